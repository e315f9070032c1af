"""Draws of the worlds, and what follows from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.bayes.influence import conflict, prior_share
from probsafe.bayes.labels import DIMS, coords_of, described, effect_name, term_names
from probsafe.bayes.observations import Observations
from probsafe.bayes.robust import bounds_given
from probsafe.bayes.variables import Variable
from probsafe.identify.evidence import Draws
from probsafe.models.base import ModelClass
from probsafe.remarks.posterior import BeliefConflict, DrawsDropped, FewDrawsLeft, PriorConflict
from probsafe.study import OutcomeCells

Caution = BeliefConflict | DrawsDropped | FewDrawsLeft | PriorConflict


@dataclass(eq=False)
class Fit:
    """`variables` are in the outcomes' own units, as [chain, draw, ...].

    Attributes
    ----------
    free
        Which of them are the prior's free variables. A user's draws have none.
    noted
        What was found on the way to these draws.
    """

    views: Sequence[OutcomeCells]
    models: Sequence[ModelClass]
    variables: dict[str, Array]
    idata: Any = None
    free: Sequence[Variable] = ()
    noted: list[Caution] = field(default_factory=list)

    def _flat(self, name: str) -> Array:
        return self.variables[name].reshape(-1, *self.variables[name].shape[2:])

    @cached_property
    def effect(self) -> Array:
        """As [draw, outcome, cell, action]."""
        return self._flat(effect_name(self.views[0]))

    @cached_property
    def control(self) -> Array:
        """As [draw, outcome, cell]; 0 without a control arm."""
        if self.views[0].has_control:
            return self._flat("control_mean")
        return np.zeros(self.effect.shape[:-1])

    def worlds(self, outcome: int) -> Array:
        """One outcome's draws [draw, world], in the layout of its samples."""
        parts = [self.effect[:, outcome].reshape(len(self.effect), -1)]
        if self.views[0].has_control:
            parts.append(self.control[:, outcome])
        if "shift" in self.variables:
            parts.append(self._flat("shift")[:, outcome])
        return np.hstack(parts)

    @cached_property
    def observations(self) -> list[Observations]:
        return [Observations(cells) for cells in self.views]

    def rates(self) -> list[Array]:
        """For each outcome, the expected rates [draw, observation]."""
        if "event_rate" in self.variables:
            stops = np.cumsum([len(each.means) for each in self.observations])
            return np.split(self._flat("event_rate"), stops[:-1], axis=1)
        return [
            each.as_rate(self.worlds(outcome) @ each.matrix.T)
            for outcome, each in enumerate(self.observations)
        ]

    def draws_of(self, outcome: int) -> Draws:
        """One outcome's draws, as its model class takes them."""
        coefficients = None
        if "coefficients" in self.variables:
            starts = np.cumsum([0, *map(len, term_names(self.views, self.models))])
            coefficients = self._flat("coefficients")[:, starts[outcome] : starts[outcome + 1]]
        control = self.control[:, outcome, :, None]
        values = self.views[outcome].outcome
        limits = values.low - control, values.high - control
        return Draws(self.effect[:, outcome], limits, coefficients)

    @cached_property
    def extended(self) -> tuple[Array, Array]:
        """What the class allows given each draw's identified part, shaped like `effect`."""
        by_outcome = zip(self.models, self.observations, self.rates(), strict=True)
        ends = [
            bounds_given(model, observations, self.draws_of(outcome), self.worlds(outcome), rates)
            for outcome, (model, observations, rates) in enumerate(by_outcome)
        ]
        low, high = np.stack(ends, axis=2)
        return low, high

    @cached_property
    def conflicts(self) -> list[PriorConflict]:
        """For each outcome whose data the draws miss by more than chance, where they do."""
        return [each for each in map(conflict, self.observations, self.rates()) if each]

    @property
    def remarks(self) -> list[Caution]:
        """All that a reader of these draws should be told."""
        return [*self.noted, *self.conflicts]

    def prior_shares(self, gains: Mapping[str, Array]) -> dict[str, float]:
        """For each of `gains` [draw], the share of its variance that is the prior's."""
        rates = np.hstack(self.rates())
        trials = np.concatenate([each.trials for each in self.observations])
        return {name: prior_share(gain, rates, trials) for name, gain in gains.items()}

    @cached_property
    def coords(self) -> dict[str, Any]:
        coords = coords_of(self.views, self.models)
        for variable in self.free:
            coords = {dim: list(labels) for dim, labels in variable.dims.items()} | coords
        return coords

    def dataset(self, variables: Mapping[str, Array]) -> Any:
        """`variables` [chain, draw, ...] with their labels."""
        import xarray

        dims = DIMS | {variable.name: tuple(variable.dims) for variable in self.free}
        draws = xarray.Dataset(
            {name: (("chain", "draw", *dims.get(name, ())), variables[name]) for name in variables}
        )
        labels = {dim: self.coords.get(dim, np.arange(size)) for dim, size in draws.sizes.items()}
        return draws.assign_coords(labels)

    def labelled_draws(self) -> Any:
        """All the variables, with each action's `difference` from today's."""
        cells = self.views[0]
        name = effect_name(cells)
        effect = self.variables[name]
        first = {"difference": effect - effect[..., cells.today][..., None]}
        return described(self.dataset(first | self.variables), cells)
