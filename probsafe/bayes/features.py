"""Functions of the covariates, from which the prior builds its curves. Bins play no part."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import sorted_codes
from probsafe.study import Cells

_MOST_WAVES, _MOST_LEVELS, _MOST_INTERACTIONS = 24, 100, 64


class Block(NamedTuple):
    """Features [cell, feature] whose weights are independent standard normals."""

    kind: str
    values: Array


class _Axis(NamedTuple):
    """One covariate's features, of which the first `slopes` do not curve, and their sizes."""

    values: Array
    sizes: Array
    slopes: int


def blocks(cells: Cells, decay: float) -> list[Block]:
    """A "level", each covariate's "slope" and "curve", and a "curve" for each pair of them.

    A curve's cosines shrink with their frequency to the power `decay`.
    """
    axes = [axis for name in cells.columns if (axis := _axis(cells, name, decay))]
    found, share = [Block("level", np.ones((len(cells), 1)))], max(len(axes), 1) ** -0.5
    for axis in axes:
        slope, curve = np.split(share * axis.values * axis.sizes, [axis.slopes], axis=1)
        found += [Block("slope", slope), Block("curve", curve)]
    if len(axes) > 1:
        # Today's rule mostly follows risk. A prior that doubted a trend along it would read that
        # trend as an effect (Hahn, Murray and Carvalho 2020).
        slopes = np.hstack([axis.values[:, : axis.slopes] for axis in axes])
        along = np.linalg.lstsq(np.c_[slopes, np.ones(len(cells))], cells.baseline)[0][:-1]
        found.append(Block("slope", 3 * slopes @ along[:, None] / (cells.shape[1] - 1)))
    pairs = [(a, b, np.outer(a.sizes, b.sizes)) for a, b in combinations(axes, 2)]
    sizes = np.sort(np.concatenate([np.zeros(1), *(own.ravel() for *_, own in pairs)]))[::-1]
    least = sizes[: _MOST_INTERACTIONS + 1][-1] * (1 + 1e-9)
    for first, second, size in pairs:
        i, j = np.nonzero(size > least)
        products = first.values[:, i] * second.values[:, j] * size[i, j]
        found.append(Block("curve", 0.5 * products / len(pairs) ** 0.5))
    return [block for block in found if block.values.size]


def spacing(cells: Cells) -> float:
    """The distance between neighbours on the finest numeric covariate, as a share of its range."""
    levels = [len(np.unique(own)) for own in cells.columns.values() if own.dtype != object]
    return 1 / (max([2, *levels]) - 1)


def _axis(cells: Cells, name: str, decay: float) -> _Axis | None:
    """A line and cosines, or for text one feature a level."""
    values = cells.means[name]
    levels, codes = sorted_codes(cells.columns[name])
    if len(levels) == 1 or (values.dtype == object and len(levels) > _MOST_LEVELS):
        return None
    if values.dtype == object:
        features, slopes = 2**0.5 * np.eye(len(levels))[codes], len(levels)
        sizes = np.ones(slopes)
    else:
        start = float(cells.columns[name].min())
        place = (values - start) / (float(cells.upper_edges.get(name, values).max()) - start)
        waves = np.arange(2, min(len(levels), _MOST_WAVES + 2))
        features, slopes = np.c_[2 * place, np.cos(np.pi * np.outer(place, waves))], 1
        sizes = np.r_[1, 0.5 * (2 / waves) ** decay]
    return _Axis(features - np.average(features, axis=0, weights=cells.sizes), sizes, slopes)
