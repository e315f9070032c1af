"""Sums by pattern, and the cells and outcomes that they come to."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import ReadOnly, patterns, read_only, sorted_codes
from probsafe.rule.base import Rule
from probsafe.study.cells import Cells
from probsafe.study.moments import Moments
from probsafe.study.outcome import TREATED

# A key's role and column. Roles keep apart a column that serves twice, and avoid name clashes.
Key = tuple[str, str]


@dataclass
class Tally:
    """The outcomes' moments for each pattern of the keys.

    `places` sums, for each binned covariate, how far through their bin the cases lie, from 0 to 1.
    """

    keys: dict[Key, Array]
    places: dict[str, Array]
    moments: Moments

    @property
    def n(self) -> Array:
        return self.moments.n

    def role(self, role: str) -> dict[str, Array]:
        return {name: values for (kind, name), values in self.keys.items() if kind == role}

    def merged(self) -> "Tally":
        first, pattern = patterns(self.keys.values(), len(self.n))
        return Tally(
            {key: values[first] for key, values in self.keys.items()},
            {name: np.bincount(pattern, values) for name, values in self.places.items()},
            self.moments.pooled(pattern, len(first)),
        )

    def plus(self, other: "Tally") -> "Tally":
        return Tally(
            _joined(self.keys, other.keys),
            _joined(self.places, other.places),
            self.moments.beside(other.moments),
        )

    @cached_property
    def cell(self) -> Array:
        """The cell to which each pattern belongs."""
        return patterns(self.role("covariate").values(), len(self.n))[1]

    def cells(self, rule: Rule) -> Cells:
        first, n = np.unique(self.cell, return_index=True)[1], np.bincount(self.cell, self.n)
        columns = {name: values[first] for name, values in self.role("covariate").items()}
        upper = {name: values[first] for name, values in self.role("upper").items()}
        means = dict(columns)
        for name, places in self.places.items():
            # Rounding keeps the order of the rows out of the last digits.
            place = (np.bincount(self.cell, places) / n).round(9)
            means[name] = columns[name] + place * (upper[name] - columns[name])
        return Cells(
            ReadOnly(columns),
            ReadOnly(upper),
            ReadOnly(means),
            read_only(n.round().astype(np.int64)),
            rule,
            has_control=("arm", "") in self.keys,
            groups=ReadOnly({name: self._by_level(v) for name, v in self.role("group").items()}),
        )

    def by_arm(self) -> Moments:
        """The moments by [..., arm, cell]."""
        size = int(self.cell.max()) + 1
        arm = self.keys.get(("arm", ""), np.full(len(self.n), TREATED)).astype(int)
        flat = self.moments.pooled(arm * size + self.cell, 2 * size)
        return Moments(*(own.reshape(*own.shape[:-1], 2, size) for own in vars(flat).values()))

    def _by_level(self, values: Array) -> tuple[list[Any], Array]:
        levels, codes = sorted_codes(values)
        counts = np.zeros((self.cell.max() + 1, len(levels)))
        np.add.at(counts, (self.cell, codes), self.n)
        return levels.tolist(), read_only(counts)


def _joined(first: Mapping[Any, Array], second: Mapping[Any, Array]) -> dict[Any, Array]:
    return {key: np.concatenate([values, second[key]]) for key, values in first.items()}
