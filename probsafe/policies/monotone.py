import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import as_names, frozen_set, numbers_in, patterns
from probsafe.policies.base import Encoding, PolicyClass
from probsafe.policies.listing import MOST_LISTED, BlockListing, Listing
from probsafe.policies.steps import (
    covering_pairs,
    keep_in_order,
    solved_actions,
    step_variables,
    steps_moved,
)
from probsafe.rule.base import Rule, positions_where_covered
from probsafe.rule.table import TableRule, bin_keys, table_like
from probsafe.study import Cells

_MOST_PATTERNS = 5_000
_MOST_GRID = 200_000


@dataclass(frozen=True)
class MonotoneClass(PolicyClass):
    """Tables on a grid in which a higher value of any column never gets a lower action.

    The rule covers the whole grid. Where the study has no case, it stays as near the status quo
    as the order allows. It refuses a value off the grid, so bin a column that can take others.

    Parameters
    ----------
    columns
        The numeric covariates that span the grid.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=12)
    >>> tables = replace(problem, policies=ps.MonotoneClass(["nvca_points"]))
    >>> ps.MinimaxRegret().decide(tables).policy.predict(problem.cells).tolist()
    [0, 0, 0, 0, 0, 1, 1]
    """

    columns: Sequence[str]

    def __post_init__(self) -> None:
        frozen_set(self, columns=as_names(self.columns))
        if not self.columns:
            raise ValueError("MonotoneClass needs at least one column.")

    def rules(self, cells: Cells) -> BlockListing | None:
        grid = _Grid(self, cells)
        actions = len(cells.actions)
        rows = _rising_tables(grid, actions, MOST_LISTED // (len(cells) * (actions - 1)))
        if rows is None:
            return None
        distance = np.abs(rows - grid.today).sum(axis=1)
        return Listing(rows[:, grid.node], lambda i: grid.rule(rows[i]), distance)

    def encode(self, cells: Cells, program: Any) -> Encoding:
        grid = _Grid(self, cells)
        steps = step_variables(program, len(grid.points), len(cells.actions))
        keep_in_order(program, steps, grid.pairs)
        return Encoding(
            [steps[node] for node in grid.node],
            lambda: grid.rule(solved_actions(steps)),
            steps_moved(steps, grid.today),
            len(steps) * (len(cells.actions) - 1),
        )


class _Grid:
    """The observed patterns as nodes, in an order that never puts one before a lower one."""

    def __init__(self, policies: MonotoneClass, cells: Cells) -> None:
        self.cells = cells
        values = {
            name: numbers_in(cells.columns, name, "MonotoneClass") for name in policies.columns
        }
        self.first, self.node = patterns(values.values(), len(cells))
        self.levels = {name: self._levels(name, column) for name, column in values.items()}
        self.shape = tuple(map(len, self.levels.values()))
        if len(self.first) > _MOST_PATTERNS or math.prod(self.shape) > _MOST_GRID:
            raise ValueError(
                f"MonotoneClass has {len(self.first):,} patterns on a grid of "
                f"{math.prod(self.shape):,}; the limits are {_MOST_PATTERNS:,} and {_MOST_GRID:,}. "
                "Use fewer columns, or `bins`."
            )
        self.points = np.column_stack(
            [self.levels[name].searchsorted(column[self.first]) for name, column in values.items()]
        )
        self.pairs = covering_pairs(self.points)
        self.today = cells.baseline[self.first]

    def _levels(self, name: str, values: Array) -> Array:
        """The observed values, the whole numbers between near ones, and the status quo's keys."""
        levels = np.unique(values)
        if name in self.cells.upper_edges:
            next_start = np.r_[levels[1:], np.inf][levels.searchsorted(values)]
            if (self.cells.upper_edges[name] > next_start).any():
                raise ValueError(f"The bins of {name!r} differ by group, so they make no grid.")
            return levels
        if isinstance(self.cells.rule, TableRule) and name in self.cells.rule.keys:
            keys = self.cells.rule.keys[name]
            return np.union1d(
                levels, [key for key in keys if isinstance(key, int | float)] or levels
            )
        if values.dtype.kind == "i" and np.ptp(levels) < 2 * len(levels):
            return np.arange(levels[0], levels[-1] + 1)
        return levels

    def rule(self, actions: Array) -> Rule:
        """The monotone table on the whole grid that gives the nodes these `actions`."""
        at = tuple(self.points.T)
        least = np.zeros(self.shape, dtype=int)
        most = np.full(self.shape, len(self.cells.actions) - 1)
        least[at] = most[at] = actions
        floor = _rising(least)
        ceiling = -np.flip(_rising(-np.flip(most)))
        index = dict(
            zip(self.levels, np.indices(self.shape).reshape(len(self.shape), -1), strict=True)
        )
        grid = {name: levels[index[name]] for name, levels in self.levels.items()}
        filled = _rising(self._status_quo(grid).reshape(self.shape).clip(floor, ceiling))
        keys: dict[str, Any] = dict(grid)
        for name, levels in self.levels.items():
            if name in self.cells.upper_edges:
                # Bins reach to the next one, and the outer ones to infinity, so no value falls out.
                edges = np.r_[-np.inf, levels[1:], np.inf]
                keys[name] = bin_keys(edges[index[name]], edges[index[name] + 1])
        return table_like(self.cells.rule, keys, filled.ravel(), default=None)

    def _status_quo(self, grid: dict[str, Array]) -> Array:
        """The status quo on the grid, or the lowest action where it does not say."""
        rule = self.cells.rule
        size = math.prod(self.shape)
        if not set(rule.columns) <= set(grid):
            return np.zeros(size, dtype=int)
        try:
            return positions_where_covered(rule, grid, size)
        except ValueError:
            return np.zeros(size, dtype=int)


def _rising_tables(grid: _Grid, actions: int, most: int) -> Array | None:
    """All monotone actions [table, node] in dictionary order, or None if there are over `most`."""
    rows = np.zeros((most + 1, len(grid.points)), dtype=np.int8)
    count = 1
    for node in range(len(grid.points)):
        # Each table so far takes the least action that it may, and a copy takes each higher one.
        below = grid.pairs[grid.pairs[:, 1] == node, 0]
        least = rows[:count, below].max(axis=1, initial=0)
        rows[:count, node] = least
        copied, action = np.nonzero(least[:, None] < np.arange(actions))
        if count + len(copied) > most:
            return None
        copies = slice(count, count + len(copied))
        rows[copies] = rows[copied]
        rows[copies, node] = action
        count += len(copied)
    as_words = rows[:count].view(f"S{rows.shape[1]}").ravel()
    return rows[as_words.argsort()]


def _rising(table: Array) -> Array:
    """The least table, at or above this one, that never falls along any axis."""
    for axis in range(table.ndim):
        table = np.maximum.accumulate(table, axis=axis)
    return table
