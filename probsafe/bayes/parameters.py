"""One outcome's model as plain arrays, so that one compiled function serves every study."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from criteria.protocol import Array
from probsafe.bayes.classes import ClassPrior
from probsafe.bayes.gaussian import Update
from probsafe.bayes.hull import Walls
from probsafe.bayes.observations import Observations
from probsafe.models.plans import LinearPlan, PairPlan
from probsafe.models.regression import row_space
from probsafe.study.outcome import TREATED

# Stands for "no limit" where an infinity would spoil the arithmetic.
_FAR = 1e100


class Arrays(NamedTuple):
    """What `model.members` reads. Where the class has no use for a part, it has one idle row.

    The values are the Gaussian's [cell, column], and the entries [cell, action], both flattened.
    """

    # A row for each value, then each coefficient, then the prior mean of each cell's own z.
    offset: Any
    loadings: Any
    # The own z's loadings on the values, as a sparse matrix.
    own_value: Any
    own_z: Any
    own_loading: Any
    # The coefficients' greatest sizes, and what they add to the values.
    most: Any
    basis: Any
    # Pairs of entries, and the most by which they may differ.
    first: Any
    second: Any
    gaps: Any
    # For each entry: its value, its control mean's value, and whether there is a control arm.
    entry_value: Any
    control_value: Any
    has_control: Any
    # [low, high, softness of the control's clip, softness of the effect's] for each entry. The
    # likelihood has its own, since a hard clip would give the sampler a cliff.
    limits: Any
    likelihood_limits: Any
    # For each entry: whether it is spread evenly, and the group that shares its place.
    evenly: Any
    group: Any
    # For each observation: the status quo's entry, whether it is treated, and its counts.
    entry: Any
    treated: Any
    trials: Any
    events: Any


@dataclass(frozen=True, eq=False)
class Parameters:
    """The z are arranged to be nearly independent given the data, around `centre` ± `spread`.

    That changes the sampler's work, and not the prior. The shared z come first.
    """

    prior: ClassPrior
    observations: Observations
    arrays: Arrays
    centre: Array
    spread: Array
    walls: Walls | None

    @property
    def shared(self) -> int:
        return int(self.arrays.loadings.shape[1])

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
        stacked = np.r_[
            values.reshape(size * columns, -1),
            np.c_[coefficients[:, 0], coefficients[:, 1:] @ turn],
            np.c_[np.zeros(len(centring)), centring],
            np.zeros((1, 1 + len(precision))),
        ]
        cell, column, index = np.nonzero(own)
        arrays = Arrays(
            offset=stacked[:, 0],
            loadings=stacked[:, 1:],
            own_value=np.r_[cell * columns + column, 0],
            own_z=np.r_[cell * own.shape[2] + index, len(centring)],
            own_loading=np.r_[own[cell, column, index], 0.0],
            most=most,
            basis=basis.reshape(size * columns, -1),
            **_on_entries(prior, observations),
            **_on_observations(observations),
        )
        return cls(
            prior,
            observations,
            Arrays(*(np.array(each, order="C") for each in arrays)),
            np.r_[update.score @ turn / precision, update.own_mean.ravel(), 0],
            np.r_[precision, update.own_precision.ravel(), 1] ** -0.5,
            walls and walls.for_(np.zeros(z), turn),
        )


def _on_entries(prior: ClassPrior, observations: Observations) -> dict[str, Array]:
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    cells, plan = observations.cells, prior.plan
    cell, action = np.indices(cells.shape).reshape(2, -1)
    columns, unit, span = prior.gaussian.mean.shape[1], observations.unit, observations.span
    first, second, gaps = np.zeros(1, dtype=np.int64), np.zeros(1, dtype=np.int64), np.zeros(1)
    hard, soft = 1e-12 * unit, min(0.1 * unit, 0.01 * span)
    corner = np.minimum(span / np.maximum(500, 4 * cells.n[cell]), soft)
    if isinstance(plan, PairPlan):
        first, second, gaps = np.r_[plan.first, 0], np.r_[plan.second, 0], np.r_[plan.gaps, 0.0]
        softness = in_likelihood = (soft, soft)
    elif isinstance(plan, LinearPlan):
        softness, in_likelihood = (soft, hard), (soft, corner)  # type: ignore[assignment]
    else:
        softness, in_likelihood = (hard, hard), (corner, corner)  # type: ignore[assignment]
    links = sparse.coo_array((np.ones(len(gaps)), (first, second)), (len(cell),) * 2)
    stated = np.clip([cells.outcome.low, cells.outcome.high], -_FAR, _FAR)

    def by_entry(*rows: Any) -> Array:
        return np.array([np.broadcast_to(row, len(cell)) for row in rows], dtype=float)

    return {
        "first": first.astype(np.int64),
        "second": second.astype(np.int64),
        "gaps": gaps,
        "entry_value": cell * columns + action,
        "control_value": cell * columns + columns - 1,
        "has_control": by_entry(cells.has_control)[0],
        "limits": by_entry(*stated, *softness),
        "likelihood_limits": by_entry(*observations.ends, *in_likelihood),
        "evenly": ~cells.observed.ravel() * float(prior.uniform and isinstance(plan, PairPlan)),
        "group": connected_components(links, directed=False)[1].astype(np.int64),
    }


def _on_observations(observations: Observations) -> dict[str, Array]:
    arm, cell = np.nonzero(observations.seen)
    return {
        "entry": np.flatnonzero(observations.cells.observed)[cell],
        "treated": 1.0 * (arm == TREATED),
        "trials": observations.trials * 1.0,
        "events": observations.events * 1.0,
    }
