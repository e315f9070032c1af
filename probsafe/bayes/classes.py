"""The base prior, brought into each form of model class."""

from dataclasses import dataclass, replace

import numpy as np

from criteria.protocol import Array
from probsafe.bayes.base_prior import Widths, base_prior
from probsafe.bayes.gaussian import Gaussian
from probsafe.bayes.hull import Hull, Walls
from probsafe.bayes.observations import Observations
from probsafe.models.plans import LinearPlan, PairPlan, Plan
from probsafe.models.region import Region
from probsafe.models.regression import column_space, term_sizes
from probsafe.settings.prior import Prior
from probsafe.study import OutcomeCells

MOST_ENTRIES, MOST_WALLS = 1000, 6000
# A class's own unknowns that move no entry have this standard deviation, in the outcome's scales.
_OWN_UNKNOWNS = 3.0


@dataclass(frozen=True, eq=False)
class ClassPrior:
    """A Gaussian, and what makes a member of its draws.

    In a linear class, `coefficients` [term, 1 + z] holds their means and then their loadings, and
    the Gaussian's entries are their sums. In a region, the shared z must lie within `walls`.
    """

    plan: Plan
    gaussian: Gaussian
    uniform: bool
    coefficients: Array | None = None
    walls: Walls | None = None


def class_prior(plan: Plan, observations: Observations, prior: Prior) -> ClassPrior:
    uniform = prior.extrapolate == "uniform"
    if uniform and not np.isfinite(observations.cells.outcome.span):
        raise ValueError('extrapolate="uniform" needs an outcome whose range has two ends.')
    if isinstance(plan, LinearPlan):
        return _projected(plan, observations, prior)
    if isinstance(plan, Region):
        return _restricted(plan, observations, prior)
    widths = _pair_widths(plan, observations)
    return ClassPrior(plan, base_prior(observations, widths, prior.scale), uniform)


def _pair_widths(plan: PairPlan, observations: Observations) -> Widths:
    from scipy import sparse

    pick = sparse.identity(observations.cells.observed.size, format="csr")
    gaps = plan.gaps.clip(1e-12 * observations.unit)[:, None]
    return Widths(sparse.csr_array((pick[plan.first] - pick[plan.second]).multiply(1 / gaps)))


def _fitted(base: Gaussian, cells: OutcomeCells, fit: Array) -> tuple[Array, Array]:
    """`fit` @ the entries, and the control means less their noise, each as [..., 1 + z]."""
    actions = cells.shape[1]
    both = np.dstack([base.mean, base.shared])
    noise = fit.reshape(len(fit), *cells.shape) @ base.own[:actions]
    noise = np.transpose(
        np.linalg.qr(noise.reshape(len(fit), len(cells) * base.own.shape[1]).T, mode="r")
    )
    control = np.pad(both[:, actions:], ((0, 0), (0, 0), (0, noise.shape[1])))
    return np.c_[fit @ both[:, :actions].reshape(cells.observed.size, -1), noise], control


def _joined(entries: Array, control: Array, own: Array) -> Gaussian:
    size = len(control), len(entries) // len(control), entries.shape[1]
    control = np.pad(control, ((0, 0), (0, 0), (0, size[2] - control.shape[2])))
    both = np.concatenate([entries.reshape(size), control], axis=1)
    return Gaussian(both[..., 0], both[..., 1:], own)


def _control_noise(base: Gaussian, cells: OutcomeCells) -> Array:
    own = np.zeros((len(base.own), int(cells.has_control)))
    own[-1] = np.linalg.norm(base.own[-1])
    return own


def _projected(plan: LinearPlan, observations: Observations, prior: Prior) -> ClassPrior:
    """The coefficients are those of the least-squares fit to the base prior's function."""
    cells, rows = observations.cells, plan.basis.reshape(-1, len(plan.limits))
    size, limited = term_sizes(rows), np.isfinite(plan.limits)
    fit = np.linalg.pinv(rows / size, 1e-10) / size[:, None]
    widths = Widths(fit[limited] / plan.limits[limited, None])
    base = base_prior(observations, widths, prior.scale)
    coefficients, control = _fitted(base, cells, fit)
    if uniform := prior.extrapolate == "uniform":
        coefficients = _spread_out(coefficients, control, plan, cells)
    gaussian = _joined(rows @ coefficients, control, _control_noise(base, cells))
    return ClassPrior(plan, gaussian, uniform, coefficients)


def _spread_out(
    coefficients: Array, control: Array, plan: LinearPlan, cells: OutcomeCells
) -> Array:
    """Give what the data cannot see the mean and the variance of a uniform on its limits."""
    from scipy.linalg import null_space

    rows, seen = plan.basis.reshape(-1, len(plan.limits)), cells.observed.ravel()
    free, sd = np.isinf(plan.limits), cells.outcome.span / 12**0.5
    untouched = ~free & ~rows[seen].any(axis=0)
    space, size = column_space(rows[:, free]), term_sizes(rows[:, free])
    hidden = space @ null_space(np.r_[space[seen], np.zeros((1, space.shape[1]))].round(12), 1e-8)
    steer = np.zeros((len(free), hidden.shape[1]))
    steer[free] = np.linalg.pinv(rows[:, free] / size, 1e-10) @ hidden / size[:, None]
    middle = -control.sum(axis=1).repeat(cells.shape[1], axis=0)
    middle[:, 0] += (cells.outcome.low + cells.outcome.high) / 2
    kept = np.where(untouched[:, None], 0, coefficients)
    reached = np.count_nonzero(np.linalg.norm(hidden, axis=1) > 1e-8)
    return np.c_[
        kept + steer @ (hidden.T @ (middle - rows @ kept)),
        steer * sd * np.sqrt(reached / max(hidden.shape[1], 1)),
        np.diag(np.minimum(plan.limits / 3**0.5, sd))[:, untouched],
    ]


def _restricted(region: Region, observations: Observations, prior: Prior) -> ClassPrior:
    """The base prior is projected on the class's affine hull, and cut off at its walls."""
    from scipy.linalg import null_space

    cells, outcome = observations.cells, observations.cells.outcome
    _require_at_most(region.entries, MOST_ENTRIES, "cells × actions")
    hull = Hull.of(region)
    walls = hull.walls
    _require_at_most(len(walls.low), MOST_WALLS, "restrictions")
    fit, half = np.linalg.pinv(hull.basis, 1e-10), (walls.high - walls.low) / 2
    widths = Widths(walls.rows @ fit / half[:, None], len(cells) // 4, decay=3.0)
    base = base_prior(observations, widths, prior.scale)
    # A class may rule out the prior's centre, as Effect(low=0.1) does.
    mean = base.mean.copy()
    mean[:, : cells.shape[1]] = region.nearest(mean[:, : cells.shape[1]], np.ones(cells.shape))
    place, control = _fitted(replace(base, mean=mean), cells, fit)
    place[:, 0] -= fit @ hull.origin
    idle = _OWN_UNKNOWNS * null_space(hull.basis, 1e-10) if hull.basis.size else place[:, :0]
    noise = np.eye(len(cells))[:, None] * _control_noise(base, cells)[-1][:, None]
    place = np.c_[place, idle, np.zeros((len(place), len(cells)))]
    control = np.dstack([control, np.zeros((*control.shape[:2], idle.shape[1])), noise])
    entries = hull.basis @ place
    entries[:, 0] += hull.origin
    means = entries + control.sum(axis=1).repeat(cells.shape[1], axis=0)
    means = np.r_[means, control.reshape(-1, means.shape[1])]
    own = walls.for_(place[:, 0], place[:, 1:])
    walls = Walls(
        np.r_[own.rows, means[:, 1:]],
        np.r_[own.low, outcome.low - means[:, 0]],
        np.r_[own.high, outcome.high - means[:, 0]],
    )
    gaussian = _joined(entries, control, base.own[:, :0])
    return ClassPrior(region, gaussian, prior.extrapolate == "uniform", walls=walls)


def _require_at_most(count: int, most: int, what: str) -> None:
    if count > most:
        raise ValueError(
            f"The posterior of a class that gives only its restrictions takes {most:,} {what} at "
            f"most, and this one has {count:,}. Use coarser bins, or leave out the criteria that "
            "sample."
        )
