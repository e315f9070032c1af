"""Local search. It proves nothing, but spares the integer programs most of their rounds."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from criteria.protocol import NEGLIGIBLE, Budget
from probsafe.policies.base import PolicyClass
from probsafe.search.goal import TIE, Goal, Solution


def climb(
    policies: PolicyClass, goal: Goal, budgets: Sequence[Budget], start: Solution
) -> Solution | None:
    """Move to the best rule nearby until none is better. None if the class has no neighbours."""
    cells = goal.cells
    scenarios = len(goal.offsets)
    allowed = np.array([budget.most for budget in budgets])
    # The gains, the crowded share and what each budget spends are all sums over cells. Each is its
    # value at the first action, plus its rise at every step up that the cell takes.
    costs = [goal.crowding.shares(cells), *(budget.cost for budget in budgets)]
    terms = np.concatenate([goal.scenarios, costs])
    at_first_action = terms[..., 0].sum(axis=1)
    rises = np.diff(terms, axis=2)

    current = start
    while neighbours := policies.neighbours(cells, current.rule()):
        assignments, rule_of = neighbours
        sums = at_first_action + sum(
            (assignments > step) @ rises[..., step].T for step in range(rises.shape[2])
        )
        gains, share, spent = np.split(sums, [scenarios, scenarios + 1], axis=1)
        values = (gains + goal.offsets).min(axis=1) - goal.crowding.cost * share[:, 0] ** 2
        values[(spent > allowed + NEGLIGIBLE).any(axis=1)] = -np.inf
        best = int(values.argmax())
        if values[best] <= current.value + TIE * goal.scale:
            return current
        current = Solution(assignments[best], partial(rule_of, best), float(values[best]), np.nan)
    return None
