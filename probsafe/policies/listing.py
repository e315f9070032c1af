"""Rules whose actions on the cells are known without building each rule."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe.rule.base import Rule
from probsafe.study import Cells

# The most [policy, cell, action] entries that a listing holds, and that it looks at to get there.
MOST_LISTED = 25_000_000
MOST_SCANNED = 150_000_000


class BlockListing(ABC):
    """A class's distinct assignments, as independent choices of one option in each block of cells.

    Attributes
    ----------
    block : array [option]
        Each option's block, in ascending order.
    cell_block : array [cell]
    distance : array [option]
        How far the option's rule is from the status quo's, for ties.
    """

    block: Array
    cell_block: Array
    distance: Array

    @abstractmethod
    def totals(self, gain: Array) -> Array:
        """Each option's sum of `gain` [cell, action] over its block's cells."""

    @abstractmethod
    def assignments(self, options: Array) -> Array:
        """The actions [..., cell] under the choices [..., block]."""

    @abstractmethod
    def rule(self, options: Array) -> Rule:
        """The rule that makes the choices [block]."""

    @property
    def starts(self) -> Array:
        """Each block's first option."""
        return np.flatnonzero(np.diff(self.block, prepend=-1))

    @property
    def sizes(self) -> list[int]:
        """Each block's number of options."""
        return np.bincount(self.block).tolist()

    def __iter__(self) -> Iterator[Rule]:
        starts = self.starts
        return (self.rule(starts + each) for each in product(*map(range, self.sizes)))

    def as_one_block(self, cells: Cells) -> "BlockListing | None":
        """The same rules as the options of one block, or None if that makes too many."""
        sizes = self.sizes
        if len(sizes) == 1:
            return self
        if len(sizes) > 30 or math.prod(sizes) * cells.today.size > MOST_LISTED // 4:
            return None
        options = np.indices(sizes).reshape(len(sizes), -1).T + self.starts
        distance = self.distance[options].sum(axis=1)
        return Listing(self.assignments(options), lambda i: self.rule(options[i]), distance)

    def with_status_quo(self, cells: Cells) -> "BlockListing | None":
        """These rules and the status quo, or None if they cannot be listed together."""
        fewest_changed = np.minimum.reduceat(self.totals(1.0 - cells.today), self.starts)
        if (fewest_changed < 0.5).all():
            return self
        whole = self.as_one_block(cells)
        return None if whole is None else _WithStatusQuo(whole, cells)


class Listing(BlockListing):
    """Many rules at once, as `PolicyClass.rules` may return them. Only a chosen one is built.

    Parameters
    ----------
    rows : array [rule, cell]
        The position of the action that each rule gives each cell.
    rule
        Builds the rule of a row from its number.
    distance : array [rule]
        Among rules that tie and change equally many cases, the least wins. By default the first.

    Examples
    --------
    >>> import numpy as np
    >>> import probsafe as ps
    >>> class Cutoffs(ps.PolicyClass):
    ...     def rules(self, cells):
    ...         rows = cells.columns["nvca_points"] >= np.arange(8)[:, None]
    ...         return ps.Listing(rows * 1, lambda row: ps.ThresholdRule("nvca_points", row))
    >>> study = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5).study
    >>> ps.testing.check_policy_class(Cutoffs(), study)
    """

    #: The most rules × cells that a class should look at, and should list.
    most_scanned = MOST_SCANNED
    most_listed = MOST_LISTED

    def __init__(self, rows: Array, rule: Callable[[int], Rule], distance: Array | None = None):
        self._rows = rows
        self._rule = rule
        above_first = range(1, max(2, int(rows.max()) + 1))
        self._chosen = np.concatenate([rows == a for a in above_first], axis=1, dtype=float)
        self.block = np.zeros(len(rows), dtype=int)
        self.cell_block = np.zeros(rows.shape[1], dtype=int)
        self.distance = np.arange(len(rows)) if distance is None else distance

    @staticmethod
    def distinct(rows: Array, distance: Array) -> Array:
        """For each distinct one of `rows` [rule, cell], where its copy of least distance is."""
        group, labels = pd.factorize(_row_keys(rows))
        # The least of distance * rows + position gives the least distance, then the first row.
        least = np.full(len(labels), np.iinfo(np.int64).max)
        np.minimum.at(least, group, distance * len(rows) + np.arange(len(rows)))
        return np.sort(least) % len(rows)

    def totals(self, gain: Array) -> Array:
        rises = (gain[:, 1:] - gain[:, :1]).T.ravel()
        return self._chosen @ rises[: self._chosen.shape[1]] + gain[:, 0].sum()

    def assignments(self, options: Array) -> Array:
        return self._rows[options[..., 0]].astype(int)

    def rule(self, options: Array) -> Rule:
        return self._rule(int(options[0]))


def _row_keys(rows: Array) -> Array:
    """Keys that are equal only for equal rows. The loop runs along the shorter axis."""
    if rows.shape[1] > len(rows):
        return np.array([row.tobytes() for row in rows], dtype=object)
    # A row is read as the digits of a number, which is renumbered whenever it would overflow.
    base = int(rows.max()) + 1
    key = np.zeros(len(rows), dtype=np.int64)
    room = 2**62
    for column in rows.T:
        if room < base:
            key, labels = pd.factorize(key)
            room = 2**62 // len(labels)
        key *= base
        key += column
        room //= base
    return key


class _WithStatusQuo(BlockListing):
    """One block's options, and then the status quo."""

    def __init__(self, listing: BlockListing, cells: Cells) -> None:
        self._listing = listing
        self._cells = cells
        self._last = len(listing.block)
        self.block = np.r_[listing.block, 0]
        self.distance = np.r_[listing.distance, 0]
        self.cell_block = listing.cell_block

    def totals(self, gain: Array) -> Array:
        return np.r_[self._listing.totals(gain), gain[self._cells.today].sum()]

    def assignments(self, options: Array) -> Array:
        listed = self._listing.assignments(options % self._last)
        return np.where(options == self._last, self._cells.baseline, listed)

    def rule(self, options: Array) -> Rule:
        return self._cells.rule if options[0] == self._last else self._listing.rule(options)
