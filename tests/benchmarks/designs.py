"""Simulated studies with a known truth, which lies in each of their model classes."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

import probsafe as ps
from probsafe.sweeps import simulation
from tests.support import brute_force as brute
from tests.support.problems import counted

POINTS = np.arange(7)


@dataclass(frozen=True)
class Trial:
    """`truth` is [cell, action]. The problem's own model is a placeholder.

    Every outcome has that truth. `shares` are the population's, where the design draws them.
    """

    problem: ps.Problem
    truth: np.ndarray
    models: dict
    shares: np.ndarray | None = None

    @cached_property
    def payoff(self):
        payoff = brute.payoffs(self.problem, dict.fromkeys(self.problem.study.outcomes, self.truth))
        if self.shares is None:
            return payoff
        return payoff * (self.shares / self.problem.shares)[:, None]

    @property
    def is_open(self):
        return np.isinf(self.problem.study.outcome_views()[0].outcome.span)

    def under(self, name):
        """The problem with one of `models`, and bands so wide that they refute nothing."""
        widest = ps.Ambiguity(1 - 1e-12 if self.is_open else 1)
        return replace(self.problem, model=self.models[name], ambiguity=widest)

    def gain(self, policy):
        """The true gain of a rule, or of an action for each cell."""
        cells = self.problem.study.cell_view
        chosen = policy if isinstance(policy, np.ndarray) else cells.assign(policy)
        return float(self.payoff[range(len(cells)), chosen].sum() - self.payoff[cells.today].sum())

    def best_gain(self):
        return self.gain(self.problem.maximize(self.payoff).policy)


def _trial(study, truth, utility, constants, policies=None, **models):
    (column,) = study.covariates
    policies = policies or ps.ThresholdClass(column)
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


def psa_scorecard(rng, cases=1891):
    """Many small cells, some of which lack an arm."""
    problem = ps.psa.scorecard(ps.psa.simulate(cases, seed=rng.integers(2**32)), "nvca", cost=10)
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


def _cutoff_study(rng, means, n, cutoff, utility, constants, **rest):
    """No control arm, and `n` cases at each whole score."""
    x = np.arange(len(means))
    table = counted({"x": x}, n, rng.binomial(n, means[x, (x >= cutoff) * 1]) / n)
    rule = ps.ThresholdRule("x", cutoff)
    study = ps.Study(table, covariates="x", outcomes="y", baseline=rule, counts="cases")
    return _trial(study, means, utility, constants, **rest)


def knife(rng):
    """The flag is worth just its cost, so that every change just loses."""
    return _flag_trial(rng, 300, np.full(7, 0.3), -0.1 - 0.0001 * (2 * POINTS - 7), 10, 0.001)


def rare_knife(rng):
    """The same, where the flag cuts a 1.4% rate to 0.7%, with 100 cases an arm."""
    effect = -0.007 - 0.00001 * (2 * POINTS - 7)
    return _flag_trial(rng, 100, np.full(7, 0.014), effect, 1 / 0.007, 0.0001)


def one_rare_arm(rng):
    """Only 100 cases were ever treated, at a 1% rate, and every change just loses."""
    means = 0.01 - 1e-6 * np.outer(np.arange(4) - 2.5, [0, 1])
    n = np.array([5000, 5000, 5000, 100])
    return _cutoff_study(rng, means, n, 3, ps.Utility({"y": -1}), 1e-5)


def edge(rng):
    """Both actions are as steep as the class allows, against the change, which just loses."""
    x = np.arange(20)
    line = 0.3 + 0.02 * x
    means = np.c_[line, line + 0.1 + 0.00001 * (x - 9.5)]
    return _cutoff_study(rng, means, 200, 10, ps.Utility({"y": 10}, {1: -1}), 0.02002)


def fine_bins(rng, bins, rounded=True):
    """A `rounded` score takes only the bins' middles. Otherwise its place in a bin adds bias."""
    x = rng.uniform(0, 100, 4000)
    x = (np.floor(x * bins / 100) + 0.5) * 100 / bins if rounded else x
    means = np.c_[0.2 + 0.002 * x, 0.45 + 0.002 * x]
    study = ps.Study(
        pd.DataFrame({"x": x, "y": rng.random(4000) < np.where(x >= 50, *means.T[::-1])}),
        covariates="x",
        outcomes="y",
        baseline=ps.ThresholdRule("x", 50),
        bins=None if rounded else {"x": np.linspace(0, 100, bins + 1)},
    )
    truth = pd.DataFrame(means).groupby((x * bins / 100).astype(int)).mean().to_numpy()
    return _trial(study, truth, ps.Utility({"y": 10}, {1: -1}), 0.003)


def table(rng):
    """Any action in each of 400 cells of 10 cases. Every change loses, but noise hides that."""
    means, utility = np.tile([0.3, 0.0], (400, 1)), ps.Utility({"y": 1}, {1: 0.25})
    trial = _cutoff_study(rng, means, 10, 400, utility, 0.001, policies=ps.TableClass())
    kept = ("Bounded", "Lipschitz", "Additive")
    return replace(trial, models={name: trial.models[name] for name in kept})


def trend(rng):
    """The rate rises steadily through the cutoff, and the action does nothing but cost."""
    means = np.repeat(0.2 + 0.02 * np.arange(20), 2).reshape(20, 2)
    return _cutoff_study(rng, means, 5000, 10, ps.Utility({"y": 10}, {1: -0.1}), 0.04)


def rare_and_large(rng):
    """The flag lifts a 1% rate by 10 points."""
    return _flag_trial(rng, 1500, np.full(7, 0.01), np.full(7, 0.1), -12, 0.005)


def _crossing(rng, at):
    """Two lines, of which the action's pays for itself from the score `at` up."""
    x = np.arange(16) - 7.5
    untreated = rng.uniform(0.35, 0.5) + rng.uniform(-0.005, 0.005) * x
    means = np.c_[untreated, untreated + 0.1 + rng.uniform(0.005, 0.015) * (x + 7.5 - at)]
    constants = np.abs(means[1] - means[0]) * rng.uniform(1, 1.5)
    return _cutoff_study(rng, means, 2000, 8, ps.Utility({"y": 10}, {1: -1}), constants)


def interior(rng):
    """The best cutoff is drawn at random, and is neither today's nor an end."""
    return _crossing(rng, rng.choice([1, 2, 3, 4, 5, 11, 12, 13, 14, 15]) - 0.5)


def today_is_best(rng):
    return _crossing(rng, rng.uniform(7, 8))


def _level(x, y, mean, **options):
    """Ten scores, each with this `mean` under both actions, so that every change just loses."""
    rule, x = ps.ThresholdRule("x", 5), np.asarray(x)
    table = pd.DataFrame({"x": x, "y": y, **options.pop("columns", {})})
    study = ps.Study(table, covariates="x", outcomes="y", baseline=rule, **options)
    truth = mean + 1e-6 * np.outer(np.arange(10) - 4.5, [0, 1])
    models = {
        "Lipschitz": ps.Lipschitz(1e-4),
        "Linear": ps.Linear(["1", "x"]),
        "Additive": ps.Additive(intercept=True),
        "Smooth": ps.Smooth(1e-4 * mean),
    }
    problem = ps.Problem(
        study,
        model=models["Lipschitz"].scaled(1e5),
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": 1}),
    )
    return Trial(problem, truth, models)


def weights(rng):
    """Survey weights that differ a hundredfold. The heavy cases have the more events."""
    weight = np.where(rng.random(2000) < 0.1, 100, 1)
    y = rng.random(2000) < np.where(weight > 1, 0.3, 0.1)
    mean = (10 * 0.3 + 0.9 * 0.1) / 10.9
    return _level(np.arange(2000) % 10, y, mean, weights="w", columns={"w": weight})


def clusters(rng):
    """Thirty schools of unequal size, each with a level and an effect of its own."""
    school = rng.choice(30, 3000, p=np.arange(10, 40) / 735)
    x = (school % 10 + rng.integers(-2, 3, 3000)).clip(0, 9)
    own = rng.uniform(-0.15, 0.15, (30, 2))
    y = rng.random(3000) < 0.4 + own[school, 0] + own[school, 1] * (x >= 5)
    return _level(x, y, 0.4, clusters="school", columns={"school": school})


def group_means(rng):
    """Each row is the mean of 2 to 200 cases, whose standard deviation is 15."""
    n = rng.integers(2, 200, 30)
    columns = {"n": n, "sd": 15 * np.sqrt(rng.chisquare(n - 1) / (n - 1))}
    options = {"counts": "n", "spread": {"y": "sd"}, "outcome_range": {"y": (0, 100)}}
    y = rng.normal(50, 15 / np.sqrt(n))
    return _level(np.arange(30) % 10, y, 50, columns=columns, **options)


def heavy_tails(rng):
    """A lognormal outcome with sigma 1.5 and no upper limit, where the untreated are few."""
    x = np.repeat(np.arange(10), [40] * 5 + [400] * 5)
    y = rng.lognormal(0, 1.5, len(x))
    return _level(x, y, np.exp(1.125), outcome_range={"y": (0, np.inf)})


def smooth(rng):
    """Both actions bend as much as the class allows, against the change, which just loses."""
    x = rng.uniform(-1, 1, 3000)
    curve = 0.5 + 0.1 * x - 0.1 * x * np.abs(x)
    means = np.c_[curve, curve + 1e-6 * x]
    study = ps.Study(
        pd.DataFrame({"x": x, "y": rng.random(3000) < curve}),
        covariates="x",
        outcomes="y",
        baseline=ps.ThresholdRule("x", 0),
        bins={"x": np.linspace(-1, 1, 17)},
    )
    truth = pd.DataFrame(means).groupby(np.floor(x * 8)).mean().to_numpy()
    trial = _trial(study, truth, ps.Utility({"y": 1}), 0.11)
    models = {name: trial.models[name] for name in ("Bounded", "Lipschitz")}
    return replace(trial, models=models | {"Smooth": ps.Smooth(0.2)})


DESIGNS = {
    "paper": paper,
    "psa_threshold": psa_threshold,
    "psa_scorecard": psa_scorecard,
    "rare_events": rare_events,
    "continuous": continuous,
    "tempting": tempting,
    "psa_scorecard_20000": partial(psa_scorecard, cases=20_000),
    "knife": knife,
    "rare_knife": rare_knife,
    "edge": edge,
    **{f"bins_{bins}": partial(fine_bins, bins=bins) for bins in (10, 50, 100)},
    "bins_50_unrounded": partial(fine_bins, bins=50, rounded=False),
    "table": table,
    "interior": interior,
    "today_is_best": today_is_best,
    "trend": trend,
    "rare_and_large": rare_and_large,
    "bins_200": partial(fine_bins, bins=200),
    **{design.__name__: design for design in (weights, clusters, group_means, heavy_tails, smooth)},
    "one_rare_arm": one_rare_arm,
}


def draw(design, run):
    return DESIGNS[design](np.random.default_rng([list(DESIGNS).index(design), run]))
