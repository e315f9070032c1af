import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps
from tests.support.problems import random_cases, study_of

CASES = random_cases(np.random.default_rng(0), cells=8)


def bounds(study, model=None, ambiguity=None):
    return ps.Problem(
        study,
        model=model or ps.Additive(),
        policies=ps.TableClass(),
        utility=ps.Utility({"y": 1}),
        ambiguity=ambiguity or ps.Ambiguity(),
    ).bounds


def test_the_estimate_is_the_difference_of_the_arms_means():
    means = CASES.groupby(["a", "b", "arm"])["y"].mean().unstack()
    for propensity in (None, 0.3):
        seen = bounds(study_of(CASES, propensity=propensity)).query("observed")
        assert seen["lower"].tolist() == approx((means[1] - means[0]).tolist())


def test_only_the_papers_settings_estimate_a_cell_that_lacks_an_arm():
    cases = CASES.query("a > 0 or b > 0 or arm == 1").assign(p=lambda c: 0.4 + 0.1 * c["a"])
    own = cases.query("a == 0 and b == 0")["y"].mean()
    study = study_of(cases, propensity="p")
    papers = bounds(study, ambiguity=ps.Ambiguity.paper())
    assert papers["lower"][0] == approx((own - cases["y"].mean()) / 0.4)
    assert bounds(study, ps.Bounded()).loc[0, ["lower", "upper"]].tolist() == [-1, 1]
    banded = bounds(study, ps.Bounded(), ps.Ambiguity(observed="band", feasible=False))
    assert banded.loc[0, ["lower", "upper"]].tolist() == [-1, 1]


@pytest.mark.parametrize(
    "dtype",
    ["int8", "uint64", "float32", "Int64", "Float64", "category", "object", "int64[pyarrow]", str],
)
def test_every_dtype_gives_one_answer_and_the_frame_is_left_alone(dtype):
    cases = CASES.drop(columns="sex").astype(dtype)
    before = cases.copy(deep=True)
    pd.testing.assert_frame_equal(bounds(study_of(cases)), bounds(study_of(CASES)))
    pd.testing.assert_frame_equal(cases, before)


@pytest.mark.parametrize("dtype", [bool, "boolean", "bool[pyarrow]"])
def test_truth_values_count_as_one_and_zero(dtype):
    cases = CASES.astype(dict.fromkeys(["b", "y", "arm"], dtype))
    pd.testing.assert_frame_equal(bounds(study_of(cases)), bounds(study_of(CASES)))


def test_counts_equal_repeated_rows():
    table = CASES.value_counts().rename("cases").reset_index()
    unseen = table.head(1).assign(a=9, cases=0)
    study = study_of(pd.concat([table, unseen]), counts="cases")
    pd.testing.assert_frame_equal(bounds(study), bounds(study_of(CASES)))
    assert study.n == len(CASES)


def test_slices_add_up_to_the_whole(monkeypatch):
    expected = bounds(study_of(CASES))
    monkeypatch.setattr("probsafe.study.rows.SLICE_ROWS", 97)
    pd.testing.assert_frame_equal(bounds(study_of(CASES)), expected)


def test_dropped_rows_are_reported():
    cases = CASES.assign(y=CASES["y"].mask(CASES.index < 3))
    with pytest.warns(UserWarning, match="Dropped 3"):
        study = study_of(cases, missing="drop")
    assert (study.n, study.dropped) == (len(CASES) - 3, 3)


def test_departures_from_the_rule_are_reported():
    logged = (CASES["a"] >= 3).astype(int)
    logged[CASES.query("a == 0 and b == 1").index[:4]] = 1
    with pytest.warns(UserWarning, match="In 4 of"):
        study = study_of(CASES.assign(given=logged), recorded="given")
    assert study.departures.to_dict("records") == [
        {"a": 0, "b": 1, "baseline": 0, "recorded": 1, "n": 4}
    ]


@pytest.mark.parametrize("trial", [True, False])
def test_an_outcomes_units_only_scale_its_bounds(trial):
    unit = CASES.assign(y=np.random.default_rng(0).beta(2, 5, len(CASES)))
    scaled = unit.assign(y=10 + 50 * unit["y"])
    for small, large in ((ps.Lipschitz(0.1), ps.Lipschitz(5)), (ps.Additive(), ps.Additive())):
        first = bounds(study_of(unit, trial=trial, outcome_range={"y": (0, 1)}), small)
        second = bounds(study_of(scaled, trial=trial, outcome_range={"y": (10, 60)}), large)
        assert second["upper"].tolist() == approx((50 * first["upper"] + 10 * (not trial)).tolist())


@pytest.mark.parametrize(
    ("cases", "options", "cause"),
    [
        (CASES.rename(columns={"arm": "arms"}), {}, "no column 'arm'. Did you mean 'arms'"),
        (CASES.assign(a=CASES["a"].mask(CASES.index == 7)), {}, "'a' has missing values: row 7"),
        (CASES.assign(y=CASES["y"].mask(CASES.index == 14, 2)), {}, "row 14 holds 2"),
        (CASES.assign(y=3), {"outcome_range": {"y": (0, 2)}}, "from 0 to 2"),
        (CASES.assign(arm=1), {}, "control arm is empty"),
        (CASES.assign(arm=0), {}, "treated arm is empty"),
        (CASES.assign(p=0.3 + 0.1 * CASES["sex"]), {"propensity": "p"}, "strata"),
        (CASES, {"propensity": 1}, "strictly between"),
        (CASES.assign(w=0.5), {"counts": "w"}, "whole counts"),
        (CASES.assign(b=np.linspace(0, 1, len(CASES))), {}, r"bins=\{'b': 'auto'\}"),
        (CASES.assign(a=np.inf), {}, "finite"),
        (CASES.assign(a="high"), {}, "needs numbers"),
        (CASES, {"bins": {"a": [1, 2]}}, "Widen the edges"),
        (CASES.iloc[:0], {}, "no cases"),
    ],
)
def test_bad_data_name_their_cause(cases, options, cause):
    with pytest.raises(ValueError, match=cause):
        study_of(cases, **options)


def test_too_many_cells_or_actions_are_refused():
    a, b = np.divmod(np.arange(250_000), 500)
    with pytest.raises(ValueError, match="200,000 cells"):
        study_of(pd.DataFrame({"a": a, "b": b, "y": 0}), trial=False)
    with pytest.raises(ValueError, match="2 to 50 actions"):
        ps.ScorecardRule({"a": 1}, range(50))


def test_every_cutoff_is_an_edge_and_binned_bounds_hold_the_truth():
    rng = np.random.default_rng(0)
    cases = pd.DataFrame({"x": rng.uniform(0, 10, 6000), "site": rng.choice(["n", "s"], 6000)})
    rule = ps.ThresholdRule("x", {"n": 3.3, "s": 6.1}, by="site")
    # The steepest functions of the class, with no noise, leave the bins' widths no slack.
    truth = np.c_[0.1 + 0.05 * cases["x"], 0.9 - 0.05 * np.abs(cases["x"] - 4)]
    cases["y"] = truth[range(6000), rule.predict(cases)]
    study = ps.Study(
        cases,
        covariates=["site", "x"],
        outcomes="y",
        baseline=rule,
        bins={"x": 4},
        outcome_range={"y": (0, 1)},
    )
    cells = study.cells
    assert {("n", 3.3), ("s", 6.1)} <= set(zip(cells["site"], cells["x"], strict=True))
    assert cells["n"] @ cells["baseline"] == rule.predict(cases).sum()
    cell = [cells.query("site == @s and x <= @x").index[-1] for x, s, _ in cases[::20].to_numpy()]
    found = bounds(study, ps.Lipschitz(0.05, within="site"), ps.Ambiguity(0)).query("~observed")
    found = found.set_index("cell").loc[cell]
    hidden = truth[::20][range(300), found["action"]]
    assert (found["lower"] <= hidden).all()
    assert (hidden <= found["upper"]).all()
