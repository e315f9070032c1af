"""Draws of the effects, and their labelled form."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.bayes.containers import container
from probsafe.bayes.inputs import Inputs, draw_fractional
from probsafe.models.base import DRAW_ROUNDING, Draws, ModelClass

DIMS = {
    "effect": ("outcome", "cell", "action"),
    "mean": ("outcome", "cell", "action"),
    "control_mean": ("outcome", "cell"),
    "coefficients": ("term",),
    "events": ("observation",),
}


@dataclass(eq=False)
class Fit:
    """`variables` are in the outcomes' own units, as [chain, draw, ...]."""

    inputs: Inputs
    models: Sequence[ModelClass]
    variables: dict[str, Array]
    idata: Any = None

    def _flat(self, name: str) -> Array:
        return self.variables[name].reshape(-1, *self.variables[name].shape[2:])

    @cached_property
    def effect(self) -> Array:
        """On the unit scale, as [draw, outcome, cell, action]."""
        given = self._flat(self.inputs.effect_name)
        return np.stack([o.from_user(given[:, i]) for i, o in enumerate(self.inputs.outcomes)], 1)

    @cached_property
    def control(self) -> Array:
        """On the unit scale, as [draw, outcome, cell]; 0 without a control arm."""
        if not self.inputs.trial:
            return np.zeros(self.effect.shape[:-1])
        given = self._flat("control_mean")
        return np.stack(
            [(given[:, i] - o.low) / o.span for i, o in enumerate(self.inputs.outcomes)], 1
        )

    def _draws(self, index: int) -> Draws:
        floor, own = -self.control[:, index, :, None], self.inputs.term_outcome == index
        coefficients = None
        if own.any() and "coefficients" in self.variables:
            coefficients = self._flat("coefficients")[:, own] / self.inputs.outcomes[index].span
        return Draws(self.effect[:, index], (floor, floor + 1), coefficients)

    @cached_property
    def extended(self) -> tuple[Array, Array]:
        """What the class allows given each draw's identified part, shaped like `effect`."""
        pairs = enumerate(zip(self.models, self.inputs.outcomes, strict=True))
        ends = [model._extend(self.inputs.cells, o, self._draws(i)) for i, (model, o) in pairs]
        seen = self.inputs.cells.observed
        low, high = (
            np.where(seen, self.effect, np.stack(end, 1)) for end in zip(*ends, strict=True)
        )
        return low, high

    def check_membership(self) -> None:
        cells = self.inputs.cells
        for i, (model, outcome) in enumerate(zip(self.models, self.inputs.outcomes, strict=True)):
            control = self.control[:, i, :, None]
            means = np.concatenate([control, control + self.effect[:, i]], axis=2)
            reason = None
            for draw, cell, _ in np.argwhere(~(np.abs(means - 0.5) <= 0.5 + DRAW_ROUNDING))[:1]:
                reason = (
                    f"draw {draw} puts a mean outside the outcome's range at {cells.describe(cell)}"
                )
            if reason := reason or model._violation(cells, outcome, self._draws(i)):
                raise ValueError(
                    f"The draws leave the model class {type(model).__name__} of {outcome.name!r}: "
                    f"{reason}."
                )

    def _rates(self) -> Array:
        shape = self.variables[self.inputs.effect_name].shape[:2]
        return self.inputs.rates(self.effect, self.control).reshape(*shape, -1)

    def dataset(self, variables: dict[str, Array]) -> Any:
        import xarray

        arrays = {
            name: (("chain", "draw", *DIMS.get(name, ())), v) for name, v in variables.items()
        }
        data = xarray.Dataset(arrays)
        return data.assign_coords(
            {
                name: self.inputs.coords.get(name, np.arange(size))
                for name, size in data.sizes.items()
            }
        )

    def predictive(self, rng: np.random.Generator) -> Any:
        size, rates = self.inputs.counts[0], self._rates()
        events = (
            rng.binomial(size, rates) if self.inputs.binary else draw_fractional(size, rates, rng)
        )
        return self.dataset({"events": events})

    def labelled(self, stats: dict[str, Array], prior: "Fit | None", seed: int | None) -> Any:
        """ArviZ's container. With `prior` it holds the predictive groups too."""
        import xarray

        labels, (trials, events) = (
            {"observation": self.inputs.coords["observation"]},
            self.inputs.counts,
        )
        pointwise = self.inputs.observations.log_likelihood(self._rates())
        groups = {
            "posterior": self.dataset(self.variables),
            "sample_stats": self.dataset(stats),
            "log_likelihood": self.dataset({"events": pointwise}),
            "observed_data": xarray.Dataset({"events": ("observation", events)}, labels),
            "constant_data": xarray.Dataset({"trials": ("observation", trials)}, labels),
        }
        if prior is not None:
            rng = np.random.default_rng(seed)
            groups["prior"] = prior.dataset(prior.variables)
            groups["prior_predictive"] = prior.predictive(rng)
            groups["posterior_predictive"] = self.predictive(rng)
        return container(groups)
