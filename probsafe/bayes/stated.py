"""A stated belief about each action's average difference from the one before it.

Those differences are linear in the shared z: D = d + G z. They are replaced by

    δ ~ Normal((low + high) / 2, (high − low) / (2 × 1.645)),

and the rest of the prior keeps its distribution given D = δ (conditioning by kriging):

    z' = z + Gᵀ (G Gᵀ)⁻¹ (δ − d − G z).
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe.bayes.gaussian import Gaussian, Update
from probsafe.bayes.variables import Variable
from probsafe.identify.polytope import LinearProgram
from probsafe.identify.region import Region
from probsafe.models.base import ModelClass, name_of
from probsafe.remarks.posterior import BeliefConflict
from probsafe.settings.prior import Prior, stated_difference
from probsafe.study import OutcomeCells

_Z_90 = float(special.ndtri(0.95))
# The cells' noise comes on top of δ. At this share of its sd, 90% becomes 89%.
_MOST_FROM_NOISE = 0.25
_CONFLICT_LEVEL = 0.05
# Where the data take less than this share off δ's variance, rounding would decide the test.
_LEAST_INFORMED = 1e-6


def average_differences(cells: OutcomeCells, prior: Prior) -> Variable | None:
    """δ, if the prior states it for this outcome."""
    interval = stated_difference(prior, cells.outcome.name)
    if interval is None:
        return None
    low, high = interval
    steps = [f"{after} less {before}" for before, after in pairwise(cells.rule.action_names)]
    return Variable(
        "average_difference",
        "each action less the one before it, averaged over cases, as you stated",
        {"step": steps},
        np.full(len(steps), (high - low) / 2 / _Z_90),
        (low + high) / 2,
    )


def most_noise(cells: OutcomeCells, prior: Prior) -> float:
    """The greatest sd of an action's noise in one cell that leaves the stated belief standing."""
    stated = average_differences(cells, prior)
    if stated is None:
        return np.inf
    shares = cells.sizes / cells.sizes.sum()
    return float(_MOST_FROM_NOISE * stated.sd[0] / np.sqrt(2 * shares @ shares))


def step_weights(cells: OutcomeCells) -> Array:
    """Each average difference's weights on the entries, as [step, cell, action]."""
    steps = np.diff(np.eye(cells.shape[1]), axis=0)
    return (cells.sizes / cells.sizes.sum())[:, None] * steps[:, None]


def require_room(model: ModelClass, cells: OutcomeCells, prior: Prior) -> None:
    """Refuse a belief that the class, or the outcome's range, rules out."""
    interval = stated_difference(prior, cells.outcome.name)
    if interval is None:
        return
    for weights in step_weights(cells):
        least, most = _possible_range(model, cells, weights)
        if interval[1] <= least or interval[0] >= most:
            raise ValueError(
                f"The prior's difference {interval} is impossible for {cells.outcome.name!r}: its "
                f"range and {name_of(model)} allow an average difference from {least + 0:.4g} to "
                f"{most + 0:.4g}. It is in the outcome's own units, so 2 points of a rate are 0.02."
            )


def _possible_range(model: ModelClass, cells: OutcomeCells, weights: Array) -> Array:
    """The least and the greatest sum of `weights` [cell, action] times the entries."""
    outcome = cells.outcome
    is_unknown = np.isnan(outcome.known)
    low, high = (np.where(is_unknown, end, outcome.known) for end in outcome.whole_range)
    by_action = weights.sum(axis=0)
    used = by_action != 0
    ends = np.sort(by_action[used] * np.array([low[used], high[used]]), axis=0).sum(axis=1)
    # Pairs and linear classes leave each action's level free.
    if isinstance(region := model.prior_plan(cells), Region):
        polytope = region.within(low, high)
        program = LinearProgram(polytope)
        cost = np.pad(weights.ravel(), (0, len(polytope.low) - region.entries))
        for end, sign in enumerate((1, -1)):
            if (member := program.minimize(sign * cost)) is not None:
                ends[end] = region.unit * cost @ member
    return ends.clip(-outcome.span, outcome.span)


def conditioned(
    gaussian: Gaussian, cells: OutcomeCells, stated: Variable, unmoved: Array
) -> Gaussian:
    """With a shared z for each δ. The z at `unmoved` keep their own distribution."""
    weights = step_weights(cells).reshape(stated.sd.size, -1)
    differences = weights @ gaussian.affine[gaussian.layout.effects]
    movable = differences[:, 1:].copy()
    movable[:, unmoved] = 0
    if np.linalg.svd(movable, compute_uv=False).min() < 1e-9 * cells.outcome.scale:
        raise ValueError(
            f"Prior(difference=) cannot apply to {cells.outcome.name!r}: the model class, or what "
            "is known, already fixes the average difference between two actions."
        )
    gain = gaussian.loadings @ np.linalg.pinv(movable)
    affine = gaussian.affine - gain @ differences
    affine[:, 0] += gain.sum(axis=1) * stated.mean
    return replace(gaussian, affine=np.c_[affine, gain * stated.sd])


def belief_conflicts(update: Update, cells: OutcomeCells, stated: Variable) -> list[BeliefConflict]:
    """The differences that the data put further from the belief than both allow.

    If a standard normal z has the posterior Normal(m, v), then the data alone estimate it as
    m / (1 − v), with the variance v / (1 − v). Under the belief, m is Normal(0, 1 − v).
    """
    steps = stated.sd.size
    sd = float(stated.sd[0])
    critical = -special.ndtri(_CONFLICT_LEVEL / 2 / steps)
    means = update.shared_mean[-steps:]
    variances = np.diag(update.covariance)[-steps:]
    names = pairwise(cells.rule.action_names)
    conflicts = []
    for (before, after), mean, variance in zip(names, means, variances, strict=True):
        informed = 1 - variance
        if informed > _LEAST_INFORMED and abs(mean) > critical * informed**0.5:
            conflict = BeliefConflict(
                cells.outcome.name,
                str(after),
                str(before),
                low=stated.mean - _Z_90 * sd,
                high=stated.mean + _Z_90 * sd,
                estimate=float(stated.mean + sd * mean / informed),
                error=float(sd * (variance / informed) ** 0.5),
            )
            conflicts.append(conflict)
    return conflicts
