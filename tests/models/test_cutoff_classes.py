"""Smooth, Parallel, and constants from the data."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps
from probsafe.problem.problem import internals


def problem_of(cases, model, rule, confidence=0, **options):
    covariates = [name for name in ("g", "x") if name in cases]
    roles = {"covariates": covariates, "outcomes": "y", "outcome_range": {"y": (-100, 100)}}
    return ps.Problem(
        ps.Study(cases, baseline=rule, **roles | options),
        model=model,
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": 1}),
        ambiguity=ps.Ambiguity(confidence),
    )


def bounds(problem):
    return [problem.bounds[end].to_numpy().reshape(-1, 2) for end in ("lower", "upper")]


def test_smooth_carries_a_line_on_within_its_closed_form():
    x = np.arange(8)
    cases = pd.DataFrame({"x": x, "y": 2.0 * x + 3 * (x >= 4)})
    lower, upper = bounds(problem_of(cases, ps.Smooth(0.5), ps.ThresholdRule("x", 4)))
    steps = np.arange(1, 5)
    assert upper[4:, 0] == approx(2 * x[4:] + 0.5 * steps * (steps + 1) / 2)
    assert lower[3::-1, 1] == approx(2 * x[3::-1] + 3 - 0.5 * steps * (steps + 1) / 2)


@pytest.mark.parametrize("bins", [4, 9, "auto"])
def test_the_sharpest_curve_stays_in_smooth_whatever_the_bins(bins):
    x = np.random.default_rng(0).beta(0.6, 2, 3000) * 4
    cases = pd.DataFrame({"x": x, "y": (x - 1) * np.abs(x - 1)})
    problem = problem_of(cases, ps.Smooth(2), ps.ThresholdRule("x", 1.3), bins={"x": bins})
    truth = internals(problem).outcome_views[0].outcome.estimate[:, None]
    lower, upper = bounds(problem)
    assert ((lower - 1e-7 <= truth) & (truth <= upper + 1e-7)).all()


@pytest.mark.parametrize("bins", [None, {"x": [0, 4, 8, 12]}])
def test_one_groups_cutoff_informs_anothers(bins):
    g, x = np.indices((2, 12)).reshape(2, -1)
    rule = ps.ThresholdRule("x", {0: 4, 1: 8}, by="g")
    treated = x >= 4 + 4 * g
    cases = pd.DataFrame({"g": g, "x": x, "y": x**2 / 10 + 5 * g + treated * (x // 4)})
    problem = problem_of(cases, ps.Parallel("g", 0.1), rule, bins=bins)
    lower, upper = bounds(problem)
    cell = np.flatnonzero((problem.cells["g"] == 1) & (problem.cells["x"] == 4))[0]
    truth = (np.mean(np.arange(4, 8) ** 2) if bins else 16) / 10 + 6
    assert (lower[cell, 1], upper[cell, 1]) == approx((truth - 0.4, truth + 0.4))


@pytest.mark.parametrize(
    "model", [ps.Smooth(0.01), ps.Smooth(), ps.Smooth(0.01) & ps.Effect(0)], ids=repr
)
def test_smooth_keeps_the_contract(model):
    ps.testing.check_model_class(model)


@pytest.mark.filterwarnings("ignore:The posterior may be wrong")
@pytest.mark.parametrize(
    "model",
    [
        ps.Smooth(0.01, within="g") & ps.Monotone("x"),
        ps.Parallel("g", 0.01) & ps.Effect(-1, 1),
    ],
    ids=["smooth", "parallel"],
)
@pytest.mark.slow
def test_every_criterion_finds_a_plain_effect(model):
    rng = np.random.default_rng(0)
    g, x = rng.integers(0, 2, 3000), rng.uniform(0, 6, 3000)
    cases = pd.DataFrame({"g": g, "x": x, "y": rng.normal(0.1 * x + 0.5 * (x >= 2 + 2 * g), 0.3)})
    rule = ps.ThresholdRule("x", {0: 2, 1: 4}, by="g")
    options = {"bins": {"x": range(7)}, "outcome_range": {"y": (-np.inf, np.inf)}}
    problem = replace(problem_of(cases, model, rule, 0.8, **options), policies=ps.TableClass())
    short = {"chains": 1, "tune": 100, "draws": 60}
    sampled = [ps.PosteriorExpectedUtility(**short), ps.RobustBayes(**short)]
    others = [ps.CertifiedMaximin(), ps.Maximin(), ps.MinimaxRegret(), ps.Hurwicz(), ps.PlugIn()]
    table = ps.compare(problem, [*others, *sampled]).table.iloc[1:]
    assert (table["changed"] > 0.15).all()
    assert (
        0.05
        < table.at["certified_maximin", "certified_gain"]
        < 0.5 * table.at["certified_maximin", "changed"]
    )


def noisy(model, bins):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 4000)
    cases = pd.DataFrame({"x": x, "y": rng.normal(3 * x + 2 * x**2, 0.5)})
    return problem_of(cases, model, ps.ThresholdRule("x", 0), 0.8, bins={"x": bins})


def test_fitted_constants_hold_steady_where_raw_ones_are_called_noise():
    with warnings.catch_warnings(action="error"):
        fitted = [noisy(ps.Lipschitz(factor=2, slopes="fitted"), bins) for bins in (10, 200)]
        noisy(ps.Lipschitz(factor=2), 14)
    for problem in fitted:
        found = ps.diagnostics.constants(problem)
        assert found["fitted"].tolist() == approx([3, 7], rel=0.1)
        assert found["stated"].tolist() == approx(2 * found["fitted"])
    with pytest.warns(UserWarning, match="is mostly noise"):
        noisy(ps.Lipschitz(factor=2), 200)
    coarse, fine = (ps.diagnostics.constants(noisy(ps.Smooth(), b))["stated"][0] for b in (40, 80))
    assert coarse == approx(fine, rel=0.15)
    assert fine >= 4


@pytest.mark.parametrize("kind", [ps.Lipschitz, ps.Smooth])
def test_the_least_constant_is_where_the_data_refute_the_class(kind):
    problem = noisy(kind(20), 12)
    least = ps.diagnostics.constants(problem)["least"].max()
    assert replace(problem, model=kind(least)).size > 0
    with pytest.raises(ps.RefutedError):
        replace(problem, model=kind(0.99 * least))
