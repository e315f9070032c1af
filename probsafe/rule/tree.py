from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import (
    Columns,
    canonical,
    checked_number,
    frozen_set,
    is_among,
    numbers_in,
)
from probsafe.rule.base import ArrayRule, action_position, checked_actions, exact_text


@dataclass(frozen=True)
class TreeRule(ArrayRule):
    """Ask one question after another, down to an action.

    Parameters
    ----------
    tree
        An action's label, or a question: a mapping with a `column`, either `at_least` (a number)
        or `equals` (a level), and the trees to follow for `yes` and for `no`.
    actions
        The actions' labels, in order.
    names
        Words for the actions, used in print.

    Examples
    --------
    >>> older = {"column": "priors", "at_least": 3, "yes": 1, "no": 0}
    >>> print(TreeRule({"column": "age", "at_least": 25, "yes": older, "no": 1}))
    if age >= 25:
        if priors >= 3: action 1
        else: action 0
    else: action 1
    """

    tree: Any
    _: KW_ONLY
    actions: tuple[Any, ...] = (0, 1)
    names: tuple[str, ...] | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        frozen_set(self, **checked_actions(self.actions, self.names))
        frozen_set(self, tree=self._checked(self.tree))

    def _checked(self, node: Any) -> Any:
        if not isinstance(node, Mapping):
            return self.actions[action_position(self.actions, node, "The tree")]
        if set(node) == {"column", "at_least", "yes", "no"}:
            test = {"at_least": canonical(checked_number("at_least", node["at_least"]))}
        elif set(node) == {"column", "equals", "yes", "no"}:
            test = {"equals": canonical(node["equals"])}
        else:
            raise ValueError(
                "A tree's question needs the keys column, yes, no, and one of at_least and equals, "
                f"but has {list(node)}."
            )
        branches = {side: self._checked(node[side]) for side in ("yes", "no")}
        return {"column": node["column"], **test, **branches}

    def __hash__(self) -> int:
        return hash((self.columns, self.actions))

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(node["column"] for node in _questions(self.tree)))

    def cut_points(self, column: str) -> Sequence[float]:
        asked = [node for node in _questions(self.tree) if node["column"] == column]
        if any("equals" in node for node in asked):
            raise ValueError(f"{column!r} is binned, so a tree must ask of it with at_least.")
        return [node["at_least"] for node in asked]

    def _assign(self, columns: Columns, size: int) -> Array:
        def below(node: Any) -> Array:
            if not isinstance(node, Mapping):
                return np.full(size, self.actions.index(node))
            if "equals" in node:
                yes = is_among(columns[node["column"]], [node["equals"]])
            else:
                yes = numbers_in(columns, node["column"], "A tree") >= node["at_least"]
            return np.where(yes, below(node["yes"]), below(node["no"]))

        return below(self.tree)

    def __str__(self) -> str:
        return "\n".join(self.lines(str))

    def lines(self, words_for: Callable[[str], str]) -> list[str]:
        """The tree as indented lines, with `words_for` each column."""
        if not isinstance(self.tree, Mapping):
            return [f"always {self._name(self.tree)}"]
        return list(self._lines(self.tree, words_for))

    def _name(self, action: Any) -> str:
        return self.action_names[self.actions.index(action)]

    def _lines(self, node: Mapping[str, Any], words_for: Callable[[str], str]) -> Iterator[str]:
        test = f"is {node['equals']}" if "equals" in node else f">= {exact_text(node['at_least'])}"
        question = f"if {words_for(node['column'])} {test}:"
        for heading, branch in ((question, "yes"), ("else:", "no")):
            if isinstance(node[branch], Mapping):
                yield heading
                yield from (f"    {line}" for line in self._lines(node[branch], words_for))
            else:
                yield f"{heading} {self._name(node[branch])}"


def _questions(node: Any) -> Iterator[Mapping[str, Any]]:
    if isinstance(node, Mapping):
        yield node
        yield from _questions(node["yes"])
        yield from _questions(node["no"])
