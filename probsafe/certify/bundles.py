"""Bundles of changes that share one program for their weights, so that fine bins stay cheap."""

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import patterns
from probsafe.study import Cells

_PIECES, _MOST_APART = 8, 300


def line_of(cells: Cells) -> tuple[Array, Array]:
    """The cells in order along the score, and each cell's line.

    The score is the numeric covariate with the most values. A line holds neighbours along it that
    get one action today. Where no covariate stands out, each cell is a line of its own.
    """
    levels = {n: len(np.unique(v)) for n, v in cells.columns.items() if v.dtype != object}
    finest = [name for name, count in levels.items() if count == max(levels.values())]
    if len(finest) != 1:
        return np.arange(len(cells)), np.arange(len(cells))
    lines = cells.lines(finest[0])
    order = np.concatenate(lines)
    starts = np.diff(cells.baseline[order], prepend=-1) != 0
    starts[np.cumsum([len(line) for line in lines[:-1]], dtype=int)] = True
    line = np.empty(len(cells), dtype=int)
    line[order] = starts.cumsum() - 1
    return order, line


def bundles(cells: Cells, taken: Array | None, most: int, *, apart: bool) -> Array:
    """Each entry's bundle [cell, action], or -1 for an entry that needs no weights.

    `taken` [rule, entry] says which changes each rule makes, where the rules are listed. There are
    about `most` bundles at most. `apart` asks for each change to have its own, if they are few.
    """
    needed = ~cells.observed if taken is None else taken.any(axis=0).reshape(cells.shape)
    cell, action = np.nonzero(needed)
    found = np.full(cells.shape, -1)
    if not len(cell):
        return found
    move = cells.baseline[cell] * cells.shape[1] + action
    piece = cell if apart and len(cell) <= min(most, _MOST_APART) else _pieces(cells)[cell]
    label = patterns([move, piece], len(cell))[1]
    if label.max() >= most:
        label = patterns([move, label * most // (label.max() + 1)], len(cell))[1]
    if taken is not None:
        # Changes that every rule makes together lose nothing by sharing.
        packed = np.packbits(taken[:, needed.ravel()], axis=0).T
        together = np.unique([own.tobytes().hex() for own in packed], return_inverse=True)[1]
        label = together if together.max() <= label.max() else label
    found[cell, action] = label
    return found


def neighbourhoods(cells: Cells, cell: Array, bundle: Array, cases: float) -> Array:
    """Part the changes, given by `cell` and `bundle`, into runs of at least about `cases` cases."""
    order, line = line_of(cells)
    stretch = patterns([bundle, line[cell]], len(cell))[1]
    along = np.lexsort((np.argsort(order)[cell], stretch))
    n, total = cells.n[cell], np.bincount(stretch, cells.n[cell])
    before = np.empty(len(cell))
    before[along] = n[along].cumsum() - n[along] / 2
    place = (before - (total.cumsum() - total)[stretch]) / total[stretch]
    runs = np.maximum(np.floor(total / max(cases, 1) + 1e-3), 1)
    return patterns([stretch, np.floor(place * runs[stretch])], len(cell))[1]


def _pieces(cells: Cells) -> Array:
    """Cut each long line into pieces, which are shortest where today's action changes."""
    order, line = line_of(cells)
    lines = np.split(order, np.flatnonzero(np.diff(line[order])) + 1)
    piece = np.empty(len(cells), dtype=int)
    for index, members in enumerate(lines):
        own = np.arange(len(members))
        if len(members) > _PIECES:
            n = cells.n[members]
            place = (n.cumsum() - n / 2) / n.sum()
            today = cells.baseline[members[0]]
            below, above = (
                0 <= other < len(lines) and cells.baseline[lines[other][0]] != today
                for other in (index - 1, index + 1)
            )
            if below and above:
                place = np.arccos(1 - 2 * place) / np.pi
            elif below or above:
                place = np.sqrt(place if below else 1 - place)
            own = (place * _PIECES).astype(int)
        piece[members] = index * _PIECES + own
    return piece
