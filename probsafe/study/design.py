"""What weights and clusters leave of the cases' information."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe._support.values import patterns, sorted_codes
from probsafe.study.moments import Moments
from probsafe.study.tally import Tally

# With few clusters, variances are widened as a t quantile is at this tail probability.
_TAIL = 0.01


@dataclass(frozen=True, eq=False)
class Design:
    """One outcome's sampling, where its cases are not equal and independent.

    Attributes
    ----------
    count : array [arm, cell]
        How many equal, independent cases would give each mean its variance.
    units : array [arm, cell]
        Kish's effective number of clusters, or of cases: one over the sum of their squared shares.
    joint
        How many times larger the variance of a sum over cells is than the counts suggest.
    errors : sparse array [cluster, arm with cases]
        What each cluster adds to the error of each mean, judged against the other clusters.
    freedom
        The degrees of freedom of a variance from those errors.
    """

    count: Array
    units: Array
    joint: float = 1.0
    errors: Any = None
    freedom: float = np.inf


def design_of(tally: Tally, outcome: int, baseline: Array) -> Design | None:
    """Design effects are pooled, so that no cell's own noise decides how much it counts."""
    clustered = ("cluster", "") in tally.keys
    if tally.squared is None and not clustered:
        return None
    moments, squared = tally.by_arm(), tally.by_arm(tally.squared)
    seen = moments.n > 0
    weight, mean, variance = (own[seen] for own in _summary(moments, outcome))
    square, centre, scatter = (own[seen] for own in _summary(squared, outcome))
    if tally.squared is None:
        square = weight
    arm, cell = np.nonzero(seen)
    pool = patterns([arm, baseline[cell]], len(cell))[1]
    kish = weight**2 / square
    # Heavy cases may vary more than light ones (Kish 1992).
    actual, assumed = (
        np.bincount(pool, kish * v) for v in (scatter + (centre - mean) ** 2, variance)
    )
    count = kish / np.maximum(actual / assumed.clip(1e-300), 1).clip(None, kish.max())[pool]
    found = Design(count, kish)
    if clustered:
        found = _clustered(tally, outcome, seen, pool, count, kish, mean, variance)
    full = np.zeros((2, *seen.shape))
    full[:, seen] = np.array([found.count, found.units]).clip(1).round(6)
    return Design(full[0], full[1], round(found.joint, 6), found.errors, round(found.freedom, 6))


def _summary(moments: Moments, outcome: int) -> tuple[Array, Array, Array]:
    variance = moments.products[outcome, outcome] / np.where(moments.n > 0, moments.n, 1)
    return moments.n, moments.mean[outcome], variance


def _clustered(
    tally: Tally,
    outcome: int,
    seen: Array,
    pool: Array,
    count: Array,
    kish: Array,
    mean: Array,
    variance: Array,
) -> Design:
    """Errors are the jackknife's, and degrees of freedom follow the clusters' sizes."""
    from scipy import sparse

    cluster = sorted_codes(tally.keys["cluster", ""])[1]
    position = (seen.ravel().cumsum() - 1)[tally.arm_and_cell]
    first, part = patterns([cluster, position], len(cluster))
    parts = tally.moments.pooled(part, len(first))
    cluster, position, own = cluster[first], position[first], parts.mean[outcome]
    weight = np.bincount(position, parts.n)
    share = parts.n / weight[position]

    def by_cluster(values: Array, column: Array) -> Any:
        return sparse.csr_array((values, (cluster, column)))

    sizes, sums = (by_cluster(v, pool[position]).toarray() for v in (parts.n, parts.n * own))
    if ((sizes > 0).sum(axis=0) < 2).any():
        raise ValueError(
            "All the cases that get one of today's actions (in one arm) lie in a single cluster, "
            "so nothing shows how clusters differ. Use smaller clusters."
        )
    at = cluster, pool[position]
    others = (sums.sum(axis=0) - sums)[at] / (sizes.sum(axis=0) - sizes)[at]
    # A cluster that is most of its cell is compared with the others that get its action.
    small = share <= 0.5 + 1e-9
    error = share * np.where(small, (own - mean[position]) / (1 - share * small), own - others)
    units = 1 / np.bincount(position, share**2)
    freedom = max(float((sizes.sum(axis=0) ** 2 / (sizes**2).sum(axis=0)).min()) - 1, 1)
    widening = (special.stdtrit(freedom, _TAIL) / special.ndtri(_TAIL)) ** 2

    excess = np.bincount(position, error**2 * (1 - share * small)) - variance / count
    possible = (kish / units - 1).clip(0)
    correlation = (count**2 @ excess) / max((count * variance) @ possible, 1e-300)
    count = count / (1 + np.clip(widening * np.clip(correlation, 0, 1), 0, 1) * possible)
    in_pool = weight / np.bincount(pool, weight)[pool]
    together = (by_cluster(in_pool[position] * error, pool[position]).toarray() ** 2).sum(axis=0)
    apart = np.bincount(pool, in_pool**2 * variance / count)
    apart = np.maximum(apart, np.bincount(pool[position], (in_pool[position] * error) ** 2) / 2)
    joint = max(1.0, float((widening * together / apart.clip(1e-300)).max()))
    return Design(count, units, joint, by_cluster(error, position), freedom)
