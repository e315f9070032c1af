"""Distances between cells."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import checked_among, checked_number, numbers_in, patterns
from probsafe.study import Cells

Scale = float | Mapping[str, float] | None
_BLOCK = 4_000_000


def checked_scale(scale: Scale) -> Scale:
    if isinstance(scale, Mapping):
        return {name: checked_number(f"scale[{name!r}]", s, 1e-300) for name, s in scale.items()}
    return None if scale is None else checked_number("scale", scale, 1e-300)


@dataclass(frozen=True, eq=False)
class Geometry:
    """Cells as `points` [cell, axis], in `lanes` between which nothing is borrowed.

    A binned cell's cases lie within `radii` [cell, axis] of its point. The distance between two
    cells is that of their points plus both radii, so it holds for any two of their cases.
    """

    axes: tuple[str, ...]
    points: Array
    radii: Array
    lanes: list[Array]

    @classmethod
    def of(cls, cells: Cells, scale: Scale, within: tuple[str, ...], purpose: str) -> "Geometry":
        for name in (*within, *(scale if isinstance(scale, Mapping) else ())):
            checked_among("`within` or `scale`", name, "study's covariates", cells.columns)
        axes = tuple(name for name in cells.columns if name not in within)
        points, radii = np.zeros((2, len(cells), max(len(axes), 1)))
        for axis, name in enumerate(axes):
            unit = scale.get(name, 1) if isinstance(scale, Mapping) else scale or 1
            points[:, axis] = numbers_in(cells.midpoints, name, purpose) / unit
            if name in cells.upper:
                radii[:, axis] = (cells.upper[name] - cells.columns[name]) / 2 / unit
        lane = patterns([cells.columns[name] for name in within], len(cells))[1]
        order = np.lexsort((*points.T[::-1], lane))
        return cls(axes, points, radii, np.split(order, np.flatnonzero(np.diff(lane[order])) + 1))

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
        stalk = constant * self.radii.sum(axis=1)
        lowered, reached = floor - stalk, np.empty(floor.shape)
        for lane in self.lanes:
            if self.is_line:
                along = constant * (self.points[lane, 0] - self.points[lane[0], 0])
                rightward = np.maximum.accumulate(lowered[..., lane] + along, axis=-1) - along
                leftward = np.maximum.accumulate((lowered[..., lane] - along)[..., ::-1], axis=-1)
                reached[..., lane] = np.maximum(rightward, leftward[..., ::-1] + along)
                continue
            for block in _blocks(lane, lowered[..., lane].size):
                drop = constant * self.between(block, lane)
                reached[..., block] = (lowered[..., None, lane] - drop).max(axis=-1)
        return np.maximum(floor, reached - stalk)

    def envelope(self, low: Array, high: Array, constants: Array) -> tuple[Array, Array]:
        """The tightest bounds [..., cell, action] on Lipschitz functions from `low` to `high`."""
        floors = [self.greatest_floor(low[..., a], c) for a, c in enumerate(constants)]
        ceilings = [-self.greatest_floor(-high[..., a], c) for a, c in enumerate(constants)]
        return np.stack(floors, axis=-1), np.stack(ceilings, axis=-1)

    def steepest(self, values: Array, among: Array) -> float | None:
        """The steepest slope between two of the cells `among`, or None if there is no pair."""
        slopes = []
        for lane in (lane[among[lane]] for lane in self.lanes if among[lane].sum() > 1):
            if self.is_line:
                slopes.append(np.abs(np.diff(values[lane]) / np.diff(self.points[lane, 0])).max())
                continue
            for block in _blocks(lane, len(lane)):
                distance = self.between(block, lane)
                rise = np.abs(values[block, None] - values[lane])
                slopes.append((rise[distance > 0] / distance[distance > 0]).max())
        return float(max(slopes)) if slopes else None

    def pairs(self) -> tuple[Array, Array, Array]:
        """Pairs of cells and their points' distances, which together imply all other pairs."""
        firsts, seconds = [], []
        for lane in self.lanes:
            if self.is_line:
                first, second = np.arange(len(lane) - 1), np.arange(1, len(lane))
            else:
                if len(lane) > 2000:
                    raise ValueError(
                        f"Joint Lipschitz constraints on {len(lane):,} cells with several "
                        "covariates pass the limit of 2,000. Use coarser bins, or `within`."
                    )
                first, second = np.triu_indices(len(lane), 1)
            firsts.append(lane[first])
            seconds.append(lane[second])
        first, second = np.concatenate(firsts), np.concatenate(seconds)
        return first, second, np.abs(self.points[first] - self.points[second]).sum(axis=1)


def _blocks(lane: Array, width: int) -> Iterator[Array]:
    size = max(1, _BLOCK // width)
    return (lane[start : start + size] for start in range(0, len(lane), size))
