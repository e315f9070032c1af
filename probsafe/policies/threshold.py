import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support import dates
from probsafe._support.values import checked_among, folded, numbers_in, sorted_codes
from probsafe.policies.base import Encoding, PolicyClass
from probsafe.policies.listing import MOST_LISTED, BlockListing
from probsafe.policies.steps import (
    keep_in_order,
    solved_actions,
    step_variables,
)
from probsafe.rule.base import Rule
from probsafe.rule.threshold import ThresholdRule
from probsafe.study import Cells


@dataclass(frozen=True)
class ThresholdClass(PolicyClass):
    """Every threshold on one column, "always" and "never" included.

    If today's rule is a threshold on that column, they take its `side`. On unbinned whole
    numbers, "always" and "never" are cutoffs at the ends of the scale. Otherwise they are infinite.

    Parameters
    ----------
    column
        The score.
    by
        A covariate whose levels each get their own cutoff.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=12)
    >>> policies = ps.ThresholdClass("nvca_points")
    >>> print(ps.MinimaxRegret().decide(replace(problem, policies=policies)).policy)
    flag if nvca_points >= 5, else no flag
    """

    column: str
    _: KW_ONLY
    by: str | None = None

    def rules(self, cells: Cells) -> BlockListing | None:
        ladder = _Ladder(self, cells)
        cuts = len(cells.actions) - 1
        options = sum(math.comb(size + cuts, cuts) for size in np.diff(ladder.starts).tolist())
        return _ThresholdListing(ladder) if options * cuts <= MOST_LISTED // 10 else None

    def encode(self, cells: Cells, program: Any) -> Encoding:
        from pulp import lpSum

        ladder = _Ladder(self, cells)
        steps = step_variables(program, ladder.starts[-1], len(cells.actions))
        inner = np.setdiff1d(np.arange(ladder.starts[-1]), ladder.starts)
        keep_in_order(program, steps, np.c_[inner - 1, inner])
        blocks = list(zip(ladder.starts[:-1], ladder.starts[1:], strict=True))
        terms = []
        for block, (start, end) in enumerate(blocks):
            for k, distance in enumerate(ladder.distances(block)):
                taken = [0, *(rung[k] for rung in steps[start:end]), 1]
                terms += [int(d) * (taken[i + 1] - taken[i]) for i, d in enumerate(distance)]

        def rule() -> Rule:
            actions = solved_actions(steps)
            below = actions[:, None] <= np.arange(len(cells.actions) - 1)
            return ladder.rule(np.array([below[start:end].sum(axis=0) for start, end in blocks]))

        farthest = ladder.starts[-1] * (len(cells.actions) - 1)
        given = steps
        if ladder.descends:
            given = [[1 - step for step in rung[::-1]] for rung in steps]
        return Encoding([given[rung] for rung in ladder.rung], rule, lpSum(terms), farthest)


class _Ladder:
    """Each block's distinct scores as rungs. A cutoff's position counts the rungs below it."""

    def __init__(self, policies: ThresholdClass, cells: Cells) -> None:
        self.cells = cells
        self.column = policies.column
        self.by = policies.by
        scores = numbers_in(cells.columns, self.column, "ThresholdClass")
        if self.by is not None:
            checked_among("`by`", self.by, "study's covariates", cells.columns)
        if self.by in cells.upper_edges:
            raise ValueError(
                f"`by` cannot be {self.by!r}, which is binned. Make its bins a column of their own."
            )
        self.levels, self.block = sorted_codes(cells.columns[self.by] if self.by else 0 * cells.n)
        self.whole = scores.dtype.kind == "i"
        tops = cells.upper_edges.get(self.column, scores + 1 if self.whole else scores)
        self.rung = np.empty(len(cells), dtype=int)
        self.lows: list[Array] = []
        self.tops: list[Array] = []
        starts = [0]
        order = np.lexsort((scores, self.block))
        for members in np.split(order, np.flatnonzero(np.diff(self.block[order])) + 1):
            low = scores[members]
            top = np.maximum.accumulate(tops[members])
            # Bins that overlap share a rung, since no cutoff can part them.
            new = np.r_[True, (low[1:] > low[:-1]) & (low[1:] >= top[:-1])]
            self.rung[members] = starts[-1] + new.cumsum() - 1
            self.lows.append(low[new])
            self.tops.append(top[np.r_[new[1:], True]])
            starts.append(starts[-1] + int(new.sum()))
        self.starts = np.array(starts)
        self.height = self.rung - self.starts[self.block]
        rule = cells.rule
        self.like = rule if type(rule) is ThresholdRule and rule.column == self.column else None
        self.current = self.like if self.like and self.like.by in (None, self.by) else None
        self.descends = bool(self.like and self.like.descends)
        self.today = np.zeros((len(self.levels), len(cells.actions) - 1), dtype=int)
        passed = self._turned(cells.baseline)
        for k in range(len(cells.actions) - 1):
            np.maximum.at(self.today[:, k], self.block, (self.height + 1) * (passed <= k))

    def _turned(self, positions: Array) -> Array:
        """From the number of cutoffs passed to the action, or back."""
        return len(self.cells.actions) - 1 - positions if self.descends else positions

    def actions_at(self, positions: Array) -> Array:
        """The actions [..., cell] under the positions [..., block, cut]."""
        return self._turned((positions[..., self.block, :] <= self.height[:, None]).sum(axis=-1))

    def _current_cutoffs(self, block: int) -> Array | None:
        if self.current is None:
            return None
        cutoff = self.current.cutoff_for(self.levels[block])
        cutoffs = cutoff if isinstance(cutoff, tuple) else [cutoff]
        return np.array([dates.as_number(each) for each in cutoffs])

    def cutoffs(self, block: int) -> Array:
        """For each [cut, position], the cutoff there that lies nearest the status quo's."""
        # Any cutoff from `lowest` to `highest` has the same rungs below it.
        highest = np.r_[self.lows[block], np.inf]
        lowest = np.r_[highest[0], self.tops[block]]
        if not self.whole:
            lowest[-1] = np.inf
            if self.column not in self.cells.upper_edges:
                lowest = highest
        highest[-1] = lowest[-1]
        if self.like and self.like.cutoff_goes_below:
            lowest = self._just_below(lowest, block)
            highest = self._just_below(highest, block)
        today = self.today[block]
        raised: Array = np.arange(len(highest)) > today[:, None]
        table = np.array(np.where(raised, lowest, highest))
        if (current := self._current_cutoffs(block)) is not None:
            table[np.arange(len(today)), today] = current
        return table

    def _just_below(self, starts: Array, block: int) -> Array:
        """For each position, a cutoff that only the scores from its start up exceed."""
        if self.whole:
            return starts - 1
        if self.column in self.cells.upper_edges:
            return np.r_[-np.inf, np.nextafter(starts[1:-1], -np.inf), np.inf]
        return np.r_[-np.inf, self.tops[block]]

    def distances(self, block: int) -> Array:
        """The rank [cut, position] of each cutoff's distance from the status quo's."""
        table = self.cutoffs(block).clip(-1e300, 1e300)
        today = self.today[block]
        apart = np.abs(table - table[np.arange(len(today)), today][:, None])
        return apart.argsort(axis=1, kind="stable").argsort(axis=1)

    def _stated(self, block: int, positions: Array) -> Array:
        """A block's cutoffs at `positions` [cut], as its rule states them."""
        cutoffs = self.cutoffs(block)[np.arange(len(positions)), positions]
        if not self.whole:
            # The ends of such a scale are only the most extreme cases that happened to be seen.
            # "Everyone" and "no one" must hold for the next case too.
            is_new = (positions != self.today[block]) | (self.current is None)
            cutoffs[is_new & (positions == 0)] = -np.inf
            cutoffs[is_new & (positions == len(self.lows[block]))] = np.inf
        cutoffs = np.sort(cutoffs)
        if self.column in self.cells.dates:
            return np.array([c if np.isinf(c) else dates.as_text(c) for c in cutoffs], object)
        return cutoffs

    def _current_by_level(self) -> dict[Any, Any]:
        """Today's cutoffs by level, but for those that the study spells in another way."""
        if self.current is None or not isinstance(self.current.cutoff, Mapping):
            return {}
        levels = set(self.levels.tolist())
        seen = set(map(folded, levels))
        return {
            level: cutoff
            for level, cutoff in self.current.cutoff.items()
            if level in levels or folded(level) not in seen
        }

    def rule(self, positions: Array) -> Rule:
        """The rule with the positions [block, cut]."""
        by_block = [self._stated(block, at) for block, at in enumerate(positions)]
        cutoff: Any = by_block[0]
        if self.by is not None:
            cutoff = self._current_by_level() | dict(
                zip(self.levels.tolist(), by_block, strict=True)
            )
        today = self.cells.rule
        side = self.like.side if self.like else ">="
        return ThresholdRule(
            self.column, cutoff, by=self.by, side=side, actions=today.actions, names=today.names
        )


class _ThresholdListing(BlockListing):
    """Totals come from running sums, so nothing is as large as cells times cells."""

    def __init__(self, ladder: _Ladder) -> None:
        self._ladder = ladder
        cuts = ladder.today.shape[1]
        by_block = [
            np.array(list(combinations_with_replacement(range(size + 1), cuts)))
            for size in np.diff(ladder.starts).tolist()
        ]
        self._positions = np.concatenate(by_block)
        self.block = np.repeat(np.arange(len(by_block)), list(map(len, by_block)))
        self.cell_block = ladder.block
        self.distance = np.concatenate(
            [
                ladder.distances(block)[np.arange(cuts), positions].sum(axis=1)
                for block, positions in enumerate(by_block)
            ]
        )
        self._rungs = self._positions + ladder.starts[self.block, None]
        self._ends = ladder.starts[self.block + 1]

    def totals(self, gain: Array) -> Array:
        gain = gain[:, ::-1] if self._ladder.descends else gain
        total = np.bincount(self.cell_block, gain[:, 0])[self.block]
        for k, rise in enumerate(np.diff(gain, axis=1).T):
            running = np.concatenate([[0], np.bincount(self._ladder.rung, rise).cumsum()])
            total += running[self._ends] - running[self._rungs[:, k]]
        return total

    def assignments(self, options: Array) -> Array:
        return self._ladder.actions_at(self._positions[options])

    def rule(self, options: Array) -> Rule:
        return self._ladder.rule(self._positions[options])
