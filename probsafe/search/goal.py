"""The one question that both searches answer, and its answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from criteria.protocol import NEGLIGIBLE, Array, Budget, RiskLimit
from probsafe.rule.base import Rule
from probsafe.search.worlds import ConvexWorlds
from probsafe.study import Cells

# Values this close, relative to the size of the gains, are tied.
TIE = 1e-11


class NothingFeasibleError(ValueError):
    """No policy of the class meets the constraints and limits."""


@dataclass(frozen=True)
class Crowding:
    """`cost` times the square of the share of cases that do not get the action at `free`."""

    cost: float = 0.0
    free: int = 0

    def shares(self, cells: Cells) -> Array:
        """What each entry [cell, action] adds to that share."""
        return cells.shares_given(1.0 * (np.arange(len(cells.actions)) != self.free))[0]

    def share(self, cells: Cells, assignment: Array) -> float:
        return float(chosen(self.shares(cells), assignment).sum())

    def of(self, cells: Cells, assignment: Array) -> float:
        return self.cost * self.share(cells, assignment) ** 2 if self.cost else 0.0


@dataclass(frozen=True, eq=False)
class Goal:
    """Maximise the least of several sums over cells, less the cost of crowding.

    `scenarios` is [scenario, cell, action], and each has an offset.
    """

    cells: Cells
    scenarios: Array
    offsets: Array
    crowding: Crowding = field(default_factory=Crowding)
    limits: Sequence[Budget | RiskLimit] = ()

    @cached_property
    def scale(self) -> float:
        return float(np.abs(self.scenarios).max(axis=(0, 2)).sum() + self.crowding.cost) or 1.0

    def value(self, assignment: Array) -> float:
        sums = chosen(self.scenarios, assignment).sum(axis=1) + self.offsets
        return float(sums.min() - self.crowding.of(self.cells, assignment))

    def ceiling(self) -> float:
        """A bound that needs no search: every cell gets its best action."""
        return float((self.scenarios.max(axis=2).sum(axis=1) + self.offsets).min())


@dataclass(frozen=True, eq=False)
class Solution:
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
    def best(self, goal: Goal, deadline: float, *, ties: bool = True) -> Solution:
        """The best policy. Unless `ties` is set, any of several equally good ones will do."""

    @abstractmethod
    def best_rival(
        self,
        worlds: ConvexWorlds,
        chances: Array,
        crowding: Crowding,
        start: Solution,
        deadline: float,
    ) -> Solution:
        """The policy that leads `chances` [cell, action] by most, in its own best world.

        `start` is a rival that probably does.
        """

    def climb(self, goal: Goal) -> Solution | None:
        """A good policy with no proof, where that is much cheaper than `best`."""
        return None

    def splice(self, policies: Sequence[Solution], which: Array) -> Solution:
        """The policy that follows `policies[which[block]]` in each block."""
        return policies[which[0]]


def chosen(values: Array, assignment: Array) -> Array:
    """`values` [..., cell, action] at each cell's action."""
    return values[..., np.arange(len(assignment)), assignment]


def is_within(limit: Budget | RiskLimit, assignment: Array) -> bool:
    if isinstance(limit, Budget):
        return bool(chosen(limit.cost, assignment).sum() <= limit.most + NEGLIGIBLE)
    loses = chosen(limit.posterior.gain, assignment).sum(axis=1) < -NEGLIGIBLE
    return bool(limit.posterior.weights @ loses <= limit.most + NEGLIGIBLE)
