"""How the errors of several outcomes move together."""

from dataclasses import dataclass

import numpy as np

from criteria.protocol import Array
from probsafe.study import Study

# A sample's own correlation counts from this many cases, where its standard error is 0.14.
_ENOUGH = 50


@dataclass(frozen=True, eq=False)
class Dependence:
    """Between the outcomes of one case.

    Attributes
    ----------
    pooled : array [outcome, outcome]
        The correlation within samples, over all of them.
    bound : array [outcome, outcome]
        The greatest size of that, of any large sample's own, and of the small ones' together.
    covariances : array [outcome, outcome, stratum]
        The covariances of each sample's means, from its own cases; or None where they do not show
        it, and `bound` is 1.
    """

    pooled: Array
    bound: Array
    covariances: Array | None

    @classmethod
    def of(cls, study: Study) -> "Dependence":
        products = study.moments.products
        n = study.moments.n
        outcomes = len(products)
        large = n >= _ENOUGH
        action = np.zeros(len(n), dtype=int)
        for view in study.outcome_views():
            action[view.outcome.samples.stratum] = view.outcome.samples.action
        # Outcomes may move together under one action only, so small samples pool by action too.
        small = [~large, *(~large & (action == each) for each in np.unique(action))]
        by_small = [products[..., members].sum(axis=2) for members in small]
        pools = np.dstack([products.sum(axis=2), *by_small, products[..., large]])
        spread = np.sqrt(np.einsum("oog->og", pools))
        scale = spread * spread[:, None]
        correlations = pools / np.where(scale > 0, scale, np.inf)
        pooled = correlations[..., 0]
        np.fill_diagonal(pooled, 1)

        roles = study.roles
        has_gaps = any(view.outcome.samples.filled for view in study.outcome_views())
        # In these studies, and where rows are means, the products miss a part of the covariance.
        if roles.clusters or roles.spread or roles.weights or has_gaps:
            return cls(pooled, np.ones((outcomes, outcomes)), None)
        bound = np.abs(correlations).max(axis=2)
        # Lone cases, and outcomes that never vary, do not show how the outcomes move together.
        bound[(scale[..., 0] == 0) | ((n == 1).sum() > n.sum() / 10)] = 1
        np.fill_diagonal(bound, 1)
        # A ridge keeps the matrix positive semi-definite, and so the margin convex.
        bound -= np.eye(outcomes) * min(0, np.linalg.eigvalsh(bound)[0])
        return cls(pooled, bound, products / n / np.maximum(n - 1, 1))

    def among(self, outcomes: Array) -> "Dependence":
        pairs = np.ix_(outcomes, outcomes)
        covariances = None if self.covariances is None else self.covariances[pairs]
        return Dependence(self.pooled[pairs], self.bound[pairs], covariances)
