"""Search by scoring every distinct assignment."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from criteria.protocol import NEGLIGIBLE, Array, Budget, RiskLimit
from probsafe.policies.listing import BlockListing
from probsafe.search.goal import TIE, Crowding, Engine, Goal, NothingFeasibleError, Solution
from probsafe.search.worlds import ConvexWorlds
from probsafe.study import Cells

_MOST_TIGHTENED = 5_000_000


class Enumeration(Engine):
    """With several blocks it serves only goals that nothing couples; see `joined`."""

    lists_policies = True

    def __init__(self, listing: BlockListing, cells: Cells, budgets: Sequence[Budget]) -> None:
        self._listing = listing
        self._cells = cells
        self._budgets = budgets
        self.cell_block = listing.cell_block
        self._starts = listing.starts

    @cached_property
    def joined(self) -> "Enumeration | None":
        """The same class as one block, or None if that makes too many options."""
        whole = self._listing.as_one_block(self._cells)
        if whole is self._listing:
            return self
        return None if whole is None else Enumeration(whole, self._cells, self._budgets)

    @cached_property
    def _tie_order(self) -> Array:
        """Each block's options, from the one that changes the fewest cases."""
        changed = self._listing.totals(self._cells.n[:, None] * ~self._cells.today * 1.0).round()
        return np.lexsort((self._listing.distance, changed, self._listing.block))

    def _crowded(self, crowding: Crowding) -> Array:
        return crowding.cost * self._listing.totals(crowding.shares(self._cells)) ** 2

    @cached_property
    def _barred(self) -> Array:
        return self._over(self._budgets)

    def _over(self, budgets: Sequence[Budget]) -> Array:
        barred = np.zeros(len(self._listing.block), dtype=bool)
        for budget in budgets:
            barred |= self._listing.totals(budget.cost) > budget.most + NEGLIGIBLE
        return barred

    def best(self, goal: Goal, deadline: float, *, ties: bool = True) -> Solution:
        values = np.full(len(self._listing.block), np.inf)
        for scenario, offset in zip(goal.scenarios, goal.offsets, strict=True):
            np.minimum(values, self._listing.totals(scenario) + offset, out=values)
        if goal.crowding.cost:
            values -= self._crowded(goal.crowding)
        if self._budgets or goal.limits:
            budgets = [limit for limit in goal.limits if isinstance(limit, Budget)]
            values[self._barred | self._over(budgets)] = -np.inf
            risks = [limit for limit in goal.limits if isinstance(limit, RiskLimit)]
            if risks:
                self._bar_risky(values, risks, TIE * goal.scale)
        top = np.maximum.reduceat(values, self._starts)
        if np.isinf(top).any():
            raise NothingFeasibleError
        tied = np.flatnonzero(
            (values >= top[self._listing.block] - TIE * goal.scale)[self._tie_order]
        )
        options = self._tie_order[tied[tied.searchsorted(self._starts)]]
        value = float(values[options].sum())
        return self._solution(options, value, value)

    def _bar_risky(self, values: Array, risks: list[RiskLimit], tie: float) -> None:
        """Test options from the best down, until none that is left could be chosen."""
        order = np.argsort(-values, kind="stable")[: np.isfinite(values).sum()]
        safest = -np.inf
        for start in range(0, len(order), 128):
            batch = order[start : start + 128]
            if values[batch[0]] < safest - tie:
                return
            taken = self._cells.one_hot(self._listing.assignments(batch[:, None]))
            for risk in risks:
                gains = np.tensordot(risk.posterior.gain, taken, axes=([1, 2], [1, 2]))
                too_risky = risk.posterior.weights @ (gains < -NEGLIGIBLE) > risk.most + NEGLIGIBLE
                values[batch[too_risky]] = -np.inf
            safest = max(safest, values[batch].max())

    def best_rival(
        self,
        worlds: ConvexWorlds,
        chances: Array,
        crowding: Crowding,
        start: Solution,
        deadline: float,
    ) -> Solution:
        """Branch and bound: solve for the rival with the highest ceiling, until none could win.

        The box gives each rival r a first ceiling. Once another rival s has been solved for, the
        lead of r is at most that of s plus the most by which r leads s in the box.
        """
        listing = self._listing
        box = worlds.box
        penalty = self._crowded(crowding)
        best = start
        value = worlds.lead(chances, start.assignment) - crowding.of(self._cells, start.assignment)
        ceilings = listing.totals(box.greatest_lead(chances)) - penalty
        ceilings[self._barred] = -np.inf
        # Each solved rival costs a pass over the list, which must not outweigh its program.
        tightens = len(ceilings) * chances.size <= _MOST_TIGHTENED
        tie = TIE * (np.abs(ceilings[~self._barred]).max() + abs(value))
        while ceilings.max() > value + tie and time.monotonic() <= deadline:
            option = np.array([ceilings.argmax()])
            rival = listing.assignments(option)
            crowded = penalty[option[0]]
            lead = worlds.lead(chances, rival, outer=True)
            if lead - crowded > value + tie:
                lead = worlds.lead(chances, rival)
            if lead - crowded > value + tie:
                best = self._solution(option, np.nan, np.nan)
                value = lead - crowded
            ceilings[option] = -np.inf
            if tightens:
                further = listing.totals(box.greatest_lead(self._cells.one_hot(rival)))
                np.minimum(ceilings, lead + further - penalty, out=ceilings)
        bound = ceilings.max() if ceilings.max() > value + tie else value
        return replace(best, value=value, bound=float(bound))

    def splice(self, policies: Sequence[Solution], which: Array) -> Solution:
        if len(which) == 1:
            return policies[which[0]]
        options = np.array([policy.options for policy in policies])[which, np.arange(len(which))]
        return self._solution(options, np.nan, np.nan)

    def _solution(self, options: Array, value: float, bound: float) -> Solution:
        listing = self._listing
        return Solution(
            listing.assignments(options), lambda: listing.rule(options), value, bound, options
        )
