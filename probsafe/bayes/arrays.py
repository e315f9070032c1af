"""The plain arrays that `graph` reads, and how a prior and a likelihood fill them."""

from typing import Any, NamedTuple

import numpy as np

from criteria.protocol import Array
from probsafe.bayes.class_prior import ClassPrior
from probsafe.bayes.gaussian import rows_by_cell
from probsafe.bayes.observations import Observations
from probsafe.identify.plans import LinearPlan, PairPlan
from probsafe.identify.region import Region

# Stands for "no limit" where an infinity would spoil the arithmetic.
_FAR = 1e100
# As a share of the outcome's unit or span, a softness that rounds nothing.
_HARD = 1e-14
# In spans. It puts an unobserved entry beyond the reach of any observed one's envelope.
_MUTED = 100


class Arrays(NamedTuple):
    """What `graph` reads. Where the class has no use for a part, it has one idle row.

    The values are those rows of the Gaussian that the graph needs, and last a 0. The entries are
    the flattened [cell, action]. A sparse matrix is its rows, its columns and its weights.
    """

    # The values, from the shared z and the local z. `uniform` is 1 where a z stands for a uniform.
    offset: Any
    loadings: Any
    uniform: Any
    local_value: Any
    local_z: Any
    local_loading: Any
    # The local z's prior means, from the shared z.
    centring: Any
    # With a stated difference: the two values [cell, column] that add up to each mean; the range
    # and a softness; and the sparse matrix from each cell's lift to the values.
    lifted_effect: Any
    lifted_control: Any
    lift_limits: Any
    lift_value: Any
    lift_cell: Any
    lift_weight: Any
    # The coefficients' values, their greatest sizes, and what they add to the entries.
    coefficient_value: Any
    most: Any
    basis: Any
    # Pairs of entries, and the most by which they may differ.
    first: Any
    second: Any
    gaps: Any
    # Large for the unobserved entries of pairs. Were they to pull at the observed ones, which many
    # cases pin down, the sampler would crawl.
    muted: Any
    # For each entry: its value, its control mean's value, and whether there is a control arm.
    entry_value: Any
    control_value: Any
    has_control: Any
    # The samples' matrix, from (effects, each entry's control mean, values) to the rates.
    term_observation: Any
    term_position: Any
    term_weight: Any
    rate_offset: Any
    rate_softness: Any
    trials: Any
    events: Any


class Limits(NamedTuple):
    """For each entry, its mean's range, and over what distance the clips to it are rounded."""

    low: Any
    high: Any
    control_softness: Any
    softness: Any


def _lifts(prior: ClassPrior) -> bool:
    """Between walls no clip is needed, and so no lift."""
    return prior.stated is not None and not isinstance(prior.plan, Region)


def needed_rows(prior: ClassPrior) -> Array:
    """The Gaussian's rows that the graph reads, which are its values."""
    needed = np.ones(len(prior.gaussian.affine), dtype=bool)
    if not isinstance(prior.plan, LinearPlan):
        needed[prior.class_rows] = False
    elif not _lifts(prior):
        needed[prior.gaussian.layout.effects] = False
    return np.flatnonzero(needed)


class Softness(NamedTuple):
    """The distances [entry] over which a clip to the outcome's range is rounded."""

    #: Wide enough for the sampler to cross, and small beside any difference that matters.
    soft: Array
    #: At most a quarter of one case's part in the cell's mean, which no data could notice.
    corner: Array
    hard: Array

    @classmethod
    def of(cls, observations: Observations) -> "Softness":
        cells = observations.cells
        cases = cells.n.repeat(cells.shape[1])
        soft = np.full(len(cases), min(observations.unit / 10, observations.span / 100))
        corner = np.minimum(observations.span / np.maximum(500, 4 * cases), soft)
        return cls(soft, corner, np.full(len(cases), 100 * _HARD * observations.unit))


def limits_of(
    prior: ClassPrior, observations: Observations, softness: Softness
) -> tuple[Limits, Limits]:
    """Those of the reported draws, which must be members of the class, and of the likelihood."""
    soft, corner, hard = softness
    if _lifts(prior):
        # The lift has already rounded the way to each end.
        soft = corner
    if isinstance(prior.plan, PairPlan):
        reported = rounded = (soft, soft)
    elif isinstance(prior.plan, LinearPlan):
        reported = (soft, hard)
        rounded = (soft, corner)
    else:
        reported = (hard, hard)
        rounded = (corner, corner)
    known = observations.known.ravel()

    def by_entry(end: float) -> Array:
        return np.where(np.isnan(known), np.clip(end, -_FAR, _FAR), known)

    outcome = observations.cells.outcome
    low, high = observations.ends
    return (
        Limits(by_entry(outcome.low), by_entry(outcome.high), *reported),
        Limits(by_entry(low), by_entry(high), *rounded),
    )


def for_the_lift(
    prior: ClassPrior, observations: Observations, value_of: Array, softness: Softness
) -> dict[str, Array]:
    """`value_of` [row] is each of the Gaussian's rows' position among the values."""
    layout = prior.gaussian.layout
    by_cell = rows_by_cell(layout)
    effects: Array = by_cell[:, np.flatnonzero(np.isnan(observations.cells.outcome.known))]
    controls: Array = np.full(effects.shape, -1)
    if not _lifts(prior):
        effects = np.full((1, 1), -1)
        controls = effects
        rows = np.full(1, -1)
        cell = np.zeros(1, dtype=int)
        weight = np.zeros(1)
    elif layout.has_control:
        # The control mean takes the lift, and is itself one of the means.
        effects = np.c_[effects, np.full(layout.cells, -1)]
        controls = np.broadcast_to(by_cell[:, -1:], effects.shape)
        rows = by_cell[:, -1]
        cell = np.arange(layout.cells)
        weight = np.ones(layout.cells)
    elif prior.fit is None:
        rows = effects.ravel()
        cell = rows // layout.actions
        weight = np.ones(len(rows))
    else:
        # The coefficients take the least-squares fit to the lift.
        fit = prior.fit.reshape(-1, layout.cells, layout.actions).sum(axis=2)
        term, cell = np.nonzero(fit)
        rows = prior.class_rows.start + term
        weight = fit[term, cell]
    return {
        "lifted_effect": value_of[effects],
        "lifted_control": value_of[controls],
        "lift_limits": np.r_[observations.ends, softness.soft[0]],
        "lift_value": value_of[rows],
        "lift_cell": cell,
        "lift_weight": weight,
    }


def for_the_class(
    prior: ClassPrior, observations: Observations, value_of: Array
) -> dict[str, Array]:
    plan = prior.plan
    layout = prior.gaussian.layout
    entries = layout.effects.stop
    control_rows = np.full(layout.cells, -1)
    if layout.has_control:
        control_rows = rows_by_cell(layout)[:, -1]
    arrays = {
        "coefficient_value": value_of[-1:],
        "most": np.zeros(1),
        "basis": np.zeros((entries, 1)),
        "first": np.zeros(1, dtype=np.int64),
        "second": np.zeros(1, dtype=np.int64),
        "gaps": np.zeros(1),
        "muted": np.zeros(entries),
        "entry_value": value_of[layout.effects],
        "control_value": value_of[control_rows].repeat(layout.actions),
        "has_control": np.full(entries, float(layout.has_control)),
    }
    if isinstance(plan, LinearPlan):
        is_known = ~np.isnan(observations.known).reshape(entries, 1)
        arrays["coefficient_value"] = value_of[prior.class_rows]
        arrays["most"] = plan.limits.clip(0, _FAR)
        arrays["basis"] = np.where(is_known, 0.0, plan.basis.reshape(entries, -1))
        arrays["entry_value"] = np.full(entries, value_of[-1])
    elif isinstance(plan, PairPlan) and len(plan.gaps):
        arrays["first"] = np.r_[plan.first, 0].astype(np.int64)
        arrays["second"] = np.r_[plan.second, 0].astype(np.int64)
        arrays["gaps"] = np.r_[plan.gaps, 0.0]
        arrays["muted"] = ~observations.anchored.ravel() * (_MUTED * observations.span)
    return arrays


def for_the_likelihood(
    matrix: Any, observations: Observations, value_of: Array, softness: Softness
) -> dict[str, Array]:
    layout = observations.samples.layout
    entries = layout.effects.stop
    # The effects and the control means are read after the map into the class, and the rest before.
    position = 2 * entries + value_of
    position[layout.effects] = np.arange(entries)
    if layout.has_control:
        position[layout.controls] = entries + layout.actions * np.arange(layout.cells)
    terms = matrix.tocoo()
    span = observations.span
    corner = softness.corner[observations.cell * layout.actions] / span
    return {
        "term_observation": terms.row.astype(np.int64),
        "term_position": position[terms.col],
        "term_weight": terms.data / span,
        "rate_offset": np.full(len(corner), -observations.ends[0] / span),
        "rate_softness": np.where(observations.is_offset, corner, _HARD),
        "trials": observations.trials * 1.0,
        "events": observations.events * 1.0,
    }
