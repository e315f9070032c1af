from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import Columns, canonical, checked_number, frozen_set, numbers_in
from probsafe.rule.base import ArrayRule, checked_actions, exact_text
from probsafe.rule.threshold import describe_cutoffs


@dataclass(frozen=True, init=False)
class ScorecardRule(ArrayRule):
    """Add up points, and move one action up at each cutoff that the sum reaches.

    Parameters
    ----------
    weights
        The points for one unit of each column. A column that weighs 0 is not read.
    cutoffs
        One number, or several that rise.
    actions
        The actions' labels, from low sums to high. By default 0, 1, 2 and so on.
    names
        Words for the actions, used in print.

    Examples
    --------
    >>> print(ScorecardRule({"violent": 2, "pending": 1}, 3))
    points = 2*violent + 1*pending; action 1 if points >= 3, else action 0
    """

    weights: dict[str, float]
    cutoffs: tuple[float, ...]
    actions: tuple[Any, ...]
    names: tuple[str, ...] | None = field(default=None, compare=False)

    def __init__(
        self,
        weights: Mapping[str, float],
        cutoffs: float | Sequence[float],
        *,
        actions: Sequence[Any] | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        if not hasattr(weights, "items") or not len(weights):
            raise ValueError(f"weights must map columns to points, but is {weights!r}.")
        given = np.atleast_1d(np.array(cutoffs, dtype=object))
        rising = tuple(canonical(checked_number("A cutoff", cutoff)) for cutoff in given)
        labels = range(len(rising) + 1) if actions is None else actions
        if len(rising) != len(labels) - 1 or (np.diff(rising) <= 0).any():
            raise ValueError(
                f"{len(labels)} actions need {len(labels) - 1} rising cutoff(s), "
                f"but got {cutoffs!r}."
            )
        points = {
            name: canonical(checked_number(f"The weight of {name!r}", weight))
            for name, weight in weights.items()
        }
        frozen_set(self, weights=points, cutoffs=rising, **checked_actions(labels, names))

    def __hash__(self) -> int:
        return hash((frozenset(self.weights.items()), self.cutoffs, self.actions))

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(name for name, weight in self.weights.items() if weight)

    def _assign(self, columns: Columns, size: int) -> Array:
        return np.searchsorted(self.cutoffs, points_of(self, columns, size), side="right")

    def cut_points(self, column: str) -> Sequence[float]:
        raise ValueError(
            f"A scorecard weighs {column!r}, so its action can change anywhere inside a bin. "
            "Put the points in a column, bin that, and use ThresholdRule."
        )

    def __str__(self) -> str:
        terms = " + ".join(f"{exact_text(self.weights[name])}*{name}" for name in self.columns)
        return (
            f"points = {terms or 0}; {describe_cutoffs('points', self.cutoffs, self.action_names)}"
        )


def points_of(rule: ScorecardRule, columns: Columns, size: int) -> Array:
    """Each row's sum of points."""
    points = np.zeros(size)
    for name in rule.columns:
        points += rule.weights[name] * numbers_in(columns, name, "A scorecard")
    # Rounded, so that three times 0.7 reaches 2.1 as it does by hand.
    return points.round(9)
