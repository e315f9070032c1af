"""Reuse proofs of optimality across a sweep.

If a policy is best for several gain arrays, it is best for any positive mix of them, and stays best
when the other actions' gains fall. Neighbouring settings of a sweep often differ in just that way.
"""

from dataclasses import replace

import numpy as np

from criteria.protocol import Array
from probsafe.search.goal import TIE, Found, Goal, chosen

_KEPT = 200


class Proofs:
    def __init__(self) -> None:
        self._solved: list[tuple[Found, Array]] = []

    def add(self, goal: Goal, found: Found) -> None:
        self._solved = [*self._solved[-_KEPT:], (found, _leads(goal, found))]

    def implied(self, goal: Goal) -> Found | None:
        """A policy that earlier proofs show to be the best for `goal`, if there is one."""
        solved = self._solved
        if not solved:
            return None
        best = max((found for found, _ in solved), key=lambda found: goal.value(found.assignment))
        own = [
            leads for found, leads in solved if np.array_equal(found.assignment, best.assignment)
        ]
        if not _is_dominated(_leads(goal, best), np.array(own)):
            return None
        value = goal.value(best.assignment)
        return replace(best, value=value, bound=value)


def _leads(goal: Goal, found: Found) -> Array:
    """Each action's lead over the policy's, in units that make goals alike in size."""
    gain = goal.scenarios[0]
    return (gain - chosen(gain, found.assignment)[:, None]) / goal.scale


def _is_dominated(leads: Array, proven: Array) -> bool:
    from scipy.optimize import linprog

    rows = proven.reshape(len(proven), -1).T
    size = np.maximum(np.abs(rows).max(axis=1), np.abs(leads).ravel()).clip(1e-300)
    mix = linprog(
        -np.ones(len(proven)), -rows / size[:, None], -leads.ravel() / size, bounds=(0, 100)
    )
    # With some weight on a proof, whatever ties now also tied then, and lost the tie.
    if not mix.success or mix.x.sum() < 1e-3:
        return False
    return bool((leads - np.tensordot(mix.x, proven, axes=1)).max(axis=1).sum() <= TIE / 10)
