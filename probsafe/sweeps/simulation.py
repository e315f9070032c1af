"""The paper's simulation study."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from criteria import Criterion, Maximin, PlugIn
from criteria.protocol import NEGLIGIBLE, Array
from probsafe._support.tasks import batches, run_tasks
from probsafe._support.values import checked_number
from probsafe.identify.bands import Interval
from probsafe.identify.evidence import Evidence, within_limits
from probsafe.models.bounded import Bounded
from probsafe.models.lipschitz import Lipschitz
from probsafe.models.polynomial_logit import PolynomialLogit
from probsafe.policies.threshold import ThresholdClass
from probsafe.problem import Problem
from probsafe.rule import ThresholdRule
from probsafe.rule.lottery import as_lottery
from probsafe.settings.ambiguity import Ambiguity
from probsafe.settings.utility import Utility
from probsafe.study import Study

SCORES = np.arange(10)
BASELINE = ThresholdRule("x", 5)
WORTH = 10
COST = 1
_RUNS_PER_TASK = 25


@dataclass(frozen=True)
class _Unrefuted(Lipschitz):
    """Goes on with crossed bounds, as the paper does where the factor is below 1."""

    def pointwise_bounds(self, evidence: Evidence) -> Interval:
        geometry, constants = self.setting(evidence.cells)
        return geometry.envelope(*within_limits(self.bands(evidence), evidence.limits), constants)


def true_means(rng: np.random.Generator) -> Array:
    """One world's mean outcomes [score, action], from random Fourier features."""
    frequency, weight = rng.normal(size=(2, 100))
    phase = rng.uniform(0, 2 * np.pi, 100)
    logit = np.sqrt(2 / 100) * np.cos(np.outer(SCORES / 9, frequency) + phase) @ weight
    return expit(np.c_[logit, logit + (SCORES - 4.5) / 2 - 0.8])


def draw_study(means: Array, n: int, rng: np.random.Generator) -> Study:
    cases = rng.multinomial(n, np.full(len(SCORES), 1 / len(SCORES)))
    events = rng.binomial(
        cases, means[SCORES, BASELINE.action_positions({"x": SCORES}, len(SCORES))]
    )
    counts = {"x": np.tile(SCORES, 2), "y": np.repeat([1, 0], len(SCORES))}
    frame = pd.DataFrame(counts | {"cases": np.r_[events, cases - events]})
    return Study(frame, covariates="x", outcomes="y", baseline=BASELINE, counts="cases")


def simulation_study(
    runs: int = 1500,
    *,
    sizes: Sequence[int] = (500, 1000, 1500, 2000),
    factors: Sequence[float] = (0.5, 1, 2),
    confidences: Sequence[float] = (0, 0.8, 0.95),
    criteria: Sequence[Criterion] | None = None,
    seed: int = 0,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """Run the paper's simulation: a threshold on a score from 0 to 9, with no control arm.

    Each run draws a new truth. Every figure is simulated.

    Parameters
    ----------
    runs
        The number of truths, each sampled once at every size.
    sizes, factors, confidences
        The numbers of cases, the Lipschitz factors, and the levels of the paper's bands.
    criteria
        By default maximin. The paper's foil, "imputation", is always added. With a factor below 1
        the bounds can cross, and only maximin's answer then means what the paper's does.
    seed, executor
        One seed gives one table, on any executor.

    Returns
    -------
    DataFrame
        By `n`, `factor`, `confidence` and `criterion`: the mean true `gain` over the status quo,
        the `oracle_gain`, their ratio `share_of_oracle` and its Monte Carlo `share_error`, and
        `prob_worse`, the share of runs with a true loss.

    Examples
    --------
    >>> import probsafe as ps
    >>> ps.simulation_study(2, sizes=[500], factors=[1], confidences=[0.8])["criterion"].tolist()
    ['imputation', 'maximin']
    """
    runs = int(checked_number("runs", runs, 2))
    settings = list(product(factors, confidences))
    one_run = partial(_run, seed, sizes, settings, criteria or [Maximin()])
    done = run_tasks("Simulating", one_run, batches(range(runs), _RUNS_PER_TASK), executor)
    keys = ["n", "factor", "confidence", "criterion"]
    frame = pd.DataFrame([row for rows in done for row in rows], columns=[*keys, "gain", "oracle"])
    groups = frame.groupby(keys, dropna=False, sort=False)[["gain", "oracle"]]
    return groups.apply(lambda own: pd.Series(summary(own["gain"], own["oracle"]))).reset_index()


def summary(gain: pd.Series, oracle: pd.Series) -> dict[str, float]:
    share = gain.mean() / oracle.mean() if oracle.any() else np.nan
    error = (gain - share * oracle).sem() / oracle.mean() if oracle.any() else np.nan
    return {
        "gain": gain.mean(),
        "oracle_gain": oracle.mean(),
        "share_of_oracle": share,
        "share_error": error,
        "prob_worse": (gain < -NEGLIGIBLE).mean(),
    }


def _run(
    seed: int,
    sizes: Sequence[int],
    settings: Sequence[tuple[float, float]],
    criteria: Sequence[Criterion],
    run: int,
) -> list[tuple[Any, ...]]:
    means = true_means(np.random.default_rng([seed, run]))
    lift = (WORTH * (means[:, 1] - means[:, 0]) - COST) / len(SCORES)
    # The true value of each cutoff from 0 to 10, over the status quo's.
    values = np.r_[lift[::-1].cumsum()[::-1], 0]
    values -= values[5]

    def gain(criterion: Criterion, problem: Problem) -> float:
        lottery = as_lottery(criterion.decide(problem).policy)
        below = [(rule.cutoff > SCORES).sum() for rule in lottery.policies]
        return float(values[below] @ lottery.weights)

    rows: list[tuple[Any, ...]] = []
    for n in sizes:
        study = draw_study(means, n, np.random.default_rng([seed, run, n]))
        utility = Utility({"y": WORTH}, {1: -COST})
        base = Problem(study, model=Bounded(), policies=ThresholdClass("x"), utility=utility)
        foil = gain(PlugIn(PolynomialLogit(4)), base)
        rows.append((n, np.nan, np.nan, "imputation", foil, values.max()))
        for factor, confidence in settings:
            model = _Unrefuted(factor=factor)
            problem = replace(base, model=model, ambiguity=Ambiguity.paper(confidence))
            rows += [
                (n, factor, confidence, c.name, gain(c, problem), values.max()) for c in criteria
            ]
    return rows
