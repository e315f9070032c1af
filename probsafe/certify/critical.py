"""The z that holds for all rules of a class at once.

Each rule's error is a linear function of independent standard normals, one for each sample and
outcome. z is the quantile of the greatest standardised error,

    max over rules of  loadings(rule) · normals / ‖ loadings(rule) ‖.

It is simulated where the rules are listed. Otherwise it is the smaller of two bounds: Bonferroni's
over the number of rules, and Scheffé's over the rank of the loadings.

The errors of the cells' shares have a z of their own, found in the same way and never smaller. Only
the listed rules that gain enter it, since no other is chosen. Rules that are not listed keep the
samples' z.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe._support.deadline import seconds_left
from probsafe.certify.margin import CaseGains, Priced
from probsafe.search.space import Space

# With both signs these make 6,000 draws, which put the level within half a point of its own.
_DRAWS = 3000
# The shares are the smaller part of a margin, and are simulated anew for every utility.
_DRAWS_FOR_SHARES = 500
# The most rules × entries that are simulated, and the most entries × means whose rank is found.
# Each takes about a second.
_MOST_SIMULATED = 10_000_000
_MOST_RANKED = 2_000_000
_RULES_AT_ONCE = 512


def changes_by_rule(space: Space) -> Array | None:
    """Which changes [rule, entry] each rule makes, or None if the rules are too many."""
    cells = space.cells
    listing = space.listing
    if listing is None or _log_rules(space) > math.log(_MOST_SIMULATED / cells.today.size):
        return None
    number = np.arange(math.prod(listing.sizes))[:, None]
    sizes = np.array(listing.sizes)
    options = listing.starts + number // (sizes.cumprod() // sizes) % sizes
    taken = listing.assignments(options)[..., None] == np.arange(cells.shape[1])
    return (taken & ~cells.today).reshape(len(taken), -1)


def _log_rules(space: Space) -> float:
    if space.listing is None:
        return len(space.cells) * math.log(len(space.cells.actions))
    return float(np.log(space.listing.sizes).sum())


@dataclass(frozen=True, eq=False)
class GreatestError:
    """The distribution of the greatest standardised error over a class's rules."""

    log_rules: float
    rank: int
    simulated: Array | None = None

    def quantile(self, confidence: float) -> float:
        if confidence == 1:
            return math.inf
        alpha = 1 - confidence
        bonferroni = -special.ndtri_exp(math.log(alpha) - self.log_rules)
        z = min(bonferroni, math.sqrt(special.chdtri(self.rank, alpha)))
        if self.simulated is not None:
            z = min(z, np.quantile(self.simulated, confidence))
        return float(max(z, special.ndtri(confidence), 0))


@dataclass(frozen=True, eq=False)
class RuleErrors:
    """The errors of a class's rules. `taken` is from `changes_by_rule`.

    `correlation` is that of the `outcomes`, whose samples lie in this many `strata`.
    """

    space: Space
    taken: Array | None
    outcomes: Sequence[Priced]
    correlation: Array
    strata: int

    def greatest(self, deadline: float) -> GreatestError:
        if not self.outcomes:
            return GreatestError(0.0, 1)
        cells = self.space.cells
        means = sum(len(each.estimator.cells.outcome.samples) for each in self.outcomes)
        if self.taken is None and cells.today.size * means > _MOST_RANKED:
            return GreatestError(_log_rules(self.space), min(cells.today.size - len(cells), means))
        loadings = _standardised(self._loadings())
        if not len(loadings):
            return GreatestError(0.0, 1)
        if self.taken is None:
            rank = np.linalg.matrix_rank(loadings, tol=1e-4)
            return GreatestError(_log_rules(self.space), int(rank))
        return _simulated(loadings, _DRAWS, deadline)

    def _loadings(self) -> Array:
        """The loadings [rule, outcome × stratum], or each entry's if the rules are not listed."""
        rows = np.eye(self.space.cells.today.size) if self.taken is None else 1.0 * self.taken
        by_outcome = []
        for priced in self.outcomes:
            errors = priced.estimator.weights.of(rows) * priced.estimator.noise.standard_errors
            by_outcome.append(priced.on_strata(priced.unit * errors, self.strata))
        # Turning each outcome to its good side keeps its coding out of the simulation.
        worths = [priced.estimator.worth for priced in self.outcomes]
        signs = np.array([np.sign(worth[np.flatnonzero(worth)[0]]) for worth in worths])
        values, vectors = np.linalg.eigh(self.correlation * np.outer(signs, signs))
        root = vectors * np.sqrt(values.clip(0)) @ vectors.T
        return np.hstack(list(np.tensordot(root * signs, np.array(by_outcome), axes=1)))


def greatest_share_error(
    case_gains: CaseGains, taken: Array | None, deadline: float
) -> GreatestError:
    """The greatest error that the cells' shares give a gain, over the `taken` rules that gain."""
    if taken is None:
        return GreatestError(0.0, 1)
    errors = case_gains.errors
    by_entry = errors.shares[:-1, None] * case_gains.by_change
    gaining = taken[taken @ by_entry.ravel() > 0]
    if len(gaining) < 2:
        return GreatestError(0.0, 1)
    units = errors.matrix.shape[0]
    if len(gaining) * units > _MOST_SIMULATED:
        return GreatestError(math.log(len(gaining)), len(by_entry))
    changes = gaining.reshape(len(gaining), *by_entry.shape)
    loadings = _standardised(errors.loadings(case_gains.of(changes)))
    return _simulated(loadings, _DRAWS_FOR_SHARES, deadline)


def _simulated(loadings: Array, count: int, deadline: float) -> GreatestError:
    """From `count` draws, for standardised `loadings` [rule, normal]."""
    if not len(loadings):
        return GreatestError(0.0, 1)
    draws = np.random.default_rng(0).standard_normal((loadings.shape[1], count), np.float32)
    highest = np.full(count, -np.inf)
    lowest = np.full(count, np.inf)
    for start in range(0, len(loadings), _RULES_AT_ONCE):
        seconds_left(deadline)
        errors = loadings[start : start + _RULES_AT_ONCE].astype(np.float32) @ draws
        highest = np.maximum(highest, errors.max(axis=0))
        lowest = np.minimum(lowest, errors.min(axis=0))
    # Each draw serves with both signs, since the errors are symmetric.
    return GreatestError(math.log(len(loadings)), loadings.shape[1], np.r_[highest, -lowest])


def _standardised(loadings: Array) -> Array:
    """The rows that have an error, at length 1."""
    length = np.linalg.norm(loadings, axis=1)
    noisy = length > 1e-7 * length.max()
    return loadings[noisy] / length[noisy, None]
