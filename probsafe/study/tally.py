"""The rows, added up by pattern."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import patterns
from probsafe.study.moments import Moments

# A key's role and column. Roles keep apart a column that serves twice, and avoid name clashes.
Key = tuple[str, str]


@dataclass
class Tally:
    """The outcomes' moments for each pattern of the keys.

    A case's place is how far through its bin it lies, from 0 to 1. `places` holds their "sum" and
    the sum of their "squares", for each binned covariate.
    It and `moments` weigh the `cases`, and `squared` does so by the squares of any weights.
    """

    keys: dict[Key, Array]
    places: dict[Key, Array]
    cases: Array
    moments: Moments
    squared: Moments | None = None

    def role(self, role: str) -> dict[str, Array]:
        return {name: values for (kind, name), values in self.keys.items() if kind == role}

    def merged(self) -> "Tally":
        first, pattern = patterns(self.keys.values(), len(self.cases))
        return Tally(
            {key: values[first] for key, values in self.keys.items()},
            {key: np.bincount(pattern, values) for key, values in self.places.items()},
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


def _joined(first: Mapping[Any, Array], second: Mapping[Any, Array]) -> dict[Any, Array]:
    return {key: np.concatenate([values, second[key]]) for key, values in first.items()}
