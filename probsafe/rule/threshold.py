import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import (
    Columns,
    canonical,
    checked_number,
    frozen_set,
    numbers_in,
    sorted_codes,
)
from probsafe.rule.base import ArrayRule, checked_actions, exact_text

Cutoff = float | Sequence[float]


@dataclass(frozen=True)
class ThresholdRule(ArrayRule):
    """Give the second action at or above a cutoff, and the first below it.

    Parameters
    ----------
    column
        The score.
    cutoff
        A number, or with K actions a list of K - 1 that never fall. With `by`, also a mapping
        from each level to its own.
    by
        A column whose levels have their own cutoffs.
    actions
        The actions' labels, from low scores to high.
    names
        Words for the actions, used in print.

    Examples
    --------
    >>> print(ThresholdRule("points", 4, actions=("release", "detain")))
    detain if points >= 4, else release
    """

    column: str
    cutoff: Cutoff | Mapping[Any, Cutoff]
    _: KW_ONLY
    by: str | None = None
    actions: tuple[Any, ...] = (0, 1)
    names: tuple[str, ...] | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        frozen_set(self, **checked_actions(self.actions, self.names))
        if not hasattr(self.cutoff, "items"):
            frozen_set(self, cutoff=self._checked(self.cutoff))
        elif self.by is None:
            raise ValueError("Cutoffs by level need `by`, the column that holds the levels.")
        else:
            given = self.cutoff.items()
            frozen_set(self, cutoff={canonical(level): self._checked(c) for level, c in given})

    def _checked(self, cutoff: Any) -> Cutoff:
        given = list(cutoff) if np.ndim(cutoff) == 1 else [cutoff]
        cutoffs = [canonical(checked_number("A cutoff", c, finite=False)) for c in given]
        if len(cutoffs) != len(self.actions) - 1 or cutoffs != sorted(cutoffs):
            raise ValueError(
                f"The {len(self.actions)} actions {list(self.actions)} need "
                f"{len(self.actions) - 1} cutoff(s) in ascending order, but got {cutoff!r}. "
                "For other actions, pass `actions`."
            )
        return cutoffs[0] if len(cutoffs) == 1 else tuple(cutoffs)

    def __hash__(self) -> int:
        return hash((self.column, self.by, self.actions))

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column,) if self.by is None else (self.column, self.by)

    def _assign(self, columns: Columns, size: int) -> Array:
        scores = numbers_in(columns, self.column, "A threshold")
        return (scores[:, None] >= self._cutoffs(columns, size)).sum(axis=1)

    def cut_points(self, column: str) -> Sequence[float]:
        if column == self.by:
            raise ValueError(f"{column!r} holds a rule's levels, so it cannot be binned.")
        cutoffs: Any = [*self.cutoff.values()] if isinstance(self.cutoff, Mapping) else self.cutoff
        return np.unique(cutoffs).tolist()

    def _cutoffs(self, columns: Columns, size: int) -> Array:
        """Each row's own cutoffs [row, cut]."""
        if not isinstance(self.cutoff, Mapping):
            return np.broadcast_to(self.cutoff, (size, len(self.actions) - 1))
        levels, codes = sorted_codes(columns[str(self.by)])
        for level in levels.tolist():
            if level not in self.cutoff:
                raise ValueError(f"The rule has no cutoff for {self.by} = {level!r}.")
        cutoffs = np.array([self.cutoff[level] for level in levels.tolist()], dtype=float)
        return cutoffs.reshape(-1, len(self.actions) - 1)[codes]

    def __str__(self) -> str:
        if not isinstance(self.cutoff, Mapping):
            return describe_cutoffs(self.column, self.cutoff, self.action_names)
        if len(self.actions) > 2:
            return "; ".join(
                f"where {self.by} is {level}: {describe_cutoffs(self.column, c, self.action_names)}"
                for level, c in self.cutoff.items()
            )
        listed = ", ".join(
            f"{level}: {exact_text(np.ravel(c)[0])}" for level, c in self.cutoff.items()
        )
        low, high = self.action_names
        return f"{high} if {self.column} >= the cutoff for its {self.by} ({listed}), else {low}"


def describe_cutoffs(score: str, cutoffs: Cutoff, names: Sequence[str]) -> str:
    """Read from the highest action down, as a person would check them."""
    clauses, above = [], math.inf
    for cutoff, name in zip(np.ravel(cutoffs)[::-1], names[:0:-1], strict=True):
        if cutoff == -math.inf:
            break
        if cutoff < above:
            clauses.append(f"{name} if {score} >= {exact_text(cutoff)}")
        above = cutoff
    else:
        name = names[0]
    return ", else ".join([*clauses, name]) if clauses else f"always {name}"
