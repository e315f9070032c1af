"""Distances between cells."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import checked_among, checked_number, numbers_in, patterns
from probsafe.study import Cells

Scale = float | Mapping[str, float] | None
# The most numbers in one working array.
_BLOCK = 4_000_000
# Off a grid, this many of a cell's nearest cells are tried as lying between it and another.
_NEAREST = 16
_MOST_PAIRED = 2000
# Up to this many points, to the power of their axes, all pairs are quicker than halving.
_FEW_PER_AXIS = 8
# NumPy limits the dimensions of an array.
_MOST_AXES = 24


def checked_scale(scale: Scale) -> Scale:
    if isinstance(scale, Mapping):
        return {name: checked_number(f"scale[{name!r}]", s, 1e-300) for name, s in scale.items()}
    return None if scale is None else checked_number("scale", scale, 1e-300)


def unit_of(name: str, scale: Scale) -> float:
    """The difference in one covariate that counts as a distance of 1."""
    if isinstance(scale, Mapping):
        return scale.get(name, 1)
    return scale or 1


@dataclass(frozen=True, eq=False)
class Geometry:
    """Cells as `points` [cell, axis], in `strata` between which nothing is borrowed.

    A binned cell's cases lie within `radii` [cell, axis] of its point. The distance between two
    cells is that of their points plus both radii, so it holds for any two of their cases.
    """

    axes: tuple[str, ...]
    points: Array
    radii: Array
    strata: list[Array]

    @classmethod
    def of(cls, cells: Cells, scale: Scale, within: tuple[str, ...], purpose: str) -> "Geometry":
        for name in (*within, *(scale if isinstance(scale, Mapping) else ())):
            checked_among("`within` or `scale`", name, "study's covariates", cells.columns)
        if binned := [name for name in within if name in cells.upper_edges]:
            raise ValueError(
                f"`within` cannot hold {binned[0]!r}, which is binned: the cases of one bin differ "
                "in it, and would count as equal. Take it out of `within` and give it a `scale`, "
                "or make its bins a column of their own if effects are the same throughout each."
            )
        axes = tuple(name for name in cells.columns if name not in within)
        points = np.zeros((len(cells), max(len(axes), 1)))
        radii = np.zeros(points.shape)
        for axis, name in enumerate(axes):
            unit = unit_of(name, scale)
            points[:, axis] = numbers_in(cells.midpoints, name, purpose) / unit
            if name in cells.upper_edges:
                radii[:, axis] = (cells.upper_edges[name] - cells.columns[name]) / 2 / unit
        stratum = patterns([cells.columns[name] for name in within], len(cells))[1]
        order = np.lexsort((*points.T[::-1], stratum))
        return cls(
            axes, points, radii, np.split(order, np.flatnonzero(np.diff(stratum[order])) + 1)
        )

    @classmethod
    def unrelated(cls, size: int) -> "Geometry":
        """Cells between which nothing is borrowed."""
        return cls((), np.zeros((size, 1)), np.zeros((size, 1)), [])

    @cached_property
    def _grids(self) -> list["_Grid"]:
        return [_Grid.of(self.points[stratum]) for stratum in self.strata]

    def between(self, these: Array, those: Array) -> Array:
        """The distances [this, that] between the cells' points."""
        return _distances(self.points[these], self.points[those])

    def greatest_floor(self, floor: Array, constant: float) -> Array:
        """Raise `floor` [..., cell] to what its neighbours imply for a Lipschitz function."""
        stray = constant * self.radii.sum(axis=1)
        return np.maximum(floor, self._reach(floor - stray, constant) - stray)

    def _reach(self, floor: Array, constant: float) -> Array:
        """max over y of `floor`(y) − `constant` × distance(x, y), between the points."""
        reached = np.array(floor, dtype=float)
        for stratum, grid in zip(self.strata, self._grids, strict=True):
            if grid.is_worth_sweeping:
                reached[..., stratum] = grid.reach(floor[..., stratum], constant)
            else:
                points = constant * self.points[stratum]
                reached[..., stratum] = _scattered_reach(points, floor[..., stratum])
        return reached

    def envelope(self, low: Array, high: Array, constants: Array) -> tuple[Array, Array]:
        """The tightest bounds [..., cell, action] on Lipschitz functions from `low` to `high`."""
        floors = [self.greatest_floor(low[..., a], c) for a, c in enumerate(constants)]
        ceilings = [-self.greatest_floor(-high[..., a], c) for a, c in enumerate(constants)]
        return np.stack(floors, axis=-1), np.stack(ceilings, axis=-1)

    def steepest(self, values: Array, among: Array) -> float | None:
        """The steepest slope between two of the cells `among`, or None if there is no pair.

        Each round takes the cell that lies furthest below the envelope of the slope so far, and
        the steepest slope from it (Dinkelbach's method). A few rounds replace a look at all pairs.
        """
        strata = [stratum[among[stratum]] for stratum in self.strata]
        if all(len(stratum) < 2 for stratum in strata):
            return None
        floor = np.where(among, values, -np.inf)
        slope = 0.0
        while True:
            shortfall = np.where(among, self._reach(floor, slope) - values, -np.inf)
            cell = int(shortfall.argmax())
            stratum = next(stratum for stratum in strata if cell in stratum)
            others = stratum[stratum != cell]
            distances = self.between(np.array([cell]), others)[0]
            slopes = np.abs(values[others] - values[cell]) / distances
            if slopes.max(initial=0) <= slope:
                return slope
            slope = float(slopes.max())

    def neighbours(self) -> tuple[Array, Array, Array]:
        """Pairs of cells and their points' distances, which together imply all other pairs."""
        pairs = [np.zeros((2, 0), dtype=int)]
        for stratum, grid in zip(self.strata, self._grids, strict=True):
            if grid.size == len(stratum) and len(grid.levels) <= _MOST_AXES:
                pairs.append(stratum[grid.adjacent()])
            else:
                pairs.append(self._unobstructed(stratum))
        first, second = np.concatenate(pairs, axis=1)
        return first, second, np.abs(self.points[first] - self.points[second]).sum(axis=1)

    def _unobstructed(self, stratum: Array) -> Array:
        """All pairs [2, pair], less those that a near cell between the two makes redundant."""
        if len(stratum) > _MOST_PAIRED:
            raise ValueError(
                f"Joint Lipschitz constraints on {len(stratum):,} cells that fill no grid pass the "
                f"limit of {_MOST_PAIRED:,}. Use coarser bins, or `within`."
            )
        points = self.points[stratum]
        pairs = np.array(np.triu_indices(len(stratum), 1))
        nearest = np.argsort(self.between(stratum, stratum), axis=1)[:, 1 : _NEAREST + 1]
        for candidate in nearest.T:
            middle = candidate[pairs[0]]
            ends = points[pairs]
            inside = (ends.min(axis=0) <= points[middle]) & (points[middle] <= ends.max(axis=0))
            pairs = pairs[:, ~inside.all(axis=1) | (middle == pairs[1])]
        return stratum[pairs]


@dataclass(frozen=True, eq=False)
class _Grid:
    """The smallest grid that holds some points: each axis's `levels`, and the points' `place`."""

    levels: list[Array]
    place: tuple[Array, ...]

    @classmethod
    def of(cls, points: Array) -> "_Grid":
        axes = [np.unique(axis, return_inverse=True) for axis in points.T]
        return cls([levels for levels, _ in axes], tuple(place for _, place in axes))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(levels) for levels in self.levels)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_worth_sweeping(self) -> bool:
        """Whether its nodes fit in memory, and are well short of the pairs of points."""
        points = len(self.place[0])
        if len(self.levels) == 1:
            return True
        fits = self.size <= max(_BLOCK, points) and len(self.levels) <= _MOST_AXES
        return fits and 8 * self.size <= points**2

    def reach(self, floor: Array, constant: float) -> Array:
        """max over y of `floor`[..., y] − `constant` × distance(x, y), at each point x.

        The distance is a sum over axes, so the maximum can be taken one axis at a time.
        """
        rows = floor.reshape(-1, floor.shape[-1])
        reached = np.empty(rows.shape)
        at_points: tuple[Any, ...] = (slice(None), *self.place)
        for block in _blocks(np.arange(len(rows)), self.size):
            nodes = np.full((len(block), *self.shape), -np.inf)
            nodes[at_points] = rows[block]
            for axis, levels in enumerate(self.levels, start=1):
                line = np.moveaxis(nodes, axis, -1)
                line[...] = _swept(constant * levels, line)
            reached[block] = nodes[at_points]
        return reached.reshape(floor.shape)

    def adjacent(self) -> Array:
        """The pairs [2, pair] of points that are one step apart, where every node has a point."""
        point = np.empty(self.shape, dtype=int)
        point[self.place] = np.arange(self.size)
        lines = [np.moveaxis(point, axis, 0) for axis in range(point.ndim)]
        pairs = np.hstack([[line[:-1].ravel(), line[1:].ravel()] for line in lines])
        return pairs[:, np.lexsort(pairs[::-1])]


def _distances(these: Array, those: Array) -> Array:
    """[this, that], between points [point, axis]."""
    total = np.zeros((len(these), len(those)))
    for mine, theirs in zip(these.T, those.T, strict=True):
        total += np.abs(mine[:, None] - theirs)
    return total


def _swept(places: Array, floor: Array) -> Array:
    """max over y of `floor`[..., y] − |x − y| at rising `places`: a running maximum each way."""
    along = places - places[0]
    from_left = np.maximum.accumulate(floor + along, axis=-1) - along
    from_right = np.maximum.accumulate((floor - along)[..., ::-1], axis=-1)[..., ::-1] + along
    return np.maximum(from_left, from_right)


def _scattered_reach(points: Array, floor: Array) -> Array:
    """max over y of `floor`[..., y] − distance(x, y), for `points` that fill no grid.

    It halves the points along the first axis (Bentley's multidimensional divide and conquer). A
    shortest path between the halves crosses the plane that parts them, so those pairs are the same
    problem within that plane, with one axis fewer. That takes n logᵈ n steps on d axes.
    """
    count, axes = points.shape
    reached = np.empty(floor.shape)
    if axes > 1 and count <= _FEW_PER_AXIS**axes:
        for block in _blocks(np.arange(count), floor.size):
            drop = _distances(points[block], points)
            reached[..., block] = (floor[..., None, :] - drop).max(axis=-1)
        return reached

    order = np.argsort(points[:, 0])
    if axes == 1:
        reached[..., order] = _swept(points[order, 0], floor[..., order])
        return reached
    for half in np.array_split(order, 2):
        reached[..., half] = _scattered_reach(points[half], floor[..., half])
    to_plane = np.abs(points[:, 0] - points[order[count // 2], 0])
    across = _scattered_reach(points[:, 1:], floor - to_plane) - to_plane
    return np.maximum(reached, across)


def _blocks(items: Array, width: int) -> Iterator[Array]:
    size = max(1, _BLOCK // width)
    return (items[start : start + size] for start in range(0, len(items), size))
