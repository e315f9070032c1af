"""SteadyEffect, against closed forms and on data that are built to fool it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps
from probsafe.models import Evidence
from probsafe.problem.problem import internals
from tests.support.problems import counted

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
OPEN = (-np.inf, np.inf)
TODAY = ps.ThresholdRule("x", 5)


def cells_of(cases, rule=TODAY, **options):
    covariates = [name for name in ("g", "x") if name in cases]
    roles = {"covariates": covariates, "outcomes": "y", "outcome_range": {"y": OPEN}}
    return ps.Study(cases, baseline=rule, **roles | options).outcome_views()[0]


def bounds(model, cells, confidence=0):
    return np.array(model.pointwise_bounds(Evidence(cells, ps.Ambiguity(confidence))))


def noisy(n=20_000, whole=False, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.integers(0, 10, n) if whole else rng.uniform(0, 10, n)
    return pd.DataFrame({"x": x, "y": rng.normal(0.3 * x + 0.02 * x**2 + (x >= 5))})


def test_on_a_line_the_effect_may_drift_by_the_ratio_times_its_slope():
    x = np.arange(10)
    cells = cells_of({"x": x, "y": 2.0 * x + 3 * (x >= 5)})
    lower, upper = bounds(ps.SteadyEffect(0.25, curvature=100), cells)
    same = bounds(ps.Smooth(100) & ps.Effect(slope=0.5), cells)
    assert np.array([lower, upper]) == approx(same)
    assert upper[0, 1] - upper[4, 1] + 8 == approx(4 * 0.5)


def test_the_constants_are_those_of_a_regression_on_the_rows():
    cases = noisy(3000, whole=True)
    x = cases["x"] - cases["x"].mean()
    design = np.c_[x, x**2, np.ones(len(x)), cases["x"] >= 5]
    hat = np.linalg.pinv(design)
    b, c, *_ = coefficients = hat @ cases["y"]
    variance = hat**2 @ (cases["y"] - design @ coefficients) ** 2
    trend = ps.SteadyEffect(0).trend(cells_of(cases))
    assert trend.curvature == approx(4 * np.sqrt(c**2 + variance[1]), rel=1e-3)
    assert trend.average_slope == approx(np.sqrt(((b + 2 * c * x) ** 2).mean() + variance[0]), 1e-3)


def test_the_limit_follows_a_risk_that_curves():
    cells = cells_of(noisy(200_000), bins={"x": 20})
    trend = ps.SteadyEffect().trend(cells)
    slope = 0.3 + 0.04 * cells.means["x"]
    assert trend.slopes == approx(np.maximum(slope, np.sqrt((slope**2).mean())), rel=0.03)


@pytest.mark.parametrize("wrong", [-99, 9999, 1e9])
@pytest.mark.parametrize("zeros", [0, 0.8])
def test_one_miskeyed_score_does_not_flatten_the_fit(wrong, zeros):
    cases = noisy(4000, whole=True)
    cases.loc[: zeros * len(cases), ["x", "y"]] = 0
    clean = ps.SteadyEffect().trend(cells_of(cases))
    miskeyed = pd.concat([cases, pd.DataFrame({"x": [wrong], "y": 0.0})])
    trend = ps.SteadyEffect().trend(cells_of(miskeyed))
    assert trend.curvature >= 0.999 * clean.curvature
    assert trend.average_slope >= 0.999 * clean.average_slope


def test_a_kink_at_the_cutoff_does_not_hide_a_bend():
    """One parabola through these two is almost straight."""
    cases = noisy(200_000)
    x = cases["x"]
    cases["y"] += 0.08 * x**2 - 1.08 * (x - 5).clip(0)
    assert ps.SteadyEffect().trend(cells_of(cases, bins={"x": 20})).curvature > 0.2


def test_a_kink_that_the_ratio_allows_need_not_be_significant_to_count():
    """Half of a logistic risk is removed. Its second derivative reaches 1.9 beside the cutoff."""
    x = np.arange(40) / 40
    table = counted({"x": x}, 500, (1 - 0.5 * (x >= 0.5)) / (1 + np.exp(4 - 4.5 * x)))
    cells = cells_of(table, ps.ThresholdRule("x", 0.5), counts="cases", outcome_range=None)
    assert ps.SteadyEffect(0).trend(cells).curvature < 1.2
    assert ps.SteadyEffect(1).trend(cells).curvature > 1.4


def test_wiggles_inside_every_band_leave_no_doubt_on_the_joint_set():
    x = np.arange(60)
    table = counted({"x": x}, 1000, 0.5 + 0.035 * np.sin(x))
    problem = ps.Problem(
        ps.Study(table, covariates="x", outcomes="y", counts="cases", baseline=TODAY),
        model=ps.SteadyEffect(),
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": 1}),
        ambiguity=ps.Ambiguity.joint(),
    )
    fitted = ps.SteadyEffect().trend(problem.study.outcome_views()[0]).curvature
    assert not internals(problem).doubts
    assert internals(replace(problem, model=ps.SteadyEffect(curvature=fitted))).doubts


def test_groups_that_slope_opposite_ways_do_not_cancel():
    cases = noisy().assign(g=lambda rows: np.arange(len(rows)) % 2)
    cases["y"] *= 1 - 2 * cases["g"]
    cells = cells_of(cases, ps.ThresholdRule("x", {0: 5, 1: 5.5}, by="g"), bins={"x": 10})
    slopes = ps.SteadyEffect().trend(cells).slopes
    assert np.median(slopes / (0.3 + 0.04 * cells.means["x"])) == approx(1, abs=0.25)


def test_a_trial_takes_the_slope_of_the_outcome_and_the_bend_of_the_effect():
    x = np.arange(10)
    control = 0.1 + 0.004 * x**2
    table = counted({"x": x}, 10**8, [control, control + 0.1 * (x >= 5)])
    trend = ps.SteadyEffect().trend(cells_of(table, arm="arm", counts="cases", outcome_range=None))
    assert trend.slopes[-1] == approx(0.008 * 9, rel=1e-3)
    assert trend.curvature < 1e-4


def test_an_outcome_that_never_varies_gives_no_constant_of_zero():
    cells = cells_of(
        counted({"x": range(10)}, 50, np.zeros(10)), counts="cases", outcome_range=None
    )
    trend = ps.SteadyEffect().trend(cells)
    assert min(trend.curvature, trend.average_slope) > 1e-4


@pytest.mark.parametrize(("stretch", "unit"), [(1000, 1e-6), (1e-3, -1e6), (-2, 1)])
def test_units_and_coding_change_nothing(stretch, unit):
    cases = noisy(4000, whole=True)
    expected = bounds(ps.SteadyEffect(), cells_of(cases), 0.8)
    recoded = pd.DataFrame({"x": 2000 + stretch * cases["x"], "y": unit * (cases["y"] + 7)})
    rule = ps.ThresholdRule("x", 2000 + 4.5 * stretch, side=">=" if stretch > 0 else "<=")
    found = np.sort(
        bounds(ps.SteadyEffect(), cells_of(recoded[::-1], rule), 0.8) / unit - 7, axis=0
    )
    assert found[:, :: int(np.sign(stretch))] == approx(expected, abs=1e-5)


def test_bins_and_weights_barely_change_the_constants():
    cases = noisy().assign(w=3.0)
    settings = [{"bins": {"x": 10}}, {"bins": {"x": 200}}, {"bins": "auto", "weights": "w"}]
    first, *others = (ps.SteadyEffect().trend(cells_of(cases, **each)) for each in settings)
    for trend in others:
        assert trend.curvature == approx(first.curvature, rel=0.1)
        assert trend.average_slope == approx(first.average_slope, rel=0.02)


@pytest.mark.parametrize("bins", [4, 9, "auto"])
def test_the_steepest_effect_stays_in_the_class_whatever_the_bins(bins):
    x = np.random.default_rng(0).beta(0.6, 2, 3000) * 10
    means = np.c_[x, 2 + x + 0.5 * np.abs(x - 5) * (x < 5)]
    cells = cells_of({"x": x, "y": np.where(x >= 5, means[:, 1], x)}, bins={"x": bins})
    truth = pd.DataFrame(means).groupby(cells.columns["x"].searchsorted(x, "right")).mean()
    lower, upper = bounds(ps.SteadyEffect(curvature=3), cells)
    assert ((lower - 1e-6 <= truth) & (truth <= upper + 1e-6)).all(axis=None)


@pytest.mark.parametrize(
    "ambiguity",
    [ps.Ambiguity(), ps.Ambiguity(0), ps.Ambiguity(0.2, sharp=True), ps.Ambiguity.paper(0.5)],
    ids=["default", "estimates", "sharp", "paper"],
)
@pytest.mark.parametrize("trial", [False, True])
@pytest.mark.parametrize("model", [ps.SteadyEffect(0), ps.SteadyEffect() & ps.Effect(-1, 1)])
def test_its_own_curvature_never_refutes_it(model, trial, ambiguity):
    x = np.arange(12)
    rates = np.array([np.full(12, 0.4), 0.4 + 0.2 * np.sin(2 * x)])[1 - trial :]
    table = counted({"x": x}, 2000, rates)
    roles = {"covariates": "x", "outcomes": "y", "counts": "cases", "arm": "arm" if trial else None}
    problem = ps.Problem(
        ps.Study(table, baseline=TODAY, **roles),
        model=model,
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": 1}),
        ambiguity=ambiguity,
    )
    assert ps.Maximin().decide(problem).value >= 0
    with pytest.raises(ps.RefutedError):
        replace(problem, model=ps.SteadyEffect(curvature=0.001))


def test_a_pilot_can_refute_the_ratio():
    x, got = np.indices((10, 2)).reshape(2, -1)
    table = counted({"x": x, "got": got}, 10_000, 0.4 + 0.02 * x * got)
    cells = cells_of(table, action="got", counts="cases", outcome_range=None)
    assert np.isfinite(bounds(ps.SteadyEffect(3), cells, 0.8)).all()
    with pytest.raises(ps.RefutedError):
        bounds(ps.SteadyEffect(0.1), cells, 0.8)


@pytest.mark.slow
def test_the_breakdown_is_the_ratio_that_a_user_could_type():
    x = np.arange(10)
    table = counted({"x": x}, 1000, 0.2 + 0.04 * x + 0.15 * (x >= 5))
    problem = ps.Problem(
        ps.Study(table, covariates="x", outcomes="y", counts="cases", baseline=TODAY),
        model=ps.SteadyEffect(),
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": 1}, {1: -0.05}),
        ambiguity=ps.Ambiguity.joint(),
    )
    rule = ps.ThresholdRule("x", 1)
    ratio = 0.5 * ps.breakdown(problem, rule).constants

    def certified(ratio):
        typed = replace(problem, model=ps.SteadyEffect(ratio))
        return typed.evaluate(rule, certified=True)["certified_gain"]

    assert certified(ratio) >= 0 > certified(1.01 * ratio)


def test_the_diagnostics_list_its_curvature():
    x = np.arange(10)
    table = counted({"x": x}, 10**8, 0.1 + 0.004 * x**2)
    problem = ps.Problem(
        ps.Study(table, covariates="x", outcomes="y", counts="cases", baseline=TODAY),
        model=ps.SteadyEffect(),
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": 1}),
    )
    listed = ps.diagnostics.constants(problem)
    assert listed[["stated", "fitted"]].to_numpy() == approx(0.016, rel=0.01)
    assert listed["least"].to_numpy() == approx(0.008, rel=0.03)


def test_a_known_action_leaves_only_the_curve():
    x = np.arange(10)
    cells = cells_of({"x": x, "y": (1.0 + x) * (x >= 5)}, known={"y": {0: 0}})
    assert bounds(ps.SteadyEffect(0, curvature=0.1), cells) == approx(bounds(ps.Smooth(0.1), cells))


@pytest.mark.parametrize(
    ("x", "message"), [([4, 5], "two values"), ([3, 4, 5], "Give `curvature`")]
)
def test_too_few_values_get_a_clear_error(x, message):
    with pytest.raises(ValueError, match=message):
        bounds(ps.SteadyEffect(curvature=1 if len(x) == 2 else None), cells_of({"x": x, "y": x}))


def test_it_keeps_the_contract():
    ps.testing.check_model_class(ps.SteadyEffect())
