"""What every rule offers."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.memo import Settings
from probsafe._support.values import Columns, as_frame, canonical, folded, read_columns, suggestion

MAX_ACTIONS = 50


class UncoveredError(ValueError):
    """A rule has no action for some rows. `positions` holds -1 for those."""

    positions: Array


class Rule(Settings, ABC):
    """A deterministic map from a case's columns to an action.

    To write one, set `actions` and `columns`, and define `predict` and `__str__`. It can then be
    a status quo, a member of a policy class, or scored with `Problem.evaluate`. It is saved as its
    text and its actions on the study's cells.

    Attributes
    ----------
    actions
        The actions' labels, in order.
    columns
        The columns that the rule reads.
    names
        Optionally, words for the actions, used in print in place of their labels.

    Examples
    --------
    >>> class Young(Rule):
    ...     actions, columns = (0, 1), ("age",)
    ...
    ...     def predict(self, frame):
    ...         return (frame["age"] < 25).astype(int)
    ...
    ...     def cut_points(self, column):
    ...         return [25]
    ...
    ...     def __str__(self):
    ...         return "action 1 under 25"
    >>> Young().predict(pd.DataFrame({"age": [19, 40]})).tolist()
    [1, 0]
    """

    actions: tuple[Any, ...]
    names: tuple[str, ...] | None = None

    if TYPE_CHECKING:

        @property
        def columns(self) -> tuple[str, ...]: ...

    @abstractmethod
    def predict(self, frame: pd.DataFrame) -> pd.Series:
        """The action for each row of `frame`."""

    def cut_points(self, column: str) -> Sequence[float]:
        """Every value of `column` at which the action may change. Only a binned column needs it.

        A cut point goes with the values above it, so `x > 5` has `math.nextafter(5, math.inf)`.
        """
        raise ValueError(
            f"{type(self).__name__} reads {column!r}, which is binned, so its action could change "
            "inside a bin. Give it a method cut_points(column) that says where it changes."
        )

    def action_positions(self, columns: Columns, size: int) -> Array:
        """Each row's action as a position in `actions`, from columns given as arrays."""
        frame = pd.DataFrame({name: columns[name] for name in self.columns}, pd.RangeIndex(size))
        predicted = self.predict(frame)
        if np.shape(predicted) != (size,):
            raise ValueError(
                f"{type(self).__name__}.predict must return one action for each of {size} rows, "
                f"but returned the shape {np.shape(predicted)}."
            )
        given = pd.Series(predicted)
        if given.index.sort_values().equals(frame.index):
            given = given.sort_index()
        codes, labels = pd.factorize(given, use_na_sentinel=False)
        owner = f"{type(self).__name__}.predict"
        return np.array([action_position(self.actions, a, owner) for a in labels], int)[codes]

    @property
    def action_names(self) -> tuple[str, ...]:
        """How each action is printed."""
        return tuple(self.names or ()) or tuple(
            action if isinstance(action, str) else f"action {action}" for action in self.actions
        )


class ArrayRule(Rule):
    """A rule that works on arrays, which spares the searches a data frame for each use."""

    @abstractmethod
    def _assign(self, columns: Columns, size: int) -> Array:
        """Each row's action, as a position in `actions`."""

    def _check(self, frame: pd.DataFrame) -> None:
        """Refuse a user's values that `_assign` would misread."""

    def predict(self, frame: pd.DataFrame) -> pd.Series:
        """The action for each row of `frame`, whose columns are found by name."""
        frame = as_frame(frame)
        self._check(frame)
        positions = self._assign(read_columns(frame, self.columns), len(frame))
        return label_series(self.actions, positions, frame.index)

    def action_positions(self, columns: Columns, size: int) -> Array:
        if type(self).predict is not ArrayRule.predict:
            return super().action_positions(columns, size)
        return self._assign(columns, size)


def check_rule(rule: Any, role: str) -> None:
    """Raise unless `rule` has all that a rule needs."""
    if not isinstance(rule, Rule):
        raise TypeError(f"{role} must be a rule, such as ThresholdRule, not {rule!r}.")
    for name in ("actions", "columns"):
        if not isinstance(getattr(rule, name, None), tuple | list | range):
            raise TypeError(f"The rule {type(rule).__name__} needs `{name}`, as a tuple or list.")


def positions_in(rule: Rule, frame: pd.DataFrame) -> Array:
    """Each row's action, as a position in the rule's `actions`."""
    return rule.action_positions(read_columns(frame, rule.columns), len(frame))


def positions_where_covered(rule: Rule, columns: Columns, size: int) -> Array:
    """As `Rule.action_positions`, with -1 where a table has no action."""
    try:
        return rule.action_positions(columns, size)
    except UncoveredError as error:
        return error.positions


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
    if folded(label) in (plain := [folded(action) for action in actions]):
        return plain.index(folded(label))
    is_word = isinstance(label, str) and not any(isinstance(action, str) for action in actions)
    raise ValueError(
        f"{owner} names the action {label!r}, which is not among the actions. "
        f"{suggestion(label, actions)}" + " A rule's `names` serve only in print." * is_word
    )


def exact_text(number: float) -> str:
    """A number with every digit that matters, so that a printed rule can be applied by hand."""
    return repr(canonical(number))
