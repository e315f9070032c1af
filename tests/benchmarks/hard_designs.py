"""Designs that were built to break the certified gain's margin, and designs with flawed data.

In each, the truth lies in every model class, and makes the bound nearly tight.
"""

import numpy as np
import pandas as pd

import probsafe as ps
from tests.benchmarks import designs
from tests.benchmarks.designs import Trial

OPEN = (-np.inf, np.inf)
SCORES = np.arange(10)


def _trial(rows, today, truth, utility, models, shares=None, policies=None, **options):
    rule = ps.ThresholdRule("x", today)
    study = ps.Study(
        pd.DataFrame(rows), covariates="x", outcomes=utility.outcomes, baseline=rule, **options
    )
    problem = ps.Problem(
        study,
        model=ps.Lipschitz(1e3),
        policies=policies or ps.ThresholdClass("x"),
        utility=utility,
    )
    return Trial(problem, truth, models, shares)


def _just_losing(level, cutoff, cells=10):
    """Both actions have these means, except that every change loses a very little."""
    return np.c_[level, level] + 1e-7 * np.outer(np.arange(cells) - cutoff + 0.5, [0, 1])


def two_outcomes(rng):
    """Two outcomes are equal in the one small treated cell, and independent elsewhere."""
    x = np.repeat(np.arange(21), 48)
    y, v = rng.normal(size=(2, len(x)))
    rows = {"x": x, "y": y, "v": np.where(x == 20, y, v)}
    truth = _just_losing(np.zeros(21), 20, 21)
    utility = ps.Utility({"y": 1, "v": 1})
    models = {"Lipschitz": ps.Lipschitz(1e-6)}
    return _trial(rows, 20, truth, utility, models, outcome_range={"y": OPEN, "v": OPEN})


def local_weights(rng):
    """Beside the cutoff, a few heavy cases have all the events. Far from it, weights are equal."""
    rows = []
    for x in (0, 1):
        events = rng.binomial(100, 0.5)
        rows += [(x, 0, 5000, 1), (x, 0, 100 - events, 20), (x, 1, events, 20)]
    for x in (-500, 500):
        events = rng.binomial(40_000, 1 / 7)
        rows += [(x, 0, 40_000 - events, 1), (x, 1, events, 1)]
    rows = pd.DataFrame(rows, columns=["x", "y", "n", "w"])
    truth = _just_losing(np.full(4, 1 / 7), 2, 4)
    models = {"Lipschitz": ps.Lipschitz(2e-4)}
    return _trial(rows, 1, truth, ps.Utility({"y": 1}), models, counts="n", weights="w")


def random_shares(rng):
    """The action does nothing and costs much, so nearly all the error lies in the cells' shares."""
    rows = {"x": rng.integers(0, 10, 1200), "y": rng.random(1200) < 0.1}
    models = {"Lipschitz": ps.Lipschitz(0), "Linear": ps.Linear(["1"])}
    utility = ps.Utility({"y": -1}, {1: -1})
    return _trial(rows, 5, np.full((10, 2), 0.1), utility, models, np.full(10, 0.1))


def largest_share(rng):
    """Each rule spares one of 20 equally common scores a cost, so the choice follows the shares."""
    rows = {"x": rng.integers(0, 20, 2400), "y": rng.random(2400) < 0.1}
    spared = [ps.TableRule(pd.Series(1 * (np.arange(20) != x)).rename_axis("x")) for x in range(20)]
    models = {"Lipschitz": ps.Lipschitz(0), "Linear": ps.Linear(["1"])}
    utility = ps.Utility({"y": -0.01}, {1: -1})
    truth = np.full((20, 2), 0.1)
    return _trial(rows, 0, truth, utility, models, np.full(20, 0.05), ps.FiniteClass(spared))


def _sloping(rng, cases):
    """Scores, and the truth: a slope of 0.02, and an action that adds just what it costs."""
    truth = _just_losing(0.3 + 0.02 * SCORES, 5) + np.array([0, 0.1])
    models = {
        "Bounded": ps.Bounded(),
        "Lipschitz": ps.Lipschitz(0.0201),
        "Smooth": ps.Smooth(1e-4),
        "Additive": ps.Additive(),
    }
    return rng.integers(0, 10, cases), truth, ps.Utility({"y": 1}, {1: -0.1}), models


def lottery(rng):
    """`action`: the scores 3 to 6 got their action by lot."""
    x, truth, utility, models = _sloping(rng, 4000)
    got = np.where((x >= 3) & (x <= 6), rng.integers(0, 2, len(x)), x >= 5)
    rows = {"x": x, "got": got, "y": rng.random(len(x)) < truth[x, got]}
    return _trial(rows, 5, truth, utility, models, np.full(10, 0.1), action="got")


def earlier_cutoffs(rng):
    """`periods`: the cutoff was 3 and then 7, in years whose rates were far from today's."""
    x, truth, utility, models = _sloping(rng, 6000)
    year = rng.integers(0, 3, len(x))
    got = 1 * (x >= np.array([3, 7, 5])[year])
    mean = truth[x, got] + np.array([0.25, -0.2, 0])[year]
    rows = {"x": x, "year": year, "got": got, "y": rng.random(len(x)) < mean}
    return _trial(rows, 5, truth, utility, models, np.full(10, 0.1), action="got", periods="year")


def declined(rng):
    """`known`: declined loans never default. Risk rises below the cutoff as fast as it may."""
    x = rng.integers(0, 10, 5000)
    risk = 0.1 - 0.01 * (SCORES - 4.5)
    rows = {"x": x, "y": np.where(x >= 5, rng.random(len(x)) < risk[x], np.nan)}
    models = {"Lipschitz": ps.Lipschitz(0.01), "Smooth": ps.Smooth(1e-4), "Additive": ps.Additive()}
    utility = ps.Utility({"y": -10}, {1: 1})
    truth = np.c_[0 * risk, risk]
    return _trial(rows, 5, truth, utility, models, np.full(10, 0.1), known={"y": {0: 0}})


def lost_outcomes(rng):
    """`missing="bound"`: only the treated cases' failures, and the others' successes, get lost."""
    x, truth, utility, models = _sloping(rng, 4000)
    got = 1 * (x >= 5)
    y = rng.random(len(x)) < truth[x, got]
    lost = (y != got) & (rng.random(len(x)) < 0.3)
    rows = {"x": x, "y": np.where(lost, np.nan, y)}
    # One move, whose gain the gaps overstate by all that they can.
    policies = ps.FiniteClass([ps.ThresholdRule("x", 4)])
    utility = ps.Utility({"y": 1}, {1: 0.2})
    return _trial(rows, 5, truth, utility, models, np.full(10, 0.1), policies, missing="bound")


DESIGNS = designs.DESIGNS | {
    design.__name__: design
    for design in (
        two_outcomes,
        local_weights,
        random_shares,
        lottery,
        earlier_cutoffs,
        declined,
        lost_outcomes,
        largest_share,
    )
}


def draw(design, run):
    return DESIGNS[design](np.random.default_rng([list(DESIGNS).index(design), run]))
