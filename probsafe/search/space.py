"""A policy class under constraints, and the choice between the two searches."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from criteria.protocol import Array
from probsafe._support.advice import setting
from probsafe._support.warn import warn
from probsafe.policies.base import PolicyClass, listing_of
from probsafe.search.enumeration import Enumeration
from probsafe.search.goal import Engine, Goal, NothingFeasibleError, is_within
from probsafe.search.settings import Search
from probsafe.settings.constraints import Constraint
from probsafe.study import Cells


class Space:
    """The policies that a problem allows. Problems that differ in nothing else share one."""

    def __init__(
        self, cells: Cells, policies: PolicyClass, constraints: Sequence[Constraint], search: Search
    ) -> None:
        self.cells = cells
        self.policies = policies
        self.constraints = constraints
        self.search = search
        self._held: dict[bytes, bool] = {}
        listed = listing_of(policies, cells)
        #: The class's distinct assignments with the status quo's, or None if they are too many.
        self.listing = listed and listed.with_status_quo(cells)
        by_constraint = [constraint.budgets(cells) for constraint in constraints]
        self._budgets = [budget for budgets in by_constraint for budget in budgets]
        self.broken_today = [
            constraint
            for constraint, budgets in zip(constraints, by_constraint, strict=True)
            if not all(is_within(budget, cells.baseline) for budget in budgets)
        ]

    def check_constraints(self) -> None:
        """Refuse constraints that nothing meets, and warn of those that the status quo breaks."""
        if not self.broken_today:
            return
        if not self.is_feasible:
            alone = (Space(self.cells, self.policies, [c], self.search) for c in self.broken_today)
            causes = [space.constraints[0] for space in alone if not space.is_feasible]
            together = "" if causes else " together, though each can be met alone"
            raise NothingFeasibleError(
                f"No policy in the class meets {_listed(causes or self.constraints)}{together}. "
                "Loosen the constraint, or widen the policy class."
            )
        warn(self.fallback_warning)

    @property
    def fallback_warning(self) -> str:
        return (
            f"The status quo breaks {_listed(self.broken_today)}, so it is no longer a fallback: "
            "even maximin's policy can be worse than today's."
        )

    @cached_property
    def is_feasible(self) -> bool:
        anything = Goal(self.cells, np.zeros((1, *self.cells.shape)), np.zeros(1))
        try:
            self.engine(coupled=True).best(anything, self.search.deadline(), ties=False)
        except NothingFeasibleError:
            return False
        return True

    def holds(self, assignment: Array) -> bool:
        """Whether an allowed rule is known to give the cells these actions."""
        if (key := assignment.tobytes()) not in self._held:
            likeness = Goal(self.cells, self.cells.one_hot(assignment)[None], np.zeros(1))
            nearest = self.engine(coupled=True).best(likeness, self.search.deadline(), ties=False)
            self._held[key] = np.array_equal(nearest.assignment, assignment)
        return self._held[key]

    def engine(self, *, coupled: bool) -> Engine:
        """The search to use. `coupled` says that the goal is no plain sum over cells."""
        listed = self._enumeration
        if listed is not None and (coupled or self._budgets):
            listed = listed.joined
        if listed is None and self.search.method == "enumerate":
            raise ValueError(
                f"The policy class is too large to enumerate. Use {setting('method', 'auto')}."
            )
        return listed or self._programs

    @cached_property
    def _enumeration(self) -> Enumeration | None:
        if self.listing is None or self.search.method == "program":
            return None
        return Enumeration(self.listing, self.cells, self._budgets)

    @cached_property
    def _programs(self) -> Engine:
        from probsafe.search.programs import Programs

        return Programs(self.policies, self.cells, self._budgets, self.search.solver)


def _listed(constraints: Sequence[Constraint]) -> str:
    return " and ".join(map(repr, constraints))
