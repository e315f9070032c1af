"""Sums by pattern, and the cells and outcomes that they come to."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import ReadOnly, patterns, read_only, sorted_codes
from probsafe.study.cells import Cells
from probsafe.study.moments import Moments, to_grid
from probsafe.study.outcome import TREATED
from probsafe.study.roles import Roles

# A key's role and column. Roles keep apart a column that serves twice, and avoid name clashes.
Key = tuple[str, str]


@dataclass
class Tally:
    """The outcomes' moments for each pattern of the keys.

    `places` sums, for each binned covariate, how far through their bin the cases lie, from 0 to 1.
    It and `moments` weigh the `cases`, and `squared` does so by the squares of any weights.
    """

    keys: dict[Key, Array]
    places: dict[str, Array]
    cases: Array
    moments: Moments
    squared: Moments | None = None

    def role(self, role: str) -> dict[str, Array]:
        return {name: values for (kind, name), values in self.keys.items() if kind == role}

    def merged(self) -> "Tally":
        first, pattern = patterns(self.keys.values(), len(self.cases))
        return Tally(
            {key: values[first] for key, values in self.keys.items()},
            {name: np.bincount(pattern, values) for name, values in self.places.items()},
            np.bincount(pattern, self.cases),
            self.moments.pooled(pattern, len(first)),
            self.squared and self.squared.pooled(pattern, len(first)),
        )

    def plus(self, other: "Tally") -> "Tally":
        return Tally(
            _joined(self.keys, other.keys),
            _joined(self.places, other.places),
            np.r_[self.cases, other.cases],
            self.moments.beside(other.moments),
            self.squared and other.squared and self.squared.beside(other.squared),
        )

    @cached_property
    def cell(self) -> Array:
        """The cell to which each pattern belongs."""
        return patterns(self.role("covariate").values(), len(self.cases))[1]

    def cells(self, roles: Roles, dates: set[str], kept: "Tally | None") -> Cells:
        """`kept` adds up the cases with a special code, by today's action."""
        first, weight = (
            np.unique(self.cell, return_index=True)[1],
            np.bincount(self.cell, self.moments.n),
        )
        columns = {name: values[first] for name, values in self.role("covariate").items()}
        upper = {name: values[first] for name, values in self.role("upper").items()}
        means = dict(columns)
        for name, places in self.places.items():
            # Rounding keeps the order of the rows out of the last digits.
            place = (np.bincount(self.cell, places) / weight).round(9)
            means[name] = columns[name] + place * (upper[name] - columns[name])
        parts = [self, *filter(None, [kept])]
        per_weight = sum(own.cases.sum() for own in parts) / sum(
            own.moments.n.sum() for own in parts
        )
        tables = {
            name: self._by_level(name, kept, per_weight, len(roles.baseline.actions))
            for name in ("", *roles.groups)
        }
        return Cells(
            ReadOnly(columns),
            ReadOnly(upper),
            ReadOnly(means),
            read_only(np.bincount(self.cell, self.cases).round().astype(np.int64)),
            roles.baseline,
            has_control=("arm", "") in self.keys,
            groups=ReadOnly({name: tables[name][:2] for name in roles.groups}),
            sizes=tables[""][1][:, 0],
            special=ReadOnly(roles.special),
            kept=ReadOnly({name: own[2] for name, own in tables.items()}),
            dates=frozenset(dates),
        )

    @cached_property
    def arm_and_cell(self) -> Array:
        """Each pattern's position in the flattened [arm, cell]."""
        arm = self.keys.get(("arm", ""), np.full(len(self.cases), TREATED)).astype(int)
        return arm * (self.cell.max() + 1) + self.cell

    def by_arm(self, moments: Moments | None = None) -> Moments:
        """The moments by [..., arm, cell]."""
        size = int(self.cell.max()) + 1
        flat = (moments or self.moments).pooled(self.arm_and_cell, 2 * size)
        return Moments(*(own.reshape(*own.shape[:-1], 2, size) for own in vars(flat).values()))

    def _by_level(
        self, group: str, kept: "Tally | None", per_weight: float, actions: int
    ) -> tuple[list[Any], Array, Array]:
        """A group's levels, its cases [cell, level], and its special cases [action, level]."""
        parts, size = [self, *filter(None, [kept])], self.cell.max() + 1
        values = [own.keys.get(("group", group), np.zeros(len(own.cases))) for own in parts]
        levels, codes = sorted_codes(np.concatenate(values))
        row = np.r_[self.cell, size + kept.keys["action", ""]] if kept else self.cell
        counts = np.zeros((size + actions, len(levels)))
        np.add.at(counts, (row, codes), np.concatenate([own.moments.n for own in parts]))
        counts = read_only(to_grid(per_weight * counts, per_weight * counts, 44))
        return levels.tolist(), counts[:size], counts[size:]


def _joined(first: Mapping[Any, Array], second: Mapping[Any, Array]) -> dict[Any, Array]:
    return {key: np.concatenate([values, second[key]]) for key, values in first.items()}
