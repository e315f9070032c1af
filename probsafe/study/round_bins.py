"""Bins with round edges: fine near today's cutoffs, and coarser far away."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from criteria.protocol import Array

MOST_UNBINNED = 30
# Across the middle nine tenths of the cases: the finest bins, and those of a column with no cutoff.
_FINEST, _PLAIN = 50, 4
_FEWEST_CASES = 10
# A width is used up to this many of the next width from a cutoff.
_RUN = 4


def round_edges(values: Array, cases: Array, cuts: Array) -> Array:
    """Edges for the distinct, ascending `values`, each of which `cases` hold."""
    least, most = float(values[0]), float(values[-1])
    low, high = values[cases.cumsum().searchsorted(np.array([0.05, 0.95]) * cases.sum())]
    spread, cuts = float(high - low) or most - least, cuts[(least <= cuts) & (cuts <= most)]
    parts = min(_FINEST, max(_PLAIN, cases.sum() / _FEWEST_CASES)) if len(cuts) else _PLAIN
    widths = _round_numbers(max(spread / parts / 1.5, np.diff(values).min() * 0.999))
    centres = cuts if len(cuts) else np.linspace(low, high, _PLAIN + 1)
    (width, digits), covered, edges = next(widths), -np.inf, []
    for wider, fewer in widths:
        steps = np.arange(-3 * _RUN, 3 * _RUN + 1)
        own = np.unique((np.round(centres[:, None] / width) + steps) * width).round(digits)
        away = np.abs(own[:, None] - centres).min(axis=1)
        edges.append(own[(covered + width / 2 < away) & (away <= _RUN * wider)])
        if (covered := _RUN * wider) > most - least:
            break
        width, digits = wider, fewer
    inner = np.unique(np.concatenate(edges)) + 0.0
    return np.r_[least, inner[(least < inner) & (inner < most)], np.nextafter(most, np.inf)]


def _round_numbers(least: float) -> Iterator[tuple[float, int]]:
    """1, 2, 5, 10, 20 and so on, from `least` up, each with its number of decimals."""
    for power in count(int(np.floor(np.log10(least)))):
        yield from ((n * 10.0**power, -power) for n in (1, 2, 5) if n * 10.0**power >= least)
