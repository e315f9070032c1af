"""The PyMC model: standard normals, a map from them into the model class, and the likelihood."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from probsafe.bayes.billiard import point_within
from probsafe.bayes.envelope import envelope
from probsafe.bayes.observations import LEAST_RATE, draw_fractional
from probsafe.bayes.parameters import Arrays, Limits, Parameters
from probsafe.models.plans import LinearPlan


class Latent(NamedTuple):
    """One outcome's free variables, and the Gaussian's values at them."""

    shared: Any
    own: Any
    values: Any
    coefficients: Any


def latent(data: Arrays, suffix: str = "") -> Latent:
    """Add one outcome's base prior to the open model."""
    shared = pm.Normal(f"shared_z{suffix}", shape=data.loadings.shape[1])
    own = pm.Normal(f"own_z{suffix}", pt.dot(data.centring, shared))
    wanted = data.coefficient_offset + pt.dot(data.coefficient_loadings, shared)
    coefficients = pt.clip(wanted, -data.most, data.most)
    values = data.offset + pt.dot(data.loadings, shared) + pt.dot(data.basis, coefficients)
    values = pt.inc_subtensor(values[data.own_value], data.own_loading * own[data.own_z])
    return Latent(shared, own, values, coefficients)


def member(values: Any, data: Arrays, limits: Limits) -> tuple[Any, Any]:
    """Each entry's effect and control mean. With pairs, `extended` gives the unobserved effects.

    Clipping a Lipschitz function between the envelopes of its limits keeps it one.
    """
    low, high, pairs = limits.low, limits.high, (data.first, data.second, data.gaps)
    control = data.has_control * _clip(
        values[data.control_value], low, high, limits.control_softness
    )
    middle = _nearly(values[data.entry_value], data.muted, pairs)
    floor, ceiling = envelope(low - control, *pairs), -envelope(control - high, *pairs)
    return _clip(middle, floor, ceiling, limits.softness), control


def _nearly(wanted: Any, muted: Any, pairs: Sequence[Any]) -> Any:
    """Midway between the upper and the lower envelope (McShane 1934), less the `muted` entries.

    It keeps to the pairs' gaps, and is `wanted` itself if that does.
    """
    return (envelope(wanted - muted, *pairs) - envelope(-wanted - muted, *pairs)) / 2


def rates(effect: Any, control: Any, data: Arrays, limits: Limits) -> Any:
    mean = (control - limits.low)[data.entry] + data.treated * effect[data.entry]
    return pt.clip(mean / (limits.high - limits.low)[data.entry], LEAST_RATE, 1 - LEAST_RATE)


def log_kernel(events: Any, trials: Any, rate: Any) -> Any:
    """The binomial's log density, less its constant."""
    return events * pt.log(rate) + (trials - events) * pt.log1p(-rate)


def _clip(value: Any, low: Any, high: Any, softness: Any) -> Any:
    lift, cut = pt.softplus((low - value) / softness), pt.softplus((value - high) / softness)
    return value + softness * (lift - cut)


def extended(wanted: Any, floor: Any, ceiling: Any, share: Any, *pairs: Any) -> Any:
    """A member between `floor` and `ceiling`, which meet at the observed entries.

    It lies near `wanted`, or a `share` of the way up where that is not negative.
    """
    least, most = envelope(floor, *pairs), -envelope(-ceiling, *pairs)
    near = pt.clip(_nearly(wanted, 0, pairs), least, most)
    return pt.where(share < 0, near, least + share * (most - least))


def build_model(outcomes: Sequence[Parameters], coords: dict[str, Any]) -> pm.Model:
    cells = outcomes[0].observations.cells
    with pm.Model(coords=coords, check_bounds=False) as model:
        parts = [_outcome(model, own, f"_{index}") for index, own in enumerate(outcomes)]
        effects, controls, coefficients, by_outcome = zip(*parts, strict=True)
        name = "effect" if cells.has_control else "mean"
        pm.Deterministic(name, pt.stack(effects), dims=("outcome", "cell", "action"))
        if cells.has_control:
            pm.Deterministic("control_mean", pt.stack(controls), dims=("outcome", "cell"))
        if linear := [own for own in coefficients if own is not None]:
            pm.Deterministic("coefficients", pt.concatenate(linear), dims="term")
        events, trials = np.hstack([(own.arrays.events, own.arrays.trials) for own in outcomes])
        rate = pt.concatenate(by_outcome)
        if all(own.observations.cells.outcome.counts_events for own in outcomes):
            counts = pm.Data("event_counts", events.astype(np.int64))
            pm.Binomial(
                "events", trials.astype(np.int64), rate, observed=counts, dims="observation"
            )
        else:
            counts = pm.Data("event_counts", events)
            functions = {"logp": _log_quasi, "random": draw_fractional}
            pm.CustomDist("events", trials, rate, **functions, observed=counts, dims="observation")
    return model


def _log_quasi(events: Any, trials: Any, rate: Any) -> Any:
    ways = pt.gammaln(trials + 1) - pt.gammaln(events + 1) - pt.gammaln(trials - events + 1)
    return ways + log_kernel(events, trials, rate)


def _outcome(model: pm.Model, outcome: Parameters, suffix: str) -> tuple[Any, Any, Any, Any]:
    """The effects, the control means, any coefficients, and the observations' rates."""
    data, cells = Arrays(*map(pt.as_tensor_variable, outcome.arrays)), outcome.observations.cells
    part, limits = latent(data, suffix), outcome.limits
    rounded = Limits(*map(pt.as_tensor_variable, outcome.likelihood_limits))
    effect, control = member(part.values, data, limits)
    if (groups := outcome.groups) is not None:
        share = pt.constant(-1.0)
        if outcome.prior.uniform:
            share = pm.Uniform(f"place{suffix}", shape=groups.max() + 1)[groups]
        low, high = (pt.where(cells.observed.ravel(), effect, end - control) for end in limits[:2])
        effect = extended(
            part.values[data.entry_value], low, high, share, data.first, data.second, data.gaps
        )
    if outcome.walls:
        _keep_within_the_walls(model, outcome, part.shared, suffix)
    return (
        effect.reshape(cells.shape),
        control[:: cells.shape[1]],
        part.coefficients if isinstance(outcome.prior.plan, LinearPlan) else None,
        rates(*member(part.values, data, rounded), data, rounded),
    )


def _keep_within_the_walls(model: pm.Model, outcome: Parameters, shared: Any, suffix: str) -> None:
    walls, centre, spread = outcome.walls, outcome.centre[:-1], outcome.spread[:-1]
    if walls is None or outcome.prior.uniform:
        raise ValueError(
            'For this class, extrapolate="uniform" is applied to the draws afterwards, and is no '
            "part of the PyMC model."
        )
    at = pt.dot(walls.rows, shared)
    inside = pt.all((at >= walls.low) & (at <= walls.high))
    pm.Potential(f"in_the_class{suffix}", pt.where(inside, 0.0, -np.inf))
    model.set_initval(shared, centre + spread * point_within(walls.for_(centre, np.diag(spread))))
