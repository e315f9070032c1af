"""The members of a model class as a polytope, and the programs that explore it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from criteria.protocol import Array
from probsafe._support.memo import Memo, fingerprint
from probsafe._support.progress import progress
from probsafe.identify.bands import Interval
from probsafe.identify.polytope import LinearProgram, Polytope, least_squares
from probsafe.identify.unknowns import Unknowns
from probsafe.study import OutcomeCells

T = TypeVar("T")
_MOST_ENTRIES = 10_000
# Up to this many programs are over before a progress bar could be read.
_QUICK = 400
# Values up to this many units from 0 leave the solver's tolerance of 1e-9 its meaning.
NEAR_ZERO = 100
_memos: WeakKeyDictionary[OutcomeCells, Memo] = WeakKeyDictionary()


def remembered(cells: OutcomeCells, kind: str, settings: Any, compute: Callable[[], T]) -> T:
    """Work that depends on `settings` and lives as long as `cells`, to which it must not refer."""
    return _memos.setdefault(cells, Memo()).get(kind, fingerprint(settings), compute)


def region_of(
    model: Any, cells: OutcomeCells, *, at_middles: bool = False, keep: bool = True
) -> "Region":
    """What the restrictions of a model class allow, before any band or limit.

    `at_middles` gives the part of it in which each bin's mean is the value at its middle. A
    search turns `keep` off, so that its trials do not crowd out what is remembered.
    """

    def compute() -> Region:
        f = Unknowns(cells, at_middles)
        polytope = f.polytope(model.restrictions(cells, f), type(model).__name__)
        unit = cells.outcome.scale
        level = cells.outcome.pooled
        if cells.has_control or abs(level) < NEAR_ZERO * unit:
            level = 0.0
        return Region(polytope.tidied(unit, math.prod(cells.shape)), unit, cells.shape, level)

    if not keep:
        return compute()
    return remembered(cells, "region", (model, at_middles), compute)


@dataclass(frozen=True, eq=False)
class Region:
    """A polytope whose first variables are the entries [cell, action], in multiples of `unit`.

    Its methods take and return the outcome's own units. `slack` is a share of `unit`. The entries
    that matter lie near `level`, so its programs measure them from there.
    """

    polytope: Polytope
    unit: float
    shape: tuple[int, int]
    level: float = 0.0

    @property
    def entries(self) -> int:
        return self.shape[0] * self.shape[1]

    def within(self, low: Array, high: Array, slack: float = 0) -> Polytope:
        """The members whose entries lie from `low` to `high`."""
        floor = self.polytope.low.copy()
        ceiling = self.polytope.high.copy()
        floor[: self.entries] = np.broadcast_to(low, self.shape).ravel() / self.unit - slack
        ceiling[: self.entries] = np.broadcast_to(high, self.shape).ravel() / self.unit + slack
        return replace(self.polytope, low=floor, high=ceiling)

    def about(self, level: float) -> "Region":
        """The region of f − `level`, which spares a solver the digits that all entries share."""
        moved = self.polytope.translated(self.entries, level / self.unit)
        return Region(moved, self.unit, self.shape)

    @cached_property
    def _centred(self) -> "Region":
        centred = self.about(self.level)
        return replace(centred, polytope=centred.polytope.merged())

    def _members(self, low: Array, high: Array, slack: float = 0) -> Polytope:
        """As `within`, but measured from `level`."""
        return self._centred.within(low - self.level, high - self.level, slack)

    def _effects(self, values: Array) -> Array:
        """The entries [cell, action] of a point of `_members`."""
        return self.level + self.unit * values[: self.entries].reshape(self.shape)

    def admits(self, low: Array, high: Array, slack: float = 0) -> bool:
        """Whether some member lies from `low` to `high`."""
        return not LinearProgram(self._members(low, high, slack)).is_empty()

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
        polytope = self._members(low, high)
        program = LinearProgram(polytope)
        if program.is_empty():
            if not slack:
                return None
            room = slack * self.unit
            return self.ranges(low - room, high + room)
        is_slow = 2 * self.entries > _QUICK and not self._is_lattice
        with progress("Bounding each effect", 2 * self.entries, shown=is_slow) as advance:
            lower = self._least(program, 1, polytope.low[: self.entries], advance)
            upper = -self._least(program, -1, -polytope.high[: self.entries], advance)
        return self._effects(np.minimum(lower, upper)), self._effects(upper)

    def _least(
        self, program: LinearProgram, sign: int, floor: Array, advance: Callable[[int], None]
    ) -> Array:
        """The least of `sign` times each entry, which is known to be at least `floor`."""
        cost = np.zeros(len(self.polytope.low))
        cost[: self.entries] = sign
        member = program.minimize(cost)
        if member is not None and self._is_lattice:
            return sign * member[: self.entries]
        if self.entries > _MOST_ENTRIES:
            raise ValueError(
                f"This model class needs two linear programs for each of {self.entries:,} entries, "
                f"and the limit is {_MOST_ENTRIES:,}. Use coarser covariates."
            )
        least = floor.copy()
        is_open = np.ones(self.entries, dtype=bool)
        # Along one action's cells, each optimum is a few pivots from the last.
        for entry in np.arange(self.entries).reshape(self.shape).T.ravel():
            if member is not None:
                # An entry that this member takes to its floor needs no program of its own.
                is_open &= sign * member[: self.entries] > floor
                member = None
            if is_open[entry]:
                member = program.minimize(sign * (np.arange(len(cost)) == entry), nearby=True)
                least[entry] = -np.inf if member is None else sign * member[entry]
            advance(1)
        return least

    @cached_property
    def ties_actions(self) -> bool:
        """Whether a chain of restrictions, through any further unknowns, joins two actions."""
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components

        rows = sparse.csr_array(self.polytope.rows != 0)
        graph = sparse.bmat([[None, rows.T], [rows, None]])
        component = connected_components(graph, directed=False)[1][: self.entries]
        by_action = [np.unique(each) for each in component.reshape(self.shape).T]
        return sum(map(len, by_action)) > len(np.unique(component))

    def holds(self, effects: Array, slack: float) -> Array:
        """Which of `effects` [draw, cell, action] are members."""
        polytope = self._centred.polytope
        if len(polytope.low) > self.entries:
            return np.array([self.admits(effect, effect, slack) for effect in effects])
        values = (effects.reshape(len(effects), -1) - self.level) / self.unit
        sums = (polytope.rows @ values.T).T
        room = slack * abs(polytope.rows).sum(axis=1)
        return ((sums >= polytope.row_low - room) & (sums <= polytope.row_high + room)).all(axis=1)

    def nearest(
        self, target: Array, weights: Array, low: Any = -np.inf, high: Any = np.inf
    ) -> Array:
        """The member from `low` to `high` with the least weighted sum of squares from `target`."""
        pinned_low = np.maximum(low, np.where(weights, target, -np.inf))
        pinned_high = np.minimum(high, np.where(weights, target, np.inf))
        # The simplex method is exact where the target can be met, and an interior method is not.
        member = LinearProgram(self._members(pinned_low, pinned_high)).any_point()
        if member is None:
            polytope = self._members(low, high)
            further = (0, len(polytope.low) - self.entries)
            goal = np.pad((target - self.level).ravel() / self.unit, further)
            member = least_squares(polytope, goal, np.pad(weights.ravel() / weights.max(), further))
        return self._effects(member)
