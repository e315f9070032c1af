"""How the data and the prior share an answer, and where they conflict."""

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe.bayes.observations import Observations
from probsafe.study.outcome import CONTROL

_LEVEL = 0.002
# Each arm and action is tested whole, in this many runs of neighbouring cells, and cell by cell.
_RUNS = (1, 2, 4)


def prior_share(gains: Array, rates: Array, trials: Array) -> float:
    """The share of the posterior variance of `gains` [draw] that is not the data's noise.

    An observation moves the posterior mean by cov(gain, its rate) / its variance, so the noise in
    all of them makes the variance Σ cov² / variance (Efron 2015). The rest is the prior's.
    """
    if np.ptp(gains) == 0:
        return np.nan
    mean = rates.mean(axis=0)
    # A covariance from each half of the draws, since a square would count their noise as data.
    first, second = (
        half.mean(axis=0)
        for half in np.array_split((gains - gains.mean())[:, None] * (rates - mean), 2)
    )
    noise = (first * second * trials / (mean * (1 - mean))).sum()
    return float(np.clip(1 - noise / gains.var(), 0, 1))


def conflict(observations: Observations, rates: Array) -> str | None:
    """Where the posterior's `rates` [draw, observation] miss the data by more than chance."""
    cells, trials = observations.cells, observations.trials
    arm, cell = np.nonzero(observations.seen)
    kind, groups = np.where(arm == CONTROL, -1, cells.baseline[cell]), []
    for own in (np.flatnonzero(kind == each) for each in np.unique(kind)):
        groups += [run for n in _RUNS if n < len(own) for run in np.array_split(own, n)]
        groups += list(own[:, None])
    surprises = [
        _surprise(observations.events[own].sum(), trials[own].sum(), rates[:, own] @ trials[own])
        for own in groups
    ]
    if 2 * len(groups) * special.ndtr(-max(surprises)) >= _LEVEL:
        return None
    worst = groups[int(np.argmax(surprises))]
    seen, fitted = (
        np.average(own[worst], weights=trials[worst])
        for own in (
            observations.means,
            observations.ends[0] + observations.span * rates.mean(axis=0),
        )
    )
    where = " to ".join(dict.fromkeys(cells.describe(cell[worst[end]]) for end in (0, -1)))
    in_arm = "" if not cells.has_control else " in the treated arm"
    if arm[worst[0]] == CONTROL:
        in_arm = " in the control arm"
    return (
        f"at {where}, the mean of {cells.outcome.name}{in_arm} is {seen:.3g} in the data, but "
        f"{fitted:.3g} in the posterior"
    )


def _surprise(events: float, trials: float, expected: Array) -> float:
    """How many standard errors `events` lie from the draws' `expected` events."""
    rate = expected.mean() / trials
    at_least = special.betainc(events, trials - events + 1, rate) if events > 0 else 1
    at_most = special.betainc(trials - events, events + 1, 1 - rate) if events < trials else 1
    # The posterior has followed these very data, so it misses them by less than their own error.
    followed = min(expected.var() / (trials * rate * (1 - rate)), 0.5)
    return float(-special.ndtri(min(at_least, at_most, 0.5)) / np.sqrt(1 - followed))
