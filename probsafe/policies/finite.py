from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import frozen_set
from probsafe.policies import base
from probsafe.policies.base import Encoding, Listing, MatrixListing, PolicyClass
from probsafe.rule.base import Rule
from probsafe.study import Cells


@dataclass(frozen=True)
class FiniteClass(PolicyClass):
    """A list of rules, of any kinds. Among rules that tie in every way, the first wins.

    Parameters
    ----------
    rules
        One of them must treat the study's cases as the status quo does.
    """

    rules: Sequence[Rule]

    def __post_init__(self) -> None:
        frozen_set(self, rules=tuple(self.rules))
        if not self.rules:
            raise ValueError("FiniteClass needs at least one rule: the status quo.")

    def _rows(self, cells: Cells) -> Array:
        return np.array([cells.assign(rule) for rule in self.rules], dtype=np.int8)

    def _check(self, cells: Cells) -> None:
        if not (self._rows(cells) == cells.baseline).all(axis=1).any():
            raise self._outside("none of its rules treats the cases as the status quo does")

    def _listing(self, cells: Cells) -> Listing:
        order = np.arange(len(self.rules))
        return MatrixListing(self._rows(cells), len(cells.actions), order, self.rules.__getitem__)

    def _encode(self, cells: Cells, program: Any) -> Encoding:
        from pulp import lpSum

        picks = [program.add_variable(f"pick_{i}", cat="Binary") for i in range(len(self.rules))]
        program += lpSum(picks) == 1
        steps = [
            [
                lpSum(picks[i] for i in np.flatnonzero(given > k))
                for k in range(len(cells.actions) - 1)
            ]
            for given in self._rows(cells).T
        ]
        return Encoding(
            steps,
            lpSum(i * pick for i, pick in enumerate(picks)),
            len(picks),
            lambda: self.rules[[base.solved(pick) for pick in picks].index(1)],
        )
