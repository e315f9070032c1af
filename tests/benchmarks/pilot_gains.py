"""The share of the gain with no pilot, with the planned one, and with as many moved at random."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

import probsafe as ps
from criteria import Sampling
from probsafe.pilot import Planner
from probsafe.problem.problem import internals
from tests.benchmarks import backtest, trials
from tests.benchmarks.steady import SLOPING

# These draws only choose a design or a rule, and no figure is read from them.
FEW_DRAWS = Sampling(draws=300, tune=150, chains=1)
POSTERIOR = ps.PosteriorExpectedUtility(draws=300, tune=150, chains=1)
CERTIFIED = ps.CertifiedMaximin()
# The backtest's pilots are this share of the smaller arm. The method was shown 0.7 of it.
PILOT_SHARE = 0.2
CRITERIA = {"certified": CERTIFIED, "posterior": POSTERIOR}
SLOPING_DESIGNS = ("third", "third_below", "third_skewed", "inner_cutoff")
# A sloping design has this many old cases, and as many in its pilot.
SLOPING_CASES = 2000


@dataclass(frozen=True, eq=False)
class WithPilots(trials.Setting):
    """A backtest's setting, whose hidden rows can serve as a pilot's cases.

    A hidden row is taken if its `need` is below the chance that a pilot gives its score its arm.
    So a pilot has the trial's own mix of scores. All rows that any pilot could take are left out
    of the scoring, so that all are scored on the same rows.
    """

    @cached_property
    def _agrees(self):
        return self.trial.rows["treated"].to_numpy(bool) == self.today[self.trial.place]

    @cached_property
    def _smaller_arm(self):
        treated = self.trial.rows["treated"].mean()
        return min(treated, 1 - treated)

    @cached_property
    def size(self):
        return round(PILOT_SHARE * self._smaller_arm * len(self.trial.rows))

    @cached_property
    def need(self):
        treated = self.trial.rows["treated"].to_numpy(bool)
        arm = np.where(treated, treated.mean(), 1 - treated.mean())
        hidden = arm - trials.SHOWN * self._smaller_arm * self._agrees
        key = [self.seed, round(100 * self.quantile), len(self.side), 1]
        lot = np.random.default_rng([*key, *self.trial.name.encode()]).random(len(treated))
        return np.where(self._is_shown, np.inf, lot * hidden / (PILOT_SHARE * self._smaller_arm))

    @cached_property
    def _unseen(self):
        # No pilot moves more than half of any cases.
        return self.trial.totals(~self._is_shown & (self.need >= np.where(self._agrees, 1, 0.5)))

    def pooled(self, problem, moving):
        """The problem after a pilot that moves each score's cases with the chance `moving`."""
        moving = moving[self.trial.place]
        new = self.trial.rows[self.need < np.where(self._agrees, 1 - moving, moving)]
        rows = pd.concat([self.shown.assign(wave=0), new.assign(wave=1)], ignore_index=True)
        study = ps.Study(
            rows,
            covariates="score",
            outcomes="outcome",
            baseline=problem.study.baseline,
            bins="auto",
            outcome_range=problem.study.roles.ranges,
            action="treated",
            periods="wave",
        )
        return replace(problem, study=study)


def _treating(problem, size, scores):
    """The chance that the planned pilot treats each of the `scores`."""
    design = Planner(internals(problem), FEW_DRAWS).choose(size).design
    (column,) = problem.study.covariates
    return design.chances(design.offers({column: scores}, len(scores)))[:, 1]


def real_pilots(folder, name, seed):
    for plain in trials.settings(folder, name, seed):
        setting = WithPilots(plain.trial, plain.quantile, plain.side, seed)
        scores = setting.trial.scores
        for cost, problem in backtest.problems(setting, ps.SteadyEffect(), ps.Ambiguity()):
            ours = np.abs(_treating(problem, setting.size, scores) - setting.today)
            moved = setting.trial.shares @ ours
            pilots = {"no pilot": None, "ours": ours, "at random": np.full(len(scores), moved)}
            for label, moving in pilots.items():
                try:
                    after = problem if moving is None else setting.pooled(problem, moving)
                except ps.RefutedError:
                    after = None
                for term, criterion in CRITERIA.items():
                    row = _scored(setting, f"{term}, {label}", cost, criterion, after)
                    yield row | {"in pilot": 0 if moving is None else moved}


def _scored(setting, method, cost, criterion, problem):
    if problem is None:
        return setting.scored(method, cost, setting.today, failed=True)
    decision = criterion.decide(problem)
    promised = decision.value if criterion is CERTIFIED else np.nan
    return setting.scored(method, cost, backtest.treats(setting, decision.policy), promised)


def sloping_pilots(name, run):
    """As `real_pilots`, in a simulation whose effect slopes, and scored on the truth."""
    design = SLOPING[name]
    rng = np.random.default_rng([run, 2])
    # The pilots of a run share their cases, their lot and their luck.
    old_scores, scores = design.score(rng.random((2, SLOPING_CASES)))
    old_luck, luck, lot = rng.random((3, SLOPING_CASES))

    def rows(score, luck, moved, wave):
        treated = design.treats(design.today, score) ^ moved
        event = luck < design.untreated(score) - design.benefit(score) * treated
        return pd.DataFrame({"x": score, "y": event, "treated": treated, "wave": wave})

    old = rows(old_scores, old_luck, False, 0)
    today = design.treats(design.today, scores)
    roles = {"covariates": "x", "outcomes": "y", "baseline": design.today, "bins": "auto"}
    for cost in design.costs:
        problem = ps.Problem(
            ps.Study(old, **roles),
            model=ps.SteadyEffect(),
            policies=ps.ThresholdClass("x"),
            utility=ps.Utility({"y": -1}, {1: -cost}),
        )
        ours = np.abs(_treating(problem, SLOPING_CASES, scores) - today)
        for label, moving in {"no pilot": None, "ours": ours, "at random": ours.mean()}.items():
            after = problem
            if moving is not None:
                both = pd.concat([old, rows(scores, luck, lot < moving, 1)], ignore_index=True)
                study = ps.Study(both, **roles, action="treated", periods="wave")
                after = replace(problem, study=study)
            for term, criterion in CRITERIA.items():
                policy = criterion.decide(after).policy
                yield {
                    "trial": name,
                    "seed": run,
                    "method": f"{term}, {label}",
                    "gain": design.gain(policy, cost),
                    "best": design.best_gain(cost),
                    "in pilot": 0 if moving is None else ours.mean(),
                }


def summarised(runs):
    by_method = runs.groupby("method")
    best = by_method["best"].sum()
    table = pd.DataFrame({"share": by_method["gain"].sum() / best})
    if "certified" in runs:
        table = backtest.summarised(runs)
    table["in pilot"] = by_method["in pilot"].mean()
    # Ours is compared with each rival on the same rows, so the error is that of the differences.
    same_rows = [key for key in ("trial", "seed", "quantile", "side") if key in runs]
    gains = runs.pivot_table("gain", same_rows, "method", aggfunc="sum")
    for method in table.index:
        lead = gains[f"{method.split(',')[0]}, ours"] - gains[method]
        table.loc[method, "error of our lead"] = lead.sem() * len(lead) / best[method]
    return table.sort_index()
