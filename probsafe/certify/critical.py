"""The z that holds for all rules of a class at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe.certify.weights import Weights
from probsafe.search.space import Space

_DRAWS = 3000
# The most rules × entries that are simulated, and the most entries × means whose rank is found.
_MOST_SIMULATED, _MOST_RANKED = 10_000_000, 2_000_000


def changes_by_rule(space: Space) -> Array | None:
    """Which changes [rule, entry] each rule makes, or None if the rules are too many."""
    cells, listing = space.cells, space.listing
    if listing is None or _log_rules(space) > math.log(_MOST_SIMULATED / cells.observed.size):
        return None
    number, sizes = np.arange(math.prod(listing.sizes))[:, None], np.array(listing.sizes)
    options = listing.starts + number // (sizes.cumprod() // sizes) % sizes
    taken = listing.assignments(options)[..., None] == np.arange(cells.shape[1])
    return (taken & ~cells.observed).reshape(len(taken), -1)


def _log_rules(space: Space) -> float:
    if space.listing is None:
        return len(space.cells) * math.log(len(space.cells.actions))
    return float(np.log(space.listing.sizes).sum())


@dataclass(frozen=True, eq=False)
class GreatestError:
    """The distribution of the greatest standardised error over a class's rules.

    It is simulated where the rules are listed. Otherwise it is bounded by the smaller of
    Bonferroni's z over the number of rules, and Scheffé's over the rank of their weights.
    """

    log_rules: float
    rank: int
    simulated: Array | None = None

    @classmethod
    def of(
        cls,
        space: Space,
        taken: Array | None,
        weights: Sequence[Weights],
        errors: Sequence[Array],
        correlation: Array,
    ) -> "GreatestError":
        """`errors` are each outcome's standard errors [mean], times its worth."""
        entries, means = space.cells.observed.size, len(errors[0])
        if taken is None and entries * means * len(errors) > _MOST_RANKED:
            return cls(_log_rules(space), min(entries - len(space.cells), means * len(errors)))
        rows = np.eye(entries) if taken is None else taken.astype(float)
        by_outcome = np.array([w.of(rows) * own for w, own in zip(weights, errors, strict=True)])
        values, vectors = np.linalg.eigh(correlation)
        root = vectors * np.sqrt(values.clip(0)) @ vectors.T
        loadings = np.hstack(list(np.tensordot(root, by_outcome, axes=1)))
        sd = np.linalg.norm(loadings, axis=1)
        noisy = sd > 1e-7 * sd.max()
        loadings = loadings[noisy] / sd[noisy, None]
        if not noisy.any():
            return cls(0.0, 1)
        if taken is None:
            return cls(_log_rules(space), int(np.linalg.matrix_rank(loadings, tol=1e-4)))
        draws = np.random.default_rng(0).standard_normal((loadings.shape[1], _DRAWS), np.float32)
        highest, lowest = np.full((2, _DRAWS), [[-np.inf], [np.inf]])
        for start in range(0, len(loadings), 512):
            standardised = loadings[start : start + 512].astype(np.float32) @ draws
            highest = np.maximum(highest, standardised.max(axis=0))
            lowest = np.minimum(lowest, standardised.min(axis=0))
        # Each draw serves with both signs, so flipping the outcome changes nothing.
        return cls(math.log(len(loadings)), loadings.shape[1], np.r_[highest, -lowest])

    def quantile(self, confidence: float) -> float:
        if confidence == 1:
            return math.inf
        alpha = 1 - confidence
        bonferroni = -special.ndtri_exp(math.log(alpha) - self.log_rules)
        z = min(bonferroni, math.sqrt(special.chdtri(self.rank, alpha)))
        if self.simulated is not None:
            z = min(z, np.quantile(self.simulated, confidence))
        return float(max(z, special.ndtri(confidence), 0))
