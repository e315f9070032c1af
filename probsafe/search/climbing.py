"""Local search. It proves nothing, but spares the integer programs most of their rounds."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from criteria.protocol import NEGLIGIBLE, Budget
from probsafe.policies.base import PolicyClass
from probsafe.search.goal import TIE, Found, Goal


def climb(
    policies: PolicyClass, goal: Goal, budgets: Sequence[Budget], start: Found
) -> Found | None:
    """Move to the best rule nearby until none is better. None if the class has no neighbours."""
    cells, found = goal.cells, start
    costs = [goal.crowding.shares(cells), *(budget.cost for budget in budgets)]
    terms = np.concatenate([goal.scenarios, costs])
    rises, most = np.diff(terms, axis=2), np.array([budget.most for budget in budgets])
    while near := policies.neighbours(cells, found.rule()):
        rows, rule = near
        sums = terms[..., 0].sum(axis=1) + sum(
            (rows > step) @ rises[..., step].T for step in range(rises.shape[2])
        )
        gains, share, spent = np.split(sums, [len(goal.offsets), len(goal.offsets) + 1], axis=1)
        values = (gains + goal.offsets).min(axis=1) - goal.crowding.cost * share[:, 0] ** 2
        values[(spent > most + NEGLIGIBLE).any(axis=1)] = -np.inf
        best = int(values.argmax())
        if values[best] <= found.value + TIE * goal.scale:
            return found
        found = Found(rows[best], partial(rule, best), float(values[best]), np.nan)
    return None
