"""Bins with round edges: fine near today's cutoffs, and coarser far away."""

from collections.abc import Iterator
from itertools import count, pairwise

import numpy as np

from criteria.protocol import Array
from probsafe.study.assignment_edges import roundest

MOST_UNBINNED = 30
# Across the middle nine tenths of the cases: the finest bins, and those of a column with no cutoff.
_FINEST = 50
_PLAIN = 4
_FEWEST_CASES = 10
# A width is used up to this many of the next width from a cutoff.
_RUN = 4
# A score counts as skewed if a bin beside a cutoff, or any bin, holds this share of the cases.
_CROWDED_BESIDE = 0.15
_CROWDED = 0.5
# Its bins are then halved until they hold from the first share, at a cutoff, to the second.
_SHARES = (0.03, 0.25)


def round_edges(values: Array, cases: Array, cuts: Array, *, above: bool) -> Array:
    """Edges for the distinct, ascending `values`, each of which `cases` hold.

    With `above`, a bin is going to hold its upper edge.
    """
    values = values.astype(float)
    cuts = cuts[(values[0] <= cuts) & (cuts <= values[-1])]
    inner = _by_width(values, cases, cuts)
    inner = np.union1d(inner, _by_share(values, cases, cuts, inner, above))
    inner = inner[(values[0] < inner) & (inner < values[-1])]
    return np.r_[values[0], inner, np.nextafter(values[-1], np.inf)]


def _by_width(values: Array, cases: Array, cuts: Array) -> Array:
    """Edges whose spacing grows with the distance from the nearest cut."""
    span = float(values[-1] - values[0])
    low, high = values[cases.cumsum().searchsorted(np.array([0.05, 0.95]) * cases.sum())]
    spread = float(high - low) or span
    if len(cuts):
        centres = cuts
        parts = min(_FINEST, max(_PLAIN, cases.sum() / _FEWEST_CASES))
    else:
        centres = np.linspace(low, high, _PLAIN + 1)
        parts = _PLAIN
    widths = _round_numbers(max(spread / parts / 1.5, np.diff(values).min() * 0.999))
    steps = np.arange(-3 * _RUN, 3 * _RUN + 1)
    width, digits = next(widths)
    covered = -np.inf
    edges = []
    for wider, fewer_digits in widths:
        grid = np.unique((np.round(centres[:, None] / width) + steps) * width).round(digits)
        away = np.abs(grid[:, None] - centres).min(axis=1)
        edges.append(grid[(covered + width / 2 < away) & (away <= _RUN * wider)])
        covered = _RUN * wider
        if covered > span:
            break
        width = wider
        digits = fewer_digits
    # Adding 0 turns -0.0 into 0.0.
    return np.unique(np.concatenate(edges)) + 0.0


def _by_share(values: Array, cases: Array, cuts: Array, edges: Array, above: bool) -> list[float]:
    """Further edges for a skewed score, on which equal widths leave a bin crowded."""
    below = np.r_[0, cases.cumsum()] / cases.sum()
    at_cuts = values.searchsorted(cuts)
    at_edges = values.searchsorted(edges, "right" if above else "left")
    starts = np.unique(np.r_[0, at_edges, at_cuts, len(values)])
    least_share = max(_SHARES[0], 4 * _FEWEST_CASES / cases.sum())
    share = np.diff(below[starts])
    is_beside = np.isin(starts[:-1], at_cuts) | np.isin(starts[1:], at_cuts)
    is_crowded = share > np.where(is_beside, _CROWDED_BESIDE, _CROWDED)
    if not (is_crowded & (share > 2 * least_share) & (np.diff(starts) > 1)).any():
        return []

    added = []
    bins = list(pairwise(starts))
    while bins:
        start, end = bins.pop()
        # The share of the cases that lie between the bin and the nearest cut.
        between = np.abs(below[[start, end]][:, None] - below[at_cuts]).min(initial=1)
        most_share = max(least_share, min(between, _SHARES[1]))
        if end - start < 2 or below[end] - below[start] <= most_share:
            continue
        # Any place in the middle half of the bin's cases will do, so take the roundest.
        quartiles = below[start] + np.array([0.25, 0.75]) * (below[end] - below[start])
        first = int(np.clip(below.searchsorted(quartiles[0]) - 1, start, end - 2))
        last = int(np.clip(below.searchsorted(quartiles[1]) - 1, first + 1, end - 1))
        edge = roundest(float(values[first]), float(values[last]), above)
        middle = int(values.searchsorted(edge))
        added.append(float(np.nextafter(edge, -np.inf)) if above else edge)
        bins += [(start, middle), (middle, end)]
    return added


def _round_numbers(least: float) -> Iterator[tuple[float, int]]:
    """1, 2, 5, 10, 20 and so on, from `least` up, each with its number of decimals."""
    for power in count(int(np.floor(np.log10(least)))):
        yield from ((n * 10.0**power, -power) for n in (1, 2, 5) if n * 10.0**power >= least)
