"""Earlier rules, periods, known and missing outcomes, and donuts, as far as the samples."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps
from probsafe.models import Evidence

RULE = ps.ThresholdRule("x", 2)


def study_of(rows, **options):
    return ps.Study(rows, **{"covariates": "x", "outcomes": "y", "baseline": RULE} | options)


def outcome_of(rows, **options):
    return study_of(rows, **options).outcome_views()[0].outcome


def two_years(n=3000, seed=0, shift=0.2):
    """The cutoff was 3, and is 2. The mean is 0.2 + 0.05 x + 0.1 × action, and was higher."""
    rng = np.random.default_rng(seed)
    x, year = rng.integers(0, 4, n), rng.integers(2023, 2025, n)
    got = 1 * (x >= np.where(year == 2023, 3, 2))
    mean = 0.2 + 0.05 * x + 0.1 * got + shift * (year == 2023)
    return pd.DataFrame({"x": x, "year": year, "got": got, "y": 1 * (rng.random(n) < mean)})


def test_the_samples_are_the_groups_of_rows_and_the_matrix_gives_their_means():
    rows = two_years().assign(arm=lambda rows: rows.index % 2)
    samples = outcome_of(rows, action="got", periods="year", arm="arm").samples
    keys = rows.assign(got=np.where(rows["arm"], rows["got"], -1))
    groups = keys.groupby(["arm", "x", "got", "year"])["y"].agg(["mean", "size"]).reset_index()
    assert samples.mean == approx(groups["mean"])
    assert samples.count.tolist() == groups["size"].tolist()
    f, control, shift = np.arange(8.0).reshape(4, 2), 10.0 * np.arange(4), 100
    expected = control[groups["x"]] + shift * (groups["year"] == 2023)
    expected += groups["arm"] * f[groups["x"], groups["got"]]
    assert samples.matrix @ np.r_[f.ravel(), control, shift] == approx(expected)


def test_estimates_are_those_of_a_regression_with_a_shift_for_the_earlier_period():
    rows = two_years()
    outcome = outcome_of(rows, action="got", periods="year")
    design = pd.get_dummies(2 * rows["x"] + rows["got"]).assign(then=rows["year"] == 2023) * 1.0
    fit = np.linalg.lstsq(design, rows["y"])[0]
    assert outcome.estimates[outcome.observed] == approx(fit[:-1])
    variance = np.linalg.inv(design.T @ design).diagonal()[:-1]
    assert outcome.contrasts.variance(1 / outcome.samples.count) == approx(variance)


def test_a_shift_that_nothing_identifies_leaves_the_earlier_entries_without_an_estimate():
    rows = two_years().assign(got=lambda rows: rows["year"] - 2023)
    cells = study_of(rows, action="got", periods="year").outcome_views()[0]
    assert cells.estimated.tolist() == [[False, True]] * 4
    low, high = Evidence(cells, ps.Ambiguity()).entry_band
    assert (low[:, 0].tolist(), high[:, 0].tolist()) == ([0] * 4, [1] * 4)


@pytest.mark.parametrize("ambiguity", [ps.Ambiguity(0.8), ps.Ambiguity.strict(0.8)], ids=repr)
def test_bands_cover_across_periods_and_lost_outcomes(ambiguity):
    truth, covered = 0.2 + 0.05 * np.arange(4)[:, None] + [0, 0.1], 0
    for seed in range(20):
        rows = two_years(seed=seed)
        rows["y"] = rows["y"].mask((rows["y"] == 1) & (rows["got"] == 1) & (rows.index % 3 == 0))
        cells = study_of(rows, action="got", periods="year", missing="bound").outcome_views()[0]
        low, high = Evidence(cells, ambiguity).entry_band
        covered += ((low <= truth) & (truth <= high)).all()
        assert (high - low)[0, 0] < 0.6
    assert covered >= 18


def test_missing_outcomes_give_manskis_bounds_even_where_none_is_left():
    rows = pd.DataFrame({"x": [0, 0, 0, 2], "y": [0, 1, None, None], "n": [50, 30, 20, 7]})
    study = study_of(rows, counts="n", missing="bound")
    low, high = Evidence(study.outcome_views()[0], ps.Ambiguity(0)).band
    assert (low, high) == (approx([0.3, 0]), approx([0.5, 1]))
    assert (study.n, study.dropped) == (107, 0)


def test_each_outcome_has_its_own_samples():
    rows = two_years().assign(cost=lambda rows: rows["y"].where(rows["x"] >= 2))
    views = study_of(rows, outcomes=["y", "cost"], known={"cost": {0: 0}}).outcome_views()
    assert [view.outcome.samples.cell.tolist() for view in views] == [[0, 1, 2, 3], [2, 3]]
    assert views[1].outcome.estimates[:, 0].tolist() == [0] * 4
    assert views[1].outcome.estimate[2:] == approx(views[0].outcome.estimate[2:])
    assert views[1].n.sum() == len(rows)


def test_an_override_with_a_known_action_fills_its_gap():
    rows = pd.DataFrame({"x": [0, 2, 2, 2], "got": [0, 0, 1, 1], "y": [None, None, 1, 1]})
    with pytest.warns(UserWarning, match="depart"):
        outcome = outcome_of(rows, recorded="got", known={"y": {0: 0}})
    assert outcome.estimate == approx([0, 2 / 3])


def scores(n=6000, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame({"x": rng.integers(0, 100, n), "y": rng.normal(size=n)})


@pytest.mark.parametrize("side", [">=", ">"])
@pytest.mark.parametrize("bins", [None, "auto", {"x": 4}], ids=repr)
def test_a_donuts_cases_count_but_lend_nothing(side, bins):
    rows = scores()
    inside = (rows["x"] - 50).abs() <= 3
    options = {"baseline": ps.ThresholdRule("x", 50, side=side), "bins": bins, "donut": 3}
    options["outcome_range"] = {"y": (-99, 99)}
    first, second = (
        outcome_of(rows.assign(y=rows["y"].mask(inside, y)), **options) for y in (0, 50)
    )
    assert (first.samples.mean == second.samples.mean).all()
    assert first.scale == second.scale
    assert first.samples.count.sum() == (~inside).sum()
    cells = study_of(rows, **options).cell_view
    assert cells.n[~first.estimated].sum() == inside.sum()


def test_an_earlier_cutoff_and_a_random_window_become_edges_but_chance_does_not():
    rng = np.random.default_rng(0)
    x, year, lot = rng.uniform(0, 100, 9000), rng.integers(0, 3, 9000), rng.integers(0, 2, 9000)
    got = np.select([year == 0, (year == 1) & (x >= 11) & (x < 19)], [x >= 63, lot], x >= 50)
    rows = pd.DataFrame({"x": x, "year": year, "got": 1 * got, "lot": lot, "y": lot})
    options = {"baseline": ps.ThresholdRule("x", 50), "bins": {"x": [0, 25, 50, 75, 100]}}
    edges = study_of(rows, action="got", periods="year", **options).cells["x"]
    assert edges.tolist() == approx([0, 11, 19, 25, 50, 63, 75], abs=0.2)
    assert study_of(rows, action="lot", **options).cells["x"].tolist() == [0, 25, 50, 75]


def test_the_order_of_periods_is_that_of_their_values_or_categories():
    rows = two_years()
    expected = outcome_of(rows, action="got", periods="year").estimates
    words = pd.Categorical.from_codes(rows["year"] - 2023, ["then", "now"], ordered=True)
    for year in (words, rows["year"].astype(str) + "-01-01"):
        shuffled = rows.assign(year=year).sample(frac=1, random_state=0)
        found = outcome_of(shuffled, action="got", periods="year").estimates
        assert found == approx(expected, nan_ok=True)


def test_members_by_cell_refuse_a_cell_with_two_actions():
    with pytest.raises(ValueError, match="got several actions"):
        _ = outcome_of(two_years(), action="got").estimate


@pytest.mark.parametrize(
    ("change", "options", "said"),
    [
        ({}, {"action": "got", "recorded": "got"}, "not both"),
        ({"got": "maybe"}, {"action": "got"}, "must hold the rule's actions, but row 0"),
        ({"year": "last"}, {"periods": "year"}, "ordered categorical"),
        ({}, {"periods": "year", "covariates": ["x", "year"]}, "cannot be a covariate"),
        ({}, {"known": {"y": {0: 0}}}, "`known` says that 'y' is 0"),
        ({}, {"known": {"y": {0: 0.5}}}, "is 0 or 1"),
        ({}, {"known": {"y": {"no loan": 0}}}, "not among the actions"),
        ({}, {"known": {"y": 0}}, "under each action"),
        ({}, {"known": {"y": {0: 0}}, "arm": "got"}, "control arm"),
        ({"y": np.nan}, {"known": {"y": {0: 0}}}, "missing values"),
        ({"y": np.nan}, {"missing": "bound"}, "No case shows 'y'"),
        ({"y": np.nan}, {"missing": "bound", "outcome_range": {"y": (0, np.inf)}}, "finite ends"),
        ({"x": np.nan}, {"missing": "bound"}, "Only an outcome can be bounded"),
        ({}, {"donut": 9}, "No case shows 'y'"),
        ({}, {"donut": -1}, "donut must be"),
        ({}, {"donut": 1, "baseline": ps.ScorecardRule({"x": 1}, 2)}, "ThresholdRule"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_cause(change, options, said):
    with pytest.raises(ValueError, match=said):
        study_of(two_years(200).assign(**change), **options)


def test_effective_counts_keep_their_fractions():
    rows = two_years().assign(w=lambda rows: 1 + rows.index % 7)
    outcome = outcome_of(rows, weights="w")
    assert outcome.cases.sum(axis=1) == approx(outcome.samples.count, abs=1e-9)
    assert (outcome.samples.count % 1).all()
