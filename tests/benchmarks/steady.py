"""Does SteadyEffect keep its promise on the joint set, though its constants are fitted?"""

import argparse
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

import probsafe as ps
from probsafe._support.tasks import batches, run_tasks
from tests.benchmarks.hard_designs import draw
from tests.benchmarks.tables import markdown
from tests.benchmarks.workers import pool_of

CRITERIA = {
    "certified": ps.CertifiedMaximin(),
    "maximin": ps.Maximin(),
    "minimax regret": ps.MinimaxRegret(),
}
JOINT = ps.Ambiguity.joint()
ALLOWED = 0.2
# Gains are those of the population, which these ranks of its scores stand for.
RANKS = (np.arange(10_000) + 0.5) / 10_000


@dataclass(frozen=True)
class Design:
    """A bad event has the chance `untreated`(x), less `benefit`(x) under the action.

    `score` turns a uniform rank into x, and today's cutoff is at the median. The action costs each
    of `costs` in turn. `holds` says whether the truth has the class's ratio.
    """

    untreated: Callable
    benefit: Callable
    costs: tuple
    ratio: float = 0.5
    holds: bool = True
    cases: int = 20_000
    score: Callable = np.asarray
    side: str = ">="
    control_arm: bool = False
    #: A wrong score that one case is logged with.
    miskeyed: float | None = None

    @cached_property
    def today(self):
        return ps.ThresholdRule("x", float(self.score(0.5)), side=self.side)

    def study(self, rng):
        x = self.score(rng.random(self.cases))
        chance = rng.random(self.cases)
        arm = rng.integers(0, 2, self.cases) if self.control_arm else 1
        event = chance < self.untreated(x) - self.benefit(x) * self.treats(self.today, x) * arm
        if self.miskeyed is not None:
            x[x.argmax()] = self.miskeyed
        return ps.Study(
            pd.DataFrame({"x": x, "y": event, "arm": arm}),
            covariates="x",
            outcomes="y",
            baseline=self.today,
            arm="arm" if self.control_arm else None,
            bins="auto",
        )

    def treats(self, policy, x):
        return policy.predict(pd.DataFrame({"x": x})).to_numpy(int)

    def _by_rank(self, cost):
        return (self.benefit(self.score(RANKS)) - cost) / len(RANKS)

    def value(self, policy, cost):
        return float(self.treats(policy, self.score(RANKS)) @ self._by_rank(cost))

    def gain(self, policy, cost):
        return self.value(policy, cost) - self.value(self.today, cost)

    def best_gain(self, cost):
        first_treated_first = self._by_rank(cost)[:: -1 if self.side == ">=" else 1]
        return max(first_treated_first.cumsum().max(), 0) - self.value(self.today, cost)


def logistic(x):
    return expit(4.5 * x - 4)


def exponential(x):
    return 0.02 * np.exp(3.2 * x)


def saturating(x):
    return 0.6 * x / (1 + x)


def normal(rank):
    return 0.5 + 0.25 * ndtri(rank)


def lognormal(rank):
    return np.exp(ndtri(rank))


def removing(share, costs, risk=logistic, **settings):
    """Its ratio is share / (1 − share) among the treated."""
    return Design(risk, lambda x: share * risk(x), costs, **settings)


def straight(slope, costs, **settings):
    """The untreated risk rises by 0.3 over the score, and the benefit by `slope`."""
    return Design(lambda x: 0.4 + 0.3 * x, lambda x: 0.15 + slope * (x - 0.5), costs, **settings)


THIRD = removing(1 / 3, (0.015, 0.1, 0.2))
HALF = removing(1 / 2, (0.02, 0.15, 0.3), ratio=1)
# Among the treated the risk rises by 0.12, and the benefit by 1.5 times that.
STEEP = straight(0.18, (0.08, 0.2, 0.3), ratio=1.5)
SLOPING = {
    "third": THIRD,
    "third_small": replace(THIRD, cases=2000),
    "third_normal": replace(THIRD, score=normal),
    "third_below": replace(THIRD, side="<"),
    "third_control": replace(THIRD, control_arm=True),
    "third_miskeyed": replace(THIRD, miskeyed=999),
    "third_skewed": removing(1 / 3, (0.03, 0.07, 0.18), saturating, score=lognormal),
    # The ratio is 0.5 among the treated, and the best cutoffs are 0.1 and 0.9.
    "inner_cutoff": straight(0.1, (0.11, 0.19), cases=100_000),
    "half": HALF,
    "half_large": replace(HALF, cases=200_000),
    "exponential": removing(1 / 2, (0.025, 0.12, 0.25), exponential, ratio=1, cases=8000),
    "steep": STEEP,
    "half_default": replace(HALF, ratio=0.5, holds=False),
    "steep_default": replace(STEEP, ratio=0.5, holds=False),
    "steep_default_large": replace(STEEP, ratio=0.5, holds=False, cases=200_000),
}
# Designs of the validity benchmark with one score, in which the ratio of 0.5 holds.
BORROWED = (
    "knife",
    "rare_knife",
    "one_rare_arm",
    "edge",
    "smooth",
    "trend",
    "clusters",
    "heavy_tails",
    "earlier_cutoffs",
    "declined",
)
DESIGNS = (*SLOPING, *BORROWED)


def problems(name, run):
    """For each cost: that, its problem, the true gain of any policy, and the best gain."""
    if name in BORROWED:
        trial = draw(name, run)
        problem = replace(trial.problem, model=ps.SteadyEffect(), ambiguity=JOINT)
        yield 0, problem, trial.gain, trial.best_gain()
        return
    design = SLOPING[name]
    study = design.study(np.random.default_rng([run, 1]))
    for cost in design.costs:
        problem = ps.Problem(
            study,
            model=ps.SteadyEffect(design.ratio),
            policies=ps.ThresholdClass("x"),
            utility=ps.Utility({"y": -1}, {1: -cost}),
            ambiguity=JOINT,
        )
        yield cost, problem, partial(design.gain, cost=cost), design.best_gain(cost)


def one_run(name, criteria, run):
    warnings.simplefilter("ignore")
    rows = []
    for cost, problem, true_gain, best in problems(name, run):
        for label in criteria:
            decision = CRITERIA[label].decide(problem)
            gain = true_gain(decision.policy)
            missed = gain < decision.value - 1e-12 and label != "minimax regret"
            rows.append((name, cost, label, gain, best, missed))
    return rows


def summarised(runs):
    """For each design and criterion: the worst cost's misses and losses, and the share over all."""
    runs = runs.assign(worse=runs["gain"] < -1e-12)
    by_cost = runs.groupby(["design", "criterion", "cost"], sort=False).mean()
    grouped = by_cost.groupby(["design", "criterion"], sort=False)
    sums = grouped[["gain", "best"]].sum()
    share = sums["gain"] / sums["best"].where(sums["best"] > 1e-9)
    return grouped[["missed", "worse"]].max().assign(share=share)


def shown(table):
    """One row for each design, as in docs/benchmarks.md."""
    for name, by_criterion in table.groupby("design", sort=False):
        row = {"Design": f"`{name}`"}
        for (_, label), scores in by_criterion.iterrows():
            if label == "certified":
                row["Missed"] = f"{100 * scores['missed']:.0f}"
            share = "" if pd.isna(scores["share"]) else f" / {round(scores['share'], 2) + 0.0:.2f}"
            row[label.capitalize()] = f"{100 * scores['worse']:.0f}{share}"
        yield row


def broken_promises(table, runs):
    most = ALLOWED + 2 * np.sqrt(ALLOWED * (1 - ALLOWED) / runs)
    for (name, label), missed in table["missed"].items():
        if label == "certified" and missed > most and (name in BORROWED or SLOPING[name].holds):
            yield name


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="The first run's seed.")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--designs", nargs="*", choices=DESIGNS, default=DESIGNS)
    parser.add_argument("--criteria", nargs="*", choices=CRITERIA, default=list(CRITERIA))
    parser.add_argument("--out", type=Path, default=Path("out"))
    options = parser.parse_args()
    options.out.mkdir(exist_ok=True)
    tasks = batches(range(options.first, options.first + options.runs), 10)
    columns = ["design", "cost", "criterion", "gain", "best", "missed"]
    results = []
    with pool_of(options.workers) as pool:
        for name in options.designs:
            done = run_tasks(name, partial(one_run, name, options.criteria), tasks, pool)
            results.append(pd.DataFrame([row for run in done for row in run], columns=columns))
            results[-1].to_csv(options.out / f"steady_{name}.csv", index=False)
    table = summarised(pd.concat(results))
    print(markdown(pd.DataFrame(shown(table))))
    broken = ", ".join(broken_promises(table, options.runs))
    sys.exit(f"The promise is missed in {broken}." if broken else 0)


if __name__ == "__main__":
    main()
