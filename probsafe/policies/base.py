"""What a policy class offers to the two searches."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.rule.base import Rule
from probsafe.study import Cells

# The most [policy, cell, action] entries that a listing holds, and that it looks at to get there.
MOST_LISTED = 25_000_000
MOST_SCANNED = 150_000_000


class Listing(ABC):
    """A class's distinct assignments, as independent choices of one option in each block.

    Attributes
    ----------
    block : array [option]
        Each option's block, in ascending order.
    cell_block : array [cell]
    distance : array [option]
        How far the option's rule is from the status quo's, for ties.
    """

    block: Array
    cell_block: Array
    distance: Array

    @abstractmethod
    def totals(self, gain: Array) -> Array:
        """Each option's sum of `gain` [cell, action] over its block's cells."""

    @abstractmethod
    def assignments(self, options: Array) -> Array:
        """The actions [..., cell] under the choices [..., block]."""

    @abstractmethod
    def rule(self, options: Array) -> Rule:
        """The rule that makes the choices [block]."""


class MatrixListing(Listing):
    """One block, whose options are the rows of `rows` [option, cell]."""

    def __init__(self, rows: Array, actions: int, distance: Array, rule: Callable[[int], Rule]):
        self._rows, self._rule = rows, rule
        self._chosen = np.concatenate([rows == a for a in range(1, actions)], axis=1, dtype=float)
        self.block = np.zeros(len(rows), dtype=int)
        self.cell_block = np.zeros(rows.shape[1], dtype=int)
        self.distance = distance

    def totals(self, gain: Array) -> Array:
        return self._chosen @ (gain[:, 1:] - gain[:, :1]).T.ravel() + gain[:, 0].sum()

    def assignments(self, options: Array) -> Array:
        return self._rows[options[..., 0]].astype(int)

    def rule(self, options: Array) -> Rule:
        return self._rule(int(options[0]))


@dataclass(frozen=True)
class Encoding:
    """A class as variables and constraints of an integer program.

    `steps[cell][k]` is 1 where the cell's action lies above position k. `distance` is a whole
    number from 0 to `farthest`, for ties. `rule` reads the rule from the solved variables.
    """

    steps: list[list[Any]]
    distance: Any
    farthest: float
    rule: Callable[[], Rule]


class PolicyClass(ABC):
    """The rules among which a criterion chooses. It must hold the status quo."""

    @abstractmethod
    def _check(self, cells: Cells) -> None:
        """Raise a ValueError unless the class suits the cells and holds the status quo."""

    @abstractmethod
    def _listing(self, cells: Cells) -> Listing | None:
        """The distinct assignments, or None if they are too many."""

    @abstractmethod
    def _encode(self, cells: Cells, program: Any) -> Encoding:
        """Add the class to a PuLP problem."""

    def _outside(self, reason: str) -> ValueError:
        return ValueError(
            f"The status quo is outside the policy class {type(self).__name__}: {reason}. "
            "Safety needs it as a fallback, so widen the class."
        )


def step_variables(program: Any, count: int, actions: int) -> list[list[Any]]:
    """Binary steps for `count` units, each of which implies the steps below it."""
    steps = [
        [program.add_variable(f"step_{unit}_{k}", cat="Binary") for k in range(actions - 1)]
        for unit in range(count)
    ]
    for own in steps:
        for lower, higher in pairwise(own):
            program += lower >= higher
    return steps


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
        for own, action in zip(steps, today.tolist(), strict=True)
        for k, step in enumerate(own)
    )


def solved(variable: Any, default: float = 0) -> int:
    """A whole variable's value. A solver leaves one that nothing uses without any."""
    return round(default if variable.varValue is None else variable.varValue)


def solved_actions(steps: list[list[Any]]) -> Array:
    return np.array([sum(map(solved, own)) for own in steps])


def covering_pairs(points: Array) -> Array:
    """Pairs (below, above) of distinct sorted points [point, axis] that imply their whole order."""
    if points.shape[1] == 1:
        return np.c_[np.arange(len(points) - 1), np.arange(1, len(points))]
    below = ~np.eye(len(points), dtype=bool)
    for axis in points.T:
        below &= axis[:, None] <= axis
    weights = below.astype(np.float32)
    return np.argwhere(below & (weights @ weights == 0))
