"""Without noise, the bounds on flawed data are those of a linear program written from scratch."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog

import probsafe as ps

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CELLS = 5
SLOPE = 0.05
TODAY = 2
MANY = 10**10


def draw_samples(rng, known):
    """Two periods, in which each cell got either action or both, and some lost outcomes."""
    truth = 0.45 + rng.uniform(-0.8 * SLOPE, 0.8 * SLOPE, (CELLS, 2)).cumsum(axis=0)
    shift = rng.uniform(-0.1, 0.1)
    samples = []
    for x, year in itertools.product(range(CELLS), [1, 2]):
        for got in [[0], [1], [0, 1]][rng.choice(3)]:
            lost = rng.choice([0, 0, 0.1])
            ones = truth[x, got] + shift * (year == 1) - rng.random() * lost
            if known and got == 0:
                lost = 1
                ones = 0
            samples.append((x, year, got, ones, lost))
    return pd.DataFrame(samples, columns=["x", "year", "got", "ones", "lost"])


def least_gain(samples, cutoff, known):
    """The unknowns are f[cell, action], and then the first year's shift."""
    entry = np.eye(2 * CELLS + 1)[:-1].reshape(CELLS, 2, -1)
    shift = np.eye(2 * CELLS + 1)[-1]
    limits = [(step, -SLOPE, SLOPE) for step in np.diff(entry, axis=0).reshape(-1, len(shift))]
    for x, year, got, ones, lost in samples.itertuples(index=False):
        if not (known and got == 0):
            limits.append((entry[x, got] + shift * (year == 1), ones, ones + lost))
    rows, lows, highs = map(np.array, zip(*limits, strict=True))
    shares = samples["x"].value_counts(normalize=True)
    gain = sum(
        shares[x] * (entry[x, int(x >= cutoff)] - entry[x, int(x >= TODAY)]) for x in range(CELLS)
    )
    ranges = [(0, 0 if known else 1), (0, 1)] * CELLS + [(None, None)]
    return linprog(gain, np.r_[rows, -rows], np.r_[highs, -lows] + 1e-9, bounds=ranges).fun


@pytest.mark.parametrize("seed", range(6))
def test_the_joint_set_is_sharp_and_the_certified_gain_no_higher(seed):
    known = seed % 3 == 0
    samples = draw_samples(np.random.default_rng(seed), known)
    shares = {1: samples["ones"], np.nan: samples["lost"]}
    shares[0] = 1 - sum(shares.values())
    rows = pd.concat(samples.assign(y=y, n=(MANY * share).round()) for y, share in shares.items())
    study = ps.Study(
        rows,
        covariates="x",
        outcomes="y",
        baseline=ps.ThresholdRule("x", TODAY),
        action="got",
        periods="year",
        known={"y": {0: 0}} if known else None,
        missing="bound",
        counts="n",
    )
    problem = ps.Problem(
        study,
        model=ps.Lipschitz(SLOPE),
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": 1}),
        ambiguity=ps.Ambiguity.joint(),
    )
    for cutoff in (0, 4):
        scores = problem.evaluate(ps.ThresholdRule("x", cutoff), certified=True)
        least = least_gain(samples, cutoff, known)
        assert scores["worst_case"] == approx(least, abs=2e-4)
        # Its weights are chosen without the means, so it need not be sharp.
        assert -1 < scores["certified_gain"] <= least + 1e-5
