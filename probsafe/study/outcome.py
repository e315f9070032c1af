"""One outcome's sufficient statistics."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import read_only

if TYPE_CHECKING:
    from probsafe.study.design import Design

CONTROL, TREATED = 0, 1
# An end of the range that lies this many times the values' own range beyond them tells nothing.
_FAR = 3


@dataclass(frozen=True, eq=False)
class Outcome:
    """One outcome in each cell, in its own units.

    Arrays by [arm, cell] have the control arm first. Without one, every case counts as treated.

    Attributes
    ----------
    name
        Its column.
    low, high
        Its least and greatest possible value, which may be infinite.
    binary
        Whether it is 0 or 1.
    has_control
        Whether the study has a control arm.
    count, mean : arrays [arm, cell]
        The number of cases, and their mean outcome (0 where there are none). With weights or
        clusters, it is the number of equal, independent cases that would be as informative.
    scatter, cubes : arrays [arm, cell]
        The sums of the squares and of the cubes of the cases' deviations from that mean.
    extremes
        The least and greatest value seen.
    propensity : array [cell]
        The design's probability of the treated arm.
    design
        With weights or clusters, what else they change.
    weighs_lone_arms
        Whether a cell that lacks an arm gets the paper's inverse-weighted estimate.

    Examples
    --------
    >>> import probsafe as ps
    >>> class Rare(ps.ModelClass):
    ...     def restrictions(self, cells, f):
    ...         low, high = cells.outcome.low, cells.outcome.high
    ...         yield from (f[cell, 1] <= (low + high) / 2 for cell in range(len(cells)))
    """

    name: str
    low: float
    high: float
    binary: bool
    has_control: bool
    count: Array
    mean: Array
    scatter: Array
    cubes: Array
    extremes: tuple[float, float]
    propensity: Array
    design: "Design | None" = None
    weighs_lone_arms: bool = False

    def __post_init__(self) -> None:
        for value in vars(self).values():
            read_only(value)

    @property
    def span(self) -> float:
        """The width of the outcome's range."""
        return self.high - self.low

    @cached_property
    def scale(self) -> float:
        """The size of the values seen, against which rounding is judged. No stated range enters."""
        least, most = self.extremes
        if self.binary:
            return 1.0
        return max(most - least, 1e-4 * max(-least, most)) or min(self.span, 1.0)

    @property
    def counts_events(self) -> bool:
        """Whether each mean is a whole number of events over independent cases."""
        return self.binary and self.design is None

    @property
    def joint(self) -> float:
        """How many times larger clusters make the variance of a sum over cells."""
        return self.design.joint if self.design else 1.0

    @cached_property
    def is_open(self) -> bool:
        """Whether an end of the range is infinite, or very far from the values seen."""
        least, most = self.extremes
        return max(least - self.low, self.high - most) > _FAR * self.scale

    @property
    def whole_range(self) -> tuple[float, float]:
        """The values that an effect, or with no control arm a mean, can take at all."""
        return (-self.span, self.span) if self.has_control else (self.low, self.high)

    @cached_property
    def pooled(self) -> float:
        """The mean of all cases."""
        return float((self.count * self.mean).sum() / self.count.sum())

    @cached_property
    def two_valued(self) -> bool:
        """Whether every case lies at an end of the range."""
        if self.is_open:
            return False
        widest = self.count.sum() * (self.pooled - self.low) * (self.high - self.pooled)
        return self.binary or bool(self.centred_squares.sum() >= widest * (1 - 1e-9))

    @cached_property
    def heavy_tailed(self) -> bool:
        """Whether one case, far beyond what a normal sample holds, makes much of the spread."""
        farthest = max((end - self.pooled) ** 2 for end in self.extremes)
        share = max(0.05, 36 / self.count.sum())
        return not self.two_valued and bool(farthest > share * self.centred_squares.sum() > 0)

    @cached_property
    def complete(self) -> Array:
        """Which cells have every arm."""
        return read_only(self.count[0 if self.has_control else TREATED :].all(axis=0))

    @cached_property
    def estimated(self) -> Array:
        """Which cells have an estimate."""
        return read_only(self.complete | self.weighs_lone_arms)

    @cached_property
    def estimate(self) -> Array:
        """The effect of each cell's status-quo action, or its mean where there is no control arm.

        It is NaN where the cell has no estimate.
        """
        if not self.has_control:
            return self.mean[TREATED]
        lone = (self.case_weight * self._centred_total).sum(axis=0)
        found = np.where(self.complete, self.mean[TREATED] - self.mean[CONTROL], lone)
        return read_only(np.where(self.estimated, found, np.nan))

    @cached_property
    def control(self) -> Array:
        """The estimated control mean: 0 with no control arm, and pooled where a cell lacks it."""
        if not self.has_control:
            return read_only(np.zeros(self.count.shape[1]))
        if self.weighs_lone_arms:
            return read_only(self.pooled - self.case_weight[CONTROL] * self._centred_total[CONTROL])
        return read_only(np.where(self.count[CONTROL] > 0, self.mean[CONTROL], self.pooled))

    @cached_property
    def case_weight(self) -> Array:
        """The weight of one case's centred outcome in its cell's estimate, by [arm, cell]."""
        n = self.count.sum(axis=0)
        if not self.has_control:
            return np.stack([np.zeros(len(n)), 1 / n])
        share = np.where(self.complete, self.count[TREATED] / n, self.propensity)
        return np.stack([-1 / (1 - share), 1 / share]) / n

    @cached_property
    def _centred_total(self) -> Array:
        # Centring makes the estimate of a cell that lacks an arm independent of the coding.
        return self.count * (self.mean - self.pooled)

    @cached_property
    def centred_squares(self) -> Array:
        """The sum of squares around the pooled mean."""
        return self.scatter + self.count * (self.mean - self.pooled) ** 2

    @cached_property
    def pseudo_scatter(self) -> Array:
        """The sum of squares of the cases' inverse-weighted outcomes around the cell's estimate."""
        if not self.has_control:
            return self.scatter[TREATED]
        n = self.count.sum(axis=0)
        squares = ((n * self.case_weight) ** 2 * self.centred_squares).sum(axis=0)
        return np.where(self.estimated, np.maximum(squares - n * self.estimate**2, 0), 0)
