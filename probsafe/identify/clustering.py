"""Variances for the joint set that allow for clusters, whichever sum of the means is bounded.

The samples' effective counts rest on one correlation for all cells, and the design's `joint` on
each action's overall mean. Neither sees clusters that matter in one cell alone, or that differ in
their slopes or their effects. The joint set serves every sum at once, so it takes the worst case:

    variance = max(assumed, the sample's own jackknife variance) × the greatest design effect.

With E [cluster, sample] the jackknife's errors in those standard deviations, the design effect of
the sum with weights u, of length 1, is 1 + uᵀ (Eᵀ E − its diagonal) u. The top eigenvalue would
mostly measure noise. So u is found on some of the clusters, and judged on the others.
"""

from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.study.samples import Design

# A sample's own jackknife variance counts from this many clusters, where it is good to a half.
_ENOUGH_CLUSTERS = 8
_FOLDS = 5


def with_clusters(assumed: Array, design: Design | None) -> Array:
    """The variances [sample] of the means, from those `assumed` of their effective counts."""
    from scipy import sparse

    if design is None or design.errors is None:
        return assumed
    jackknife = design.errors.power(2).sum(axis=0)
    variances = np.maximum(assumed, jackknife * (design.units >= _ENOUGH_CLUSTERS))
    errors = sparse.csr_array(design.errors @ sparse.diags_array(variances**-0.5))
    return variances * max(design.joint, design.widening * _greatest_design_effect(errors))


def _greatest_design_effect(errors: Any) -> float:
    # Dealing the clusters out by the size of their errors keeps their names out of the result.
    sizes = errors.power(2).sum(axis=1).astype(np.float32)
    fold = np.argsort(np.argsort(sizes, kind="stable")) % _FOLDS
    effect = 1.0
    for each in range(_FOLDS):
        weights = _most_tied(errors[np.flatnonzero(fold != each)])
        effect += weights @ _between_samples(errors[np.flatnonzero(fold == each)], weights)
    return round(float(effect), 6)


def _between_samples(errors: Any, weights: Array) -> Array:
    """(Eᵀ E − its diagonal) @ `weights`."""
    return (errors @ weights) @ errors - errors.power(2).sum(axis=0) * weights


def _most_tied(errors: Any) -> Array:
    """The weights, of length 1, whose sum these clusters disturb most; 0 if they tie no samples."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    samples = errors.shape[1]
    start = np.random.default_rng(0).standard_normal(samples)
    if np.abs(_between_samples(errors, start)).max() < 1e-9:
        return np.zeros(samples)
    operator = LinearOperator(
        (samples, samples), lambda weights: _between_samples(errors, weights.ravel()), dtype=float
    )
    return eigsh(operator, k=1, which="LA", v0=start)[1][:, 0]
