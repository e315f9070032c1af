"""Units, origins and codes."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps


def study_of(scores, y=None, **options):
    cases = pd.DataFrame({"x": scores, "y": np.arange(len(scores)) % 2 if y is None else y})
    rule = ps.ThresholdRule("x", float(np.median(scores)))
    return ps.Study(cases, covariates="x", outcomes="y", baseline=rule, **options)


@pytest.mark.parametrize(("origin", "unit", "top"), [(0, 1, 1e12), (1e9, 1, 2e9), (0, 1e-9, 1)])
def test_a_wald_band_is_the_same_in_any_units_and_range(origin, unit, top):
    x, y = np.repeat([0, 1], 400), np.random.default_rng(0).uniform(0, 100, 800)
    problem = ps.Problem(
        study_of(x, origin + unit * y, outcome_range={"y": (0, top)}),
        model=ps.Bounded(),
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": 1}),
        ambiguity=ps.Ambiguity(band="wald", observed="band"),
    )
    seen = problem.bounds.query("observed")
    expected = 2 * 1.644854 * y.reshape(2, -1).std(axis=1) / 20
    assert ((seen["upper"] - seen["lower"]) / unit).tolist() == approx(expected.tolist(), rel=1e-4)


@pytest.mark.parametrize(
    ("usual", "codes", "named"),
    [
        (range(300, 851, 10), [9999], "9999"),
        (range(300, 851, 10), [-999], "-999"),
        (range(18, 80), [998, 999], "998 or 999"),
        (range(1, 6), [99], "99"),
        (range(300, 851, 10), [-1], "-1"),
        (range(1, 6), [8, 9], "8 or 9"),
        (range(60), [9996, 9997, 9998, 9999], "9996 or 9997 or 9998 or 9999"),
        (range(101), [-9], "-9"),
        (range(5000, 90_000, 1000), [-99], "-99"),
    ],
)
@pytest.mark.parametrize("bins", [None, {"x": 5}])
def test_a_repeated_value_far_from_all_others_is_named(usual, codes, named, bins):
    with pytest.warns(UserWarning, match=f"In {4 * len(codes)} cases, 'x' is {named}, far"):
        study = study_of(np.repeat([*usual, *codes], 4), bins=bins)
    assert named in study.cautions[0]


def test_a_code_in_an_outcome_is_named_too():
    y = np.r_[np.random.default_rng(0).uniform(0, 30, 96), [999] * 4]
    with pytest.warns(UserWarning, match="'y' is 999"):
        study_of(np.arange(100) % 4, y, outcome_range={"y": (0, 999)})


@pytest.mark.parametrize("draw", ["normal", "exponential", "lognormal", "poisson"])
def test_ordinary_columns_get_no_warning(draw):
    for seed in range(10):
        scores = getattr(np.random.default_rng(seed), draw)(size=500).round(1)
        with warnings.catch_warnings(action="error"):
            assert not study_of(scores, bins={"x": 4}).cautions
