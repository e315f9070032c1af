"""The possible payoffs: a box, or a convex set inside it.

    payoff[cell, action] = fixed + Σ over outcomes of on_effect × effect + on_control × control mean

`chances` are a policy's probabilities [cell, action], and a `rival` is an action for each cell. A
scenario holds each action's lead [cell, action] over the rival's, in one world.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.identify.differences import EffectBox
from probsafe.identify.effect_set import EffectSet
from probsafe.identify.polytope import Polytope


@dataclass(frozen=True, eq=False)
class Box:
    """Each cell's `effects` vary within their bounds, whatever the other cells' do.

    `fixed` holds the control means at the middles of their bounds. The payoffs then shift by the
    sum over outcomes of `swing` [outcome, cell, action] times a number from -1 to 1 that the
    cell's actions share.
    """

    fixed: Array
    on_effect: Array
    effects: Sequence[EffectBox]
    swing: Array

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        """The least and greatest value of each payoff."""
        products = self.on_effect * np.swapaxes([(e.lower, e.upper) for e in self.effects], 0, 1)
        most = np.abs(self.swing).sum(axis=0)
        least = self.fixed + products.min(axis=0).sum(axis=0) - most
        return least, self.fixed + products.max(axis=0).sum(axis=0) + most

    def _lead(self, rival: Array, sign: int) -> Array:
        """Before the swing, each action's least lead over `rival`; with `sign` -1, its greatest."""
        cell = np.arange(len(rival))
        lead = self.fixed - self.fixed[cell, rival, None]
        for worth, effects in zip(self.on_effect, self.effects, strict=True):
            mine, rivals = effects.worst_pair(sign * worth, rival)
            lead += worth * mine - worth[cell, rival, None] * rivals
        lead[cell, rival] = 0
        return lead

    def _swing(self, rival: Array) -> Array:
        return self.swing - self.swing[:, np.arange(len(rival)), rival, None]

    def least_lead(self, rival: Array) -> Array:
        """The least by which each action leads `rival`. Agreeing with it adds 0."""
        return self._lead(rival, 1) - np.abs(self._swing(rival)).sum(axis=0)

    def greatest_lead(self, chances: Array) -> Array:
        """The most by which each action [cell, action] can lead `chances`."""
        cell = np.arange(len(chances))
        swing = self.swing - (self.swing * chances).sum(axis=2, keepdims=True)
        lead = np.abs(swing).sum(axis=0)
        # Each cell's likeliest action, then its next, for as long as any has a chance.
        for action in np.argsort(-chances, axis=1).T[: (chances > 0).sum(axis=1).max()]:
            lead += chances[cell, action, None] * self._lead(action, -1)
        return lead

    def scenario(self, chances: Array, rival: Array, sign: int = 1) -> Array:
        """That of a world which is worst for `chances`, or with `sign` -1 best."""
        swing = self._swing(rival)
        side = np.where(sign * (swing * chances).sum(axis=2, keepdims=True) > 0, -1, 1)
        return self._lead(rival, sign) + (side * swing).sum(axis=0)

    def worst_effects(self, chances: Array, rival: Array) -> tuple[Array, Array]:
        """Each action's effects [outcome, cell, action] in that worst world, and the rival's.

        Where it makes no difference, they are at the middle of their bounds.
        """
        cell = np.arange(len(rival))
        pairs = []
        for worth, effects in zip(self.on_effect, self.effects, strict=True):
            middle = (effects.lower + effects.upper) / 2
            idle = (np.arange(worth.shape[1]) == rival[:, None]) | (not worth.any())
            mine, rivals = effects.worst_pair(worth, rival)
            pairs.append(
                [np.where(idle, middle, mine), np.where(idle, middle[cell, rival, None], rivals)]
            )
        mine, rivals = np.swapaxes(pairs, 0, 1)
        return mine, rivals


@dataclass(frozen=True, eq=False)
class ConvexWorlds:
    """Each outcome's `effects` vary within a convex set of their own.

    A sum over outcomes is then least where each outcome's part is, however their errors are
    correlated. `make_box` gives a box that holds all of these worlds.
    """

    fixed: Array
    on_effect: Array
    on_control: Array
    effects: Sequence[EffectSet]
    make_box: Callable[[], Box]

    @cached_property
    def box(self) -> Box:
        return self.make_box()

    @property
    def is_polytope(self) -> bool:
        return all(effects.cone is None for effects in self.effects)

    def _least(self, direction: Array, outer: bool = False) -> tuple[Array, Array]:
        """The effects and the control means that make Σ `direction` × payoff least."""
        points = []
        for index, effects in enumerate(self.effects):
            on_control = (self.on_control[index] * direction).sum(axis=1)
            point = effects.minimize(self.on_effect[index] * direction, on_control, outer=outer)
            if point is None:
                raise RuntimeError("A gain has no bound, though every effect has.")
            points.append(point)
        effect, control = zip(*points, strict=True)
        return np.array(effect), np.array(control)

    def scenario(self, chances: Array, rival: Array, sign: int = 1, outer: bool = False) -> Array:
        """As `Box.scenario`. With `outer`, the world may lie just outside the set."""
        effect, control = self._least(sign * _less(chances, rival), outer)
        parts = self.on_effect * effect + self.on_control * control[..., None]
        payoff = self.fixed + parts.sum(axis=0)
        return payoff - payoff[np.arange(len(rival)), rival, None]

    def worst_effects(self, chances: Array, rival: Array) -> tuple[Array, Array]:
        """As `Box.worst_effects`."""
        effect = self._least(_less(chances, rival))[0]
        return effect, np.broadcast_to(effect[:, np.arange(len(rival)), rival, None], effect.shape)

    def lead(self, chances: Array, rival: Array, *, outer: bool = False) -> float:
        """The most by which `rival` can lead `chances`; with `outer`, a bound on that."""
        return float(-(self.scenario(chances, rival, outer=outer) * chances).sum())

    def as_polytope(self) -> tuple[Polytope, Any, Array]:
        """A polytope, a matrix and a constant: any payoffs are constant + matrix @ a point."""
        from scipy import sparse

        cells, actions = self.fixed.shape
        cell_of_entry = sparse.kron(sparse.identity(cells), np.ones((actions, 1)))
        blocks = []
        constant = self.fixed.ravel()
        for index, effects in enumerate(self.effects):
            on_effect = sparse.diags_array(self.on_effect[index].ravel())
            on_control = sparse.diags_array(self.on_control[index].ravel()) @ cell_of_entry
            payoff = sparse.hstack([on_effect, on_control])
            blocks.append(payoff @ effects.matrix)
            constant = constant + payoff @ effects.offset
        polytope = Polytope.product([effects.polytope for effects in self.effects])
        return polytope, sparse.hstack(blocks, "csr"), constant.reshape(cells, actions)


def _less(chances: Array, rival: Array) -> Array:
    """`chances` less the rival's own."""
    direction = chances.copy()
    direction[np.arange(len(rival)), rival] -= 1
    # A lottery's chances sum to 1 only up to rounding.
    direction[np.abs(direction) < 1e-14] = 0
    return direction
