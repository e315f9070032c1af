"""Draws of the effects, and their labelled form."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.bayes.containers import container
from probsafe.bayes.inputs import Inputs, coords_of, draw_fractional, term_names
from probsafe.models.base import DRAW_ROUNDING, ModelClass, name_of
from probsafe.models.evidence import Draws
from probsafe.study import OutcomeCells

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

    views: Sequence[OutcomeCells]
    models: Sequence[ModelClass]
    variables: dict[str, Array]
    idata: Any = None

    def _flat(self, name: str) -> Array:
        return self.variables[name].reshape(-1, *self.variables[name].shape[2:])

    @cached_property
    def effect(self) -> Array:
        """As [draw, outcome, cell, action]."""
        return self._flat("effect" if self.views[0].has_control else "mean")

    @cached_property
    def control(self) -> Array:
        """As [draw, outcome, cell]; 0 without a control arm."""
        has_control = self.views[0].has_control
        return self._flat("control_mean") if has_control else np.zeros(self.effect.shape[:-1])

    def _by_outcome(self) -> Iterator[tuple[ModelClass, OutcomeCells, Draws]]:
        ends = np.cumsum([0, *map(len, term_names(self.views, self.models))])
        for index, (model, cells) in enumerate(zip(self.models, self.views, strict=True)):
            control, coefficients = self.control[:, index, :, None], None
            if "coefficients" in self.variables:
                coefficients = self._flat("coefficients")[:, ends[index] : ends[index + 1]]
            limits = cells.outcome.low - control, cells.outcome.high - control
            yield model, cells, Draws(self.effect[:, index], limits, coefficients)

    @cached_property
    def extended(self) -> tuple[Array, Array]:
        """What the class allows given each draw's identified part, shaped like `effect`."""
        ends = [model.bounds_given(cells, draws) for model, cells, draws in self._by_outcome()]
        seen = self.views[0].estimated
        low, high = (
            np.where(seen, self.effect, np.stack(end, 1)) for end in zip(*ends, strict=True)
        )
        return low, high

    def check_membership(self) -> None:
        for model, cells, draws in self._by_outcome():
            rounding, effect = DRAW_ROUNDING * cells.outcome.scale, draws.effect
            if cells.has_control:
                effect = np.concatenate([effect, 0 * effect[..., :1]], axis=2)
            inside = (effect >= draws.limits[0] - rounding) & (effect <= draws.limits[1] + rounding)
            if inside.all():
                reason = model.violation(cells, draws)
            else:
                draw, cell, _ = np.argwhere(~inside)[0]
                where = cells.describe(cell)
                reason = f"draw {draw} puts a mean outside the outcome's range at {where}"
            if reason:
                raise ValueError(
                    f"The draws leave the model class {name_of(model)} of "
                    f"{cells.outcome.name!r}: {reason}."
                )

    def _rates(self, inputs: Inputs) -> Array:
        shape = self.variables[inputs.effect_name].shape[:2]
        return inputs.rates(self.effect, self.control).reshape(*shape, -1)

    def dataset(self, variables: dict[str, Array]) -> Any:
        import xarray

        arrays = {
            name: (("chain", "draw", *DIMS.get(name, ())), v) for name, v in variables.items()
        }
        data, coords = xarray.Dataset(arrays), coords_of(self.views, self.models)
        return data.assign_coords(
            {name: coords.get(name, np.arange(size)) for name, size in data.sizes.items()}
        )

    def predictive(self, inputs: Inputs, rng: np.random.Generator) -> Any:
        size, rates = inputs.counts[0], self._rates(inputs)
        events = rng.binomial(size, rates) if inputs.binary else draw_fractional(size, rates, rng)
        return self.dataset({"events": events})

    def labelled(
        self, inputs: Inputs, stats: dict[str, Array], prior: "Fit | None", seed: int | None
    ) -> Any:
        """ArviZ's container. With `prior` it holds the predictive groups too."""
        import xarray

        labels, (trials, events) = (
            {"observation": inputs.coords["observation"]},
            inputs.counts,
        )
        pointwise = inputs.observations.log_likelihood(self._rates(inputs))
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
            groups["prior_predictive"] = prior.predictive(inputs, rng)
            groups["posterior_predictive"] = self.predictive(inputs, rng)
        return container(groups)
