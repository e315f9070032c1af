"""Simultaneous confidence bands for single cells, in the outcome's units."""

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe.study.outcome import CONTROL, TREATED, Outcome

Interval = tuple[Array, Array]
_FEWEST_FREE = 20


def estimate_band(outcome: Outcome, alpha: float | None, kind: str) -> Interval:
    """A band on every cell's observed part. `alpha=None` asks for the point estimates."""
    usable = outcome.complete
    least, most = outcome.whole_range
    if alpha == 0 or not usable.any():
        return np.full(len(usable), least), np.full(len(usable), most)
    if alpha is None:
        low = high = outcome.estimate
    elif outcome.has_control:
        low, high = _difference(outcome, alpha / usable.sum(), kind)
    else:
        low, high = _mean(outcome, TREATED, alpha / usable.sum(), kind)
    return np.where(usable, low, least).clip(least), np.where(usable, high, most).clip(None, most)


def control_band(outcome: Outcome, alpha: float | None, kind: str) -> Interval:
    """A band on every cell's control mean."""
    usable = outcome.count[CONTROL] > 0
    least, most = outcome.low, outcome.high
    if alpha == 0:
        return np.full(len(usable), least), np.full(len(usable), most)
    if alpha is None:
        low = high = outcome.mean[CONTROL]
    else:
        low, high = _mean(outcome, CONTROL, alpha / usable.sum(), kind)
    return np.where(usable, low, least).clip(least), np.where(usable, high, most).clip(None, most)


def normal_quantile(alpha: float) -> float:
    """The z that leaves `alpha` in the two tails together."""
    return float(-special.ndtri(alpha / 2))


def _mean(outcome: Outcome, arm: int, alpha: float, kind: str) -> Interval:
    mean, n = outcome.mean[arm], np.maximum(outcome.count[arm], 1)
    if kind == "wald":
        half = normal_quantile(alpha) * np.sqrt(outcome.scatter[arm]) / n
        return mean - half, mean + half
    if kind == "robust" and outcome.is_open:
        below, above = _open_margins(outcome, arm, alpha)
        return mean - below, mean + above
    if kind == "exact" and outcome.design:
        # Hoeffding (1963), Theorem 2, for a weighted mean of independent clusters or cases.
        half = outcome.span * np.sqrt(np.log(2 / alpha) / 2 / outcome.design.units[arm].clip(1))
        return mean - half, mean + half
    if kind == "exact" and not outcome.binary:
        low, high = _chernoff(_share(outcome, arm), n, alpha)
    else:
        size = _effective_size(outcome, arm, alpha)
        low, high = _clopper_pearson(_share(outcome, arm), size, alpha)
    return outcome.low + outcome.span * low, outcome.low + outcome.span * high


def _share(outcome: Outcome, arm: int) -> Array:
    """How far through the outcome's range the arm's means lie, from 0 to 1."""
    return ((outcome.mean[arm] - outcome.low) / outcome.span).clip(0, 1)


def _difference(outcome: Outcome, alpha: float, kind: str) -> Interval:
    if kind == "exact":
        low0, high0 = _mean(outcome, CONTROL, alpha / 2, kind)
        low1, high1 = _mean(outcome, TREATED, alpha / 2, kind)
        return low1 - high0, high1 - low0
    if kind == "wald":
        variance = (outcome.scatter / np.maximum(outcome.count, 1) ** 2).sum(axis=0)
        half = normal_quantile(alpha) * np.sqrt(variance)
        return outcome.estimate - half, outcome.estimate + half
    # Newcombe (1998), method 10, joins the two arms' Wilson intervals.
    (below0, above0), (below1, above1) = (
        _margins(outcome, arm, alpha) for arm in (CONTROL, TREATED)
    )
    return outcome.estimate - np.hypot(below1, above0), outcome.estimate + np.hypot(above1, below0)


def _margins(outcome: Outcome, arm: int, alpha: float) -> Interval:
    if outcome.is_open:
        return _open_margins(outcome, arm, alpha)
    below, above = _wilson_margins(
        _share(outcome, arm), _effective_size(outcome, arm, alpha), alpha
    )
    return outcome.span * below, outcome.span * above


def _open_margins(outcome: Outcome, arm: int, alpha: float) -> Interval:
    """Wilson's interval with no use for the range: on the side of the skew, variance grows with it.

    Each arm's variance is drawn toward the pooled one by a few pseudo-cases.
    """
    n, total = np.maximum(outcome.count[arm], 1), outcome.count.sum()
    freedom = (outcome.count - 1).clip(0).sum()
    pooled = (outcome.centred_squares.sum() + outcome.scale**2) / total
    if freedom >= _FEWEST_FREE and outcome.scatter.any():
        pooled = outcome.scatter.sum() / freedom
    lean = outcome.cubes.sum() / (outcome.scatter.sum() or 1)
    extra = max(normal_quantile(alpha) ** 2, 4)
    t = -special.stdtrit(n - 1 + extra, alpha / 2)
    square = t**2 * (outcome.scatter[arm] + extra * pooled) / (n - 1 + extra) / n
    below, above = (t**2 * max(sign * lean, 0) / 2 / n for sign in (-1, 1))
    return below + np.sqrt(square + below**2), above + np.sqrt(square + above**2)


def _effective_size(outcome: Outcome, arm: int, alpha: float) -> Array:
    """How many binary cases would be as informative as the arm's cases."""
    n = np.maximum(outcome.count[arm], 1)
    if outcome.binary:
        return n
    # Pseudo-cases at both ends keep a few equal values from passing for certainty.
    extra = normal_quantile(alpha) ** 2 / 2
    own = _share(outcome, arm)
    mean = (n * own + extra) / (n + 2 * extra)
    squares = outcome.scatter[arm] / outcome.span**2 + n * (own - mean) ** 2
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
        inside, outside = share, np.ones_like(share)
        for _ in range(50):
            middle = (inside + outside) / 2
            entropy = special.rel_entr(share, middle) + special.rel_entr(1 - share, 1 - middle)
            beyond = n * entropy > np.log(2 / alpha)
            inside, outside = np.where(beyond, inside, middle), np.where(beyond, middle, outside)
        return outside

    return 1 - upper(1 - mean), upper(mean)
