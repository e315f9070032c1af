"""The members of a model class as a polytope, and the programs that explore it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from criteria.protocol import Array
from probsafe._support.memo import Memo, fingerprint
from probsafe.models.bands import Interval
from probsafe.models.polytope import LinearProgram, Polytope, least_squares
from probsafe.models.unknowns import Unknowns
from probsafe.study import OutcomeCells

_MOST_ENTRIES = 10_000
_regions: WeakKeyDictionary[OutcomeCells, Memo] = WeakKeyDictionary()


def region_of(model: Any, cells: OutcomeCells, *, at_middles: bool = False) -> "Region":
    """What the restrictions of a model class allow, before any band or limit.

    `at_middles` gives the part of it in which each bin's mean is the value at its middle.
    """

    def compute() -> Region:
        f, unit = Unknowns(cells, at_middles), cells.outcome.scale
        polytope = f.polytope(model.restrictions(cells, f), type(model).__name__)
        return Region(polytope.tidied(unit, cells.observed.size), unit, cells.shape)

    return _regions.setdefault(cells, Memo()).get(
        "region", fingerprint((model, at_middles)), compute
    )


@dataclass(frozen=True, eq=False)
class Region:
    """A polytope whose first variables are the entries [cell, action], in multiples of `unit`.

    Its methods take and return the outcome's own units. `slack` is a share of `unit`.
    """

    polytope: Polytope
    unit: float
    shape: tuple[int, int]

    @property
    def entries(self) -> int:
        return self.shape[0] * self.shape[1]

    def within(self, low: Array, high: Array, slack: float = 0) -> Polytope:
        """The members whose entries lie from `low` to `high`."""
        floor, ceiling = self.polytope.low.copy(), self.polytope.high.copy()
        floor[: self.entries] = np.broadcast_to(low, self.shape).ravel() / self.unit - slack
        ceiling[: self.entries] = np.broadcast_to(high, self.shape).ravel() / self.unit + slack
        return replace(self.polytope, low=floor, high=ceiling)

    @cached_property
    def _is_lattice(self) -> bool:
        """Whether each row sets one unknown against at most one other.

        The entrywise least of two members is then a member, so one member has every entry at its
        lower bound, and one at its upper.
        """
        rows = self.polytope.rows
        return all((side.sum(axis=1) <= 1).all() for side in (rows > 0, rows < 0))

    def ranges(self, low: Array, high: Array, slack: float = 0) -> Interval | None:
        """Each entry's least and greatest value among those members, or None if there is none.

        `slack` widens the ends only if there is none without it.
        """
        polytope = self.within(low, high)
        program = LinearProgram(polytope)
        if program.is_empty():
            room = slack * self.unit
            return self.ranges(low - room, high + room) if slack else None
        lower, upper = (
            self.unit * sign * self._least(program, sign, sign * end[: self.entries])
            for sign, end in ((1, polytope.low), (-1, polytope.high))
        )
        return np.minimum(lower, upper).reshape(self.shape), upper.reshape(self.shape)

    def _least(self, program: LinearProgram, sign: int, floor: Array) -> Array:
        """The least of `sign` times each entry, which is known to be at least `floor`."""
        cost = np.zeros(len(self.polytope.low))
        cost[: self.entries] = sign
        together = program.minimize(cost)
        if together is not None and self._is_lattice:
            return sign * together[: self.entries]
        if self.entries > _MOST_ENTRIES:
            raise ValueError(
                f"This model class needs two linear programs for each of {self.entries:,} entries, "
                f"and the limit is {_MOST_ENTRIES:,}. Use coarser covariates."
            )
        least, is_open = floor.copy(), np.ones(self.entries, dtype=bool)
        member = together
        for entry in range(self.entries):
            if member is not None:
                is_open &= sign * member[: self.entries] > floor
                member = None
            if is_open[entry]:
                member = program.minimize(sign * (np.arange(len(cost)) == entry))
                least[entry] = -np.inf if member is None else sign * member[entry]
        return least

    def holds(self, effects: Array, slack: float) -> Array:
        """Which of `effects` [draw, cell, action] are members."""
        polytope = self.polytope
        if len(polytope.low) > self.entries:
            programs = (LinearProgram(self.within(own, own, slack)) for own in effects)
            return np.array([not program.is_empty() for program in programs])
        sums = (polytope.rows @ effects.reshape(len(effects), -1).T).T / self.unit
        room = slack * abs(polytope.rows).sum(axis=1)
        return ((sums >= polytope.row_low - room) & (sums <= polytope.row_high + room)).all(axis=1)

    def nearest(self, target: Array, weights: Array) -> Array:
        """The member [cell, action] with the least weighted sum of squares from `target`."""
        pinned = self.within(np.where(weights, target, -np.inf), np.where(weights, target, np.inf))
        # The simplex method is exact where the target can be met, and an interior method is not.
        found = LinearProgram(pinned).any_point()
        if found is None:
            further = (0, len(self.polytope.low) - self.entries)
            target, weights = (np.pad(own.ravel(), further) for own in (target, weights))
            found = least_squares(self.polytope, target / self.unit, weights / weights.max())
        return self.unit * found[: self.entries].reshape(self.shape)
