"""The one question that both searches answer, and its answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from criteria.protocol import NEGLIGIBLE, Array, Budget, RiskLimit
from probsafe.rule.base import Rule
from probsafe.search.worlds import SharpWorlds
from probsafe.study import Cells

# Values this close, relative to the size of the gains, are tied.
TIE = 1e-11


class NothingFeasibleError(ValueError):
    """No policy of the class meets the constraints and limits."""


@dataclass(frozen=True, eq=False)
class Goal:
    """Maximise the least of several sums over cells, less the cost of crowding.

    `scenarios` is [scenario, cell, action], and each has an offset.
    """

    cells: Cells
    scenarios: Array
    offsets: Array
    crowding: float = 0.0
    limits: Sequence[Budget | RiskLimit] = ()

    @cached_property
    def scale(self) -> float:
        return float(np.abs(self.scenarios).max(axis=(0, 2)).sum() + self.crowding) or 1.0

    def value(self, assignment: Array) -> float:
        sums = chosen(self.scenarios, assignment).sum(axis=1) + self.offsets
        return float(sums.min() - self.crowding * crowded_share(self.cells, assignment) ** 2)

    def ceiling(self) -> float:
        """A bound that needs no search: every cell gets its best action."""
        return float((self.scenarios.max(axis=2).sum(axis=1) + self.offsets).min())


@dataclass(frozen=True, eq=False)
class Found:
    """A policy, its value, and a proven bound on any policy's value."""

    assignment: Array
    rule: Callable[[], Rule]
    value: float
    bound: float
    options: Array | None = None


class Engine(ABC):
    """One of the two searches, for one policy class and one set of constraints."""

    # Where blocks of cells are chosen independently, each block's scenarios count separately.
    cell_block: Array
    lists_policies = False

    @abstractmethod
    def best(self, goal: Goal, deadline: float, *, ties: bool = True) -> Found:
        """The best policy. Unless `ties` is set, any of several equally good ones will do."""

    @abstractmethod
    def best_rival(
        self, worlds: SharpWorlds, held: Array, crowding: float, deadline: float
    ) -> Found:
        """The policy that leads `held` [cell, action] by most, in its own best world."""

    def splice(self, policies: Sequence[Found], which: Array) -> Found:
        """The policy that follows `policies[which[block]]` in each block."""
        return policies[which[0]]


def chosen(values: Array, assignment: Array) -> Array:
    """`values` [..., cell, action] at each cell's action."""
    return values[..., np.arange(len(assignment)), assignment]


def crowded_share(cells: Cells, assignment: Array) -> float:
    return float(cells.shares @ (assignment > 0))


def is_within(limit: Budget | RiskLimit, assignment: Array) -> bool:
    if isinstance(limit, Budget):
        return bool(chosen(limit.cost, assignment).sum() <= limit.most + NEGLIGIBLE)
    loses = chosen(limit.posterior.gain, assignment).sum(axis=1) < -NEGLIGIBLE
    return bool(limit.posterior.weights @ loses <= limit.most + NEGLIGIBLE)
