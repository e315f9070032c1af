"""What one outcome's effects may be. The bands give one answer, and the joint set another."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from criteria.protocol import Array
from probsafe.identify.bands import Interval
from probsafe.identify.differences import EffectBox
from probsafe.identify.effect_set import EffectSet
from probsafe.identify.evidence import Evidence
from probsafe.models.base import ModelClass, name_of
from probsafe.remarks import Remark
from probsafe.study import OutcomeCells


@dataclass(frozen=True, eq=False)
class PossibleEffects(ABC):
    """All is in the outcome's own units, and is worked out when it is first read."""

    model: ModelClass
    evidence: Evidence
    #: Seconds for each run of programs that bounds every entry.
    time_limit: float

    @property
    def cells(self) -> OutcomeCells:
        return self.evidence.cells

    @abstractmethod
    def check(self) -> None:
        """Refuse a class that is refuted, or that leaves an effect unbounded. It is quick."""

    @property
    def doubts(self) -> list[Remark]:
        """How the data contradict the class, where that does not empty the set."""
        return []

    @property
    @abstractmethod
    def bounds(self) -> Interval:
        """Each effect's bounds [cell, action]."""

    @property
    @abstractmethod
    def controls(self) -> Interval:
        """Each control mean's bounds [cell]. They are finite, and only rough unless they matter."""

    @property
    @abstractmethod
    def box(self) -> EffectBox:
        """The bounds cell by cell, with those on the differences between actions."""

    @property
    @abstractmethod
    def convex(self) -> EffectSet:
        """The part of the box that keeps to the restrictions across cells."""

    @abstractmethod
    def change_range(self, moved: Array, *, outer: bool = False) -> tuple[float, float]:
        """The range of Σ `moved` [cell, action] × (the action's effect less that of today's).

        It allows for sampling error, so nothing is plugged in. `outer` allows a slightly wider
        range where that is found sooner.
        """

    def _deadline(self) -> float:
        return time.monotonic() + self.time_limit

    def _less_today(self, moved: Array) -> Array:
        """The weights on the effects that give the sum in `change_range`."""
        return moved - self.cells.today * moved.sum(axis=1, keepdims=True)

    def _refuse_unbounded(self) -> None:
        cells = self.cells
        unbounded = np.isinf(self.bounds) | np.isinf(self.controls)[..., None]
        if unbounded.any():
            _, cell, action = np.argwhere(unbounded)[0]
            raise ValueError(
                f"{name_of(self.model)} leaves {cells.outcome.name!r} unbounded under "
                f"{cells.rule.action_names[action]} at {cells.describe(cell)}, so no gain has a "
                "bound. Give `outcome_range` two finite ends, or add a class that limits it, such "
                "as Lipschitz, Smooth or Effect."
            )
