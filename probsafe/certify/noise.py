"""How far a weighted sum of estimated means may lie above its true value."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe.certify.bundles import line_of
from probsafe.study import OutcomeCells
from probsafe.study.design import Design
from probsafe.study.moments import Moments

# An arm with fewer cases borrows the rest, to judge its spread.
_ENOUGH = 20
# A cell's own correlation between two outcomes counts from this many cases.
_ENOUGH_FOR_CORRELATION = 50
# The correction for continuity, in cases, grows from a half to this as events get rare. With less,
# the rare knife design of the validity benchmark breaks the promise.
_CONTINUITY = 1.2
_NO_SPREAD = 1e-11


@dataclass(frozen=True, eq=False)
class Noise:
    """The error of the means of the arms that have cases, in multiples of the outcome's scale.

    A case's outcome counts as the two-point distribution with its arm's variance and skewness.
    For a binary outcome that is exact, and no result depends on the outcome's coding.
    """

    cells: OutcomeCells

    @cached_property
    def estimates(self) -> Array:
        outcome = self.cells.outcome
        return outcome.mean[outcome.count > 0] / outcome.scale

    @cached_property
    def _n(self) -> Array:
        return self.cells.outcome.count[self.cells.outcome.count > 0]

    @cached_property
    def _powers(self) -> Array:
        """Sums [power, mean] of the cases' deviations from the pooled mean, to powers 0 to 3."""
        outcome, n = self.cells.outcome, self._n
        seen, unit = outcome.count > 0, outcome.scale
        shift = self.estimates - outcome.pooled / unit
        scatter, cubes = outcome.scatter[seen] / unit**2, outcome.cubes[seen] / unit**3
        third = cubes + 3 * scatter * shift + n * shift**3
        return np.array([n, n * shift, scatter + n * shift**2, third])

    @cached_property
    def _borrowed(self) -> Array:
        """`_powers`, topped up from the nearest cases, then other small cells, then all cases."""
        order, line = line_of(self.cells)
        arm, cell = np.nonzero(self.cells.outcome.count)
        along = np.lexsort((np.argsort(order)[cell], arm))
        run = np.unique((arm * len(order) + line[cell])[along], return_inverse=True)[1]
        sums = np.c_[np.zeros(4), self._powers[:, along].cumsum(axis=1)]
        ends = np.r_[0, np.bincount(run, self._n[along]).cumsum()]
        first, last = ends[run], ends[run + 1]
        middle = (sums[0, :-1] + sums[0, 1:]) / 2
        start = np.maximum(np.minimum(middle - _ENOUGH / 2, last - _ENOUGH), first)
        window = np.array([start, np.minimum(start + _ENOUGH, last)])
        near = np.empty(self._powers.shape)
        near[:, along] = [np.diff(np.interp(window, sums[0], own), axis=0)[0] for own in sums]
        small = self._n < _ENOUGH
        found = np.where(small, near, self._powers)
        kind = arm * self.cells.shape[1] + self.cells.baseline[cell]
        alike = np.array([np.bincount(kind, own * small)[kind] for own in self._powers])
        for pool in (alike, self._powers.sum(axis=1, keepdims=True)):
            found = found + pool * ((_ENOUGH - found[0]) / pool[0].clip(1)).clip(0, 1)
        return found

    @cached_property
    def _own(self) -> tuple[Array, Array]:
        return _two_points(self._borrowed)

    @cached_property
    def _effective_n(self) -> Array:
        return self._n * (1 - 1 / self._borrowed[0].clip(2))

    @cached_property
    def _jumps(self) -> tuple[Array, Array, float]:
        """How far below and above each mean an unseen case would lie, and the outcome's step.

        The step is the whole range for a two-valued outcome, and shrinks as values lie between.
        """
        outcome = self.cells.outcome
        below, above = map(float, _two_points(self._powers.sum(axis=1)))
        pooled, (least, most) = outcome.pooled / outcome.scale, outcome.extremes
        if below * above:
            widest = (most - outcome.pooled) * (outcome.pooled - least) / outcome.scale**2
            step = (below + above) * min(1, below * above / widest)
        else:
            ends = np.array([outcome.pooled - outcome.low, outcome.high - outcome.pooled])
            below, above = np.where(np.isinf(ends), 1, ends / outcome.scale).tolist()
            step = below + above
        down, up = self.estimates - (pooled - below), pooled + above - self.estimates
        return down.clip(0, below + above), up.clip(0, below + above), step

    @cached_property
    def standard_errors(self) -> Array:
        """With half an unseen case, so that none is 0."""
        down, up, step = self._jumps
        unseen = step * np.maximum(down, up) / 2 / self._n
        return np.sqrt((self._own[0] * self._own[1] + unseen) / self._effective_n)

    def worst_errors(self, weights: Array, z: float) -> Array:
        """Errors of the means whose product with `weights` is the margin of error at `z`.

        The margin is a likelihood-ratio bound, which uses the variance in the world at the bound.
        It adds a correction for continuity, and it is never less than what the
        most heavily weighted arm could hide with no event: -log(α) cases, as in Clopper and
        Pearson's bound. It is convex in the weights, so for other weights these errors give less.
        """
        outcome, falls = self.cells.outcome, weights > 0
        if np.isinf(z):
            return self.estimates - np.where(falls, outcome.low, outcome.high) / outcome.scale
        down, up, step = self._jumps
        ahead, behind = np.where(falls, down, up), np.where(falls, up, down)

        def in_one_arm(sizes: Array) -> Array:
            errors = np.zeros(len(weights))
            at = (np.abs(weights) * sizes / self._n).argmax()
            errors[at] = np.sign(weights[at]) * sizes[at] / self._n[at]
            return errors

        likely = np.sign(weights) * self._likely_moves(weights, ahead, z)
        # Both fade where many values lie between the extremes, which the sample then has shown.
        lumpy = min(1, 2.5 * step / (down + up).max())
        continuity = lumpy * in_one_arm(np.maximum(step / 2, _CONTINUITY * np.abs(ahead - behind)))
        hidden = lumpy * in_one_arm(-special.log_ndtr(-z) * ahead)
        found = [likely + continuity, hidden]
        if outcome.design and outcome.design.errors is not None:
            found.append(self._by_clusters(weights, z, outcome.design) + continuity)
        return max(found, key=lambda errors: weights @ errors)

    def _by_clusters(self, weights: Array, z: float, design: Design) -> Array:
        """Errors that make a t quantile times the jackknife's standard error over clusters."""
        by_cluster = design.errors @ weights
        t = -special.stdtrit(design.freedom, special.ndtr(-z))
        size = self.cells.outcome.scale * (np.linalg.norm(by_cluster) or 1)
        return t * (design.errors.T @ by_cluster) / size

    def _likely_moves(self, weights: Array, unseen: Array, z: float) -> Array:
        """How far each mean moves against its weight, for the most harm at a deviance of z²."""
        from scipy.optimize import brentq

        below, above = self._own
        ahead = np.where(below * above > 0, np.where(weights > 0, below, above), unseen)
        behind = np.where(weights > 0, above, below)
        spread, n = ahead + behind, self._effective_n
        share = behind / np.where(spread > 0, spread, 1)
        pull = np.abs(weights) * spread / n
        if not z or not pull.any():
            return np.zeros(len(weights))
        pull /= pull.max()

        def moved(log_multiplier: float) -> tuple[Array, Array]:
            """The p with (p - share) / (p (1 - p)) = k, and 1 - p, both without cancellation."""
            k = np.exp(log_multiplier) * pull
            root = np.sqrt((1 - k) ** 2 + 4 * k * share) + np.abs(1 - k)
            p = np.where(k < 1, 2 * share / root.clip(1e-300), root / (2 * k.clip(1)))
            return p, (1 - share) / (1 + k * p)

        def excess(log_multiplier: float) -> float:
            p, rest = moved(log_multiplier)
            return 2 * n @ (special.rel_entr(share, p) + special.rel_entr(1 - share, rest)) - z**2

        found = 40.0 if excess(40) <= 0 else brentq(excess, -25, 40, xtol=1e-12)
        return spread * (moved(found)[0] - share)


def _two_points(powers: Array) -> tuple[Array, Array]:
    """How far below and above its mean a two-point distribution with these moments lies."""
    mean, square, cube = powers[1:] / powers[0]
    variance = square - mean**2
    spread = variance > _NO_SPREAD * square + 1e-24
    lean = (cube - 3 * mean * square + 2 * mean**3) / np.where(spread, variance, 1) / 2
    half = np.sqrt(lean**2 + variance.clip(0))
    return (half - lean) * spread, (half + lean) * spread


def correlations(moments: Moments) -> tuple[Array, Array]:
    """The outcomes' correlations within cells: pooled, and a bound on their size in any cell."""
    size = len(moments.mean)
    products, n = moments.products.reshape(size, size, -1), moments.n.ravel()
    large = n >= _ENOUGH_FOR_CORRELATION
    pools = np.dstack(
        [products.sum(axis=2), products[..., ~large].sum(axis=2), products[..., large]]
    )
    spread = np.sqrt(np.einsum("oog->og", pools))
    scale = spread * spread[:, None]
    each = pools / np.where(scale > 0, scale, np.inf)
    bound = np.abs(each).max(axis=2)
    # Lone cases, and outcomes that never vary, do not show how the outcomes move together.
    bound[(scale[..., 0] == 0) | ((n == 1).sum() > n.sum() / 10)] = 1
    pooled = each[..., 0]
    np.fill_diagonal(pooled, 1)
    np.fill_diagonal(bound, 1)
    return pooled, bound - np.eye(size) * min(0, np.linalg.eigvalsh(bound)[0])
