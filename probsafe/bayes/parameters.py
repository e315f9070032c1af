"""One outcome's model as plain arrays, so that one compiled function serves every study."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from criteria.protocol import Array
from probsafe.bayes.classes import ClassPrior
from probsafe.bayes.gaussian import Update
from probsafe.bayes.hull import Walls
from probsafe.bayes.observations import Observations
from probsafe.models.plans import LinearPlan, PairPlan, Plan
from probsafe.models.regression import row_space
from probsafe.study.outcome import TREATED

# Stands for "no limit" where an infinity would spoil the arithmetic.
_FAR = 1e100


class Arrays(NamedTuple):
    """What `model` reads. Where the class has no use for a part, it has one idle row.

    The values are the Gaussian's [cell, column], and the entries [cell, action], both flattened.
    """

    offset: Any
    loadings: Any
    # The prior means of the cells' own z, and their loadings on the values as a sparse matrix.
    centring: Any
    own_value: Any
    own_z: Any
    own_loading: Any
    # The coefficients, their greatest sizes, and what they add to the values.
    coefficient_offset: Any
    coefficient_loadings: Any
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
    # For each observation: the status quo's entry, whether it is treated, and its counts.
    entry: Any
    treated: Any
    trials: Any
    events: Any


class Limits(NamedTuple):
    """For each entry, the outcome's range, and over what distance the clips to it are rounded."""

    low: Any
    high: Any
    control_softness: Any
    softness: Any


@dataclass(frozen=True, eq=False)
class Parameters:
    """The z are arranged to be nearly independent given the data, around `centre` ± `spread`.

    That changes the sampler's work, and not the prior. The shared z come first.
    """

    prior: ClassPrior
    observations: Observations
    arrays: Arrays
    limits: Limits
    #: A hard clip would give the sampler a cliff, so the likelihood rounds every corner.
    likelihood_limits: Limits
    centre: Array
    spread: Array
    walls: Walls | None

    @property
    def shared(self) -> int:
        return int(self.arrays.loadings.shape[1])

    @property
    def groups(self) -> Array | None:
        """Which entries the pairs link, or None if the unobserved ones need no extending."""
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components

        plan = self.prior.plan
        if not isinstance(plan, PairPlan) or not (self.prior.uniform or len(plan.gaps)):
            return None
        pairs, size = (self.arrays.first, self.arrays.second), len(self.limits.low)
        links = sparse.coo_array((np.ones(len(pairs[0])), pairs), (size, size))
        return connected_components(links, directed=False)[1].astype(np.int64)

    @classmethod
    def of(cls, prior: ClassPrior, observations: Observations) -> "Parameters":
        gaussian, plan, walls = prior.gaussian, prior.plan, prior.walls
        update, (size, columns, z) = Update(gaussian, observations), gaussian.shared.shape
        coefficients = np.zeros((1, 1 + z)) if prior.coefficients is None else prior.coefficients
        used = [
            gaussian.shared.reshape(-1, z),
            coefficients[:, 1:],
            *([walls.rows] if walls else []),
        ]
        kept = row_space(np.concatenate([own / (np.abs(own).max() or 1) for own in used]), 1e-11)
        kept = kept if kept.size else np.eye(z, 1)
        information, turn = np.linalg.eigh(kept.T @ update.information @ kept)
        turn, precision = kept @ turn, 1 + information.clip(0)

        own = gaussian.own @ update.turn
        centring = (update.centring @ turn).reshape(-1, len(precision))
        values = np.dstack([gaussian.mean, (gaussian.shared - own @ update.centring) @ turn])
        basis, most = np.zeros((size, columns, 1)), np.zeros(1)
        if isinstance(plan, LinearPlan):
            actions, most = plan.basis.shape[1], plan.limits.clip(0, _FAR)
            basis = np.pad(plan.basis, ((0, 0), (0, columns - actions), (0, 0)))
            values[:, :actions] = 0
        cell, column, index = np.nonzero(own)
        arrays = Arrays(
            offset=values[..., 0].ravel(),
            loadings=values[..., 1:].reshape(size * columns, -1),
            centring=np.pad(centring, ((0, 1), (0, 0))),
            own_value=np.r_[cell * columns + column, 0],
            own_z=np.r_[cell * own.shape[2] + index, len(centring)],
            own_loading=np.r_[own[cell, column, index], 0.0],
            coefficient_offset=coefficients[:, 0],
            coefficient_loadings=coefficients[:, 1:] @ turn,
            most=most,
            basis=basis.reshape(size * columns, -1),
            **_on_entries(prior, observations),
            **_on_observations(observations),
        )
        return cls(
            prior,
            observations,
            Arrays(*(np.array(each, order="C") for each in arrays)),
            *_limits(plan, observations),
            np.r_[update.score @ turn / precision, update.own_mean.ravel(), 0],
            np.r_[precision, update.own_precision.ravel(), 1] ** -0.5,
            walls and walls.for_(np.zeros(z), turn),
        )


def _limits(plan: Plan, observations: Observations) -> tuple[Limits, Limits]:
    cells, unit, span = observations.cells, observations.unit, observations.span
    hard, soft = np.full((2, cells.observed.size), [[1e-12 * unit], [min(unit / 10, span / 100)]])
    corner = np.minimum(span / np.maximum(500, 4 * cells.n.repeat(cells.shape[1])), soft)
    if isinstance(plan, PairPlan):
        reported, rounded = (soft, soft), (soft, soft)
    elif isinstance(plan, LinearPlan):
        reported, rounded = (soft, hard), (soft, corner)
    else:
        reported, rounded = (hard, hard), (corner, corner)
    ends = np.clip([cells.outcome.low, cells.outcome.high, *observations.ends], -_FAR, _FAR)
    low, high, near_low, near_high = np.outer(ends, np.ones(len(soft)))
    return Limits(low, high, *reported), Limits(near_low, near_high, *rounded)


def _on_entries(prior: ClassPrior, observations: Observations) -> dict[str, Array]:
    cells, plan, columns = observations.cells, prior.plan, prior.gaussian.mean.shape[1]
    cell, action = np.indices(cells.shape).reshape(2, -1)
    pairs: Any = (
        (plan.first, plan.second, plan.gaps) if isinstance(plan, PairPlan) else ([], [], [])
    )
    return {
        "first": np.r_[pairs[0], 0].astype(np.int64),
        "second": np.r_[pairs[1], 0].astype(np.int64),
        "gaps": np.r_[pairs[2], 0.0],
        "muted": ~cells.observed.ravel() * (100 * observations.span if len(pairs[0]) else 0.0),
        "entry_value": cell * columns + action,
        "control_value": cell * columns + columns - 1,
        "has_control": np.full(len(cell), float(cells.has_control)),
    }


def _on_observations(observations: Observations) -> dict[str, Array]:
    arm, cell = np.nonzero(observations.seen)
    return {
        "entry": np.flatnonzero(observations.cells.observed)[cell],
        "treated": 1.0 * (arm == TREATED),
        "trials": observations.trials * 1.0,
        "events": observations.events * 1.0,
    }
