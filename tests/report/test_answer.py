"""The answer, and what it is built from."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps
from tests.support.problems import counted, prior_as_idata

THREE = [ps.CertifiedMaximin(), ps.Maximin(), ps.MinimaxRegret()]
LABELS = {"y": "recoveries", "x": "the risk score", "male": {0: "women", 1: "men"}}


def problem_of(cost=0.1, constant=0.02, **rest):
    table = counted({"x": [0, 1, 2, 3], "male": [0, 1, 0, 1]}, 2000, [0.3, 0.3, 0.6, 0.6])
    rule = ps.ThresholdRule("x", 2, names=("wait", "treat"))
    roles = {"covariates": "x", "outcomes": "y", "counts": "cases", "groups": "male"}
    return ps.Problem(
        ps.Study(table, baseline=rule, labels=LABELS, **roles),
        model=ps.Lipschitz(constant),
        utility=ps.Utility({"y": 1}, {1: -cost}),
        **{"policies": ps.ThresholdClass("x")} | rest,
    )


@pytest.mark.filterwarnings("ignore:The posterior may be wrong")
def test_consequences_match_a_count_by_hand():
    problem = problem_of(ambiguity=ps.Ambiguity(0))
    idata = prior_as_idata(problem, 20)
    found = ps.compare(
        problem, [ps.Maximin(), ps.PosteriorExpectedUtility(idata=idata)]
    ).consequences
    rows = found.query("policy == 'maximin'").set_index(["by", "level", "name"])
    assert rows.loc["", "", 1][["given", "low", "high"]].tolist() == [1000, 500, 500]
    assert rows.loc["", "", "y"][["low", "high"]].tolist() == approx([135, 165])
    assert rows.loc["male", 0, "y"][["low", "high"]].tolist() == approx([130, 170])
    assert rows.loc["part", "x = 1", "y"][["low", "high"]].tolist() == approx([70, 80])
    means = idata.posterior["mean"].to_numpy().reshape(40, 4, 2)
    assert rows.loc["", "", "y"]["posterior_mean"] == approx(250 * np.diff(means[:, :2]).sum() / 40)


def test_a_trees_leaves_add_up_to_the_whole():
    found = ps.compare(problem_of(0.27, policies=ps.TreeClass(2)), ps.MinimaxRegret()).consequences
    rows = found.query("policy == 'minimax_regret' and kind == 'outcome'")
    assert rows.query("by == 'part'")["high"].sum() == approx(rows.query("by == ''")["high"].item())
    assert rows.query("by == ''")["high"].item() > 0


@pytest.mark.parametrize(
    ("cost", "constant", "said"),
    [
        (0.1, 0.02, ["All three ways of deciding agree", '"treat" to 500 more', "(you said 0.1)"]),
        (0.15, 0.2, ["disagree: two would keep", "No change can be certified", "plan_pilot"]),
        (
            0.3,
            0.02,
            ["agree: keep today's rule", 'if the cost of "treat" were 0.15 (you said 0.3)'],
        ),
    ],
)
@pytest.mark.slow
def test_the_answer_is_in_plain_words(cost, constant, said, tmp_path):
    result = ps.compare(problem_of(cost, constant), THREE)
    text = " ".join(result.details.split())
    assert all(words in " ".join(result.answer) for words in said)
    page = result.report(tmp_path / "a.html").read_text()
    for shown in (text, page):
        assert all(words in shown for words in ("recoveries", "the risk score", "women"))
        assert not any(name in shown for name in ("minimax_regret", "status_quo", "male = 0"))


@pytest.mark.slow
def test_all_of_it_is_saved(tmp_path):
    result = ps.compare(problem_of(), THREE[:2], decision_map=True)
    loaded = ps.load(result.save(tmp_path / "a.json"))
    for name in ("consequences", "breakdowns", "choices"):
        assert len(getattr(result, name))
        pd.testing.assert_frame_equal(
            getattr(loaded, name), getattr(result, name), check_dtype=False
        )
    assert str(loaded) == str(result)
    assert "were the assumptions multiplied" in loaded.report(tmp_path / "a.html").read_text()


def test_a_breakdown_is_found_beside_a_certified_gain_or_if_asked_for():
    problem = problem_of()
    assert ps.compare(problem, ps.Maximin()).breakdowns.empty
    asked = ps.compare(problem, ps.Maximin(), breakdown=True).breakdowns.loc["maximin"]
    rule = ps.ThresholdRule("x", 0)
    assert asked["constants"] == ps.breakdown(problem, rule, certified=False).constants


@pytest.mark.slow
def test_a_report_on_20000_cells_stays_small(tmp_path):
    table = counted({"x": range(20_000)}, 10, np.random.default_rng(0).integers(3, 7, 20_000) / 10)
    rule = ps.ThresholdRule("x", 10_000)
    study = ps.Study(table, covariates="x", outcomes="y", baseline=rule, counts="cases")
    problem = replace(problem_of(), study=study, model=ps.Bounded(), policies=ps.TableClass())
    page = ps.compare(problem, THREE[1:]).report(tmp_path / "a.html")
    assert page.stat().st_size < 2e6


def test_where_nothing_is_safe_the_answer_points_to_a_pilot_and_not_to_a_narrower_class():
    assert ps.CertifiedMaximin().decide(problem_of(0.15, 0.1)).value > 0
    result = ps.compare(problem_of(0.15, 0.2), THREE[0])
    for text in (result.answer[-1], str(result)):
        assert "plan_pilot" in text
    assert not any(word in " ".join(result.answer) for word in ("narrow", "as wide"))


def test_consequences_never_contradict_what_the_class_assumes():
    problem = replace(problem_of(0.001), model=ps.Effect(0, 0.31))
    rows = ps.compare(problem, ps.MinimaxRegret()).consequences
    rows = rows.query("policy == 'minimax_regret' and kind == 'outcome'")
    assert rows.query("by == ''")[["low", "high"]].to_numpy().tolist() == [approx([0, 155])]
    assert rows["low"].min() == 0


def test_the_headline_names_the_cutoff_though_special_codes_are_kept():
    problem = problem_of()
    table = counted({"x": [0, 1, 2, 3, -999]}, 2000, [0.3, 0.3, 0.6, 0.6, 0.5])
    table["given"] = (table["x"].abs() >= 2).astype(int)
    roles = {"covariates": "x", "outcomes": "y", "counts": "cases", "labels": {"x": "a risk score"}}
    with pytest.warns(UserWarning, match="For 2,000 of the 2,000 cases with a special code"):
        study = ps.Study(
            table, baseline=problem.study.baseline, special={"x": -999}, recorded="given", **roles
        )
    result = ps.compare(replace(problem, study=study), THREE[:2])
    assert result.answer[0] == 'Both ways of deciding agree: change to "treat" for everyone.'
    assert "where a risk score is -999, as today" in " ".join(result.details.split())
    assert "today's rule gives that code (wait)" in " ".join(result.notes.assumptions)
