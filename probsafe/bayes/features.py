"""Functions of the covariates, from which the prior builds its curves. Bins play no part.

A numeric covariate, mapped to t in [0, 1], gives the line t and the waves (2 / k)^decay cos(πkt),
for k = 2, 3, .... A text covariate gives one indicator for each level. Each is centred over cases.

Far values would crowd all other cases into a corner of [0, 1], where no wave can bend. So the waves
follow t̃, for which far values are first drawn in, and t̃ − t is one more slope.

A wave has much curvature for its height, so a limit on curvature leaves the waves almost flat. A
prior that is cut off at a class's walls therefore also gets a parabola and a cubic, the "bends".
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from criteria.protocol import Array
from probsafe._support.values import sorted_codes
from probsafe.identify.fences import fences_of
from probsafe.study import Cells

# These bound the sampler's work. What is finer is left to each cell's noise.
_MOST_WAVES = 24
_MOST_LEVELS = 100
_MOST_INTERACTIONS = 64
# Weights. A line rises by 2 over its range, so that it reaches ±1, and two levels differ as much.
_LINE = 2.0
_LEVEL = 2**0.5
_WAVE = 0.5
_INTERACTION = 0.5
_ALONG_THE_RULE = 3.0
_DECAY = 2.0
# Cutting a prior off at walls tilts it once for every free wave, so the waves then fade faster.
_DECAY_BETWEEN_WALLS = 3.0
# The heights of Legendre's polynomials, by degree. Each then spans about as much as the first wave.
_BENDS = {2: 1.5, 3: 0.75}


class Block(NamedTuple):
    """Features [cell, term] whose coefficients' standard deviation is in proportion to `weight`."""

    kind: str
    values: Array
    weight: float
    terms: list[str]


def blocks(cells: Cells, between_walls: bool) -> list[Block]:
    """A "level", each covariate's "slope" and "curve", and a "curve" for each pair of them."""
    decay = _DECAY_BETWEEN_WALLS if between_walls else _DECAY
    axes = [axis for name in cells.columns if (axis := _axis(cells, name, decay))]
    listed = [Block("level", np.ones((len(cells), 1)), 1.0, ["level"])]
    for axis in axes:
        bends = [axis.bends] if between_walls else []
        # The covariates share one variance between them.
        for block in (axis.slope, axis.far, axis.curve, *bends):
            listed.append(block._replace(weight=block.weight / len(axes) ** 0.5))
    if len(axes) > 1:
        listed.append(_along_the_rule(cells, axes))
        listed += _interactions(axes)
    return [block for block in listed if block.values.size]


def spacing(cells: Cells) -> float:
    """The distance between neighbours on the finest numeric covariate, as a share of its range."""
    levels = [len(np.unique(column)) for column in cells.columns.values() if column.dtype != object]
    return 1 / (max([2, *levels]) - 1)


class _Axis(NamedTuple):
    """One covariate's features. `sizes` [term] ranks them, for choosing among interactions."""

    slope: Block
    curve: Block
    sizes: Array
    #: t̃ − t, if any value is far. It bends, so a class limits it apart from the line.
    far: Block
    bends: Block

    @property
    def weighted(self) -> Array:
        return np.c_[self.slope.weight * self.slope.values, self.curve.weight * self.curve.values]

    @property
    def terms(self) -> list[str]:
        return self.slope.terms + self.curve.terms


def _axis(cells: Cells, name: str, decay: float) -> _Axis | None:
    values = cells.means[name]
    levels, codes = sorted_codes(cells.columns[name])
    is_text = values.dtype == object
    if len(levels) == 1 or (is_text and len(levels) > _MOST_LEVELS):
        return None

    def centred(features: Array) -> Array:
        return features - np.average(features, axis=0, weights=cells.sizes)

    empty = Block("curve", np.empty((len(cells), 0)), _WAVE, [])
    if is_text:
        indicators = centred(np.eye(len(levels))[codes])
        slope = Block("slope", indicators, _LEVEL, [f"{name} = {level}" for level in levels])
        return _Axis(slope, curve=empty, sizes=np.ones(len(levels)), far=empty, bends=empty)
    ends = np.array([cells.columns[name].min(), cells.upper_edges.get(name, values).max()], float)
    fences = fences_of(cells, name)
    place = _between(values, ends)
    near_place = _between(fences.drawn_in(values * 1.0), fences.drawn_in(ends))
    far = empty
    if ends[0] < fences.low or fences.high < ends[1]:
        far = Block("slope", centred((near_place - place)[:, None]), _LINE, [f"{name}, far values"])
    frequencies = np.arange(2, min(len(levels), _MOST_WAVES + 2))
    heights = (2 / frequencies) ** decay
    waves = centred(heights * np.cos(np.pi * np.outer(near_place, frequencies)))
    degrees = [degree for degree in _BENDS if degree < len(levels)]
    bends = legvander(2 * near_place - 1, max(_BENDS))[:, degrees] * [_BENDS[k] for k in degrees]
    return _Axis(
        Block("slope", centred(place[:, None]), _LINE, [name]),
        Block("curve", waves, _WAVE, [f"{name}, wave {k}" for k in frequencies]),
        np.r_[1, _WAVE * heights],
        far,
        Block("curve", centred(bends), _WAVE, [f"{name}, degree {k}" for k in degrees]),
    )


def _between(values: Array, ends: Array) -> Array:
    return (values - ends[0]) / (ends[1] - ends[0])


def _along_the_rule(cells: Cells, axes: list[_Axis]) -> Block:
    """The linear fit to today's action.

    Today's rule mostly follows risk. A prior that doubted a trend along it would read that trend as
    an effect (Hahn, Murray and Carvalho 2020).
    """
    slopes = np.hstack([block.values for axis in axes for block in (axis.slope, axis.far)])
    fit = np.linalg.lstsq(np.c_[slopes, np.ones(len(cells))], cells.baseline)[0][:-1]
    along = slopes @ fit[:, None] / (cells.shape[1] - 1)
    return Block("slope", along, _ALONG_THE_RULE, ["today's rule"])


def _interactions(axes: list[_Axis]) -> list[Block]:
    """The largest products of two covariates' features. Ties at the limit are all left out."""
    pairs = list(combinations(axes, 2))
    sizes = [np.outer(first.sizes, second.sizes) for first, second in pairs]
    descending = np.sort(np.concatenate([np.zeros(1), *map(np.ravel, sizes)]))[::-1]
    least = descending[: _MOST_INTERACTIONS + 1][-1] * (1 + 1e-9)
    listed = []
    for (first, second), size in zip(pairs, sizes, strict=True):
        left, right = np.nonzero(size > least)
        products = first.weighted[:, left] * second.weighted[:, right]
        terms = [f"{first.terms[i]} × {second.terms[j]}" for i, j in zip(left, right, strict=True)]
        listed.append(Block("curve", products, _INTERACTION / len(pairs) ** 0.5, terms))
    return listed
