"""One outcome's weighted estimate of a rule's gain, less its greatest bias.

    bias(λ, π) = max over the class's worlds of  λ · A · world − gain(π, world).

It is a linear program over the class and the outcome's range, which reads no band. With the world
w that attains it, the rule's λ·θ̂ − bias is a sum over its changes of

    gain(change, w) + λ(change) · (θ̂ − A · w).

For any other rule the same sum is at least its own λ·θ̂ − bias, so it makes a cut.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.memo import Memo
from probsafe.certify.gains import Gains
from probsafe.certify.noise import Noise
from probsafe.certify.sharing import Weights
from probsafe.certify.weights import choose_weights
from probsafe.identify.polytope import LinearProgram
from probsafe.identify.region import region_of
from probsafe.identify.worlds import Worlds
from probsafe.models import Evidence, ModelClass
from probsafe.settings.ambiguity import Ambiguity
from probsafe.study import OutcomeCells

# An end of the range this many scales from the data would only cancel the bias's digits, so it is
# left out unless the bias has no bound without it.
_FAR = 1e4
# A search needs numbers, so an infinite end then stands as one this many scales away.
_INFINITE = 1e6
# A bias of more scales than this for each case moved can only come from that stand-in.
_UNBOUNDED = 100


@dataclass(frozen=True, eq=False)
class Estimator:
    """One outcome's part of the gain, in multiples of its scale, for `worth`s of at most 1."""

    model: ModelClass
    cells: OutcomeCells
    worth: Array
    weights: Weights
    _memo: Memo = field(default_factory=Memo, init=False)

    @classmethod
    def of(
        cls,
        model: ModelClass,
        cells: OutcomeCells,
        worth: Array,
        taken: Array | None,
        deadline: float,
    ) -> "Estimator":
        weights = choose_weights(region_of(model, cells), cells, worth, taken, deadline)
        return cls(model, cells, worth, weights)

    @cached_property
    def noise(self) -> Noise:
        return Noise(self.cells, self._worlds.level)

    @cached_property
    def _worlds(self) -> Worlds:
        outcome = self.cells.outcome
        ends = np.array([outcome.low, outcome.high])
        is_near = np.abs(ends - outcome.pooled) < _FAR * outcome.scale
        return self._within(np.where(is_near, ends, [-np.inf, np.inf]))

    @cached_property
    def _worlds_in_the_range(self) -> Worlds:
        outcome = self.cells.outcome
        ends = np.array([outcome.low, outcome.high])
        stand_ins = outcome.pooled + _INFINITE * outcome.scale * np.array([-1, 1])
        return self._within(np.where(np.isfinite(ends), ends, stand_ins))

    def _within(self, ends: Array) -> Worlds:
        worlds = Worlds.of(region_of(self.model, self.cells), self.cells, *ends.tolist())
        return replace(worlds, polytope=worlds.polytope.merged())

    @cached_property
    def _gains(self) -> Gains:
        return Gains.of(self._worlds, self.worth)

    @cached_property
    def _by_unknown(self) -> tuple[Any, Any]:
        """The gains [unknown, entry] and the means [unknown, sample], transposed just once."""
        return self._gains.matrix.T, self._worlds.means.T

    @cached_property
    def _overshoot(self) -> Array:
        """What a linear class's fit would gain [cell, action] by leaving the outcome's range.

        Such a class clips its bounds into the range, so the estimate must not count that part.
        """
        cells = self.cells
        if not self.model.internal_form(cells).clips:
            return np.zeros(cells.shape)
        fit = self.model.best_guess(cells)
        beyond = self.worth * (fit - fit.clip(*Evidence(cells, Ambiguity()).limits))
        return cells.shares[:, None] * beyond.clip(0) * ~cells.today / cells.outcome.scale

    def less_bias(self, changes: Array) -> tuple[Array, Array]:
        """A policy's weights, and each entry's part [cell, action] of its λ·θ̂ − bias."""

        def compute() -> tuple[Array, Array]:
            # A fresh start keeps the last digits free of what was solved before.
            return self._less_bias(changes, LinearProgram(self._worlds.polytope))

        return self._memo.get("bias", changes.tobytes(), compute, keep=256)

    def by_change(self, deadline: float) -> Array:
        """Each change's [cell, action] own λ·θ̂, less its share of its bundle's greatest bias.

        Several worlds may attain a bias, and split it differently. This split depends on none.
        """

        def compute() -> Array:
            bundle = self.weights.bundle
            sizes = np.broadcast_to(self.cells.sizes[:, None], bundle.shape)
            program = LinearProgram(self._worlds.polytope, deadline)
            gains = np.zeros(bundle.shape)
            for each in range(bundle.max() + 1):
                members = bundle == each
                weights, parts = self._less_bias(1.0 * members, program)
                estimates = self.weights.times(self.noise.estimates(weights))[members.ravel()]
                bias = estimates.sum() - parts[members].sum()
                gains[members] = estimates - bias * sizes[members] / sizes[members].sum()
            return gains

        return self._memo.get("by change", None, compute)

    def _less_bias(self, changes: Array, program: LinearProgram) -> tuple[Array, Array]:
        weights = self.weights.of(changes.ravel())
        gains, means = self._by_unknown
        cost = gains @ changes.ravel() - means @ weights
        # Where the weights match the gain, what is left is rounding, which must not steer.
        cost[np.abs(cost) < 1e-11 * np.abs(weights).sum()] = 0
        # The world in which the weighted means most exceed the gain.
        world = program.minimize(cost)
        if world is None:
            world = LinearProgram(self._worlds_in_the_range.polytope).minimize(cost)
        if world is None:
            raise RuntimeError("The bias has no bound, though the outcome's range is finite.")
        surplus = self.weights.times(self.noise.estimates(weights) - self._worlds.means @ world)
        parts = self._gains.matrix @ world + self._gains.constant + surplus
        return weights, parts.reshape(changes.shape) - self._overshoot

    def is_unbounded(self, changes: Array) -> bool:
        if np.isfinite(self.cells.outcome.span):
            return False
        gain = (self.less_bias(changes)[1].ravel() - self._gains.constant) @ changes.ravel()
        return bool(gain < -_UNBOUNDED * self.cells.shares @ changes.sum(axis=1))
