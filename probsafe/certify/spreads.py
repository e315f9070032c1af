"""The spread and the skewness of each sample's outcomes, in multiples of the outcome's scale.

A case's outcome counts as the two-point distribution with its sample's mean, variance and third
moment. For a binary outcome that is exact, and no result depends on the outcome's coding.
"""

from dataclasses import dataclass, fields

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import patterns
from probsafe.certify.bundles import stretches
from probsafe.study import OutcomeCells
from probsafe.study.samples import Samples

# A sample with fewer cases borrows the rest. At 20, a variance is known to within about a third.
_ENOUGH = 20
# A variance below this share of the mean square is rounding.
_NO_SPREAD = 1e-11


@dataclass(frozen=True, eq=False)
class Spreads:
    """Arrays [sample].

    Attributes
    ----------
    below, above
        How far the two points lie from the sample's mean. Their product is the variance.
    count
        The number of cases.
    unbiased_count
        The count that makes that variance unbiased: count × (1 − 1 / the cases that it rests on).
    down, up
        How far below and above the sample's mean a case that it has not seen would lie: at the
        two points of all the cases together.
    step
        The distance between those two points, times the share of the greatest possible variance
        that the cases have. It is the whole range for a two-valued outcome, and shrinks as values
        lie between.
    """

    below: Array
    above: Array
    count: Array
    unbiased_count: Array
    down: Array
    up: Array
    step: Array

    @classmethod
    def of(cls, cells: OutcomeCells, samples: Samples, extremes: tuple[float, float]) -> "Spreads":
        outcome = cells.outcome
        unit = outcome.scale
        n = samples.count
        deviation = (samples.mean - samples.pooled) / unit
        scatter = samples.scatter / unit**2
        third = samples.cubes / unit**3 + 3 * scatter * deviation + n * deviation**3
        # The sums [power, sample] of the deviations from the pooled mean, to the powers 0 to 3.
        powers = np.array([n, n * deviation, scatter + n * deviation**2, third])
        topped_up = _topped_up(cells, samples, powers)

        low, high = map(float, _two_points(powers.sum(axis=1)))
        if low * high:
            widest = (extremes[1] - samples.pooled) * (samples.pooled - extremes[0]) / unit**2
            step = (low + high) * min(1, low * high / widest)
        else:
            # All cases are equal, so only the range says where another could lie.
            ends = np.array([samples.pooled - outcome.low, outcome.high - samples.pooled])
            low, high = np.where(np.isinf(ends), 1, ends / unit).tolist()
            step = low + high
        return cls(
            *_two_points(topped_up),
            count=n,
            unbiased_count=n * (1 - 1 / topped_up[0].clip(2)),
            down=(low + deviation).clip(0, low + high),
            up=(high - deviation).clip(0, low + high),
            step=np.full(len(n), step),
        )

    def where(self, keep: Array, other: "Spreads") -> "Spreads":
        """These for the samples in `keep`, and `other`'s for the rest."""
        pairs = ((getattr(self, each.name), getattr(other, each.name)) for each in fields(self))
        return Spreads(*(np.where(keep, mine, theirs) for mine, theirs in pairs))


def _topped_up(cells: OutcomeCells, samples: Samples, powers: Array) -> Array:
    """`powers`, brought up to enough cases.

    A small sample takes the nearest cases of its action along the score. If those are still too
    few, it adds a share of the other small samples of its action, and then of all cases.
    """
    order, stretch = stretches(cells)
    along = np.lexsort((np.argsort(order)[samples.cell], samples.action))
    run = patterns([samples.action[along], stretch[samples.cell][along]], len(along))[1]
    sums = np.c_[np.zeros(4), powers[:, along].cumsum(axis=1)]
    cases = sums[0]
    ends = np.r_[0, np.bincount(run, samples.count[along]).cumsum()]
    middle = (cases[:-1] + cases[1:]) / 2
    start = np.maximum(np.minimum(middle - _ENOUGH / 2, ends[run + 1] - _ENOUGH), ends[run])
    stop = np.minimum(start + _ENOUGH, ends[run + 1])
    near = np.empty(powers.shape)
    near[:, along] = [np.interp(stop, cases, each) - np.interp(start, cases, each) for each in sums]

    small = samples.count < _ENOUGH
    topped_up = np.where(small, near, powers)
    action = np.where(samples.treated, samples.action, cells.baseline[samples.cell])
    kind = samples.treated * cells.shape[1] + action
    alike = np.array([np.bincount(kind, each * small)[kind] for each in powers])
    for pool in (alike, powers.sum(axis=1, keepdims=True)):
        lacking = _ENOUGH - topped_up[0]
        topped_up = topped_up + pool * (lacking / pool[0].clip(1)).clip(0, 1)
    return topped_up


def _two_points(powers: Array) -> tuple[Array, Array]:
    """How far below and above its mean a two-point distribution with these sums of powers lies.

    The two distances have the variance as their product, and differ by the third central moment
    over the variance.
    """
    mean, square, cube = powers[1:] / powers[0]
    variance = square - mean**2
    varies = variance > _NO_SPREAD * square + 1e-24
    skew = (cube - 3 * mean * square + 2 * mean**3) / np.where(varies, variance, 1) / 2
    half = np.sqrt(skew**2 + variance.clip(0))
    return (half - skew) * varies, (half + skew) * varies
