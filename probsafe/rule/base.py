"""What every rule offers."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.values import Columns, canonical, read_columns, suggestion

MAX_ACTIONS = 50


class Rule(ABC):
    """A deterministic map from a case's columns to an action.

    Attributes
    ----------
    actions
        The actions' labels, in order.
    names
        Words for the actions, used in print in place of their labels.
    """

    actions: tuple[Any, ...]
    names: tuple[str, ...] | None = None

    @property
    @abstractmethod
    def columns(self) -> tuple[str, ...]:
        """The columns that the rule reads."""

    @abstractmethod
    def _assign(self, columns: Columns, size: int) -> Array:
        """Each row's action, as a position in `actions`."""

    @abstractmethod
    def _cuts(self, column: str, columns: Columns, size: int) -> Array:
        """The values of `column` at which each row's action may change, as [row, cut]."""

    def predict(self, frame: pd.DataFrame) -> pd.Series:
        """The action for each row of `frame`, whose columns are found by name."""
        return label_series(self.actions, self._positions(frame), frame.index)

    def _positions(self, frame: pd.DataFrame) -> Array:
        return self._assign(read_columns(frame, self.columns), len(frame))

    @property
    def action_names(self) -> tuple[str, ...]:
        """How each action is printed."""
        return self.names or tuple(
            action if isinstance(action, str) else f"action {action}" for action in self.actions
        )


def label_series(actions: Sequence[Any], positions: Array, index: pd.Index) -> pd.Series:
    return pd.Series(list(actions), name="action").take(positions).set_axis(index)


def checked_actions(actions: Iterable[Any], names: Iterable[str] | None) -> dict[str, Any]:
    """A rule's `actions` and `names`, as tuples of plain values."""
    labels = tuple(a.item() if isinstance(a, np.generic) else a for a in actions)
    if not 2 <= len(labels) <= MAX_ACTIONS:
        raise ValueError(f"A rule needs 2 to {MAX_ACTIONS} actions, but has {len(labels):,}.")
    if len(set(labels)) < len(labels):
        raise ValueError(f"The actions {list(labels)} must all differ.")
    words = None if names is None else tuple(map(str, names))
    if words is not None and len(set(words)) != len(labels):
        raise ValueError(f"{len(labels)} actions need as many distinct names, but got {words}.")
    return {"actions": labels, "names": words}


def action_position(actions: Sequence[Any], label: Hashable, owner: str) -> int:
    """Where `label` stands in `actions`. The text "1" finds the number 1, as a file would mean."""
    if label in actions:
        return actions.index(label)
    if canonical(label) in (plain := [canonical(action) for action in actions]):
        return plain.index(canonical(label))
    raise ValueError(
        f"{owner} names the action {label!r}, which the status quo does not have. "
        f"{suggestion(label, actions)}"
    )


def exact_text(number: float) -> str:
    """A number with every digit that matters, so that a printed rule can be applied by hand."""
    return repr(canonical(number))
