"""One outcome's model as plain arrays, so that one compiled function serves every study."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe.bayes.arrays import (
    Arrays,
    Limits,
    Softness,
    for_the_class,
    for_the_lift,
    for_the_likelihood,
    limits_of,
    needed_rows,
)
from probsafe.bayes.class_prior import ClassPrior
from probsafe.bayes.gaussian import Update, rows_by_cell
from probsafe.bayes.hull import Walls
from probsafe.bayes.observations import Observations
from probsafe.bayes.variables import UNIFORM_REACH, given
from probsafe.identify.region import Region
from probsafe.identify.regression import row_space


@dataclass(frozen=True, eq=False)
class Parameters:
    """The sampler's z, which are nearly independent given the data, around `centre` ± `spread`.

    That changes the sampler's work, and not the prior. The shared z come first: the Gaussian's,
    times `rotation`, which drops what moves nothing. Each cell's local z are the Gaussian's times
    `local_rotation`, plus `arrays.centring` @ the shared z. One idle z comes last.
    """

    prior: ClassPrior
    observations: Observations
    arrays: Arrays
    limits: Limits
    #: A hard clip would give the sampler a cliff, so the likelihood rounds every corner.
    likelihood_limits: Limits
    rotation: Array
    local_rotation: Array
    centre: Array
    spread: Array
    #: On the sampler's shared z.
    walls: Walls | None
    #: The positions of the periods' shifts among the values.
    shift_values: Array

    @property
    def shared(self) -> int:
        return int(self.rotation.shape[1])

    @property
    def is_final(self) -> Array:
        """The entries that need no extending from others."""
        return self.observations.anchored.ravel() | (self.prior.groups is None)

    def variables_at(self, z: Array, rng: np.random.Generator) -> dict[str, Array]:
        """The prior's free variables [draw, ...] at the sampler's `z` [draw, z]."""
        shared, local = np.split(z, [self.shared], axis=1)
        shared = self.with_uniforms(shared)
        local = (local - shared @ self.arrays.centring.T)[:, :-1]
        local = local.reshape(len(z), *self.local_rotation.shape[:2])
        return self.prior.coordinates.values(
            given(rng.normal(size=(len(z), len(self.rotation))), self.rotation, shared),
            np.einsum("ckj,dcj->dck", self.local_rotation, local),
            rng,
        )

    def with_uniforms(self, shared: Array) -> Array:
        uniforms = UNIFORM_REACH * special.erf(shared / 2**0.5)
        return np.where(self.arrays.uniform, uniforms, shared)

    @classmethod
    def of(cls, prior: ClassPrior, observations: Observations) -> "Parameters":
        gaussian = prior.gaussian
        data = prior.data(observations)
        update = Update(gaussian, data)
        is_uniform = np.zeros(gaussian.loadings.shape[1], dtype=bool)
        is_uniform[prior.missing_z] = not isinstance(prior.plan, Region)
        rotation = _rotation(prior, update.information, is_uniform)
        precision = 1 + (rotation * (update.information @ rotation)).sum(axis=0).clip(0)

        needed = needed_rows(prior)
        # Each row's position among the values. Those that are left out, and -1, point at the 0.
        value_of = np.full(len(gaussian.affine) + 1, len(needed))
        value_of[needed] = np.arange(len(needed))
        local = gaussian.local @ update.local_rotation
        cell, column, k = np.nonzero(local)
        centring = (update.centring @ rotation).reshape(-1, len(precision))
        softness = Softness.of(observations)
        arrays = Arrays(
            offset=np.r_[gaussian.mean[needed], 0.0],
            loadings=np.pad(gaussian.loadings[needed] @ rotation, ((0, 1), (0, 0))),
            uniform=is_uniform @ rotation,
            local_value=np.r_[value_of[rows_by_cell(gaussian.layout)[cell, column]], 0],
            local_z=np.r_[cell * local.shape[2] + k, len(centring)],
            local_loading=np.r_[local[cell, column, k], 0.0],
            centring=np.pad(centring, ((0, 1), (0, 0))),
            **for_the_lift(prior, observations, value_of, softness),
            **for_the_class(prior, observations, value_of),
            **for_the_likelihood(data.matrix, observations, value_of, softness),
        )
        walls = _walls(prior, observations, data.matrix)
        return cls(
            prior,
            observations,
            Arrays(*(np.array(each, order="C") for each in arrays)),
            *limits_of(prior, observations, softness),
            rotation,
            update.local_rotation,
            centre=np.r_[update.score @ rotation / precision, update.local_mean.ravel(), 0],
            spread=np.r_[precision, update.local_precision.ravel(), 1] ** -0.5,
            walls=walls and walls.for_(np.zeros(len(rotation)), rotation),
            shift_values=value_of[gaussian.layout.shifts],
        )


def _rotation(prior: ClassPrior, information: Array, is_uniform: Array) -> Array:
    """The axes of the approximate posterior, among the directions that move some row.

    A z that stands for a uniform is not rotated.
    """
    loadings = prior.gaussian.loadings
    identity = np.eye(len(is_uniform))
    # A missing mean can move the world just as a level does, but the data see only the level.
    blocks = [
        loadings[: prior.class_rows.start],
        loadings[prior.class_rows],
        identity[prior.missing_z],
    ]
    scaled = np.concatenate([block / (np.abs(block).max(initial=0) or 1) for block in blocks])
    moving = identity[:, ~is_uniform] @ row_space(scaled[:, ~is_uniform], 1e-11)
    if not moving.size:
        moving = identity[:, :1]
    axes = np.linalg.eigh(moving.T @ information @ moving)[1]
    return np.c_[moving @ axes, identity[:, is_uniform]]


def _walls(prior: ClassPrior, observations: Observations, matrix: Any) -> Walls | None:
    """On the Gaussian's shared z: a polytope's restrictions, and the range of every mean."""
    if not isinstance(prior.plan, Region):
        return None
    outcome = observations.cells.outcome
    layout = prior.gaussian.layout
    affine = prior.gaussian.affine
    cell, action = np.nonzero(np.isnan(observations.known))
    last_period = np.full(len(cell), layout.periods - 1)
    missing_means = np.zeros((len(prior.missing_z), affine.shape[1]))
    if observations.has_missing:
        variables = prior.coordinates.variables
        unknown = next(each for each in variables if each.name.endswith("missing_mean"))
        missing_means[:, 0] = unknown.mean
        missing_means[:, 1 + prior.missing_z] = np.diag(unknown.sd)
    means = np.r_[
        layout.matrix(cell, action, last_period) @ affine[: layout.size],
        affine[layout.controls],
        (matrix @ affine)[observations.is_offset],
        missing_means,
    ]
    rows = np.r_[affine[prior.class_rows], means]
    low = np.r_[prior.class_limits[0], np.full(len(means), outcome.low)]
    high = np.r_[prior.class_limits[1], np.full(len(means), outcome.high)]
    return Walls(rows[:, 1:], low - rows[:, 0], high - rows[:, 0])
