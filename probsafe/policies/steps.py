"""Pieces that the built-in encodings share."""

from itertools import pairwise
from typing import Any

import numpy as np

from criteria.protocol import Array


def step_variables(program: Any, count: int, actions: int) -> list[list[Any]]:
    """Binary steps for `count` units, each of which implies the steps below it."""
    steps = [
        [program.add_variable(f"step_{unit}_{k}", cat="Binary") for k in range(actions - 1)]
        for unit in range(count)
    ]
    for unit_steps in steps:
        for lower, higher in pairwise(unit_steps):
            program += lower >= higher
    return steps


def check_time(program: Any) -> None:
    """Let a search's program stop work that adds nothing to it for long."""
    if hasattr(program, "check_time"):
        program.check_time()


def keep_in_order(program: Any, steps: list[list[Any]], pairs: Array) -> None:
    """Give the second unit of each pair at least the first's action."""
    for below, above in pairs.tolist():
        for low, high in zip(steps[below], steps[above], strict=True):
            program += low <= high


def steps_moved(steps: list[list[Any]], today: Array) -> Any:
    """By how many positions the units' actions differ from `today`, in all."""
    from pulp import lpSum

    return lpSum(
        1 - step if k < action else step
        for unit_steps, action in zip(steps, today.tolist(), strict=True)
        for k, step in enumerate(unit_steps)
    )


def solved(variable: Any, default: float = 0) -> int:
    """A whole variable's value. A solver leaves one that nothing uses without any."""
    return round(default if variable.varValue is None else variable.varValue)


def solved_actions(steps: list[list[Any]]) -> Array:
    """The position of each unit's action."""
    return np.array([sum(map(solved, unit_steps)) for unit_steps in steps])


def covering_pairs(points: Array) -> Array:
    """Pairs (below, above) of distinct sorted points [point, axis] that imply their whole order."""
    if points.shape[1] == 1:
        return np.c_[np.arange(len(points) - 1), np.arange(1, len(points))]
    below = ~np.eye(len(points), dtype=bool)
    for axis in points.T:
        below &= axis[:, None] <= axis
    # Sets of points as the bits of a number. The first point above one covers it, since the points
    # are sorted; all above that point are then implied.
    above = [int.from_bytes(row.tobytes(), "little") for row in np.packbits(below, 1, "little")]
    pairs = []
    for lower, left in enumerate(above):
        while left:
            bit = left & -left
            upper = bit.bit_length() - 1
            pairs.append((lower, upper))
            left &= ~(bit | above[upper])
    return np.array(pairs, dtype=int).reshape(-1, 2)
