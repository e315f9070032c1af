"""How the data and the prior share an answer, and where they conflict."""

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe.bayes.observations import Observations
from probsafe.remarks.posterior import PriorConflict
from probsafe.study.samples import CONTROL_ARM

# For all of an outcome's tests together. It is small, since a prior is expected to smooth.
_LEVEL = 0.002
# Each action and period is tested whole, in this many runs of neighbouring cells, and cell by cell.
_RUNS = (1, 2, 4)
# Beyond this share, the draws' own error would decide the test.
_MOST_FOLLOWED = 0.5


def prior_share(gains: Array, rates: Array, trials: Array) -> float:
    """The share of the posterior variance of `gains` [draw] that is not the data's noise.

    An observation moves the posterior mean by cov(gain, its rate) / its variance, so the noise in
    all of them makes the variance Σ cov² / variance (Efron 2015). The rest is the prior's.
    """
    if np.ptp(gains) == 0:
        return np.nan
    mean = rates.mean(axis=0)
    products = (gains - gains.mean())[:, None] * (rates - mean)
    # A covariance from each half of the draws, since a square would count their noise as data.
    first, second = (half.mean(axis=0) for half in np.array_split(products, 2))
    noise = (first * second * trials / (mean * (1 - mean))).sum()
    return float(np.clip(1 - noise / gains.var(), 0, 1))


def conflict(observations: Observations, rates: Array) -> PriorConflict | None:
    """Where the posterior's `rates` [draw, observation] miss the data by more than chance."""
    cells = observations.cells
    trials = observations.trials
    groups = _tested_groups(observations)
    surprises = [
        _surprise(
            observations.events[group].sum(), trials[group].sum(), rates[:, group] @ trials[group]
        )
        for group in groups
    ]
    if 2 * len(groups) * special.ndtr(-max(surprises)) >= _LEVEL:
        return None
    worst = groups[int(np.argmax(surprises))]
    action = observations.action[worst[0]]
    fitted = observations.as_mean(rates[:, worst].mean(axis=0))
    return PriorConflict(
        cells.outcome.name,
        first_cell=cells.describe(observations.cell[worst[0]]),
        last_cell=cells.describe(observations.cell[worst[-1]]),
        action=None if action == CONTROL_ARM else str(cells.rule.action_names[action]),
        periods_ago=int(observations.samples.periods - 1 - observations.period[worst[0]]),
        seen=float(np.average(observations.means[worst], weights=trials[worst])),
        fitted=float(np.average(fitted, weights=trials[worst])),
    )


def _tested_groups(observations: Observations) -> list[Array]:
    series = observations.action * observations.samples.periods + observations.period
    groups = []
    for each in np.unique(series):
        members = np.flatnonzero(series == each)
        for runs in _RUNS:
            if runs < len(members):
                groups += np.array_split(members, runs)
        groups += list(members[:, None])
    return groups


def _surprise(events: float, trials: float, expected: Array) -> float:
    """How many standard errors `events` lie from the draws' `expected` events."""
    rate = expected.mean() / trials
    at_least = special.betainc(events, trials - events + 1, rate) if events > 0 else 1
    at_most = special.betainc(trials - events, events + 1, 1 - rate) if events < trials else 1
    # The posterior has followed these very data, so it misses them by less than their own error.
    followed = min(expected.var() / (trials * rate * (1 - rate)), _MOST_FOLLOWED)
    return float(-special.ndtri(min(at_least, at_most, 0.5)) / np.sqrt(1 - followed))
