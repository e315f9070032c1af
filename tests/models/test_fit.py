"""A linear class that the data contradict is not called safe."""

import numpy as np
import pandas as pd
import pytest

import probsafe as ps
from tests.support.problems import counted

LINE = ps.Linear(["1", "x"])


def doubted(rng, mean, *, bins, trial=False, binary=True, n=3000):
    x, arm = rng.uniform(0, 1, n), rng.integers(0, 2, n)
    rate = np.where(arm | (not trial), mean(x), 0.1 + 0.3 * x**2 if trial else 0)
    y = rng.random(n) < rate if binary else rate + (0.05 + x) * rng.exponential(0.2, n) - 0.2 * x
    study = ps.Study(
        pd.DataFrame({"x": x, "y": y, "arm": arm}),
        covariates="x",
        outcomes="y",
        baseline=ps.ThresholdRule("x", 0.8),
        arm="arm" if trial else None,
        bins={"x": bins},
        outcome_range=None if binary else {"y": (-10, 10)},
    )
    return bool(LINE.doubts(study.outcome_views()[0]))


@pytest.mark.parametrize("bins", [10, 300])
@pytest.mark.parametrize(
    ("mean", "options"),
    [
        (lambda x: 0.2 + 0.5 * x, {}),
        (lambda x: 0.002 + 0.02 * x, {}),
        (lambda x: 0.2 + 0.5 * x, {"binary": False}),
        (lambda x: 0.1 + 0.3 * x**2 + 0.2 * x, {"trial": True}),
    ],
)
@pytest.mark.slow
def test_a_true_class_is_seldom_doubted(mean, options, bins):
    rng = np.random.default_rng(0)
    assert sum(doubted(rng, mean, bins=bins, **options) for _ in range(40)) <= 2


@pytest.mark.parametrize("bins", [10, 300])
def test_a_curve_is_found_whatever_the_bins(bins):
    rng = np.random.default_rng(0)
    assert all(doubted(rng, lambda x: 0.2 + 2 * (x - 0.4) ** 2, bins=bins) for _ in range(5))


def test_a_curve_in_a_rare_outcome_is_found_in_fine_bins():
    rng, peak = np.random.default_rng(0), lambda x: 0.002 + 0.06 * (2 * np.minimum(x, 1 - x)) ** 4
    assert sum(doubted(rng, peak, bins=1000, n=10_000) for _ in range(10)) >= 8


@pytest.mark.parametrize("model", [LINE, ps.Additive(), LINE & ps.Effect(-1, 1)])
def test_a_contradicted_class_warns_and_calls_nothing_safe(model):
    table = counted({"x": range(8)}, 300, [0.3, 0.3, 0.3, 0.3, 0.85, 0.9, 0.85, 0.6])
    rule = ps.ThresholdRule("x", 4)
    with pytest.warns(UserWarning, match="The data contradict the model class"):
        problem = ps.Problem(
            ps.Study(table, covariates="x", outcomes="y", baseline=rule, counts="cases"),
            model=model,
            policies=ps.ThresholdClass("x"),
            utility=ps.Utility({"y": 10}, {1: 9}),
            ambiguity=ps.Ambiguity(1 - 1e-9),
        )
    text = " ".join(str(ps.compare(problem, ps.Maximin()).details).split())
    assert "the model class does not suit the data" in text
    assert "change survives" not in text
