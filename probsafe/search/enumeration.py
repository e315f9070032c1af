"""Search by scoring every distinct assignment."""

import time
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from criteria.protocol import NEGLIGIBLE, Array, Budget, RiskLimit
from probsafe.policies.listing import BlockListing
from probsafe.search.goal import TIE, Crowding, Engine, Found, Goal, NothingFeasibleError
from probsafe.search.worlds import SharpWorlds
from probsafe.study import Cells


class Enumeration(Engine):
    """With several blocks it serves only goals that nothing couples; see `joined`."""

    lists_policies = True

    def __init__(self, listing: BlockListing, cells: Cells, budgets: Sequence[Budget]) -> None:
        self._listing, self._cells, self._budgets = listing, cells, budgets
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
        changed = self._listing.totals(self._cells.n[:, None] * ~self._cells.observed * 1.0).round()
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

    def best(self, goal: Goal, deadline: float, *, ties: bool = True) -> Found:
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
        return self._found(options, value, value)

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
        self, worlds: SharpWorlds, chances: Array, crowding: Crowding, deadline: float
    ) -> Found:
        # The box bounds each rival's lead, so most rivals need no linear program.
        penalty = self._crowded(crowding)
        ceilings = self._listing.totals(worlds.box.greatest_lead(chances)) - penalty
        ceilings[self._barred] = -np.inf
        best, value, bound = None, -np.inf, -np.inf
        for option in np.argsort(-ceilings, kind="stable")[:, None]:
            if ceilings[option[0]] <= value:
                break
            if best is not None and time.monotonic() > deadline:
                bound = ceilings[option[0]]
                break
            lead = worlds.lead(chances, self._listing.assignments(option)) - penalty[option[0]]
            if lead > value:
                best, value = option, lead
        if best is None:
            raise NothingFeasibleError
        return self._found(best, value, max(value, bound))

    def splice(self, policies: Sequence[Found], which: Array) -> Found:
        if len(which) == 1:
            return policies[which[0]]
        options = np.array([policy.options for policy in policies])[which, np.arange(len(which))]
        return self._found(options, np.nan, np.nan)

    def _found(self, options: Array, value: float, bound: float) -> Found:
        listing = self._listing
        return Found(
            listing.assignments(options), lambda: listing.rule(options), value, bound, options
        )
