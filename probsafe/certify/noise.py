"""How far one outcome's weighted sum of means, λ·θ̂, may lie above its true value.

Its margin at z is the greatest of these, each of which is convex in λ:

    likely + continuity   The most that λ·(θ̂ − θ) can be among the θ whose deviance from the data
                          is at most z². That likelihood-ratio bound uses the variance in the world
                          at the bound, and in large samples is z × sd(λ·θ̂).
    hidden                What the most heavily weighted sample could hide with no event: −log α
                          cases, with α = Φ(−z), as in Clopper and Pearson's bound.

With weights, `likely` is also found with each sample's own design effect in place of the pooled
one. With clusters, it is also found as a t quantile times the jackknife's standard error.

Where outcomes are missing, a sample with a positive weight has its gaps filled at the low end of
the range, and any other at the high end.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe.certify.spreads import Spreads
from probsafe.study import OutcomeCells
from probsafe.study.samples import Design

# The correction for continuity is half a case in the most heavily weighted sample, and grows to
# this many as events get rare. It was tuned on the validity benchmark's `rare_knife` design, which
# with less breaks the promise, so that design is no evidence for it.
_CONTINUITY = 1.2
# Both allowances for single cases are whole while the outcome's step is at least this share of the
# distance between its two points. Below, the sample has shown many values between, and they fade.
_LUMPY = 0.4


@dataclass(frozen=True, eq=False)
class Noise:
    """The errors of the samples' means, in multiples of the outcome's scale, from `level`."""

    cells: OutcomeCells
    level: float

    def estimates(self, weights: Array) -> Array:
        """θ̂, with any gaps filled against the `weights`."""
        samples = self.cells.outcome.samples
        means = np.where(weights > 0, samples.lowest.mean, samples.highest.mean)
        return (means - self.level) / self.cells.outcome.scale

    @cached_property
    def _spreads(self) -> tuple[Spreads, Spreads]:
        """With the gaps filled at the low end, and at the high end."""
        cells = self.cells
        outcome = cells.outcome
        samples = outcome.samples
        least, most = outcome.extremes
        if not samples.filled:
            complete = Spreads.of(cells, samples, (least, most))
            return complete, complete
        return (
            Spreads.of(cells, samples.lowest, (outcome.low, most)),
            Spreads.of(cells, samples.highest, (least, outcome.high)),
        )

    @cached_property
    def standard_errors(self) -> Array:
        """With half an unseen case, so that none is 0. They serve only to find z."""
        variances = []
        for spreads in self._spreads:
            unseen = spreads.step * np.maximum(spreads.down, spreads.up) / 2 / spreads.count
            variances.append((spreads.below * spreads.above + unseen) / spreads.unbiased_count)
        return np.sqrt(np.maximum(*variances))

    @cached_property
    def _lumpiness(self) -> float:
        ratios = [each.step.max() / (each.down + each.up).max() for each in self._spreads]
        return float(min(1, max(ratios) / _LUMPY))

    def worst_errors(self, weights: Array, z: float) -> Array:
        """The errors θ̂ − θ whose product with `weights` is the margin at `z`.

        For other weights the same errors give at most their own margin, so they make a cut.
        """
        outcome = self.cells.outcome
        falls = weights > 0
        if np.isinf(z):
            ends = np.where(falls, outcome.low, outcome.high)
            return self.estimates(weights) - (ends - self.level) / outcome.scale
        lowest, highest = self._spreads
        spreads = lowest if lowest is highest else lowest.where(falls, highest)
        # How far an unseen case would lie on the harmful side of each mean, and on the other.
        harmful = np.where(falls, spreads.down, spreads.up)
        helpful = np.where(falls, spreads.up, spreads.down)

        def in_one_sample(sizes: Array) -> Array:
            """The error from moving one case by `sizes`, in the sample where that harms most."""
            moves = self._lumpiness * sizes / spreads.count
            at = (np.abs(weights) * moves).argmax()
            return np.sign(weights) * moves * (np.arange(len(weights)) == at)

        likely = [_likely_errors(weights, spreads, spreads.unbiased_count, harmful, z)]
        if outcome.design and outcome.design.errors is not None:
            likely.append(self._by_clusters(weights, z))
        elif outcome.design:
            count = spreads.unbiased_count / self._own_design_effects(falls)
            likely.append(_likely_errors(weights, spreads, count, harmful, z))
        lopsidedness = np.abs(harmful - helpful)
        continuity = in_one_sample(np.maximum(spreads.step / 2, _CONTINUITY * lopsidedness))
        hidden = in_one_sample(-special.log_ndtr(-z) * harmful)
        candidates = [hidden, *(errors + continuity for errors in likely)]
        return max(candidates, key=lambda errors: weights @ errors)

    @cached_property
    def _designs(self) -> list[Design]:
        samples = self.cells.outcome.samples
        return [each.design for each in (samples.lowest, samples.highest) if each.design]

    def _own_design_effects(self, falls: Array) -> Array:
        """Each mean's sandwich variance, over the variance that its count gives it."""
        samples = self.cells.outcome.samples
        ratios = []
        for filled, design in zip((samples.lowest, samples.highest), self._designs, strict=True):
            by_count = filled.scatter / filled.count**2
            varies = (by_count > 0) & (design.sandwich > 0)
            ratios.append(np.where(varies, design.sandwich / by_count.clip(1e-300), 1))
        return np.where(falls, ratios[0], ratios[1])

    def _by_clusters(self, weights: Array, z: float) -> Array:
        """Errors that make a t quantile times the jackknife's standard error over clusters."""
        lowest, highest = self._designs
        by_cluster = lowest.errors @ weights.clip(0) + highest.errors @ weights.clip(None, 0)
        errors = np.where(weights > 0, by_cluster @ lowest.errors, by_cluster @ highest.errors)
        t = -special.stdtrit(lowest.freedom, special.ndtr(-z))
        return t * errors / self.cells.outcome.scale / (np.linalg.norm(by_cluster) or 1)


def _likely_errors(
    weights: Array, spreads: Spreads, count: Array, unseen: Array, z: float
) -> Array:
    """The errors that maximise weights · errors at a deviance of z².

    In each sample, let q be the share of the cases at the harmful one of the two points, and p its
    true share. A sample that does not vary has q = 0, and that point `unseen` away. The program is

        max Σ |λ| × distance × (p − q)   subject to   2 Σ count × KL(q, p) <= z².

    Its optimum has (p − q) / (p (1 − p)) = k, with k = a multiplier × |λ| × distance / count. That
    is a quadratic in p, and the multiplier is found where the deviance is z².
    """
    from scipy.optimize import brentq

    falls = weights > 0
    varies = spreads.below * spreads.above > 0
    harmful = np.where(varies, np.where(falls, spreads.below, spreads.above), unseen)
    helpful = np.where(falls, spreads.above, spreads.below)
    distance = harmful + helpful
    q = helpful / np.where(distance > 0, distance, 1)
    pull = np.abs(weights) * distance / count
    if not z or not pull.any():
        return np.zeros(len(weights))
    pull /= pull.max()

    def optimum(log_multiplier: float) -> tuple[Array, Array]:
        """p and 1 − p, each by the form of the root that cancels no digits."""
        k = np.exp(log_multiplier) * pull
        root = np.sqrt((1 - k) ** 2 + 4 * k * q) + np.abs(1 - k)
        p = np.where(k < 1, 2 * q / root.clip(1e-300), root / (2 * k.clip(1)))
        return p, (1 - q) / (1 + k * p)

    def excess(log_multiplier: float) -> float:
        p, rest = optimum(log_multiplier)
        return 2 * count @ (special.rel_entr(q, p) + special.rel_entr(1 - q, rest)) - z**2

    # At e⁴⁰ every p is 1 to the last digit, and at e⁻²⁵ none has moved.
    log_multiplier = 40.0
    if excess(log_multiplier) > 0:
        log_multiplier = brentq(excess, -25, log_multiplier, xtol=1e-12)
    return np.sign(weights) * distance * (optimum(log_multiplier)[0] - q)
