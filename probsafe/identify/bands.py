"""Simultaneous confidence bands for single unknowns, in the outcome's units.

An entry's band is that of its cases' mean, or in a trial of its difference from the control arm's,
with all periods taken as one. The shifts that this holds are then taken off, with a band of their
own. Where outcomes are missing, the lower end comes from the samples whose gaps are filled to its
disadvantage, and the upper end likewise.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe.study.contrasts import Contrasts
from probsafe.study.outcome import Outcome
from probsafe.study.samples import Samples

Interval = tuple[Array, Array]
# With fewer degrees of freedom within the samples, their spread is judged between them.
_FEWEST_FREE = 20


def entry_band(outcome: Outcome, alpha: float | None, kind: str) -> Interval:
    """A band [cell, action]. `alpha=None` asks for the point estimates.

    It is a point for a known action, and the whole range for any other observed entry that has no
    estimate. Elsewhere it is infinite.
    """
    contrasts = outcome.contrasts
    usable = (contrasts.plus >= 0) & ((contrasts.minus >= 0) | (not outcome.has_control))
    least, most = outcome.whole_range
    low, high = _band(outcome, contrasts, usable, alpha, kind)
    shown = outcome.observed | ~np.isnan(outcome.known)
    return (
        np.where(shown, outcome.by_entry(low, least).clip(least, most), -np.inf),
        np.where(shown, outcome.by_entry(high, most).clip(least, most), np.inf),
    )


def control_band(outcome: Outcome, alpha: float | None, kind: str) -> Interval:
    """A band on every cell's control mean."""
    contrasts = outcome.control_contrasts
    ends = np.repeat([[outcome.low], [outcome.high]], len(outcome.observed), axis=1)
    ends[:, contrasts.entries] = _band(outcome, contrasts, contrasts.plus >= 0, alpha, kind)
    low, high = ends.clip(outcome.low, outcome.high)
    return low, high


def normal_quantile(alpha: float) -> float:
    """The z that leaves `alpha` in the two tails together."""
    return float(-special.ndtri(alpha / 2))


def _band(
    outcome: Outcome, contrasts: Contrasts, usable: Array, alpha: float | None, kind: str
) -> Interval:
    """A band on the `usable` contrasts, which share `alpha` by Bonferroni. Others have none."""
    if alpha == 0 or not usable.any():
        return np.full(len(contrasts), -np.inf), np.full(len(contrasts), np.inf)
    if alpha is not None:
        alpha /= usable.sum() * (1 + contrasts.held.any())
    merged = outcome.merged
    lowest = _Means(outcome, merged.lowest, kind)
    highest = _Means(outcome, merged.highest, kind)
    if (contrasts.minus < 0).all():
        low = lowest.band(alpha)[0][contrasts.plus]
        high = highest.band(alpha)[1][contrasts.plus]
    else:
        low = _difference(lowest, highest, contrasts, alpha)[0]
        high = _difference(highest, lowest, contrasts, alpha)[1]
    if contrasts.held.any():
        least_shift, most_shift = _shifts(outcome, contrasts, alpha, kind)
        low = low - most_shift
        high = high - least_shift
    return np.where(usable, low, -np.inf), np.where(usable, high, np.inf)


def _difference(
    treated: "_Means", control: "_Means", contrasts: Contrasts, alpha: float | None
) -> Interval:
    plus = contrasts.plus
    minus = contrasts.minus
    centre = treated.samples.mean[plus] - control.samples.mean[minus]
    if alpha is None:
        return centre, centre
    if treated.kind == "exact":
        low1, high1 = treated.band(alpha / 2)
        low0, high0 = control.band(alpha / 2)
        return low1[plus] - high0[minus], high1[plus] - low0[minus]
    # Newcombe (1998), method 10, adds the two arms' margins as standard errors add.
    below1, above1 = treated.margins(alpha)
    below0, above0 = control.margins(alpha)
    return (
        centre - np.hypot(below1[plus], above0[minus]),
        centre + np.hypot(above1[plus], below0[minus]),
    )


def _shifts(outcome: Outcome, contrasts: Contrasts, alpha: float | None, kind: str) -> Interval:
    """A band on the shifts that each contrast holds."""
    samples = outcome.samples
    middle = (samples.lowest.mean + samples.highest.mean) / 2
    centre = contrasts.held @ (contrasts.shifts @ middle)
    half = contrasts.shift_reach(samples.highest.mean - middle)
    if alpha is None:
        return centre - half, centre + half
    design = samples.design
    if kind == "exact":
        # Hoeffding (1963), Theorem 2. A cluster may span samples, so with clusters their margins
        # add in full, each at its share of alpha.
        units = design.units if design else samples.count
        if design and design.errors is not None:
            noise = contrasts.shift_reach(np.sqrt(np.log(2 * len(units) / alpha) / 2 / units))
        else:
            noise = np.sqrt(contrasts.shift_variance(1 / units) * np.log(2 / alpha) / 2)
        half = half + outcome.span * noise
    else:
        z = normal_quantile(alpha)
        # A few unseen events in the most influential sample keep the band from closing.
        one_case = np.abs(contrasts.held) @ np.abs(contrasts.shifts / samples.count).max(axis=1)
        span = outcome.scale if outcome.is_open else outcome.span
        guard = z**2 / 2 * (span * one_case) ** 2 * (kind == "robust")
        half = half + z * np.sqrt(
            outcome.joint * contrasts.shift_variance(samples.variance) + guard
        )
    return centre - half, centre + half


@dataclass(frozen=True, eq=False)
class _Means:
    """Intervals of one `kind` for the mean of each of the `samples`."""

    outcome: Outcome
    samples: Samples
    kind: str

    def band(self, alpha: float | None) -> Interval:
        outcome = self.outcome
        samples = self.samples
        if alpha is None:
            return samples.mean, samples.mean
        if self.kind == "wald" or (self.kind == "robust" and outcome.is_open):
            below, above = self.margins(alpha)
            return samples.mean - below, samples.mean + above
        if self.kind == "exact" and samples.design:
            # Hoeffding (1963), Theorem 2, for a weighted mean of independent clusters or cases.
            half = outcome.span * np.sqrt(np.log(2 / alpha) / 2 / samples.design.units)
            return samples.mean - half, samples.mean + half
        # Merged periods are not identically distributed, which Chernoff's bound allows.
        if self.kind == "exact" and (not outcome.binary or outcome.samples.periods > 1):
            low, high = _chernoff(self._share, samples.count, alpha)
        else:
            low, high = _clopper_pearson(self._share, self._effective_size(alpha), alpha)
        return outcome.low + outcome.span * low, outcome.low + outcome.span * high

    def margins(self, alpha: float) -> Interval:
        """How far an approximate interval reaches below and above each mean."""
        if self.kind == "wald":
            half = normal_quantile(alpha) * np.sqrt(self.samples.scatter) / self.samples.count
            return half, half
        if self.outcome.is_open:
            return self._open_margins(alpha)
        below, above = _wilson_margins(self._share, self._effective_size(alpha), alpha)
        return self.outcome.span * below, self.outcome.span * above

    @property
    def _share(self) -> Array:
        """How far through the outcome's range the means lie, from 0 to 1."""
        return ((self.samples.mean - self.outcome.low) / self.outcome.span).clip(0, 1)

    def _open_margins(self, alpha: float) -> Interval:
        """Wilson's interval with no use for the range: toward the skew, variance grows with it.

        The margin m solves m² = t² (variance + m × skew) / n, where skew is the third moment over
        the second. Each sample's variance is drawn toward the pooled one by a few pseudo-cases.
        """
        samples = self.samples
        n = samples.count
        freedom = (n - 1).sum()
        pooled = (samples.centred_squares.sum() + self.outcome.scale**2) / n.sum()
        if freedom >= _FEWEST_FREE and samples.scatter.any():
            pooled = samples.scatter.sum() / freedom
        skew = samples.cubes.sum() / (samples.scatter.sum() or 1)
        extra = max(normal_quantile(alpha) ** 2, 4)
        t = -special.stdtrit(n - 1 + extra, alpha / 2)
        square = t**2 * (samples.scatter + extra * pooled) / (n - 1 + extra) / n
        below, above = (t**2 * max(sign * skew, 0) / 2 / n for sign in (-1, 1))
        return below + np.sqrt(square + below**2), above + np.sqrt(square + above**2)

    def _effective_size(self, alpha: float) -> Array:
        """How many binary cases would be as informative as each sample's."""
        n = self.samples.count
        if self.outcome.binary:
            return n
        # Pseudo-cases at both ends keep a few equal values from passing for certainty.
        extra = normal_quantile(alpha) ** 2 / 2
        mean = (n * self._share + extra) / (n + 2 * extra)
        squares = self.samples.scatter / self.outcome.span**2 + n * (self._share - mean) ** 2
        variance = (squares + extra * (mean**2 + (1 - mean) ** 2)) / (n + 2 * extra)
        return n / np.clip(variance / (mean * (1 - mean)), 1e-12, 1)


def _wilson_margins(mean: Array, n: Array, alpha: float) -> Interval:
    pull = normal_quantile(alpha) ** 2 / n
    centre = (mean + pull / 2) / (1 + pull)
    half = np.sqrt(pull * mean * (1 - mean) + pull**2 / 4) / (1 + pull)
    return mean - centre + half, centre + half - mean


def _clopper_pearson(mean: Array, n: Array, alpha: float) -> Interval:
    def lower(share: Array) -> Array:
        events = np.where(share > 0, share * n, 1)
        return np.where(share > 0, special.betaincinv(events, n - events + 1, alpha / 2), 0)

    return lower(mean), 1 - lower(1 - mean)


def _chernoff(mean: Array, n: Array, alpha: float) -> Interval:
    """The means m with n KL(`mean`, m) <= log(2 / `alpha`) (Hoeffding 1963, Theorem 1).

    It holds for any outcome from 0 to 1.
    """

    def upper(share: Array) -> Array:
        inside = share
        outside = np.ones_like(share)
        for _ in range(50):
            middle = (inside + outside) / 2
            entropy = special.rel_entr(share, middle) + special.rel_entr(1 - share, 1 - middle)
            beyond = n * entropy > np.log(2 / alpha)
            inside = np.where(beyond, inside, middle)
            outside = np.where(beyond, middle, outside)
        return outside

    return 1 - upper(1 - mean), upper(mean)
