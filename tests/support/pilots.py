"""Simulated offices, which can run a pilot and pool it with their old cases as a user would."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

import probsafe as ps
from criteria import Sampling
from probsafe.pilot import Planner
from probsafe.problem.problem import internals

QUICK = Sampling(draws=600, tune=200, chains=2)


@dataclass(frozen=True, eq=False)
class Office:
    """`cases(rng, n)` draws covariates, and `mean(cases, action)` is each outcome's true mean.

    `study` and `choices` are the arguments of `Study` and `Problem`. An outcome with a range is
    normal with the standard deviation `sd`. A share `lost` of the outcomes is missing.
    """

    cases: Callable
    mean: Callable
    study: dict
    choices: dict
    n: int = 3000
    sd: float = 1.0
    lost: float = 0.0
    seed: int = field(default=0, kw_only=True)

    @cached_property
    def old(self):
        rng = np.random.default_rng(self.seed)
        cases = self.cases(rng, self.n)
        cases["given"] = self.study["baseline"].predict(cases)
        action = self.positions(cases["given"])
        if "arm" in self.study:
            cases["arm"] = rng.integers(0, 2, self.n)
            action = action * cases["arm"].to_numpy()
        return self.with_outcomes(cases, self.mean(cases, action), rng).assign(wave=0)

    @cached_property
    def problem(self):
        return ps.Problem(ps.Study(self.old, **self.study), **self.choices)

    @cached_property
    def planner(self):
        return Planner(internals(self.problem), QUICK)

    def plan(self, size, **changes):
        """As `plan_pilot`, from fewer draws, for the problem with these `changes`."""
        planner = self.planner
        if changes:
            planner = Planner(internals(replace(self.problem, **changes)), QUICK)
        return ps.Pilot(**vars(planner.plan(size)))

    def positions(self, actions):
        return pd.Index(self.study["baseline"].actions).get_indexer(actions)

    def with_outcomes(self, cases, means, rng):
        for name, mean in zip(self.study["outcomes"], np.atleast_2d(means), strict=True):
            if name in self.study.get("outcome_range", ()):
                values = rng.normal(mean, self.sd)
            else:
                values = 1.0 * (rng.random(len(cases)) < mean)
            cases[name] = np.where(rng.random(len(cases)) < self.lost, np.nan, values)
        return cases

    def cell_of(self, cases):
        cells = self.problem.study.cell_view
        if cells.upper_edges:
            ((name, edges),) = cells.upper_edges.items()
            return edges.searchsorted(cases[name], side="right").clip(None, len(cells) - 1)
        known = pd.MultiIndex.from_arrays(list(cells.columns.values()))
        return known.get_indexer(pd.MultiIndex.from_frame(cases[list(cells.columns)]))

    def after(self, pilot, truth, rng):
        """The problem once `pilot` has run in the `truth` [outcome, cell, action]."""
        new = self.cases(rng, pilot.size).assign(wave=1, arm=1)
        new["given"] = pilot.assign(new, seed=int(rng.integers(2**32)))
        new = self.with_outcomes(
            new, truth[:, self.cell_of(new), self.positions(new["given"])], rng
        )
        rows = pd.concat([self.old, new], ignore_index=True)
        study = ps.Study(rows, **self.study, action="given", periods="wave")
        return replace(self.problem, study=study)

    def posterior_truths(self, fit, runs, rng):
        """Some draws' numbers, and their means [draw, outcome, cell, action]."""
        draws = rng.choice(len(fit.effect), runs, replace=False)
        return draws, fit.effect[draws] + fit.control[draws, ..., None]


def scores(count):
    return lambda rng, n: pd.DataFrame({"score": rng.integers(0, count, n)})


def visits(count=10, model=None, **settings):
    """A home visit from the middle score up is worth about its cost."""
    today = ps.ThresholdRule("score", count // 2, actions=("letter", "home visit"))
    office = Office(
        scores(count),
        lambda cases, action: 0.3 + 0.2 * cases["score"].to_numpy() / count + 0.1 * action,
        {"covariates": ["score"], "outcomes": ["housed"], "baseline": today},
        {
            "model": model or ps.Lipschitz(0.4 / count),
            "policies": ps.ThresholdClass("score"),
            "utility": ps.Utility({"housed": 10}, {"home visit": -1}, unit="visits"),
        },
    )
    return replace(office, **settings)


def changed(office, study=(), **choices):
    return replace(office, study=office.study | dict(study), choices=office.choices | choices)


def trial():
    return changed(visits(6), {"arm": "arm"})


def rare():
    office = visits(6, ps.Lipschitz(0.005))
    office = replace(office, mean=lambda cases, action: 0.02 - 0.01 * action)
    return changed(office, utility=ps.Utility({"housed": -100}, {"home visit": -1}))


def lender():
    today = ps.ThresholdRule("score", 5, actions=("decline", "approve"))
    study = {"covariates": ["score"], "outcomes": ["default"], "baseline": today}
    return Office(
        scores(10),
        lambda cases, action: action * (0.32 - 0.025 * cases["score"].to_numpy()),
        study | {"known": {"default": {"decline": 0}}},
        {
            "model": ps.Lipschitz(0.05),
            "policies": ps.ThresholdClass("score"),
            "utility": ps.Utility({"default": -4}, {"approve": 1}),
        },
    )


def three_actions():
    """Two outcomes, too."""

    def mean(cases, action):
        score = cases["score"].to_numpy()
        return np.array([0.4 + 0.02 * score - 0.05 * action, 0.3 + 0.01 * score - 0.05 * action])

    today = ps.ThresholdRule("score", [2, 4], actions=("release", "tag", "detain"))
    return Office(
        scores(6),
        mean,
        {"covariates": ["score"], "outcomes": ["missed", "arrested"], "baseline": today},
        {
            "model": ps.Lipschitz(0.04),
            "policies": ps.ThresholdClass("score"),
            "utility": ps.Utility({"missed": -8, "arrested": -12}, {"tag": -1, "detain": -2}),
        },
    )


def wages():
    """A continuous score in bins, and an outcome with no limits."""
    today = ps.ThresholdRule("score", 0.5, side="<=")
    study = {"covariates": ["score"], "outcomes": ["wage"], "baseline": today}
    return Office(
        lambda rng, n: pd.DataFrame({"score": rng.random(n)}),
        lambda cases, action: 20 + cases["score"].to_numpy() + 0.3 * action,
        study
        | {
            "bins": {"score": np.arange(11) / 10},
            "outcome_range": {"wage": (-np.inf, np.inf)},
        },
        {
            "model": ps.Lipschitz(1.5),
            "policies": ps.ThresholdClass("score"),
            "utility": ps.Utility({"wage": 1}, {1: -0.3}),
        },
    )


def scorecard(policies=None):
    names = ["young", "prior", "pending"]
    today = ps.ScorecardRule({"young": 1, "prior": 2, "pending": 1}, 3)
    return Office(
        lambda rng, n: pd.DataFrame(rng.integers(0, 2, (n, 3)), columns=names),
        lambda cases, action: 0.3 + cases[names].to_numpy() @ [0.03, 0.05, 0.03] - 0.1 * action,
        {"covariates": names, "outcomes": ["arrested"], "baseline": today},
        {
            "model": ps.Lipschitz(0.08),
            "policies": policies or ps.ScorecardClass((0, 3)),
            "utility": ps.Utility({"arrested": -10}, {1: -1}),
        },
    )


OFFICES = {
    "threshold": visits,
    "control arm": trial,
    "rare outcome": rare,
    "lender": lender,
    "three actions, two outcomes": three_actions,
    "binned score, amounts": wages,
    "scorecard": scorecard,
    "missing outcomes": lambda: changed(visits(lost=0.02), {"missing": "bound"}),
    "SteadyEffect": lambda: visits(model=ps.SteadyEffect()),
    "fitted Lipschitz": lambda: visits(model=ps.Lipschitz(factor=3, slopes="fitted")),
    "table": lambda: changed(visits(), policies=ps.TableClass()),
}
