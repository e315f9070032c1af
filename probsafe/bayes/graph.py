"""From the prior's z to a member of the model class and the samples' rates, in PyTensor.

The compiled density and the PyMC model are both built from these functions.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pytensor.tensor as pt

from probsafe.bayes.arrays import Arrays, Limits
from probsafe.bayes.envelope import envelope
from probsafe.bayes.observations import LEAST_RATE


class Latent(NamedTuple):
    """The Gaussian's values, and the entries and coefficients that they ask for."""

    values: Any
    wanted: Any
    coefficients: Any


def latent(shared: Any, local: Any, data: Arrays) -> Latent:
    """At standardised z, in the sampler's rotation."""
    values = data.offset + pt.dot(data.loadings, shared)
    values = pt.inc_subtensor(values[data.local_value], data.local_loading * local[data.local_z])
    values = _lifted(values, data)
    coefficients = pt.clip(values[data.coefficient_value], -data.most, data.most)
    return Latent(values, values[data.entry_value] + pt.dot(data.basis, coefficients), coefficients)


def _lifted(values: Any, data: Arrays) -> Any:
    """Move all of a cell's means together, until they lie within the outcome's range.

    Clipping them one by one would shrink their differences, and so undo a stated belief.
    """
    means = values[data.lifted_effect.ravel()] + values[data.lifted_control.ravel()]
    means = means.reshape(data.lifted_effect.shape, ndim=2)
    low, high, softness = (data.lift_limits[index] for index in range(3))
    up = pt.softplus((low - means.min(axis=1)) / softness)
    down = pt.softplus((means.max(axis=1) - high) / softness)
    lift = softness * (up - down)
    return pt.inc_subtensor(values[data.lift_value], data.lift_weight * lift[data.lift_cell])


def member(
    part: Latent, data: Arrays, limits: Limits, is_final: Any, share: Any
) -> tuple[Any, Any]:
    """Each entry's effect and control mean.

    An entry that is not final lies between the envelopes of those that are: near what is wanted, or
    a `share` of the way up where that is not negative.
    """
    pairs = data.first, data.second, data.gaps
    effect, control = _anchored_member(part, data, limits)
    least = envelope(pt.where(is_final, effect, limits.low - control), *pairs)
    most = -envelope(-pt.where(is_final, effect, limits.high - control), *pairs)
    near = pt.clip(_midway(part.wanted, 0, pairs), least, most)
    return pt.where(share < 0, near, least + share * (most - least)), control


def control_of(part: Latent, data: Arrays, limits: Limits) -> Any:
    """Each entry's control mean, or 0 without a control arm."""
    control = part.values[data.control_value]
    return data.has_control * soft_clip(control, limits.low, limits.high, limits.control_softness)


def _anchored_member(part: Latent, data: Arrays, limits: Limits) -> tuple[Any, Any]:
    """As `member`, but with pairs it is right only at the anchored entries.

    Clipping a Lipschitz function between the envelopes of its limits keeps it one.
    """
    pairs = data.first, data.second, data.gaps
    control = control_of(part, data, limits)
    floor = envelope(limits.low - control, *pairs)
    ceiling = -envelope(control - limits.high, *pairs)
    middle = _midway(part.wanted, data.muted, pairs)
    return soft_clip(middle, floor, ceiling, limits.softness), control


def _midway(wanted: Any, muted: Any, pairs: Sequence[Any]) -> Any:
    """Midway between the upper and the lower envelope (McShane 1934), less the `muted` entries.

    It keeps to the pairs' gaps, and is `wanted` itself if that does.
    """
    return (envelope(wanted - muted, *pairs) - envelope(-wanted - muted, *pairs)) / 2


def rates(part: Latent, data: Arrays, limits: Limits) -> Any:
    """Each observation's expected mean, A · world, as a share of the way between the ends."""
    world = pt.concatenate([*_anchored_member(part, data, limits), part.values])
    terms = data.term_weight * world[data.term_position]
    return as_rate(
        pt.inc_subtensor(data.rate_offset[data.term_observation], terms), data.rate_softness
    )


def as_rate(share: Any, softness: Any) -> Any:
    return pt.clip(soft_clip(share, 0, 1, softness), LEAST_RATE, 1 - LEAST_RATE)


def log_kernel(events: Any, trials: Any, rate: Any) -> Any:
    """The binomial's log density, less its constant."""
    return events * pt.log(rate) + (trials - events) * pt.log1p(-rate)


def soft_clip(value: Any, low: Any, high: Any, softness: Any) -> Any:
    """A clip whose corners are rounded. Its slope is at most 1, and it is exact if low = high."""
    up = pt.softplus((low - value) / softness)
    down = pt.softplus((value - high) / softness)
    return value + softness * (up - down)
