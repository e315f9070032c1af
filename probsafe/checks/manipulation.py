"""Whether the density of the score jumps at a cutoff, in the spirit of McCrary (2008).

The curve of `windows` is the log of the number of cases. Its variance is Poisson's, times a
dispersion that is measured beside the windows, since many an honest score is lumpy: sums of
points, dates, and scores that a whole school shares.

A score with few values has no room for those windows. There the test is for the zigzag that pushed
cases leave: a dip on one side of the cutoff, and a peak on the other.
"""

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe._support.values import patterns
from probsafe.checks.cutoffs import Cutoff, families, text_of
from probsafe.checks.record import Check
from probsafe.checks.windows import Jump, clearest, contrast, sums, widths
from probsafe.remarks.checks import DensityJump, NothingFound
from probsafe.study import Study

LEVEL = 0.05
# A jump in the log density that the curve's own shape may cause, however many cases.
_HARMLESS = 0.03
# The test's two windows stay in the nearer half of each side, away from a skewed score's end.
_REACH = 4
# The dispersion is measured in windows this many times narrower.
_FINER = 4
_FEWEST_CASES = 40
# Clusters share a score if this share of the pairs of cases in one also share a cell.
_SHARING = 0.8
# Each leg of a zigzag must change the count by more than this factor.
_LEG = 1.1
# The values on each side in which to look for other dips.
_ZIGZAG_VALUES = 10

_Test = tuple[float, tuple[float, float]]


def manipulation(study: Study, column: str, cutoffs: list[Cutoff]) -> Check | None:
    """None if there are too few cases or values to tell."""
    lump = _lump(study)
    tests = []
    for family, share in families(cutoffs):
        if test := density_test(family, lump):
            p_value, beside = test
            tests.append((p_value / share, beside, family))
    if not tests:
        return None
    p_value, (below, above), family = min(tests, key=lambda test: test[0])
    donut = study.roles.donut
    if p_value >= LEVEL:
        allowing = "" if donut is None else "donut"
        return Check("manipulation", True, NothingFound("manipulation", allowing))
    is_todays = any(cutoff.is_todays for cutoff in family)
    counts = (round(below), round(above))
    finding = DensityJump(column, text_of(family), *counts, is_todays, donut if is_todays else None)
    return Check("manipulation", False, finding)


def _lump(study: Study) -> float:
    """How many cases fall on one score together: a cluster's, if clusters mostly share a cell."""
    tally = study.sampler.tally
    if (labels := tally.keys.get(("cluster", ""))) is None:
        return 1.0
    # Σ size² counts the pairs of cases that share a cluster, and then its cell too.
    in_cluster, in_cell = (
        (np.bincount(patterns(keys, len(labels))[1], tally.cases) ** 2).sum()
        for keys in ([labels], [labels, tally.cell])
    )
    return float(in_cell / tally.cases.sum()) if in_cell > _SHARING * in_cluster else 1.0


def density_test(family: list[Cutoff], lump: float = 1.0) -> _Test | None:
    """The p-value of a jump at these cutoffs, and the cases just below and just above them.

    `lump` cases count as one.
    """
    jumps = [jump for width, near in widths(family, _REACH) if (jump := _jump(near, width, lump))]
    if jumps:
        p_value, jump = clearest(jumps, _HARMLESS)
        return p_value, (jump.below, jump.above)
    return _zigzag(family, lump)


def _zigzag(family: list[Cutoff], lump: float) -> _Test | None:
    """The test for a zigzag across the cutoff, on a score with few values.

    No density with one peak has a zigzag. One that has a dip elsewhere too is lumpy by nature, so
    nothing can be told.
    """
    if not family[0].in_steps or min(cutoff.reach for cutoff in family) < 2:
        return None
    side = _ZIGZAG_VALUES
    cases, counts, _ = _counts(family, np.arange(side + 1), lump)
    if not cases[side - 2 : side + 2].all():
        return None
    # The binomial chance that a value holds so many more than its neighbour, were the ratio _LEG.
    rises = special.betainc(counts[1:] + 1e-9, counts[:-1] + 1, _LEG / (1 + _LEG))
    falls = special.betainc(counts[:-1] + 1e-9, counts[1:] + 1, _LEG / (1 + _LEG))
    dips = np.flatnonzero((falls[:-1] < LEVEL) & (rises[1:] < LEVEL)) + 1
    if not np.isin(dips, [side - 1, side]).all():
        return None
    across = side - 1
    pushed_up = max(falls[across - 1], rises[across], falls[across + 1])
    pushed_down = max(rises[across - 1], falls[across], rises[across + 1])
    return 2 * float(min(pushed_up, pushed_down)), (cases[side - 1], cases[side])


def _counts(family: list[Cutoff], edges: Array, lump: float) -> tuple[Array, Array, Array]:
    """The windows' cases, their weighted counts scaled to be Poisson-like, and their centres."""
    cases, weight, squares = sums(
        family, edges, lambda cutoff: cutoff.rows[["cases", "weight", "squares"]].to_numpy().T
    )
    rim = np.mean([cutoff.rim for cutoff in family])
    middles = rim + (edges[:-1] + edges[1:]) / 2
    counts = weight * weight.sum() / max(squares.sum(), 1e-300) / lump
    return cases, counts, np.r_[-middles[::-1], middles]


def _jump(family: list[Cutoff], width: float, lump: float) -> Jump | None:
    reach = min(cutoff.reach for cutoff in family)
    # A score's last value often holds all that lie beyond, so it stays out of the windows.
    if family[0].in_steps and reach <= 2 * width:
        return None
    cases, counts, centres = _counts(family, width * np.arange(3), lump)
    if counts.sum() < _FEWEST_CASES:
        return None
    dispersion, freedom = _dispersion(family, width, reach, lump)
    if freedom < 2:
        return None
    weights = contrast(centres)
    # With no jump, the inner windows expect about their mean. Their own counts could be 0.
    expected = np.r_[counts[0], [counts[1:3].mean()] * 2, counts[3]]
    error = np.sqrt(dispersion * (weights**2 / (expected + 0.5)).sum())
    return Jump(float(weights @ np.log(counts + 0.5)), error, freedom, cases[1], cases[2])


def _dispersion(family: list[Cutoff], width: float, reach: float, lump: float) -> tuple[float, int]:
    """Pearson's dispersion, at least 1, around a log-parabola with a jump; and its freedom.

    The inner windows stay out of it, since they are what manipulation would disturb.
    """
    narrow = width / _FINER
    end = _REACH * width
    if family[0].in_steps:
        narrow = max(narrow // 1, 1)
        end = min(width + (_REACH - 1) * _FINER * narrow, reach)
    edges = np.arange(width, end + narrow / 100, narrow)
    _, counts, centres = _counts(family, edges, lump)
    design = np.c_[centres > 0, np.vander(centres / centres.max(), 3)]
    freedom = len(counts) - design.shape[1]
    if freedom < 1:
        return 1.0, 0
    # Poisson regression, by iteratively reweighted least squares.
    fitted = (counts + counts.mean() + 0.1) / 2
    for _ in range(8):
        root = np.sqrt(fitted)
        working = np.log(fitted) + (counts - fitted) / fitted
        slopes = np.linalg.lstsq(design * root[:, None], working * root, rcond=None)[0]
        fitted = np.exp((design @ slopes).clip(-20, 40))
    pearson = ((counts - fitted) ** 2 / fitted.clip(0.5)).sum()
    return max(1.0, pearson / freedom), freedom
