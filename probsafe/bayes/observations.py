"""The likelihood's data: one observation for each arm of each cell that has cases."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe.study import OutcomeCells
from probsafe.study.outcome import CONTROL, TREATED

# A limit further from the values seen than this many times their range plays no part.
_FAR = 30
# An arm's own dispersion counts as much as the pooled one at this many cases, if it is not skewed.
_POOLED_CASES = 20
_MOST_TRIALS = 1e13
LEAST_RATE = 1e-12


@dataclass(frozen=True, eq=False)
class Observations:
    """An arm's mean, as a share of the way between `ends`, is `events` out of `trials`.

    A binary outcome is binomial. Any other is quasi-binomial (Wedderburn 1974), with as many trials
    as give the arm's mean its variance. Far from the ends, that is a normal likelihood.
    """

    cells: OutcomeCells

    @cached_property
    def seen(self) -> Array:
        """Which arms [arm, cell] have cases. The observations are in this order."""
        return self.cells.outcome.count > 0

    @cached_property
    def ends(self) -> tuple[float, float]:
        outcome = self.cells.outcome
        (least, most), far = outcome.extremes, _FAR * outcome.scale
        return max(outcome.low, least - far), min(outcome.high, most + far)

    @cached_property
    def span(self) -> float:
        return self.ends[1] - self.ends[0]

    def as_rate(self, mean: Any) -> Any:
        return np.clip((mean - self.ends[0]) / self.span, LEAST_RATE, 1 - LEAST_RATE)

    @cached_property
    def _n(self) -> Array:
        return self.cells.outcome.count[self.seen]

    @cached_property
    def means(self) -> Array:
        return self.cells.outcome.mean[self.seen]

    @cached_property
    def variance(self) -> float:
        """The variance of all cases, with one more at the far end of the values seen."""
        outcome = self.cells.outcome
        return float((outcome.centred_squares.sum() + outcome.scale**2) / (self._n.sum() + 1))

    @cached_property
    def room(self) -> float:
        """How far the pooled mean lies from the nearer end, with two more cases away from it."""
        outcome = self.cells.outcome
        nearer = min(outcome.pooled - self.ends[0], self.ends[1] - outcome.pooled)
        return float(min(max(nearer, 0) + 2 * outcome.scale / self._n.sum(), self.span / 2))

    @cached_property
    def unit(self) -> float:
        """The size of a large difference between means: a standard deviation, or the room."""
        return min(self.variance**0.5, self.room)

    @cached_property
    def _widest(self) -> Array:
        """The variance of a two-valued outcome at each arm's mean, drawn toward the pooled one."""
        weight = max(1, self.variance / self.room**2)
        centre = np.clip(self.cells.outcome.pooled, *np.add(self.ends, [self.room, -self.room]))
        rate = self.as_rate((self._n * self.means + weight * centre) / (self._n + weight))
        return self.span**2 * rate * (1 - rate)

    @cached_property
    def trials(self) -> Array:
        outcome, n = self.cells.outcome, self._n
        if outcome.two_valued:
            return n / outcome.joint
        rate, scatter = self.as_rate(self.means), outcome.scatter[self.seen]
        possible = (n - 1) * self.span**2 * rate * (1 - rate)
        if (n - 1).sum() >= _POOLED_CASES:
            pooled = scatter.sum() / possible.sum()
        else:
            # Lone cases show their spread only by how they differ from their neighbours.
            steps = np.diff(self.means) ** 2 / (1 / n[1:] + 1 / n[:-1])
            pooled = (
                min(steps.mean() if steps.any() else np.inf, self.variance) / self._widest.mean()
            )
        # A skewed outcome's own spread is noisy, and weights from it would drag the mean down.
        skew_squared = n.sum() * (outcome.cubes.sum() / (scatter.sum() ** 1.5 or np.inf)) ** 2
        prior = _POOLED_CASES * (1 + skew_squared / 2) * self._widest
        least = (1e-3 * outcome.scale) ** 2 / self._widest
        dispersion = np.maximum((scatter + prior * pooled) / (possible + prior), least)
        return np.minimum(n / outcome.joint / np.minimum(dispersion, 1), _MOST_TRIALS)

    @cached_property
    def events(self) -> Array:
        events = self.trials * np.clip((self.means - self.ends[0]) / self.span, 0, 1)
        return events.round() if self.cells.outcome.counts_events else events

    @cached_property
    def standard_errors(self) -> Array:
        """The means' standard errors, for a normal approximation."""
        return np.sqrt(self._widest / self.trials)

    def labels(self) -> list[str]:
        arms = {CONTROL: ", control", TREATED: ", treated" if self.cells.has_control else ""}
        name = self.cells.outcome.name
        return [f"{name}, cell {cell}{arms[arm]}" for arm, cell in np.argwhere(self.seen)]

    def rates(self, effect: Array, control: Array) -> Array:
        """The rates [draw, observation], from effects [draw, cell, action] and control means."""
        arm, cell = np.nonzero(self.seen)
        treated = effect[:, cell, self.cells.baseline[cell]]
        return self.as_rate(control[:, cell] + treated * (arm == TREATED))


def log_likelihood(events: Array, trials: Array, rate: Array) -> Array:
    rest = trials - events
    ways = -np.log1p(trials) - special.betaln(events + 1, rest + 1)
    return ways + events * np.log(rate) + rest * np.log1p(-rate)


def draw_fractional(trials: Array, rate: Array, rng: Any = None, size: Any = None) -> Array:
    """Events that need not be whole, with a binomial's mean and variance."""
    weight = np.maximum(trials - 1, 1e-3)
    return trials * rng.beta(weight * rate, weight * (1 - rate), size=size)
