"""The set of possible payoff arrays: a box, or a polytope inside it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.models.polytope import LinearProgram, Polytope


@dataclass(frozen=True, eq=False)
class Box:
    """Every payoff [cell, action] varies freely from `lower` to `upper`."""

    lower: Array
    upper: Array

    def scenario(self, held: Array, rival: Array) -> Array:
        """Each action's lead over `rival`, in the world that is worst for `held` [cell, action].

        In a box that world is the same for every policy, and agreeing with the rival adds 0.
        """
        cell = np.arange(len(rival))
        lead = self.lower - self.upper[cell, rival][:, None]
        lead[cell, rival] = 0
        return lead

    def greatest_lead(self, held: Array) -> Array:
        """The most by which each action [cell, action] can lead the probabilities `held`."""
        forgone = held * self.lower
        return (1 - held) * self.upper - (forgone.sum(axis=1, keepdims=True) - forgone)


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

    def scenario(self, held: Array, rival: Array) -> Array:
        cell = np.arange(len(rival))
        direction = held.copy()
        direction[cell, rival] -= 1
        worst = self._program.minimize(self.matrix.T @ direction.ravel())
        payoff = self.constant + (self.matrix @ worst).reshape(held.shape)
        payoff = payoff.clip(self.box.lower, self.box.upper)
        return payoff - payoff[cell, rival][:, None]

    def lead(self, held: Array, rival: Array) -> float:
        """The most by which `rival` can lead `held`."""
        return float(-(self.scenario(held, rival) * held).sum())
