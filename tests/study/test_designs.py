"""Weights, clusters, group means, open ranges and special codes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps
from probsafe.problem.problem import internals
from tests.benchmarks.designs import draw

RULE = ps.ThresholdRule("x", 2)
THREE = [ps.CertifiedMaximin(), ps.Maximin(), ps.MinimaxRegret()]
OPEN = {"y": (0, np.inf)}


def cases(n=1200, seed=0):
    rng = np.random.default_rng(seed)
    x = np.arange(n) % 4
    own = {"y": 1 * (rng.random(n) < 0.3 + 0.2 * (x >= 2)), "w": rng.lognormal(0, 1, n)}
    return pd.DataFrame({"x": x, "id": np.arange(n), "amount": rng.gamma(2, 1 + (x >= 2)), **own})


def problem_of(rows, model=None, problem=None, **options):
    study = ps.Study(rows, **{"covariates": "x", "outcomes": "y", "baseline": RULE} | options)
    parts = {"model": model or ps.Lipschitz(0.02), "utility": ps.Utility({"y": 1})}
    return ps.Problem(study, policies=ps.ThresholdClass("x"), **parts | (problem or {}))


def table(*arguments, **options):
    return ps.compare(problem_of(*arguments, **options), THREE).table


def widths(problem):
    known = internals(problem).identification_under(replace(problem.ambiguity, observed="band"))
    return (known.upper - known.lower)[0][problem.study.cell_view.observed]


def test_weights_set_the_means_and_shares_but_not_the_number_of_cases():
    rows = cases()
    problem = problem_of(rows, ps.Bounded(), weights="w")
    sums = rows.assign(wy=rows["w"] * rows["y"], w2=rows["w"] ** 2).groupby("x").sum()
    outcome = internals(problem).outcome_views[0].outcome
    assert outcome.estimate == approx(sums["wy"] / sums["w"])
    assert problem.shares == approx(sums["w"] / sums["w"].sum())
    assert outcome.design.units == approx(sums["w"] ** 2 / sums["w2"])
    assert problem.cells["n"].tolist() == [300] * 4
    assert (widths(problem) > widths(problem_of(rows, ps.Bounded()))).all()


def test_the_weights_unit_and_the_rows_order_change_nothing():
    rows = cases().assign(site=lambda own: own["id"] // 30)
    expected = table(rows, weights="w", clusters="site")
    other = rows.assign(w=rows["w"] * 1e-7, site="s" + rows["site"].astype(str))
    found = table(other.sample(frac=1, random_state=0), weights="w", clusters="site")
    pd.testing.assert_frame_equal(found, expected, atol=1e-6)
    pd.testing.assert_frame_equal(table(rows.assign(w=7), weights="w"), table(rows), atol=1e-6)


@pytest.mark.parametrize("model", [ps.Lipschitz(0.02), ps.Linear(["1"])], ids=repr)
def test_copies_within_a_cluster_add_nothing(model):
    rows = cases(400)
    once, copied = problem_of(rows, model), pd.concat([rows] * 10)
    clustered = problem_of(copied, model, clusters="id")
    assert widths(clustered) == approx(widths(once), rel=0.1)
    gains = [internals(own).certificate.gain(ps.ThresholdRule("x", 1)) for own in (clustered, once)]
    assert gains[0] == approx(gains[1], abs=0.002)
    errors = [
        internals(p).beliefs.parameters(None)[0].observations.approximation.errors
        for p in (clustered, once)
    ]
    assert errors[0] == approx(errors[1], rel=0.1)


def test_group_means_give_what_their_cases_do():
    rows = cases().assign(y=lambda own: 50 + 10 * np.sin(own["id"]) + 3 * (own["x"] >= 2))
    means = rows.groupby(["x", rows["id"] // 500])["y"].agg(y="mean", sd="std", n="size")
    options = {"outcome_range": {"y": (0, 100)}, "model": ps.Lipschitz(0.5)}
    grouped = table(means.reset_index(level="x"), counts="n", spread={"y": "sd"}, **options)
    pd.testing.assert_frame_equal(grouped, table(rows, **options), atol=0.02)


@pytest.mark.parametrize("design", ["weights", "clusters", "group_means", "heavy_tails"])
@pytest.mark.slow
def test_the_bands_cover(design):
    covered = 0
    for run in range(30):
        trial = draw(design, run)
        frame = internals(trial.problem).identification.frame(with_bands=True).query("observed")
        covered += frame["band_low"].max() <= trial.truth.mean() <= frame["band_high"].min()
    assert covered >= 22


@pytest.mark.parametrize("model", [ps.Lipschitz(0.1), ps.Smooth(0.1), ps.Additive()], ids=repr)
@pytest.mark.parametrize("arm", [None, "arm"])
@pytest.mark.slow
def test_an_open_range_gives_what_a_wide_one_does(model, arm):
    rows = cases().assign(y=lambda own: own["amount"], arm=lambda own: own["id"] // 4 % 2)
    if arm and isinstance(model, ps.Additive):
        model = ps.Additive(intercept=True)
    problem = problem_of(rows, model, outcome_range=OPEN, arm=arm)
    assert widths(problem).max() < 2
    found = ps.compare(problem, [*THREE, ps.PlugIn()]).table
    wide = problem_of(rows, model, outcome_range={"y": (0, 1e6)}, arm=arm)
    pd.testing.assert_frame_equal(found, ps.compare(wide, [*THREE, ps.PlugIn()]).table, atol=1e-6)


@pytest.mark.parametrize(
    ("model", "options", "said"),
    [
        (ps.Bounded(), {"outcome_range": OPEN}, "Bounded leaves 'y' unbounded under action 1"),
        (ps.Monotone("x"), {"outcome_range": OPEN}, "Monotone leaves 'y' unbounded"),
        (None, {"outcome_range": OPEN, "strict": True}, "strict settings can promise nothing"),
        (ps.Additive(), {"clusters": "id", "strict": True}, "strict settings can promise nothing"),
        (None, {"clusters": "y", "outcomes": "one"}, "lie in a single cluster"),
        (None, {"spread": {"y": "w"}}, "`spread` needs `counts`"),
        (None, {"weights": "minus"}, "must hold weights from 0 up"),
    ],
)
def test_what_cannot_be_bounded_or_promised_is_said(model, options, said):
    rows, options = cases().assign(minus=-1, one=1), dict(options)
    rows["y"] = rows["y"] if "outcomes" not in options else rows["x"] // 2
    problem = {"ambiguity": ps.Ambiguity.strict()} if options.pop("strict", None) else {}
    with pytest.raises(ValueError, match=said):
        problem_of(rows, model, problem, **options)


def test_special_cases_keep_todays_action_lend_nothing_and_still_count(tmp_path):
    rows = cases().assign(sex=lambda own: own["id"] % 3)
    coded = pd.concat([rows, rows.head(300).assign(x=-999, y=1, sex=5)])
    result = ps.compare(problem_of(coded, special={"x": [-999]}, groups="sex"), THREE)
    numbers = result.table.drop(columns="rule")
    expected = 0.8 * table(rows).drop(columns="rule")
    # The share of the special cases is an estimate too, which costs the certified gain a little.
    lost = expected.pop("certified_gain") - numbers.pop("certified_gain")
    assert lost.between(0, 2e-4).all()
    pd.testing.assert_frame_equal(numbers, expected, atol=1e-7)
    assert result.action_shares.query("policy == 'status_quo'")["share"].tolist()[:2] == [0.6, 0.4]
    loaded, new = ps.load(result.save(tmp_path / "a.json")), pd.DataFrame({"x": [-999, 0, 3]})
    for rule in (result["minimax_regret"].policy, loaded["minimax_regret"].policy):
        assert (rule.cutoff, rule.predict(new).tolist()) == (0, [0, 1, 1])
        assert str(rule).endswith("where x is -999, as today")


def test_special_cases_use_up_capacity():
    coded = pd.concat([cases(), cases(300).assign(x=9999)])
    limit = {"constraints": [ps.Capacity(1, 0.8)]}
    problem = problem_of(coded, None, limit, special={"x": 9999})
    assert ps.Maximin().decide(problem).policy.cutoff == 1


def test_departures_on_one_side_point_to_offers():
    rows = cases().assign(took=lambda own: (own["x"] >= 2) & (own["id"] % 5 > 1))
    with pytest.warns(UserWarning, match="departs"), pytest.warns(UserWarning, match="an offer"):
        problem_of(rows, recorded="took")


def test_a_cost_that_differs_by_person_is_an_outcome_that_the_action_leaves_alone():
    rows = cases().assign(cost=lambda own: 0.1 * own["x"])
    parts = {"utility": ps.Utility({"cost": [0, -1]})}
    model, options = {"y": ps.Bounded(), "cost": ps.Effect(0, 0)}, {"cost": (0, 1)}
    parts["ambiguity"] = ps.Ambiguity(0)
    problem = problem_of(rows, model, parts, outcomes=["y", "cost"], outcome_range=options)
    assert ps.Maximin().decide(problem).value == approx((0.2 + 0.3) / 4)
