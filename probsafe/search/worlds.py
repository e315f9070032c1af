"""The set of possible payoff arrays: a box, or a polytope inside it.

`chances` are a policy's probabilities [cell, action], and a `rival` is a position for each cell.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.models.polytope import LinearProgram, Polytope


@dataclass(frozen=True, eq=False)
class Box:
    """Each payoff [cell, action] varies freely from `lower` to `upper`, and then shifts.

    The shift is the sum over outcomes of `swing` [outcome, cell, action] times a number from -1 to
    1 that the cell's actions share: where its control mean lies within its band.
    """

    lower: Array
    upper: Array
    swing: Array

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        """The least and greatest value of each payoff."""
        most = np.abs(self.swing).sum(axis=0)
        return self.lower - most, self.upper + most

    def _against(self, rival: Array) -> tuple[Array, Array]:
        cell = np.arange(len(rival))
        lead = self.lower - self.upper[cell, rival][:, None]
        lead[cell, rival] = 0
        return lead, self.swing - self.swing[:, cell, rival, None]

    def least_lead(self, rival: Array) -> Array:
        """The least by which each action leads `rival`. Agreeing with it adds 0."""
        lead, swing = self._against(rival)
        return lead - np.abs(swing).sum(axis=0)

    def scenario(self, chances: Array, rival: Array) -> Array:
        """Each action's lead over `rival`, in one world that is worst for `chances`."""
        lead, swing = self._against(rival)
        side = np.where((swing * chances).sum(axis=2, keepdims=True) > 0, -1, 1)
        return lead + (side * swing).sum(axis=0)

    def greatest_lead(self, chances: Array) -> Array:
        """The most by which each action [cell, action] can lead `chances`."""
        forgone = chances * self.lower
        lead = (1 - chances) * self.upper - (forgone.sum(axis=1, keepdims=True) - forgone)
        swing = self.swing - (self.swing * chances).sum(axis=2, keepdims=True)
        return lead + np.abs(swing).sum(axis=0)

    def best_case(self, chances: Array, rival: Array) -> float:
        """The most by which `chances` can lead `rival`."""
        mirror = Box(-self.upper, -self.lower, self.swing)
        return float(-(mirror.scenario(chances, rival) * chances).sum())


@dataclass(frozen=True, eq=False)
class SharpWorlds:
    """The payoffs `constant` + `matrix` @ v for v in `polytope`, all of which lie in `box`."""

    box: Box
    polytope: Polytope
    matrix: Any
    constant: Array

    @cached_property
    def _program(self) -> LinearProgram:
        return LinearProgram(self.polytope)

    def scenario(self, chances: Array, rival: Array, sign: int = 1) -> Array:
        """As `Box.scenario`; with `sign` -1, in the best world."""
        cell = np.arange(len(rival))
        direction = chances.copy()
        direction[cell, rival] -= 1
        worst = self._program.minimize(sign * (self.matrix.T @ direction.ravel()))
        payoff = self.constant + (self.matrix @ worst).reshape(chances.shape)
        payoff = payoff.clip(*self.box.ends)
        return payoff - payoff[cell, rival][:, None]

    def best_case(self, chances: Array, rival: Array) -> float:
        """The most by which `chances` can lead `rival`."""
        return float((self.scenario(chances, rival, -1) * chances).sum())

    def lead(self, chances: Array, rival: Array) -> float:
        """The most by which `rival` can lead `chances`."""
        return float(-(self.scenario(chances, rival) * chances).sum())
