"""The likelihood's data: one observation for each sample in which the outcome was seen."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe.study import OutcomeCells
from probsafe.study.samples import CONTROL_ARM, Samples

# A limit further from the values seen than this many times their range plays no part.
_FAR = 30
# A sample's dispersion counts as much as the pooled one at this many cases, if it is not skewed.
_POOLED_CASES = 20
# No case is taken to be more exact than this share of the outcome's scale.
_LEAST_SD = 1e-3
# With more, rounding would swamp the log likelihood's differences.
_MOST_TRIALS = 1e13
LEAST_RATE = 1e-12


class NormalData(NamedTuple):
    """`means` ~ Normal(`matrix` @ world, `errors`), each from one `cell`."""

    matrix: Any
    cell: Array
    means: Array
    errors: Array


@dataclass(frozen=True, eq=False)
class Observations:
    """A sample's mean, as a share of the way between `ends`, is `events` out of `trials`.

        events ~ Binomial(trials, rate),    rate = (A · world − ends[0]) / span.

    For a binary outcome, the trials are the cases. Any other is quasi-binomial (Wedderburn 1974):
    trials = cases / dispersion, which gives the mean its variance. Far from the ends, that is a
    normal likelihood. Cases that lack the outcome are left out; `missing.py` allows for them.
    """

    cells: OutcomeCells

    @property
    def samples(self) -> Samples:
        return self.cells.outcome.samples

    @cached_property
    def seen(self) -> Array:
        """Which samples are observations."""
        return self.samples.missing < 1

    @cached_property
    def matrix(self) -> Any:
        return self.samples.matrix[np.flatnonzero(self.seen)]

    @cached_property
    def cell(self) -> Array:
        return self.samples.cell[self.seen]

    @cached_property
    def action(self) -> Array:
        return self.samples.action[self.seen]

    @cached_property
    def period(self) -> Array:
        return self.samples.period[self.seen]

    @cached_property
    def means(self) -> Array:
        return self.samples.mean[self.seen]

    @cached_property
    def _count(self) -> Array:
        count = self._of_those_seen(self.samples.count)
        return count.round() if self.cells.outcome.counts_events else count

    def _of_those_seen(self, total: Array) -> Array:
        return (total * (1 - self.samples.missing))[self.seen]

    @cached_property
    def has_missing(self) -> bool:
        return bool(self.samples.missing.any())

    @cached_property
    def is_offset(self) -> Array:
        """Which means are more than an entry's, by a period's shift or by missing outcomes."""
        return (self.period < self.samples.periods - 1) | self.has_missing

    @cached_property
    def known(self) -> Array:
        """Each entry's [cell, action] known value, or NaN."""
        return np.broadcast_to(self.cells.outcome.known, self.cells.shape)

    @cached_property
    def anchored(self) -> Array:
        """The entries [cell, action] from which the others are extrapolated."""
        has_samples = np.bincount(self.samples.cell, minlength=len(self.cells)) > 0
        return (self.cells.observed & has_samples[:, None]) | ~np.isnan(self.known)

    @cached_property
    def ends(self) -> tuple[float, float]:
        outcome = self.cells.outcome
        if self.has_missing:
            return outcome.low, outcome.high
        least, most = outcome.extremes
        far = _FAR * outcome.scale
        return max(outcome.low, least - far), min(outcome.high, most + far)

    @cached_property
    def span(self) -> float:
        return self.ends[1] - self.ends[0]

    def as_rate(self, mean: Any) -> Any:
        return np.clip((mean - self.ends[0]) / self.span, LEAST_RATE, 1 - LEAST_RATE)

    def as_mean(self, rate: Any) -> Any:
        return self.ends[0] + self.span * rate

    @cached_property
    def variance(self) -> float:
        """The variance of all cases, with one more at the far end of the values seen."""
        squares = self._of_those_seen(self.samples.centred_squares).sum()
        return float((squares + self.cells.outcome.scale**2) / (self._count.sum() + 1))

    @cached_property
    def room(self) -> float:
        """How far the pooled mean lies from the nearer end, with two more cases away from it."""
        outcome = self.cells.outcome
        nearer = min(outcome.pooled - self.ends[0], self.ends[1] - outcome.pooled)
        return float(min(max(nearer, 0) + 2 * outcome.scale / self._count.sum(), self.span / 2))

    @cached_property
    def unit(self) -> float:
        """The size of a large difference between means: a standard deviation, or the room."""
        return min(self.variance**0.5, self.room)

    def _two_valued_variance(self, mean: Array) -> Array:
        """The variance of a case that lies at one end or the other, and has this mean."""
        rate = self.as_rate(mean)
        return self.span**2 * rate * (1 - rate)

    @cached_property
    def _widest(self) -> Array:
        """That variance at each mean, drawn toward the pooled one by about one event's cases."""
        added_cases = max(1, self.variance / self.room**2)
        low, high = self.ends
        centre = np.clip(self.cells.outcome.pooled, low + self.room, high - self.room)
        total = self._count * self.means + added_cases * centre
        return self._two_valued_variance(total / (self._count + added_cases))

    @cached_property
    def _dispersion(self) -> Array:
        """Each sample's variance over a two-valued outcome's, shrunk toward the pooled ratio."""
        outcome = self.cells.outcome
        count = self._count
        if outcome.two_valued:
            return np.ones(len(count))
        scatter = self._of_those_seen(self.samples.scatter)
        possible = (count - 1).clip(0) * self._two_valued_variance(self.means)
        if (count - 1).sum() >= _POOLED_CASES:
            pooled = scatter.sum() / possible.sum()
        else:
            # Lone cases show their spread only by how they differ from their neighbours.
            steps = np.diff(self.means) ** 2 / (1 / count[1:] + 1 / count[:-1])
            between = steps.mean() if steps.any() else np.inf
            pooled = min(between, self.variance) / self._widest.mean()
        # A skewed outcome's spread is noisy, and weights from it would drag the mean down.
        cubes = self._of_those_seen(self.samples.cubes).sum()
        skewness_squared = count.sum() * (cubes / (scatter.sum() ** 1.5 or np.inf)) ** 2
        added = _POOLED_CASES * (1 + skewness_squared / 2) * self._widest
        least = (_LEAST_SD * outcome.scale) ** 2 / self._widest
        return np.minimum(np.maximum((scatter + added * pooled) / (possible + added), least), 1)

    @cached_property
    def trials(self) -> Array:
        return np.minimum(self._count / self.cells.outcome.joint / self._dispersion, _MOST_TRIALS)

    @cached_property
    def events(self) -> Array:
        events = self.trials * np.clip((self.means - self.ends[0]) / self.span, 0, 1)
        return events.round() if self.cells.outcome.counts_events else events

    @cached_property
    def approximation(self) -> NormalData:
        """The likelihood's normal approximation."""
        return NormalData(self.matrix, self.cell, self.means, np.sqrt(self._widest / self.trials))

    def case_variance(self, mean: Array) -> Array:
        """The variance of one new case whose expected outcome is `mean`."""
        dispersion = np.average(self._dispersion, weights=self._count * self._widest)
        return dispersion * self._two_valued_variance(mean)

    def labels(self) -> list[str]:
        """Each names its action and its period only where the cell does not imply them."""
        cells = self.cells
        names_action = (cells.observed != cells.today).any()
        labels = []
        for cell, action, period in zip(self.cell, self.action, self.period, strict=True):
            parts = [cells.outcome.name, f"cell {cell}"]
            if action == CONTROL_ARM:
                parts.append("control")
            elif names_action:
                parts.append(f"action {cells.actions[action]}")
            elif cells.has_control:
                parts.append("treated")
            if self.samples.periods > 1:
                parts.append(f"period {period}")
            labels.append(", ".join(parts))
        return labels


def all_counts(outcomes: list[Observations]) -> tuple[Array, Array]:
    """The events and the trials of all outcomes, as integers if all are whole."""
    whole = all(each.cells.outcome.counts_events for each in outcomes)
    events, trials = np.hstack([(each.events, each.trials) for each in outcomes])
    kind = np.int64 if whole else float
    return events.astype(kind), trials.astype(kind)


def log_likelihood(events: Array, trials: Array, rate: Array) -> Array:
    rest = trials - events
    ways = -np.log1p(trials) - special.betaln(events + 1, rest + 1)
    return ways + events * np.log(rate) + rest * np.log1p(-rate)


def draw_fractional(trials: Array, rate: Array, rng: Any = None, size: Any = None) -> Array:
    """Events that need not be whole, with a binomial's mean and variance."""
    weight = np.maximum(trials - 1, 1e-3)
    return trials * rng.beta(weight * rate, weight * (1 - rate), size=size)
