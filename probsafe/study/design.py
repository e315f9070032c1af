"""What weights and clusters leave of the cases' information.

Each sample gets an effective count: the number of equal, independent cases whose mean would have
its variance.

    count = Kish's (Σ w)² / Σ w² / the design effect of the weights / that of the clusters.

Design effects are pooled over the samples of one action and arm, so that no small sample's own
noise decides how much it counts.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe._support.values import patterns
from probsafe.study.moments import Moments
from probsafe.study.samples import Design

# With few clusters, variances are widened as a t quantile is at this tail probability.
_TAIL = 0.01
# A sample's own design effect overrules the pooled one if it rests on this many effective cases,
# and by as much as it passes this allowance for its noise.
_ENOUGH_CASES = 20
_NOISE = 1.25


@dataclass(frozen=True, eq=False)
class Cases:
    """One outcome's cases, in groups.

    Attributes
    ----------
    moments, squared
        The groups' moments by the cases' weights, and by the squares of any weights.
    sample, cluster : arrays [group]
        Each group's sample, and its cluster if there are any.
    """

    moments: Moments
    squared: Moments | None
    sample: Array
    cluster: Array | None


def effective_counts(cases: Cases, by_sample: Moments, pool: Array) -> tuple[Array, Design | None]:
    """Each sample's count, and the design. `pool` [sample] says which share a design effect."""
    if cases.squared is None and cases.cluster is None:
        return by_sample.n, None
    squared = (cases.squared or cases.moments).pooled(cases.sample, len(pool))
    kish = by_sample.n**2 / squared.n
    # Heavy cases may vary more than light ones (Kish 1992). The sandwich variance of a weighted
    # mean is Σ w² (y − mean)² / (Σ w)², which is `actual` / `kish`.
    actual = squared.variance + (squared.mean[0] - by_sample.mean[0]) ** 2
    assumed = by_sample.variance
    pooled = np.bincount(pool, kish * actual) / np.bincount(pool, kish * assumed).clip(1e-300)
    alone = actual / assumed.clip(1e-300) / _NOISE * (kish >= _ENOUGH_CASES)
    count = kish / np.maximum(pooled[pool], alone).clip(1, kish.max())
    design = Design(kish, (actual / kish).astype(np.float32).astype(float))
    if cases.cluster is not None:
        count, design = _clustered(cases, cases.cluster, by_sample, pool, count, design)
    # Rounding keeps the order of the rows out of the last digits.
    return count.clip(1).round(6), replace(design, units=design.units.clip(1).round(6))


def _clustered(
    cases: Cases, cluster: Array, by_sample: Moments, pool: Array, count: Array, design: Design
) -> tuple[Array, Design]:
    """Errors are the jackknife's, and degrees of freedom follow the clusters' sizes."""
    from scipy import sparse

    # A part is the cases of one cluster in one sample.
    first, part = patterns([cluster, cases.sample], len(cluster))
    parts = cases.moments.pooled(part, len(first))
    cluster = cluster[first]
    sample = cases.sample[first]
    part_mean = parts.mean[0]
    share = parts.n / by_sample.n[sample]
    variance = by_sample.variance

    def by_cluster(values: Array, column: Array) -> Any:
        return sparse.csr_array((values, (cluster, column)))

    sizes = by_cluster(parts.n, pool[sample]).toarray()
    sums = by_cluster(parts.n * part_mean, pool[sample]).toarray()
    if ((sizes > 0).sum(axis=0) < 2).any():
        raise ValueError(
            "All the cases that get one of the actions (in one arm) lie in a single cluster, "
            "so nothing shows how clusters differ. Use smaller clusters."
        )
    at = cluster, pool[sample]
    others = (sums.sum(axis=0) - sums)[at] / (sizes.sum(axis=0) - sizes)[at]
    # Leaving a part out moves its sample's mean by share × (part's mean − mean) / (1 − share).
    # A cluster that is most of its sample is compared with the others that get its action.
    small = share <= 0.5 + 1e-9
    rest = 1 - share * small
    error = share * np.where(
        small, (part_mean - by_sample.mean[0, sample]) / rest, part_mean - others
    )

    units = 1 / np.bincount(sample, share**2)
    freedom = max(float((sizes.sum(axis=0) ** 2 / (sizes**2).sum(axis=0)).min()) - 1, 1)
    widening = (special.stdtrit(freedom, _TAIL) / special.ndtri(_TAIL)) ** 2

    # The design effect is 1 + correlation × (cases per cluster − 1), with one correlation.
    excess = np.bincount(sample, error**2 * rest) - variance / count
    companions = (design.units / units - 1).clip(0)
    correlation = (count**2 @ excess) / max((count * variance) @ companions, 1e-300)
    count = count / (1 + np.clip(widening * np.clip(correlation, 0, 1), 0, 1) * companions)

    # A cluster that spans several cells ties their errors, which shows in a pool's overall mean.
    in_pool = by_sample.n / np.bincount(pool, by_sample.n)[pool]
    pool_error = in_pool[sample] * error
    together = (by_cluster(pool_error, pool[sample]).toarray() ** 2).sum(axis=0)
    apart = np.maximum(
        np.bincount(pool, in_pool**2 * variance / count),
        np.bincount(pool[sample], pool_error**2) / 2,
    )
    joint = max(1.0, float((widening * together / apart.clip(1e-300)).max()))
    errors = by_cluster(error, sample)
    joint, freedom, widening = np.round([joint, freedom, widening], 6).tolist()
    return count, Design(units, design.sandwich, joint, errors, freedom, widening)
