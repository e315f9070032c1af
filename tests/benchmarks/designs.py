"""Simulated studies with a known truth, which lies in each of their model classes."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import probsafe as ps
from probsafe.sweeps import simulation
from tests.support.problems import counted

POINTS = np.arange(7)


@dataclass(frozen=True)
class Trial:
    """`truth` is [cell, action]. The problem's own model is a placeholder."""

    problem: ps.Problem
    truth: np.ndarray
    models: dict


def _trial(study, truth, utility, constants, **models):
    (column,) = study.covariates
    policies = ps.ThresholdClass(column)
    problem = ps.Problem(study, model=ps.Bounded(), policies=policies, utility=utility)
    usual = {
        "Bounded": ps.Bounded(),
        "Lipschitz": ps.Lipschitz(constants),
        "Additive": ps.Additive(intercept=True),
        "Linear": ps.Linear(["1", column, f"{column}^2"]),
        "AdditiveLipschitz": ps.AdditiveLipschitz(constants),
    }
    return Trial(problem, truth, usual | models)


def _flag_trial(rng, per_arm, control, flag_effect, cost, constants):
    rates = np.array([control, control + flag_effect * (POINTS >= 4)])
    table = counted({"x": POINTS}, per_arm, rng.binomial(per_arm, rates) / per_arm)
    rule = ps.ThresholdRule("x", 4)
    study = ps.Study(table, covariates="x", outcomes="y", baseline=rule, arm="arm", counts="cases")
    truth = np.c_[0 * flag_effect, flag_effect]
    return _trial(study, truth, ps.Utility({"y": -cost}, {1: -1}), constants)


def paper(rng):
    """The truth is curved, so the linear classes get one term for each observed cell."""
    means = simulation.true_means(rng)
    return _trial(
        simulation.draw_study(means, 1000, rng),
        means,
        ps.Utility({"y": 10}, {1: -1}),
        np.abs(np.diff(means, axis=0)).max(axis=0),
        Additive=ps.Additive(categorical="x"),
        Linear=ps.Linear(lambda cells: np.polynomial.chebyshev.chebvander(cells["x"] / 4.5 - 1, 9)),
    )


def psa_threshold(rng):
    problem = ps.psa.nvca_threshold(ps.psa.simulate(seed=rng.integers(2**32)), cost=10)
    truth = ps.psa.true_effects(problem.cells).to_numpy()
    return _trial(problem.study, truth, problem.utility, 0.015)


def psa_scorecard(rng):
    """Many small cells, some of which lack an arm."""
    problem = ps.psa.scorecard(ps.psa.simulate(seed=rng.integers(2**32)), "nvca", cost=10)
    cells = problem.cells
    points = cells[list(problem.study.covariates)] @ pd.Series(problem.study.baseline.weights)
    models = {
        "Bounded": ps.Bounded(),
        "Lipschitz": ps.Lipschitz(0.024),
        "Additive": ps.Additive(),
        "Linear": ps.Linear(["1", *problem.study.covariates]),
        "AdditiveLipschitz": ps.AdditiveLipschitz(0.024),
    }
    truth = ps.psa.true_effects(cells.assign(nvca_points=points)).to_numpy()
    return Trial(replace(problem, model=ps.Bounded()), truth, models)


def rare_events(rng):
    control = np.linspace(0.005, 0.07, 7)
    per_arm = np.array([110, 230, 240, 210, 100, 45, 8])
    return _flag_trial(rng, per_arm, control, -0.5 * control, 30, 0.006)


def tempting(rng):
    per_arm = np.where(POINTS >= 4, 30, 2000)
    return _flag_trial(rng, per_arm, np.full(7, 0.09), np.full(7, -0.08), 15, 0.001)


def continuous(rng):
    """A continuous score and a continuous outcome, with no control arm."""
    x = rng.uniform(0, 10, 2000)
    means = np.c_[0.3 + 0.02 * x, 0.2 + 0.05 * x]
    seen = np.where(x >= 7, means[:, 1], means[:, 0])
    study = ps.Study(
        pd.DataFrame({"x": x, "y": rng.beta(3 * seen, 3 * (1 - seen))}),
        covariates="x",
        outcomes="y",
        baseline=ps.ThresholdRule("x", 7),
        bins={"x": range(11)},
        outcome_range={"y": (0, 1)},
    )
    truth = pd.DataFrame(means).groupby(x.astype(int)).mean().to_numpy()
    return _trial(study, truth, ps.Utility({"y": 10}, {1: 1}), [0.02, 0.05])


DESIGNS = {
    design.__name__: design
    for design in (paper, psa_threshold, psa_scorecard, rare_events, continuous, tempting)
}
