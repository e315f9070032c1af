"""Distances between cells."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import checked_among, checked_number, numbers_in, patterns
from probsafe.study import Cells

Scale = float | Mapping[str, float] | None
_BLOCK = 4_000_000
_NEAREST = 16


def checked_scale(scale: Scale) -> Scale:
    if isinstance(scale, Mapping):
        return {name: checked_number(f"scale[{name!r}]", s, 1e-300) for name, s in scale.items()}
    return None if scale is None else checked_number("scale", scale, 1e-300)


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
        points, radii = np.zeros((2, len(cells), max(len(axes), 1)))
        for axis, name in enumerate(axes):
            unit = scale.get(name, 1) if isinstance(scale, Mapping) else scale or 1
            points[:, axis] = numbers_in(cells.midpoints, name, purpose) / unit
            if name in cells.upper_edges:
                radii[:, axis] = (cells.upper_edges[name] - cells.columns[name]) / 2 / unit
        stratum = patterns([cells.columns[name] for name in within], len(cells))[1]
        order = np.lexsort((*points.T[::-1], stratum))
        return cls(
            axes, points, radii, np.split(order, np.flatnonzero(np.diff(stratum[order])) + 1)
        )

    @property
    def is_line(self) -> bool:
        return self.points.shape[1] == 1

    def between(self, these: Array, those: Array) -> Array:
        """The distances [this, that] between the cells' points."""
        total = np.zeros((len(these), len(those)))
        for axis in self.points.T:
            total += np.abs(axis[these, None] - axis[those])
        return total

    def greatest_floor(self, floor: Array, constant: float) -> Array:
        """Raise `floor` [..., cell] to what its neighbours imply for a Lipschitz function."""
        stray = constant * self.radii.sum(axis=1)
        lowered, reached = floor - stray, np.empty(floor.shape)
        for stratum in self.strata:
            if self.is_line:
                along = constant * (self.points[stratum, 0] - self.points[stratum[0], 0])
                rightward = np.maximum.accumulate(lowered[..., stratum] + along, axis=-1) - along
                leftward = np.maximum.accumulate(
                    (lowered[..., stratum] - along)[..., ::-1], axis=-1
                )
                reached[..., stratum] = np.maximum(rightward, leftward[..., ::-1] + along)
                continue
            for block in _blocks(stratum, lowered[..., stratum].size):
                drop = constant * self.between(block, stratum)
                reached[..., block] = (lowered[..., None, stratum] - drop).max(axis=-1)
        return np.maximum(floor, reached - stray)

    def envelope(self, low: Array, high: Array, constants: Array) -> tuple[Array, Array]:
        """The tightest bounds [..., cell, action] on Lipschitz functions from `low` to `high`."""
        floors = [self.greatest_floor(low[..., a], c) for a, c in enumerate(constants)]
        ceilings = [-self.greatest_floor(-high[..., a], c) for a, c in enumerate(constants)]
        return np.stack(floors, axis=-1), np.stack(ceilings, axis=-1)

    def steepest(self, values: Array, among: Array) -> float | None:
        """The steepest slope between two of the cells `among`, or None if there is no pair."""
        slopes = []
        for stratum in (
            stratum[among[stratum]] for stratum in self.strata if among[stratum].sum() > 1
        ):
            if self.is_line:
                slopes.append(
                    np.abs(np.diff(values[stratum]) / np.diff(self.points[stratum, 0])).max()
                )
                continue
            for block in _blocks(stratum, len(stratum)):
                distance = self.between(block, stratum)
                rise = np.abs(values[block, None] - values[stratum])
                slopes.append((rise[distance > 0] / distance[distance > 0]).max())
        return float(max(slopes)) if slopes else None

    def neighbours(self) -> tuple[Array, Array, Array]:
        """As `pairs`, less those that a near cell between the two makes redundant."""
        first, second, distance = self.pairs()
        if self.is_line:
            return first, second, distance
        nearest = np.repeat(np.arange(len(self.points))[:, None], _NEAREST, axis=1)
        for stratum in self.strata:
            order = np.argsort(self.between(stratum, stratum), axis=1)[:, 1 : _NEAREST + 1]
            nearest[stratum, : order.shape[1]] = stratum[order]
        for middle in nearest.T:
            ends, point = (self.points[first], self.points[second]), self.points[middle[first]]
            between = ((np.minimum(*ends) <= point) & (point <= np.maximum(*ends))).all(axis=1)
            kept = ~between | (point == ends[0]).all(axis=1) | (point == ends[1]).all(axis=1)
            first, second, distance = first[kept], second[kept], distance[kept]
        return first, second, distance

    def pairs(self) -> tuple[Array, Array, Array]:
        """Pairs of cells and their points' distances, which together imply all other pairs."""
        firsts, seconds = [], []
        for stratum in self.strata:
            if self.is_line:
                first, second = np.arange(len(stratum) - 1), np.arange(1, len(stratum))
            else:
                if len(stratum) > 2000:
                    raise ValueError(
                        f"Joint Lipschitz constraints on {len(stratum):,} cells with several "
                        "covariates pass the limit of 2,000. Use coarser bins, or `within`."
                    )
                first, second = np.triu_indices(len(stratum), 1)
            firsts.append(stratum[first])
            seconds.append(stratum[second])
        first, second = np.concatenate(firsts), np.concatenate(seconds)
        return first, second, np.abs(self.points[first] - self.points[second]).sum(axis=1)


def _blocks(stratum: Array, width: int) -> Iterator[Array]:
    size = max(1, _BLOCK // width)
    return (stratum[start : start + size] for start in range(0, len(stratum), size))
