"""One outcome's weighted estimate of a rule's gain, less its greatest bias."""

from copy import copy
from functools import cached_property

import numpy as np

from criteria.protocol import Array
from probsafe._support.memo import Memo
from probsafe.certify.noise import Noise
from probsafe.certify.weights import Weights, choose_weights
from probsafe.certify.worlds import Worlds
from probsafe.models import Evidence, ModelClass
from probsafe.models.region import region_of
from probsafe.settings.ambiguity import Ambiguity
from probsafe.study import Outcome, OutcomeCells

_FAR = 1e4


class Estimator:
    """One outcome's part of the gain, in multiples of its scale, for worths of at most 1."""

    def __init__(
        self, model: ModelClass, cells: OutcomeCells, worth: Array, taken: Array | None
    ) -> None:
        region, self.cells, self.worth = region_of(model, cells), cells, worth
        self._region = region
        self.worlds = Worlds.of(region, cells, *_without_far_ends(cells.outcome))
        self.weights: Weights = choose_weights(region, cells, worth, taken)
        self.noise = Noise(cells)
        self._overshoot = self._beyond_the_range(model) if model.clips else 0.0
        self._memo = Memo()

    def with_bias_of(self, model: ModelClass) -> "Estimator":
        """The same weights, judged in another model class."""
        other, cells = copy(self), self.cells
        vars(other).pop("_in_the_range", None)
        region = region_of(model, cells)
        worlds = Worlds.of(region, cells, *_without_far_ends(cells.outcome))
        vars(other).update(_region=region, worlds=worlds, _memo=Memo())
        return other

    @cached_property
    def _in_the_range(self) -> Worlds:
        """A search needs numbers, so an infinite end stands as a far one."""
        outcome = self.cells.outcome
        far = 100 * _FAR * outcome.scale
        low, high = np.nan_to_num(
            [outcome.low, outcome.high], neginf=outcome.pooled - far, posinf=outcome.pooled + far
        )
        return Worlds.of(self._region, self.cells, low, high)

    def is_unbounded(self, chances: Array) -> bool:
        if np.isfinite(self.cells.outcome.span):
            return False
        return bool(
            (self.less_bias(chances)[1] * chances).sum()
            < -100 * self.cells.shares @ chances.sum(axis=1)
        )

    def _beyond_the_range(self, model: ModelClass) -> Array:
        """What a fit would gain [cell, action] by leaving the outcome's range."""
        cells, fit = self.cells, model.best_guess(self.cells)
        beyond = self.worth * (fit - fit.clip(*Evidence(cells, Ambiguity()).limits))
        return cells.shares[:, None] * beyond.clip(0) * ~cells.observed / cells.outcome.scale

    def less_bias(self, chances: Array) -> tuple[Array, Array]:
        """The policy's weights, and λ·θ̂ - bias [cell, action] in the world where it is least."""

        def compute() -> tuple[Array, Array]:
            weights = self.weights.of(chances.ravel())
            world = self.worlds.most_misleading(chances, self.worth, weights)
            if world is None:
                world = self._in_the_range.most_misleading(chances, self.worth, weights)
            if world is None:
                raise RuntimeError("The bias has no bound, though the outcome's range is finite.")
            surplus = self.weights.times(self.noise.estimates - world[self.worlds.means])
            gains = self.worlds.gains(world, self.worth) + surplus.reshape(chances.shape)
            return weights, gains - self._overshoot

        return self._memo.get("bias", chances.tobytes(), compute, keep=256)


def _without_far_ends(outcome: Outcome) -> tuple[float, float]:
    """Where the bias has a bound without them, far limits would only cancel its digits."""
    low, high = (
        abs(end - outcome.pooled) < _FAR * outcome.scale for end in (outcome.low, outcome.high)
    )
    return outcome.low if low else -np.inf, outcome.high if high else np.inf
