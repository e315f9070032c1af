"""Bundles of changes that share one program for their weights, so that fine bins stay cheap.

A change gives one cell another action than today's. How changes are bundled affects only how tight
the bound is, and never whether it holds.
"""

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import patterns
from probsafe.study import Cells

# Each stretch of a score is cut into this many pieces. More bought no gain in the benchmarks.
_PIECES = 8
# Up to this many changes, a program for each takes a few seconds at most.
_MOST_APART = 300


def stretches(cells: Cells) -> tuple[Array, Array]:
    """The cells in order along the score, and each cell's stretch.

    The score is the numeric covariate with the most values. A stretch holds neighbours along it
    that get one action today. Where no covariate stands out, each cell is a stretch of its own.
    """
    numeric = {name: values for name, values in cells.columns.items() if values.dtype != object}
    levels = {name: len(np.unique(values)) for name, values in numeric.items()}
    finest = [name for name, count in levels.items() if count == max(levels.values())]
    if len(finest) != 1:
        return np.arange(len(cells)), np.arange(len(cells))
    lines = cells.lines(finest[0])
    order = np.concatenate(lines)
    starts = np.diff(cells.baseline[order], prepend=-1) != 0
    starts[np.cumsum([len(line) for line in lines[:-1]], dtype=int)] = True
    stretch = np.empty(len(cells), dtype=int)
    stretch[order] = starts.cumsum() - 1
    return order, stretch


def bundles(cells: Cells, taken: Array | None, most: int, *, apart: bool) -> Array:
    """Each entry's bundle [cell, action], or -1 for an entry that needs no weights.

    `taken` [rule, entry] says which changes each rule makes, where the rules are listed. There are
    about `most` bundles at most. `apart` asks for each change to have its own, if they are few.
    """
    needed = ~cells.today if taken is None else taken.any(axis=0).reshape(cells.shape)
    cell, action = np.nonzero(needed)
    bundle = np.full(cells.shape, -1)
    if not len(cell):
        return bundle

    def grouped(*keys: Array) -> Array:
        return patterns(keys, len(cell))[1]

    # A bundle's changes go from one action to another, and the data show the same of the two.
    today = cells.baseline[cell]
    kind = grouped(today, action, cells.observed[cell, today], cells.observed[cell, action])
    if apart and len(cell) <= min(most, _MOST_APART):
        label = grouped(kind, cell)
    else:
        label = grouped(kind, _pieces(cells)[cell])
    if label.max() >= most:
        label = grouped(kind, label * most // (label.max() + 1))
    if taken is not None:
        # Changes that every rule makes together lose nothing by sharing.
        rules = np.packbits(taken[:, needed.ravel()], axis=0).T
        together = grouped(np.array([each.tobytes().hex() for each in rules]), kind)
        if together.max() <= label.max():
            label = together
    bundle[cell, action] = label
    return bundle


def neighbourhoods(cells: Cells, cell: Array, bundle: Array, cases: float) -> Array:
    """Part the changes, given by `cell` and `bundle`, into runs of at least about `cases` cases."""
    order, stretch = stretches(cells)
    part = patterns([bundle, stretch[cell]], len(cell))[1]
    along = np.lexsort((np.argsort(order)[cell], part))
    n = cells.n[cell]
    total = np.bincount(part, n)
    middle = np.empty(len(cell))
    middle[along] = n[along].cumsum() - n[along] / 2
    # How far through its part's cases each change lies, from 0 to 1.
    place = (middle - (total.cumsum() - total)[part]) / total[part]
    runs = np.maximum(np.floor(total / max(cases, 1) + 1e-3), 1)
    return patterns([part, np.floor(place * runs[part])], len(cell))[1]


def _pieces(cells: Cells) -> Array:
    """Cut each long stretch into pieces, which are shortest where today's action changes."""
    order, stretch = stretches(cells)
    runs = np.split(order, np.flatnonzero(np.diff(stretch[order])) + 1)
    actions = [cells.baseline[members[0]] for members in runs]
    piece = np.empty(len(cells), dtype=int)
    for index, members in enumerate(runs):
        position = np.arange(len(members))
        if len(members) > _PIECES:
            n = cells.n[members]
            place = (n.cumsum() - n / 2) / n.sum()
            cutoff_below = index > 0 and actions[index - 1] != actions[index]
            cutoff_above = index + 1 < len(runs) and actions[index + 1] != actions[index]
            if cutoff_below and cutoff_above:
                place = np.arccos(1 - 2 * place) / np.pi
            elif cutoff_below:
                place = np.sqrt(place)
            elif cutoff_above:
                place = np.sqrt(1 - place)
            position = (place * _PIECES).astype(int)
        piece[members] = index * _PIECES + position
    return piece
