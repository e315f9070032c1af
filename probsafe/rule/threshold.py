import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support import dates
from probsafe._support.values import (
    Columns,
    canonical,
    checked_choice,
    checked_number,
    folded,
    frozen_set,
    numbers_in,
    select_columns,
    sorted_codes,
    where,
)
from probsafe.rule.base import ArrayRule, checked_actions, exact_text

Cutoff = float | str | Sequence[float | str]
SIDES = (">=", ">", "<=", "<")
_TEN_YEARS = 3653


@dataclass(frozen=True)
class ThresholdRule(ArrayRule):
    """Give the second action on one side of a cutoff, by default at or above it.

    Parameters
    ----------
    column
        The score.
    cutoff
        A number, or with K actions a list of K - 1 that never fall. With `by`, also a mapping
        from each level to its own. For a column of dates, a date or its ISO text.
    side
        Where the second action is given: ">=", ">", "<=" or "<".
    by
        A column whose levels have their own cutoffs.
    actions
        The actions' labels, from low scores to high, or with "<" and "<=" from high to low.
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
    side: Literal[">=", ">", "<=", "<"] = ">="
    actions: tuple[Any, ...] = (0, 1)
    names: tuple[str, ...] | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        frozen_set(self, **checked_actions(self.actions, self.names))
        checked_choice("side", self.side, SIDES)
        if not hasattr(self.cutoff, "items"):
            frozen_set(self, cutoff=self._checked(self.cutoff))
        elif self.by is None:
            raise ValueError("Cutoffs by level need `by`, the column that holds the levels.")
        else:
            given = self.cutoff.items()
            frozen_set(self, cutoff={canonical(level): self._checked(c) for level, c in given})

    def _checked(self, cutoff: Any) -> Cutoff:
        given = list(cutoff) if np.ndim(cutoff) == 1 else [cutoff]
        cutoffs = [
            canonical(checked_number("A cutoff", dates.as_number(c), finite=False)) for c in given
        ]
        if len(cutoffs) != len(self.actions) - 1 or cutoffs != sorted(cutoffs):
            raise ValueError(
                f"The {len(self.actions)} actions {list(self.actions)} need "
                f"{len(self.actions) - 1} cutoff(s) in ascending order, but got {cutoff!r}. "
                "For other actions, pass `actions`."
            )
        pairs = zip(cutoffs, given, strict=True)
        cutoffs = [dates.as_text(days) if dates.is_date(own) else days for days, own in pairs]
        return cutoffs[0] if len(cutoffs) == 1 else tuple(cutoffs)

    def __hash__(self) -> int:
        return hash((self.column, self.by, self.actions))

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column,) if self.by is None else (self.column, self.by)

    @property
    def descends(self) -> bool:
        """Whether the later actions go to the lower scores."""
        return self.side[0] == "<"

    @property
    def cutoff_goes_below(self) -> bool:
        """Whether a score at the cutoff is treated like those just below it."""
        return self.side in (">", "<=")

    def _check(self, frame: pd.DataFrame) -> None:
        refuse_numbered_dates(select_columns(frame, [self.column])[self.column], self)

    def _assign(self, columns: Columns, size: int) -> Array:
        scores = numbers_in(columns, self.column, "A threshold")
        passed = (scores[:, None] >= self._starts_by_row(columns, size)).sum(axis=1)
        return len(self.actions) - 1 - passed if self.descends else passed

    def cut_points(self, column: str) -> Sequence[float]:
        if column == self.by:
            raise ValueError(f"{column!r} holds a rule's levels, so it cannot be binned.")
        cutoffs: Any = self.cutoff.values() if isinstance(self.cutoff, Mapping) else [self.cutoff]
        return np.unique([self._starts(own) for own in cutoffs]).tolist()

    def cutoff_for(self, level: Any) -> Any:
        """The cutoff of one level of `by`."""
        if not isinstance(self.cutoff, Mapping):
            return self.cutoff
        found = [own for key, own in self.cutoff.items() if folded(key) == folded(level)]
        if not found:
            raise ValueError(f"The rule has no cutoff for {self.by} = {level!r}.")
        return self.cutoff.get(level, found[0])

    def _starts(self, cutoff: Any) -> Array:
        """The least score that is past each cutoff."""
        numbers = np.array([dates.as_number(own) for own in _listed(cutoff)], dtype=float)
        return np.nextafter(numbers, np.inf) if self.cutoff_goes_below else numbers

    def _starts_by_row(self, columns: Columns, size: int) -> Array:
        if not isinstance(self.cutoff, Mapping):
            return np.broadcast_to(self._starts(self.cutoff), (size, len(self.actions) - 1))
        levels, codes = sorted_codes(columns[str(self.by)])
        starts = np.array([self._starts(self.cutoff_for(level)) for level in levels.tolist()])
        return starts.reshape(-1, len(self.actions) - 1)[codes]

    def __str__(self) -> str:
        describe = partial(describe_cutoffs, self.column, names=self.action_names, side=self.side)
        if not isinstance(self.cutoff, Mapping):
            return describe(self.cutoff)
        by_level = self.cutoff.items()
        if len(self.actions) > 2:
            return "; ".join(f"where {self.by} is {level}: {describe(c)}" for level, c in by_level)
        listed = ", ".join(f"{level}: {_text(cutoff)}" for level, cutoff in by_level)
        low, high = self.action_names
        own = f"the cutoff for its {self.by} ({listed})"
        return f"{high} if {self.column} {self.side} {own}, else {low}"


def refuse_numbered_dates(score: pd.Series, rule: ThresholdRule) -> None:
    """Numbers count as days since 1970. A spreadsheet's 45308, or 20240117, lies far from those."""
    cutoffs = list(rule.cutoff.values()) if isinstance(rule.cutoff, Mapping) else [rule.cutoff]
    is_dated = any(dates.is_date(each) for cutoff in cutoffs for each in _listed(cutoff))
    if score.dtype.kind not in "if" or not is_dated or score.isna().all():
        return
    days = np.array(rule.cut_points(rule.column))
    days = days[np.isfinite(days)]
    if score.min() > days.max() + _TEN_YEARS or score.max() < days.min() - _TEN_YEARS:
        raise ValueError(
            f"The rule's cutoff is a date, but {score.name!r} holds numbers: "
            f"{where(score, score.notna().to_numpy())}. {dates.DATE_ADVICE}"
        )


def _listed(cutoffs: Any) -> list[Any]:
    return list(cutoffs) if isinstance(cutoffs, tuple | list) else [cutoffs]


def _text(cutoff: Any) -> str:
    return cutoff if isinstance(cutoff, str) else exact_text(cutoff)


def cutoff_clauses(
    cutoffs: Cutoff, names: Sequence[str], side: str
) -> tuple[list[tuple[str, Any]], str]:
    """The (action, cutoff) pairs to test in turn, and the action for a score that meets none.

    They run from the last action to the first, as a person would check them. An action that no
    score can get is left out.
    """
    sign = -1 if side[0] == "<" else 1
    clauses: list[tuple[str, Any]] = []
    before = math.inf
    for cutoff, name in zip(_listed(cutoffs)[::-sign], names[:0:-1], strict=True):
        place = sign * dates.as_number(cutoff)
        if place == -math.inf:
            return clauses, name
        if place < before:
            clauses.append((name, cutoff))
        before = place
    return clauses, names[0]


def describe_cutoffs(score: str, cutoffs: Cutoff, names: Sequence[str], side: str = ">=") -> str:
    clauses, otherwise = cutoff_clauses(cutoffs, names, side)
    if not clauses:
        return f"always {otherwise}"
    tests = [f"{name} if {score} {side} {_text(cutoff)}" for name, cutoff in clauses]
    return ", else ".join([*tests, otherwise])
