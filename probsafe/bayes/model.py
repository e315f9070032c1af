"""The PyMC model: standard normals, a map from them into the model class, and the likelihood."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from probsafe.bayes.billiard import point_within
from probsafe.bayes.envelope import envelopes
from probsafe.bayes.observations import LEAST_RATE, draw_fractional
from probsafe.bayes.parameters import Arrays, Parameters
from probsafe.models.plans import LinearPlan


class Members(NamedTuple):
    """One outcome's variables. `effect` and `control` have one value for each entry."""

    shared: Any
    own: Any
    place: Any
    effect: Any
    control: Any
    coefficients: Any
    rate: Any


def members(data: Arrays, suffix: str = "", *, evenly: bool = True) -> Members:
    """Add one outcome's prior to the open model."""
    size, terms = data.basis.shape[0], data.most.shape[0]
    shared = pm.Normal(f"shared_z{suffix}", shape=data.loadings.shape[1])
    sums = data.offset + pt.dot(data.loadings, shared)
    own = pm.Normal(f"own_z{suffix}", sums[size + terms :])
    coefficients = pt.clip(sums[size : size + terms], -data.most, data.most)
    values = sums[:size] + pt.dot(data.basis, coefficients)
    values = pt.inc_subtensor(values[data.own_value], data.own_loading * own[data.own_z])

    low, high = data.likelihood_limits[0], data.likelihood_limits[1]
    effect, control = _in_the_class(values, data, data.likelihood_limits)
    mean = (control - low)[data.entry] + data.treated * effect[data.entry]
    rate = pt.clip(mean / (high - low)[data.entry], LEAST_RATE, 1 - LEAST_RATE)

    (effect, control), place = _in_the_class(values, data, data.limits), None
    if evenly:
        place = pm.Normal(f"place_z{suffix}", shape=data.group.shape[0])
        effect = _spread_evenly(effect, control, place, data)
    return Members(shared, own, place, effect, control, coefficients, rate)


def _in_the_class(values: Any, data: Arrays, limits: Any) -> tuple[Any, Any]:
    """The effects and control means.

    Midway between a function's upper and lower Lipschitz envelopes (McShane 1934) lies a member of
    the class, which is the function itself if that is one. Clipping it between the envelopes of
    its limits keeps it a member.
    """
    low, high, control_softness, softness = (limits[row] for row in range(4))
    control = data.has_control * _clip(values[data.control_value], low, high, control_softness)
    wanted = values[data.entry_value]
    above, below, floor, ceiling = envelopes(
        [wanted, -wanted, low - control, control - high], data.first, data.second, data.gaps
    )
    return _clip((above - below) / 2, floor, -ceiling, softness), control


def _clip(value: Any, low: Any, high: Any, softness: Any) -> Any:
    lift, cut = pt.softplus((low - value) / softness), pt.softplus((value - high) / softness)
    return value + softness * (lift - cut)


def _spread_evenly(effect: Any, control: Any, place: Any, data: Arrays) -> Any:
    """Put the marked entries a uniform share of the way from their least to their greatest."""
    floor, ceiling = (pt.where(data.evenly, data.limits[end] - control, effect) for end in (0, 1))
    floor, ceiling = envelopes([floor, -ceiling], data.first, data.second, data.gaps)
    share = pt.erfc(place[data.group] / 2**0.5) / 2
    return pt.where(data.evenly, floor - share * (ceiling + floor), effect)


def observe(events: Any, trials: Any, rate: Any, **options: Any) -> Any:
    def log_density(events: Any, trials: Any, rate: Any) -> Any:
        rest = trials - events
        ways = pt.gammaln(trials + 1) - pt.gammaln(events + 1) - pt.gammaln(rest + 1)
        return ways + events * pt.log(rate) + rest * pt.log1p(-rate)

    return pm.CustomDist(
        "events", trials, rate, logp=log_density, random=draw_fractional, observed=events, **options
    )


def build_model(outcomes: Sequence[Parameters], coords: dict[str, Any]) -> pm.Model:
    cells = outcomes[0].observations.cells
    with pm.Model(coords=coords, check_bounds=False) as model:
        parts = [_outcome(model, own, f"_{index}") for index, own in enumerate(outcomes)]
        effect = pt.stack([part.effect.reshape(cells.shape) for part in parts])
        name = "effect" if cells.has_control else "mean"
        pm.Deterministic(name, effect, dims=("outcome", "cell", "action"))
        if cells.has_control:
            control = pt.stack([part.control[:: cells.shape[1]] for part in parts])
            pm.Deterministic("control_mean", control, dims=("outcome", "cell"))
        pairs = zip(parts, outcomes, strict=True)
        if linear := [p.coefficients for p, own in pairs if isinstance(own.prior.plan, LinearPlan)]:
            pm.Deterministic("coefficients", pt.concatenate(linear), dims="term")
        rate = pt.concatenate([part.rate for part in parts])
        trials = np.concatenate([own.arrays.trials for own in outcomes])
        events = np.concatenate([own.arrays.events for own in outcomes])
        if all(own.observations.cells.outcome.binary for own in outcomes):
            counts = pm.Data("event_counts", events.astype(np.int64))
            pm.Binomial(
                "events", trials.astype(np.int64), rate, observed=counts, dims="observation"
            )
        else:
            observe(pm.Data("event_counts", events), trials, rate, dims="observation")
    return model


def _outcome(model: pm.Model, outcome: Parameters, suffix: str) -> Members:
    data = Arrays(*map(pt.as_tensor_variable, outcome.arrays))
    part = members(data, suffix, evenly=bool(outcome.arrays.evenly.any()))
    if walls := outcome.walls:
        if outcome.prior.uniform:
            raise ValueError(
                'For this class, extrapolate="uniform" is applied to the draws afterwards, and is '
                "no part of the PyMC model."
            )
        at = pt.dot(walls.rows, part.shared)
        inside = pt.all((at >= walls.low) & (at <= walls.high))
        pm.Potential(f"in_the_class{suffix}", pt.where(inside, 0.0, -np.inf))
        centre, spread = outcome.centre[: outcome.shared], outcome.spread[: outcome.shared]
        start = centre + spread * point_within(walls.for_(centre, np.diag(spread)))
        model.set_initval(part.shared, start)
    return part
