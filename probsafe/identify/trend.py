"""How fast an outcome moves and bends along a score, from parabolas fitted to its cases.

The base is one parabola for all cases, with a level for each action, group and period:

    y = level + b z + c z²,    z = the standardised score.

It has few parameters, so its errors are small, and they are added to each constant:

    curvature = 4 √(c² + se(c)²),    average slope = √(mean of (b + 2 c z)² + se(b)²).

The parabola's own second derivative is 2c. It is doubled because a real curve bends more in some
places than it does on average. An action's curve can also bend 1 + ratio times as much as the one
that is seen. The doubling allows for that up to a ratio of ½, and beyond it the curvature grows by
(1 + ratio) / 1.5.

One parabola can hide what matters. An effect that slopes puts a kink at the cutoff, which cancels
some of a convex risk's bend. So c is fitted again with a slope for each action, and a ridge that
expects kinks of the size that the model class allows. The larger c counts.

The kink may be greater still, and groups may slope in opposite ways. So two free fits follow: that
with a slope for each action, and then a parabola for each action in each group. They are far
noisier, so each replaces the fit before it only so far as it departs from it by more than chance.

A few far scores, or a single miskeyed one, would decide a parabola and flatten it where the cases
are. So all this is done again without them, and the larger constants count.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from criteria.protocol import Array
from probsafe.identify.along_score import bin_variances
from probsafe.identify.bands import normal_quantile
from probsafe.identify.fences import fences_of
from probsafe.identify.trend_points import Axis, Fit, Points
from probsafe.study import OutcomeCells

# The chance that noise alone lets any richer fit count.
_LEVEL = 0.05
# The ratio up to which a doubled curvature covers the unseen curves. It was chosen on the `third`
# and `half` designs of the benchmark.
COVERED_RATIO = 0.5


@dataclass(frozen=True, eq=False)
class Trend:
    """In the units of the outcome and the score. A figure that the cells cannot give is NaN.

    Attributes
    ----------
    curvature
        A limit on the second derivative of f.
    average_slope
        The size of the mean outcome's slope, over all cases.
    slopes : array [cell]
        The size of the slope of the outcome that is seen in each cell, or the average if greater.
    """

    curvature: float
    average_slope: float
    slopes: Array


def fit_trend(cells: OutcomeCells, score: str, ratio: float = 0) -> Trend:
    """The trend along `score`, among cells that are equal on the other covariates.

    The actions' slopes are expected to differ by up to `ratio` times the average slope.
    """
    whole = _trend_among(np.ones(len(cells), dtype=bool), cells, score, ratio)
    is_near = _within_fences(cells, score)
    if is_near.all():
        return whole
    near = _trend_among(is_near, cells, score, ratio)
    return Trend(
        float(np.fmax(whole.curvature, near.curvature)),
        float(np.fmax(whole.average_slope, near.average_slope)),
        np.fmax(whole.slopes, near.slopes),
    )


def _within_fences(cells: OutcomeCells, score: str) -> Array:
    """Which cells have no far scores, or too few to move their mean."""
    x = cells.means[score] * 1.0
    spread = np.sqrt(bin_variances(cells, score))
    fences = fences_of(cells, score)
    return (fences.low <= x - spread) & (x + spread <= fences.high)


def _trend_among(kept: Array, cells: OutcomeCells, score: str, ratio: float) -> Trend:
    """The trend of the cells that are `kept`. The others get its average slope."""
    axis = Axis.of(cells, score, kept)
    outcomes = _Parabolas(Points.of_samples(cells, axis))
    effects = outcomes
    if cells.has_control:
        # In a trial f is an effect, whose bend is not the outcome's.
        effects = _Parabolas(Points.of_estimates(cells, axis))
    average = outcomes.average_slope()
    slopes = np.full(len(cells), average)
    np.fmax.at(slopes, outcomes.points.cell, np.abs(outcomes.local_slopes()))
    curvature = effects.curvature(kink=ratio * average)
    curvature *= max(1, (1 + ratio) / (1 + COVERED_RATIO))
    per_unit = cells.outcome.scale / axis.spread
    return Trend(curvature * per_unit / axis.spread, average * per_unit, slopes * per_unit)


@dataclass(frozen=True, eq=False)
class _Parabolas:
    """The three fits. The last term of each is z², unless no level has three values of z."""

    points: Points

    @cached_property
    def _common(self) -> Fit:
        return Fit(self.points, [self.points.z, self.points.z_squared])

    @cached_property
    def _bend(self) -> tuple[float, float]:
        """c and its variance."""
        if not len(self.points.z):
            return np.nan, np.nan
        c, variance = self._common.of(np.array([0.0, 1.0]))
        return float(c), float(variance)

    @cached_property
    def _of_action(self) -> Array:
        """Indicators [point, action] of the actions that have points."""
        return 1.0 * (self.points.action[:, None] == np.unique(self.points.action))

    @cached_property
    def _kinked(self) -> Fit:
        terms = [*(self._of_action.T * self.points.z), self.points.z_squared]
        return Fit(self.points, terms)

    @cached_property
    def _by_segment(self) -> list[tuple[Array, Fit]]:
        """Each segment's points, and their own parabola."""
        order = np.argsort(self.points.segment, kind="stable")
        segments = np.split(order, np.flatnonzero(np.diff(self.points.segment[order])) + 1)
        # A few cases can look far less noisy than they are.
        pooled = self._kinked.case_variance
        parts = [self.points.only(members) for members in segments]
        fits = [Fit(part, [part.z, part.z_squared], pooled) for part in parts]
        return list(zip(segments, fits, strict=True))

    def _garrote(self, simple: Array | float, rich: Array, variance: Array) -> Array:
        """simple + d (1 − t² × variance / d²)₊, where d = rich − simple and t is Bonferroni's z."""
        chance = normal_quantile(_LEVEL / (1 + len(self._by_segment))) ** 2 * variance
        departure = np.nan_to_num(rich - simple)
        shown = departure**2 > chance
        return simple + shown * (departure - chance / np.where(shown, departure, 1))

    def curvature(self, kink: float) -> float:
        c, variance = self._bend
        if np.isnan(c):
            return np.nan
        last = np.eye(self._of_action.shape[1] + 1)[-1]
        free_c, free_variance = self._kinked.of(last)
        # A kink that is uniform on ±`kink` has the variance kink² / 3, and moves c in proportion.
        expected = kink**2 / 3 * self._kink_leverage
        noise = max(float(free_variance) - variance, 0.0)
        trust = 0.0
        if expected > 0 and not np.isnan(free_c):
            trust = expected / (expected + noise)
        ridge_c = c + trust * np.nan_to_num(free_c - c)
        kinked = self._garrote(ridge_c, free_c, free_variance)
        bends = [
            self._garrote(kinked, *fit.of(np.array([0.0, 1.0]))) for _, fit in self._by_segment
        ]
        greatest = float(np.abs(np.array([c, *bends])).max())
        return float(4 * np.sqrt(greatest**2 + variance + trust * noise))

    @property
    def _kink_leverage(self) -> float:
        """The sum of the squares of what a unit kink between two actions adds to the common c."""
        points = self.points
        kinks = [points.z * (points.action >= action) for action in np.unique(points.action)[1:]]
        return float(sum(self._common.coefficients_for(kink)[1] ** 2 for kink in kinks))

    def average_slope(self) -> float:
        points = self.points
        if not len(points.z):
            return np.nan
        c = self._bend[0]
        if np.isnan(c):
            b, variance = Fit(points, [points.z]).of(np.ones(1))
            return float(np.sqrt(b**2 + variance))
        b, variance = self._common.of(np.array([1.0, 0.0]))
        squares = b**2 + 4 * b * c * points.z + 4 * c**2 * points.z_squared
        return float(np.sqrt(np.average(squares, weights=points.weight) + variance))

    def local_slopes(self) -> Array:
        """The slope at each point, or NaN where only the average is known."""
        points = self.points
        if not len(points.z):
            return np.zeros(0)
        if np.isnan(self._bend[0]):
            return Fit(points, list(self._of_action.T * points.z)).of(self._of_action)[0]
        tangent = np.c_[np.ones(len(points.z)), 2 * points.z]
        slopes = self._kinked.of(np.c_[self._of_action, 2 * points.z])[0]
        slopes = np.where(np.isnan(slopes), self._common.of(tangent)[0], slopes)
        for members, fit in self._by_segment:
            slopes[members] = self._garrote(slopes[members], *fit.of(tangent[members]))
        return slopes
