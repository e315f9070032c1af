"""The questions that a tree may ask, held so that nothing is as large as questions times cells."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.study import Cells


@dataclass(frozen=True)
class Questions:
    """One column's questions, numbered from 0: "at least this value?" or "this level?".

    A cell says yes to the questions from `first_yes` up to but not including `first_no`. Those
    from there up to `first_clear` would part its bin, and may be asked only on a branch that does
    not hold the cell.
    """

    column: str
    values: list[Any]
    is_text: bool
    first_yes: Array
    first_no: Array
    first_clear: Array

    @classmethod
    def about(cls, column: str, cells: Cells) -> "Questions":
        values = cells.columns[column]
        if values.dtype == object:
            levels = sorted(set(values), key=str)
            number = {level: at for at, level in enumerate(levels)}
            rank = np.array([number[value] for value in values])
            return cls(column, levels, True, rank, rank + 1, rank + 1)
        distinct, rank = np.unique(values, return_inverse=True)
        cuts = distinct[1:]
        cuts_below_top = cuts.searchsorted(cells.upper_edges.get(column, values))
        return cls(column, cuts.tolist(), False, 0 * rank, rank, np.maximum(rank, cuts_below_top))

    def text(self, question: int) -> dict[str, Any]:
        """The question as a `TreeRule` writes it."""
        kind = "equals" if self.is_text else "at_least"
        return {"column": self.column, kind: self.values[question]}

    def answers(self, question: int, members: Array) -> Array:
        """Which of the cells `members` say yes."""
        return (self.first_yes[members] <= question) & (question < self.first_no[members])

    def splitting(self, members: Array) -> list[int]:
        """The questions that split the cells `members` and part no bin; the first of any alike."""
        if self.is_text:
            present = np.unique(self.first_yes[members])
            return present.tolist() if len(present) > 1 else []
        order = members[np.argsort(self.first_no[members], kind="stable")]
        clear_of_lower = np.maximum.accumulate(self.first_clear[order])[:-1]
        return clear_of_lower[clear_of_lower < self.first_no[order][1:]].tolist()

    def fewest_trees(self, depth: int, actions: int) -> int:
        """A lower bound on the number of distinct trees, from those that ask only these questions.

        Along a number, a tree can change the action at any 2^depth - 1 cuts. Of text, it can
        single out any `depth` levels.
        """
        usable = len(self.splitting(np.arange(len(self.first_no))))
        most = depth if self.is_text else 2**depth - 1
        return sum(math.comb(usable, k) * (actions - 1) ** k for k in range(most + 1))


def questions_for(cells: Cells, columns: Sequence[str] | None) -> list[Questions]:
    """The questions of each of `columns`, or by default of every covariate."""
    names = [columns] if isinstance(columns, str) else columns
    if names is None:
        names = list(cells.columns)
    for name in names:
        if name not in cells.columns:
            raise ValueError(f"TreeClass reads {name!r}, which is not among the covariates.")
    return [Questions.about(name, cells) for name in names]


def splits_of(
    questions: Sequence[Questions], members: Array
) -> Iterator[tuple[dict[str, Any], Array]]:
    """Each question worth asking of the cells `members`: its text, and which of them say yes."""
    for column in questions:
        for question in column.splitting(members):
            yield column.text(question), column.answers(question, members)
