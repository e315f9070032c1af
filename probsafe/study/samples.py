"""The samples: all that the data say about one outcome.

A sample is the cases of one cell that got one action, or were in the control arm, in one period.
Its expected mean is linear in the world:

    E[mean] = A · world,    world = (f[cell, action], control means μ[cell], shifts s[period]).

A treated sample's row of A picks μ[cell] + f[cell, action] + s[period], and a control sample's
μ[cell] + s[period]. With no control arm there is no μ. The last period has no shift.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import read_only

#: The `action` of a sample from the control arm.
CONTROL_ARM = -1


@dataclass(frozen=True)
class Layout:
    """Where each unknown stands in a world."""

    cells: int
    actions: int
    has_control: bool
    periods: int = 1

    @property
    def effects(self) -> slice:
        """The entries [cell, action], flattened."""
        return slice(0, self.cells * self.actions)

    @property
    def controls(self) -> slice:
        return slice(self.effects.stop, self.effects.stop + self.cells * self.has_control)

    @property
    def shifts(self) -> slice:
        return slice(self.controls.stop, self.controls.stop + self.periods - 1)

    @property
    def size(self) -> int:
        return self.shifts.stop

    def matrix(self, cell: Array, action: Array, period: Array) -> Any:
        """The sparse rows of A for samples with these cells, actions and periods."""
        from scipy import sparse

        terms = [
            (action != CONTROL_ARM, cell * self.actions + action),
            (np.full(len(cell), self.has_control), self.controls.start + cell),
            (period < self.periods - 1, self.shifts.start + period),
        ]
        rows = np.concatenate([np.flatnonzero(applies) for applies, _ in terms])
        columns = np.concatenate([position[applies] for applies, position in terms])
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(cell), self.size))


@dataclass(frozen=True, eq=False)
class Design:
    """One outcome's sampling, where its cases are not equal and independent.

    Attributes
    ----------
    units : array [sample]
        Kish's effective number of clusters, or of cases: one over the sum of their squared shares.
    sandwich : array [sample]
        The variance of each weighted mean from its own cases, were they independent.
    joint
        How many times larger the variance of a sum over cells is than the counts suggest.
    errors : sparse array [cluster, sample]
        With clusters, what each adds to the error of each mean, judged against the other clusters.
    freedom
        The degrees of freedom of a variance from those errors.
    widening
        What such a variance is multiplied by where no t quantile allows for that.
    """

    units: Array
    sandwich: Array
    joint: float = 1.0
    errors: Any = None
    freedom: float = np.inf
    widening: float = 1.0


@dataclass(frozen=True, eq=False)
class Samples:
    """One outcome's samples. Those of the control arm come first, and then all go by cell.

    Attributes
    ----------
    cell, action, period : arrays [sample]
        Positions. The control arm's action is `CONTROL_ARM`.
    stratum : array [sample]
        A number that the same cases have in every outcome's samples.
    weight : array [sample]
        The sum of the cases' weights.
    count : array [sample]
        The number of cases. With weights or clusters, it is the number of equal, independent cases
        that would be as informative.
    mean, scatter, cubes : arrays [sample]
        The mean outcome, and the sums of the squares and the cubes of the deviations from it.
    missing : array [sample]
        The share of the cases that lack the outcome. They count as being like the rest, except in
        `lowest` and `highest`.
    filled
        `lowest` and `highest`, where any outcome is missing.
    """

    layout: Layout
    cell: Array
    action: Array
    period: Array
    stratum: Array
    weight: Array
    count: Array
    mean: Array
    scatter: Array
    cubes: Array
    missing: Array
    design: Design | None = None
    filled: "tuple[Samples, Samples] | None" = None

    def __post_init__(self) -> None:
        for value in vars(self).values():
            read_only(value)

    def __len__(self) -> int:
        return len(self.cell)

    @property
    def periods(self) -> int:
        return self.layout.periods

    @cached_property
    def matrix(self) -> Any:
        """A, as a sparse array [sample, world]."""
        return self.layout.matrix(self.cell, self.action, self.period)

    @cached_property
    def treated(self) -> Array:
        """Which samples got an action."""
        return read_only(self.action != CONTROL_ARM)

    @property
    def lowest(self) -> "Samples":
        """The same cases, with each missing outcome at the low end of the range.

        Whatever the gaps hide, E[lowest.mean] <= A · world <= E[highest.mean] (Horowitz and Manski
        2000). Both are means of complete data, so their noise holds that of the missing share.
        """
        return self.filled[0] if self.filled else self

    @property
    def highest(self) -> "Samples":
        """As `lowest`, at the high end."""
        return self.filled[1] if self.filled else self

    @cached_property
    def pooled(self) -> float:
        """The mean of all cases."""
        return float((self.count * self.mean).sum() / self.count.sum())

    @cached_property
    def centred_squares(self) -> Array:
        """Each sample's sum of squares around the pooled mean."""
        return read_only(self.scatter + self.count * (self.mean - self.pooled) ** 2)

    @cached_property
    def variance(self) -> Array:
        """The variance of each mean from its own cases, at the worse way to fill any gaps."""
        if self.filled:
            return read_only(np.maximum(self.lowest.variance, self.highest.variance))
        n = self.count
        # A lone case has no mean of its own to be measured from.
        squares = np.where(n > 1, self.scatter * n / np.maximum(n - 1, 1), self.centred_squares)
        return read_only(squares / n**2)
