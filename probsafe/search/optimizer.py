"""The best policy of a space for a given gain. Nothing here needs bounds on the payoffs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from criteria.decision import Decision
from criteria.protocol import Array, Budget, RiskLimit
from probsafe.search.goal import Crowding, Goal, NothingFeasibleError, Solution, is_within
from probsafe.search.space import Space


@dataclass(frozen=True, eq=False)
class Optimizer:
    """Searches `space`, and charges each policy for `crowding`.

    A policy is passed as its `chances` [cell, action], with its expected `cost` of crowding.
    `scale` is the size of a gain per case, to which tolerances are relative.
    """

    space: Space
    crowding: Crowding
    scale: float

    def crowding_cost(self, assignment: Array) -> float:
        return self.crowding.of(self.space.cells, assignment)

    def as_chances(self, assignment: Array) -> tuple[Array, float]:
        """The chances and the cost of crowding of a rule with this action in each cell."""
        return self.space.cells.one_hot(assignment), self.crowding_cost(assignment)

    def maximize(self, gain: Array, limits: Sequence[Budget | RiskLimit] = ()) -> Decision:
        """The policy within `limits` that has the greatest sum of `gain` [cell, action]."""
        cells = self.space.cells
        offset = np.array([self.crowding_cost(cells.baseline)])
        engine = self.space.engine(coupled=bool(self.crowding.cost or limits))
        goal = Goal(cells, gain[None], offset, self.crowding, limits)
        try:
            best = engine.best(self._without_hopeless(goal), self.space.search.deadline())
        except NothingFeasibleError:
            cause = self.space.fallback_warning if self.space.broken_today else "Loosen them."
            raise NothingFeasibleError(
                f"No policy is within the criterion's limits. {cause}"
            ) from None
        # Summed afresh, the status quo's gain is exactly 0.
        return replace(self.decision(best), value=goal.value(best.assignment) + 0.0)

    def _without_hopeless(self, goal: Goal) -> Goal:
        """Cap the losses that nothing could make up for, whose size would swamp the tolerances."""
        cells = self.space.cells
        if self.space.broken_today:
            return goal
        if not all(is_within(limit, cells.baseline) for limit in goal.limits):
            return goal
        todays_gain = goal.scenarios[:, cells.today][..., None]
        to_win = goal.ceiling() - goal.value(cells.baseline)
        hopeless = todays_gain - 2 * to_win - self.scale
        return replace(goal, scenarios=np.maximum(goal.scenarios, hopeless))

    def decision(self, solution: Solution, sign: int = 1) -> Decision:
        """The solution as a user sees it. With `sign` -1 its value is a regret."""
        cells = self.space.cells
        if np.array_equal(solution.assignment, cells.baseline):
            rule = cells.rule
        else:
            rule = cells.keeping_special(solution.rule())
        gap = max(0.0, float(solution.bound - solution.value))
        # Adding zero turns a negative zero into a plain one.
        return Decision(rule, sign * solution.value + 0.0, gap == 0, gap)
