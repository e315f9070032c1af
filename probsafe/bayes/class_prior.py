"""The base prior, brought into each form of model class.

pairs       the Gaussian is left as it is, and `graph.py` maps each draw into the class
linear      the coefficients are those of the least-squares fit to each draw
polytope    each draw is projected on the class's affine hull, and cut off at its walls
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.bayes.base_prior import BasePrior, base_prior
from probsafe.bayes.gaussian import Gaussian
from probsafe.bayes.hull import Hull
from probsafe.bayes.missing import missing_means, with_offsets
from probsafe.bayes.observations import NormalData, Observations
from probsafe.bayes.parts import Widths
from probsafe.bayes.stated import average_differences, conditioned
from probsafe.bayes.variables import Coordinates, Piece, Variable
from probsafe.identify.plans import LinearPlan, PairPlan, Plan
from probsafe.identify.region import Region
from probsafe.identify.regression import column_space, term_sizes
from probsafe.settings.prior import Prior

# The walls are dense, and each bounce reads them all.
MOST_ENTRIES = 1000
MOST_WALLS = 6000
# A class's own unknowns that move no entry have this standard deviation, in the outcome's scales.
# Their walls lie within about one scale, so that it is nearly flat between them.
_IDLE_UNKNOWNS = 3.0
# Singular values below this share of the greatest are rounding.
_RANK = 1e-10


@dataclass(frozen=True, eq=False)
class ClassPrior:
    """A Gaussian, and what makes a member of its draws.

    After the world, the Gaussian has the `class_rows`, which must lie within `class_limits`: a
    linear class's coefficients, or a polytope's restrictions. Last come any missing outcomes'
    offsets.

    Attributes
    ----------
    fit : array [term, entry]
        In a linear class, from a function to its coefficients.
    groups : array [entry]
        Which entries the pairs link, or None if the unobserved ones need no extending.
    missing_z
        The positions among the shared z of the missing outcomes' means.
    """

    plan: Plan
    gaussian: Gaussian
    coordinates: Coordinates
    is_level: Array
    class_limits: tuple[Array, Array]
    uniform: bool
    fit: Array | None = None
    groups: Array | None = None
    missing_z: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    stated: Variable | None = None
    prefix: str = ""

    @property
    def class_rows(self) -> slice:
        start = self.gaussian.layout.size
        return slice(start, start + len(self.class_limits[0]))

    def data(self, observations: Observations) -> NormalData:
        """The observations, with a matrix that reads the Gaussian's rows."""
        from scipy import sparse

        count = len(observations.means)
        blocks = [observations.matrix, sparse.csr_array((count, len(self.class_limits[0])))]
        if observations.has_missing:
            blocks.append(-sparse.identity(count))
        return observations.approximation._replace(matrix=sparse.hstack(blocks, format="csr"))


def class_prior(
    plan: Plan, observations: Observations, prior: Prior, prefix: str = ""
) -> ClassPrior:
    """The prior of one outcome. Its variables' names start with `prefix`."""
    cells = observations.cells
    if prior.extrapolate == "uniform" and not np.isfinite(cells.outcome.span):
        raise ValueError('extrapolate="uniform" needs an outcome whose range has two ends.')
    if isinstance(plan, LinearPlan):
        built = _linear(plan, observations, prior)
    elif isinstance(plan, Region):
        built = _polytope(plan, observations, prior)
    else:
        built = _pairs(plan, observations, prior)

    if observations.has_missing:
        unknown = missing_means(observations, between_walls=isinstance(plan, Region))
        built = replace(
            built,
            gaussian=with_offsets(built.gaussian, built.is_level, observations, unknown),
            coordinates=built.coordinates.with_shared(unknown),
            missing_z=built.gaussian.loadings.shape[1] + np.arange(unknown.sd.size),
        )
    if stated := average_differences(cells, prior):
        built = replace(
            built,
            gaussian=conditioned(built.gaussian, cells, stated, built.missing_z),
            coordinates=built.coordinates.with_shared(stated),
            stated=stated,
        )
    variables = built.coordinates.variables
    if built.uniform and built.groups is not None:
        variables = (*variables, _places(int(built.groups.max()) + 1))
    variables = tuple(variable.prefixed(prefix) for variable in variables)
    return replace(
        built, coordinates=replace(built.coordinates, variables=variables), prefix=prefix
    )


def _places(groups: int) -> Variable:
    meaning = "where the unobserved entries lie between their bounds, as a share"
    sd = np.full(groups, 12**-0.5)
    return Variable("unobserved_place", meaning, {"group": range(groups)}, sd, 0.5, uniform=True)


def _pairs(plan: PairPlan, observations: Observations, prior: Prior) -> ClassPrior:
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    entries = observations.known.size
    pick = sparse.identity(entries, format="csr")
    gaps = plan.gaps.clip(1e-12 * observations.unit)[:, None]
    widths = Widths(sparse.csr_array((pick[plan.first] - pick[plan.second]).multiply(1 / gaps)))
    base = base_prior(observations, widths, prior)
    uniform = prior.extrapolate == "uniform"
    groups = None
    if uniform or len(gaps):
        links = sparse.coo_array((np.ones(len(gaps)), (plan.first, plan.second)), (entries,) * 2)
        groups = connected_components(links, directed=False)[1].astype(np.int64)
    no_rows = np.zeros(0), np.zeros(0)
    return ClassPrior(
        plan, base.gaussian, base.coordinates, base.is_level, no_rows, uniform, groups=groups
    )


def _fitted(base: BasePrior, fit: Array) -> tuple[Gaussian, Coordinates]:
    """With the further rows `fit` @ entries. The entries' own rows are left for the caller to set.

    The entries' noise reaches those rows as N e, with Nᵀ = Q R. So the few z = Qᵀe stand for it,
    and become shared. Only the control means keep a local noise.
    """
    gaussian = base.gaussian
    layout = gaussian.layout
    on_entries = gaussian.local[: layout.actions]
    moves_entries = on_entries.any(axis=0)
    noise = fit.reshape(len(fit), layout.cells, layout.actions) @ on_entries[:, moves_entries]
    positions = base.coordinates.local[:, moves_entries].ravel()
    rotation, triangle = np.linalg.qr(noise.reshape(len(fit), len(positions)).T)
    affine = np.block(
        [
            [gaussian.affine, np.zeros((layout.size, len(triangle)))],
            [fit @ gaussian.affine[layout.effects], triangle.T],
        ]
    )
    coordinates = replace(
        base.coordinates,
        pieces=(*base.coordinates.pieces, Piece(positions, rotation)),
        local=base.coordinates.local[:, ~moves_entries],
    )
    return Gaussian(layout, affine, gaussian.local[:, ~moves_entries]), coordinates


def _linear(plan: LinearPlan, observations: Observations, prior: Prior) -> ClassPrior:
    known = observations.known.ravel()
    # A linear class does not restrict an action whose outcome is known.
    basis = plan.basis.reshape(len(known), -1) * np.isnan(known)[:, None]
    fit = _least_squares(basis)
    limited = np.isfinite(plan.limits)
    base = base_prior(observations, Widths(fit[limited] / plan.limits[limited, None]), prior)
    gaussian, coordinates = _fitted(base, fit)
    uniform = prior.extrapolate == "uniform"
    if uniform:
        gaussian, spread = _spread_out(gaussian, basis, plan.limits, observations)
        coordinates = coordinates.with_shared(spread)
    layout = gaussian.layout
    gaussian.affine[layout.effects] = basis @ gaussian.affine[layout.size :]
    gaussian.affine[layout.effects, 0] += np.nan_to_num(known)
    limits = -plan.limits, plan.limits
    return ClassPrior(plan, gaussian, coordinates, base.is_level, limits, uniform, fit=fit)


def _least_squares(basis: Array) -> Array:
    """From a function [entry] to its coefficients. The terms' units play no part."""
    size = term_sizes(basis)
    return np.linalg.pinv(basis / size, _RANK) / size[:, None]


def _spread_out(
    gaussian: Gaussian, basis: Array, limits: Array, observations: Observations
) -> tuple[Gaussian, Variable]:
    """Give what the data cannot see the mean and the variance of a uniform on its limits.

    That is each limited coefficient that no anchored entry reads, and each function of the free
    coefficients that is 0 at all anchored entries.
    """
    from scipy.linalg import null_space

    outcome = observations.cells.outcome
    layout = gaussian.layout
    anchored = observations.anchored.ravel()
    free = np.isinf(limits)
    unread = ~free & ~basis[anchored].any(axis=0)
    functions = column_space(basis[:, free])
    at_anchors = np.r_[functions[anchored], np.zeros((1, functions.shape[1]))].round(12)
    hidden = functions @ null_space(at_anchors, 1e-8)
    hidden_coefficients = np.zeros((len(free), hidden.shape[1]))
    hidden_coefficients[free] = _least_squares(basis[:, free]) @ hidden

    # The effects that put each mean at the middle of the range.
    middle = np.zeros((len(basis), gaussian.affine.shape[1]))
    middle[:, 0] = (outcome.low + outcome.high) / 2
    if layout.has_control:
        middle -= gaussian.affine[layout.controls].repeat(layout.actions, axis=0)
    coefficients = np.where(unread[:, None], 0, gaussian.affine[layout.size :])
    coefficients += hidden_coefficients @ (hidden.T @ (middle - basis @ coefficients))

    uniform_sd = outcome.span / 12**0.5
    # The hidden functions are orthonormal, so this gives their entries that variance on average.
    reached = np.count_nonzero(np.linalg.norm(hidden, axis=1) > 1e-8)
    hidden_sd = np.full(hidden.shape[1], uniform_sd * np.sqrt(reached / max(hidden.shape[1], 1)))
    unread &= limits > 0
    sd = np.r_[hidden_sd, np.minimum(limits[unread] / 3**0.5, uniform_sd)]
    spread = np.c_[hidden_coefficients, np.eye(len(free))[:, unread]] * sd
    world = np.pad(gaussian.affine[: layout.size], ((0, 0), (0, len(sd))))
    meaning = "the coefficients that no data reach"
    return (
        replace(gaussian, affine=np.r_[world, np.c_[coefficients, spread]]),
        Variable("unobserved_spread", meaning, {"direction": range(len(sd))}, sd),
    )


def _polytope(region: Region, observations: Observations, prior: Prior) -> ClassPrior:
    from scipy.linalg import null_space

    cells = observations.cells
    _require_at_most(region.entries, MOST_ENTRIES, "cells × actions")
    pinned = _with_known(region, observations.known)
    hull = Hull.of(pinned)
    walls = hull.walls
    _require_at_most(len(walls.low), MOST_WALLS, "restrictions")
    fit = np.linalg.pinv(hull.basis, _RANK)
    half_widths = (walls.high - walls.low)[:, None] / 2
    widths = Widths(walls.rows @ fit / half_widths, len(cells) // 4, are_walls=True)
    base = base_prior(observations, widths, prior)
    layout = base.gaussian.layout
    # A class may rule out the prior's centre, as Effect(low=0.1) does.
    centre = base.gaussian.affine[layout.effects, 0]
    centre[:] = pinned.nearest(centre.reshape(cells.shape), np.ones(cells.shape)).ravel()
    centre -= hull.origin
    gaussian, coordinates = _fitted(base, fit)

    # Walls tie all cells together, so the control means' noise becomes shared too.
    control_noise = np.zeros((len(gaussian.affine), coordinates.local.size))
    if layout.has_control:
        control_noise[layout.controls] = np.eye(len(cells)) * gaussian.local[-1, 0]
    coordinates = replace(
        coordinates,
        pieces=(*coordinates.pieces, Piece(coordinates.local.ravel())),
        local=coordinates.local[:, :0],
    )
    idle = null_space(hull.basis, _RANK) if hull.basis.size else np.zeros((len(fit), 0))
    coordinates = coordinates.with_shared(_idle_unknowns(idle.shape[1]))
    idle_loadings = np.pad(_IDLE_UNKNOWNS * idle, ((layout.size, 0), (0, 0)))
    affine = np.c_[gaussian.affine, control_noise, idle_loadings]

    world, in_hull = np.split(affine, [layout.size])
    world[layout.effects] = hull.basis @ in_hull
    world[layout.effects, 0] += hull.origin
    return ClassPrior(
        region,
        Gaussian(layout, np.r_[world, walls.rows @ in_hull], gaussian.local[:, :0]),
        coordinates,
        base.is_level,
        (walls.low, walls.high),
        prior.extrapolate == "uniform",
    )


def _idle_unknowns(count: int) -> Variable:
    meaning = "the class's own unknowns, in multiples of the outcome's scale"
    return Variable(
        "class_unknown", meaning, {"unknown": range(count)}, np.full(count, _IDLE_UNKNOWNS)
    )


def _with_known(region: Region, known: Any) -> Region:
    is_unknown = np.isnan(known)
    if is_unknown.all():
        return region
    low = np.where(is_unknown, -np.inf, known)
    high = np.where(is_unknown, np.inf, known)
    return replace(region, polytope=region.within(low, high))


def _require_at_most(count: int, most: int, what: str) -> None:
    if count > most:
        raise ValueError(
            f"The posterior of a class that gives only its restrictions takes {most:,} {what} at "
            f"most, and this one has {count:,}. Use coarser bins, or leave out the criteria that "
            "sample."
        )
