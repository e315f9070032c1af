"""Draws of the effects, and their labelled form."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.bayes.containers import container
from probsafe.bayes.influence import conflict, prior_share
from probsafe.bayes.observations import Observations, draw_fractional, log_likelihood
from probsafe.models.base import DRAW_ROUNDING, ModelClass, name_of
from probsafe.models.evidence import Draws
from probsafe.models.linear_family import LinearFamily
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

    @cached_property
    def _observations(self) -> list[Observations]:
        return [Observations(cells) for cells in self.views]

    def _rates(self) -> list[Array]:
        """For each outcome, the rates [draw, observation]."""
        return [
            own.rates(self.effect[:, index], self.control[:, index])
            for index, own in enumerate(self._observations)
        ]

    @cached_property
    def _counts(self) -> tuple[Array, Array]:
        """Each observation's events and trials."""
        kind = np.int64 if all(cells.outcome.counts_events for cells in self.views) else float
        events, trials = np.hstack([(own.events, own.trials) for own in self._observations])
        return events.astype(kind), trials.astype(kind)

    def _by_chain(self, values: Array) -> Array:
        return values.reshape(*next(iter(self.variables.values())).shape[:2], -1)

    @cached_property
    def conflicts(self) -> list[str]:
        """For each outcome whose data the draws miss by more than chance, where they do."""
        return list(filter(None, map(conflict, self._observations, self._rates())))

    def prior_shares(self, gains: Mapping[str, Array]) -> dict[str, float]:
        """For each of `gains` [draw], the share of its variance that is the prior's."""
        rates = np.hstack(self._rates())
        return {name: prior_share(own, rates, self._counts[1]) for name, own in gains.items()}

    def dataset(self, variables: dict[str, Array]) -> Any:
        import xarray

        arrays = {
            name: (("chain", "draw", *DIMS.get(name, ())), v) for name, v in variables.items()
        }
        data, coords = xarray.Dataset(arrays), coords_of(self.views, self.models)
        return data.assign_coords(
            {name: coords.get(name, np.arange(size)) for name, size in data.sizes.items()}
        )

    def predictive(self, rng: np.random.Generator) -> Any:
        trials, rates = self._counts[1], self._by_chain(np.hstack(self._rates()))
        whole = trials.dtype.kind == "i"
        events = rng.binomial(trials, rates) if whole else draw_fractional(trials, rates, rng)
        return self.dataset({"events": events})

    def labelled(self, stats: dict[str, Array], prior: "Fit | None", seed: int | None) -> Any:
        """ArviZ's container. With `prior` it holds the predictive groups too."""
        import xarray

        labels = {"observation": coords_of(self.views, self.models)["observation"]}
        events, trials = self._counts
        pointwise = self._by_chain(log_likelihood(events, trials, np.hstack(self._rates())))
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


def term_names(
    views: Sequence[OutcomeCells], models: Sequence[ModelClass]
) -> list[tuple[str, ...]]:
    """For each outcome, the names of its class's coefficients, if it has any."""
    return [
        model.terms(cells)[1] if isinstance(model, LinearFamily) and model.clips else ()
        for cells, model in zip(views, models, strict=True)
    ]


def coords_of(views: Sequence[OutcomeCells], models: Sequence[ModelClass]) -> dict[str, Any]:
    """The labels of the draws' dimensions."""
    cells, names = views[0], [view.outcome.name for view in views]
    alike = len(set(map(type, cells.actions))) == 1
    coords: dict[str, Any] = {
        "outcome": names,
        "cell": np.arange(len(cells)),
        "action": list(cells.actions if alike else map(str, cells.actions)),
        "observation": [label for view in views for label in Observations(view).labels()],
        "term": [
            f"{name}, {term}"
            for name, terms in zip(names, term_names(views, models), strict=True)
            for term in terms
        ],
    }
    return {name: labels for name, labels in coords.items() if len(labels)}
