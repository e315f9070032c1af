"""Studies that are read as written, though that was probably not meant."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special

import probsafe as ps


def study(rows, rule, **roles):
    return ps.Study(rows, **{"covariates": "x", "outcomes": "y", "baseline": rule} | roles)


@pytest.mark.parametrize("side", [">=", ">"])
@pytest.mark.parametrize("mirrored", [False, True])
def test_auto_bins_share_out_a_skewed_score(side, mirrored):
    x = special.expit(np.random.default_rng(0).normal(-9, 3, 5000))
    cutoff = 0.001
    if mirrored:
        x = 1 - x
        cutoff = 0.999
    rows = pd.DataFrame({"x": x, "y": 0})
    cells = study(rows, ps.ThresholdRule("x", cutoff, side=side), bins="auto").cells
    assert cells["n"].max() <= 0.25 * 5000
    assert cells["n"][cells["baseline"] == 1].sum() == (x > cutoff).sum()


def test_features_that_leave_each_case_alone_are_named_with_what_is_needed():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.integers(0, 3, (300, 14))).add_prefix("feature")
    rows["x"] = rng.integers(0, 10, 300)
    with pytest.warns(UserWarning, match=r"15 covariates .* only \['x'\], which would make 10"):
        study(rows.assign(y=0), ps.ThresholdRule("x", 5), covariates=list(rows))


def test_cutoffs_by_year_are_called_a_blend_and_those_by_region_are_not():
    rows = pd.DataFrame({"x": list(range(10)) * 2, "y": 0, "year": [2023] * 10 + [2024] * 10})
    rows["region"] = rows["year"] - 2023
    by_region = ps.ThresholdRule("x", {0: 4, 1: 6}, by="region")
    assert not study(rows, by_region, covariates=["x", "region"]).cautions
    by_year = ps.ThresholdRule("x", {2023: 4, 2024: 6}, by="year")
    with pytest.warns(UserWarning, match="blend of past and present cutoffs.*periods='year'"):
        study(rows, by_year, covariates=["x", "year"])


def test_a_last_period_of_other_cases_is_named_until_weights_match_it():
    rows = pd.DataFrame({"x": [0, 1] * 2, "year": [1, 1, 2, 2], "n": [900, 100, 100, 900], "y": 0})
    roles = {"counts": "n", "periods": "year"}
    with pytest.warns(UserWarning, match="mix of 'x' in the last period .* by 40% of the cases"):
        study(rows, ps.ThresholdRule("x", 1), **roles)
    matched = rows.assign(w=[1 / 9, 9, 1, 1])
    assert not study(matched, ps.ThresholdRule("x", 1), weights="w", **roles).cautions


def test_a_donut_that_swallows_an_action_says_so():
    with pytest.warns(UserWarning, match="Make `donut` smaller"):
        study({"x": range(10), "y": [0, 1] * 5}, ps.ThresholdRule("x", 8), donut=1)


@pytest.mark.parametrize("model", [ps.Lipschitz(0.15), ps.SteadyEffect(), ps.Additive()])
def test_adding_a_constant_to_the_outcome_leaves_the_certified_gain(model):
    rng = np.random.default_rng(0)
    x = rng.integers(0, 8, 2000)
    y = 0.1 * x + (x >= 4) + rng.normal(size=2000)
    gains = []
    for added in (0, 1e8):
        rows = {"x": x, "y": y + added}
        moved = study(rows, ps.ThresholdRule("x", 4), outcome_range={"y": (-np.inf, np.inf)})
        problem = ps.Problem(
            moved, model=model, policies=ps.ThresholdClass("x"), utility=ps.Utility({"y": 1})
        )
        gains.append(ps.CertifiedMaximin().decide(problem).value)
    assert gains[0] > 0.1
    assert gains[1] == approx(gains[0], abs=1e-6)
