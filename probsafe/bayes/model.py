"""The PyMC model: the prior's named variables, the map into the model class, and the likelihood."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.raise_op import CheckAndRaise

from probsafe.bayes.arrays import Arrays, Limits
from probsafe.bayes.graph import control_of, latent, log_kernel, member, rates
from probsafe.bayes.labels import DIMS, effect_name
from probsafe.bayes.observations import Observations, all_counts, draw_fractional
from probsafe.bayes.parameters import Parameters
from probsafe.bayes.variables import Variable
from probsafe.identify.plans import LinearPlan
from probsafe.study import Cells

# In the sampler's z, room for the rounding of a draw that has been through its named variables.
_AT_A_WALL = 1e-6
_within_the_class = CheckAndRaise(
    ValueError,
    "This draw lies outside the model class. The class is a Potential, which PyMC's forward "
    "sampling ignores. Take the prior's draws from PosteriorExpectedUtility(predictive=True).",
)


class Model(pm.Model):
    """A PyMC model that prints its priors."""

    summary = ""

    def __str__(self) -> str:
        return self.summary

    __repr__ = __str__


class _Outcome(NamedTuple):
    effect: Any
    control: Any
    coefficients: Any
    shifts: Any
    rates: Any


def build_model(outcomes: Sequence[Parameters], coords: dict[str, Any], summary: str) -> Model:
    cells = outcomes[0].observations.cells
    with Model(coords=coords, check_bounds=False) as model:
        parts = [_outcome(model, outcome) for outcome in outcomes]
        add_effects(
            cells,
            pt.stack([part.effect for part in parts]),
            pt.stack([part.control for part in parts]),
        )
        if linear := [part.coefficients for part in parts if part.coefficients is not None]:
            _named("coefficients", pt.concatenate(linear))
        if "period" in coords:
            _named("shift", pt.stack([part.shifts for part in parts]))
        add_likelihood(
            [outcome.observations for outcome in outcomes],
            pt.concatenate([part.rates for part in parts]),
        )
    model.summary = summary
    return model


def _named(name: str, value: Any) -> Any:
    return pm.Deterministic(name, value, dims=DIMS[name])


def add_effects(cells: Cells, effect: Any, control: Any) -> None:
    """Name the effects [outcome, cell, action], their differences, and any control means."""
    effect = _named(effect_name(cells), effect)
    todays = (effect * cells.today).sum(axis=2, keepdims=True)
    _named("difference", effect - todays)
    if cells.has_control:
        _named("control_mean", control)


def add_likelihood(outcomes: list[Observations], rate: Any) -> None:
    events, trials = all_counts(outcomes)
    rate = _named("event_rate", rate)
    counts = pm.Data("event_counts", events)
    if events.dtype.kind == "i":
        pm.Binomial("events", trials, rate, observed=counts, dims="observation")
    else:
        functions = {"logp": _log_quasi, "random": draw_fractional, "class_name": "QuasiBinomial"}
        pm.CustomDist("events", trials, rate, **functions, observed=counts, dims="observation")


def _log_quasi(events: Any, trials: Any, rate: Any) -> Any:
    ways = pt.gammaln(trials + 1) - pt.gammaln(events + 1) - pt.gammaln(trials - events + 1)
    return ways + log_kernel(events, trials, rate)


def _outcome(model: pm.Model, outcome: Parameters) -> _Outcome:
    prior = outcome.prior
    cells = outcome.observations.cells
    data = Arrays(*map(pt.as_tensor_variable, outcome.arrays))
    limits = Limits(*map(pt.as_tensor_variable, outcome.limits))
    rounded = Limits(*map(pt.as_tensor_variable, outcome.likelihood_limits))
    free = [_free_variable(model, variable) for variable in prior.coordinates.variables]
    shared, local = _standardised(outcome, free)
    part = latent(shared, local, data)

    share = pt.constant(-1.0)
    if prior.uniform and prior.groups is not None:
        share = free[-1][prior.groups]
    effect, control = member(part, data, limits, outcome.is_final, share)
    if cells.has_control and prior.stated is None:
        # The same values, from a graph that shows what they depend on.
        pairs = zip(free, prior.coordinates.variables, strict=True)
        of_trend = [_unless_an_effect(value, variable) for value, variable in pairs]
        control = control_of(latent(*_standardised(outcome, of_trend), data), data, limits)
    if outcome.walls:
        effect = _within_the_class(effect, _keep_within_the_walls(outcome, shared))
    return _Outcome(
        effect.reshape(cells.shape),
        control[:: cells.shape[1]],
        part.coefficients if isinstance(prior.plan, LinearPlan) else None,
        part.values[outcome.shift_values],
        rates(part, data, rounded),
    )


def _unless_an_effect(value: Any, variable: Variable) -> Any:
    return pt.zeros(variable.sd.shape) if variable.layer in ("common", "action") else value


def _free_variable(model: pm.Model, variable: Variable) -> Any:
    model.add_coords(
        {dim: labels for dim, labels in variable.dims.items() if dim not in model.coords}
    )
    dims = tuple(variable.dims) or None
    if variable.uniform:
        low, high = map(_one_if_alike, variable.ends)
        return pm.Uniform(variable.name, low, high, dims=dims)
    return pm.Normal(variable.name, variable.mean, _one_if_alike(variable.sd), dims=dims)


def _one_if_alike(values: Any) -> Any:
    """PyMC prints a number, but not an array."""
    return np.min(values) if np.ptp(values) == 0 else values


def _standardised(outcome: Parameters, free: list[Any]) -> tuple[Any, Any]:
    """The shared and the local z that `latent` reads."""
    coordinates = outcome.prior.coordinates
    pairs = zip(free, coordinates.variables, strict=True)
    standard = pt.concatenate([((value - each.mean) / each.sd).ravel() for value, each in pairs])
    shared = pt.concatenate(
        [
            standard[positions] if rotation is None else pt.dot(standard[positions], rotation)
            for positions, rotation in coordinates.pieces
            if len(positions) and (rotation is None or rotation.size)
        ]
    )
    local = pt.zeros(1)
    if coordinates.local.size:
        by_cell = standard[coordinates.local.ravel()].reshape((*coordinates.local.shape, 1))
        local = pt.concatenate([(by_cell * outcome.local_rotation).sum(axis=1).ravel(), local])
    return pt.dot(shared, outcome.rotation), local


def _keep_within_the_walls(outcome: Parameters, shared: Any) -> Any:
    """Returns whether the draw is within them."""
    walls = outcome.walls
    if walls is None or outcome.prior.uniform:
        raise ValueError(
            'For this class, extrapolate="uniform" is applied to the draws afterwards, and is no '
            "part of the PyMC model."
        )
    at = pt.dot(walls.rows, shared)
    slack = _AT_A_WALL * np.linalg.norm(walls.rows, axis=1) + 1e-9 * outcome.observations.unit
    inside = pt.all((at >= walls.low - slack) & (at <= walls.high + slack))
    pm.Potential(f"{outcome.prior.prefix}in_the_class", pt.where(inside, 0.0, -np.inf))
    return inside
