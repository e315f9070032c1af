import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.values import (
    Columns,
    as_frame,
    canonical,
    folded,
    frozen_set,
    numbers_in,
    patterns,
)
from probsafe.rule.base import (
    ArrayRule,
    Rule,
    UncoveredError,
    action_position,
    checked_actions,
    exact_text,
    positions_where_covered,
)


@dataclass(frozen=True, init=False, repr=False)
class TableRule(ArrayRule):
    """Look each case's action up in a table.

    Parameters
    ----------
    table
        A DataFrame with one row for each pattern, and the action in the column "action" or else
        in the last one; a Series of actions with a named index; or a matrix of actions whose
        index and columns are both named. A key may be a `pandas.Interval` closed on the left.
    actions
        The actions' labels, in order. By default numbers ascend, and text keeps the table's order.
    names
        Words for the actions, used in print.
    default
        The rule for patterns that the table lacks. Without one, such a pattern is an error.

    Examples
    --------
    >>> print(TableRule(pd.DataFrame({"risk": [1, 2, 3], "action": ["bond", "bond", "bail"]})))
    by risk: bail at 3; bond at 1 to 2
    """

    keys: dict[str, tuple[Any, ...]]
    choices: tuple[int, ...]
    actions: tuple[Any, ...]
    default: Rule | None
    names: tuple[str, ...] | None = field(default=None, compare=False)

    def __init__(
        self,
        table: pd.DataFrame | pd.Series,
        *,
        actions: Sequence[Any] | None = None,
        names: Sequence[str] | None = None,
        default: Rule | None = None,
    ) -> None:
        keys, given = _long_form(table)
        if actions is None:
            actions = default.actions if default else _actions_in(given)
        frozen_set(self, default=default, **checked_actions(actions, names))
        if default is not None and tuple(default.actions) != self.actions:
            raise ValueError(f"The default rule must have the actions {list(self.actions)} too.")
        position = {a: action_position(self.actions, a, "The table") for a in given.unique()}
        frozen_set(
            self,
            keys={name: tuple(map(canonical, keys[name].tolist())) for name in keys.columns},
            choices=tuple(position[action] for action in given),
        )
        self._lookup  # noqa: B018 (building it refuses patterns that clash)

    def __hash__(self) -> int:
        return hash((self.choices, self.actions))

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.keys, *(self.default.columns if self.default else ())]))

    @property
    def table(self) -> pd.Series:
        """The actions, indexed by pattern. With two columns, `.unstack()` gives the matrix."""
        index = pd.DataFrame(self.keys).set_index(list(self.keys)).index
        return pd.Series([self.actions[c] for c in self.choices], index=index, name="action")

    @cached_property
    def _edges(self) -> dict[str, Array]:
        edges = {}
        for name, keys in self.keys.items():
            if any(isinstance(key, pd.Interval) for key in keys):
                if any(getattr(key, "closed", None) != "left" for key in keys):
                    raise ValueError(f"All keys of {name!r} must be intervals closed on the left.")
                edges[name] = np.unique([(key.left, key.right) for key in keys])
        return edges

    @cached_property
    def _lookup(self) -> dict[tuple[Any, ...], int]:
        """Actions by pattern. An interval stands as each stretch between edges that it covers."""
        lookup: dict[tuple[Any, ...], int] = {}
        for *pattern, choice in zip(*self.keys.values(), self.choices, strict=True):
            covered: list[tuple[Any, ...]] = [()]
            for name, key in zip(self.keys, pattern, strict=True):
                parts: Any = [folded(key)]
                if name in self._edges:
                    parts = range(*np.searchsorted(self._edges[name], [key.left, key.right]))
                covered = [(*start, part) for start in covered for part in parts]
            if any(lookup.setdefault(each, choice) != choice for each in covered):
                raise ValueError(f"The table gives {_pattern_text(pattern)} two different actions.")
        return lookup

    def _find(self, columns: Columns, size: int) -> Array:
        """Each row's position in `actions`, or -1 where the table lacks its pattern."""
        arrays = [
            np.searchsorted(self._edges[name], numbers_in(columns, name, "A bin"), side="right") - 1
            if name in self._edges
            else columns[name]
            for name in self.keys
        ]
        first, pattern = patterns(arrays, size)
        distinct = zip(*(values[first].tolist() for values in arrays), strict=True)
        return np.array(
            [self._lookup.get(tuple(map(folded, key)), -1) for key in distinct], dtype=int
        )[pattern]

    def _assign(self, columns: Columns, size: int) -> Array:
        found = self._find(columns, size)
        if (lacking := found < 0).any() and self.default is not None:
            rest = {name: columns[name][lacking] for name in self.default.columns}
            found[lacking] = positions_where_covered(self.default, rest, int(lacking.sum()))
        if (lacking := found < 0).any():
            first = (f"{name} = {columns[name][lacking].tolist()[0]!r}" for name in self.columns)
            error = UncoveredError(f"The table has no action for {', '.join(first)}.")
            error.positions = found
            raise error
        return found

    def cut_points(self, column: str) -> Sequence[float]:
        if column in self.keys and column not in self._edges:
            raise ValueError(f"{column!r} is binned, so the table's keys for it must be intervals.")
        own = list(self._edges.get(column, ()))
        if self.default is not None and column in self.default.columns:
            return [*own, *self.default.cut_points(column)]
        return own

    def __str__(self) -> str:
        return self.text(self.keys, str(self.default) if self.default else None)

    def text(self, column_words: Iterable[str], default_words: str | None) -> str:
        """The table on one line, with these words for its columns and for its default."""
        rows = list(zip(*self.keys.values(), strict=True))
        clauses = []
        for position, name in reversed(list(enumerate(self.action_names))):
            own = [
                row for row, choice in zip(rows, self.choices, strict=True) if choice == position
            ]
            if own:
                clauses.append(f"{name} at {', '.join(map(_pattern_text, _in_runs(own)))}")
        clauses += [f"elsewhere {default_words}"] if default_words else []
        columns = ", ".join(column_words)
        return f"by {columns if len(self.keys) == 1 else f'({columns})'}: {'; '.join(clauses)}"

    def __repr__(self) -> str:
        return (
            f"TableRule({len(self.choices)} patterns of {list(self.keys)}, actions={self.actions})"
        )


def table_like(
    like: Rule, keys: dict[str, Any], positions: Array, default: Rule | None
) -> TableRule:
    """A table with the actions of `like`."""
    index = pd.MultiIndex.from_arrays([list(values) for values in keys.values()], names=list(keys))
    table = pd.Series([like.actions[position] for position in positions], index, dtype=object)
    return TableRule(table, actions=like.actions, names=like.names, default=default)


def cell_keys(columns: Columns, upper_edges: Columns, listed: Any) -> dict[str, Any]:
    """A table's keys for the `listed` cells."""
    return {
        name: bin_keys(values[listed], upper_edges[name][listed])
        if name in upper_edges
        else values[listed]
        for name, values in columns.items()
    }


def bin_keys(lower: Array, upper: Array) -> list[pd.Interval]:
    return [
        pd.Interval(*map(float, ends), closed="left") for ends in zip(lower, upper, strict=True)
    ]


def _in_runs(rows: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """Merge patterns that differ only in one column's consecutive whole numbers into ranges."""
    for axis in reversed(range(len(rows[0]))):
        runs: dict[tuple[Any, ...], list[Any]] = {}
        for row in rows:
            key, own = row[axis], runs.setdefault(row[:axis] + row[axis + 1 :], [])
            if isinstance(key, int) and own and isinstance(own[-1], range) and own[-1].stop == key:
                own[-1] = range(own[-1].start, key + 1)
            else:
                own.append(range(key, key + 1) if isinstance(key, int) else key)
        rows = [(*rest[:axis], key, *rest[axis:]) for rest, own in runs.items() for key in own]
    return rows


def _key_text(key: Any) -> str:
    if isinstance(key, range):
        return f"{key[0]} to {key[-1]}" if len(key) > 1 else str(key[0])
    if isinstance(key, pd.Interval):
        return f"[{exact_text(key.left)}, {exact_text(key.right)})"
    # Quotes keep a label's own punctuation apart from the list's.
    return repr(key) if isinstance(key, str) and re.search(r"[,;()]| to ", key) else str(key)


def _pattern_text(pattern: Sequence[Any]) -> str:
    parts = list(map(_key_text, pattern))
    return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"


def _long_form(table: pd.DataFrame | pd.Series) -> tuple[pd.DataFrame, pd.Series]:
    if isinstance(table, dict) or hasattr(table, "schema"):
        table = as_frame(table)
    if isinstance(table, pd.DataFrame) and table.columns.name and table.index.name:
        table = table.stack(future_stack=True).dropna()
    if isinstance(table, pd.Series):
        keys, given = table.index.to_frame(index=False), table
        if None in table.index.names:
            raise ValueError("The table's index must be named for the columns that the rule reads.")
    elif isinstance(table, pd.DataFrame) and table.shape[1] > 1:
        last = "action" if "action" in table.columns else table.columns[-1]
        keys, given = table.drop(columns=last), table[last]
    elif isinstance(table, pd.DataFrame) and table.shape[1]:
        return _long_form(table.iloc[:, 0])
    else:
        raise ValueError(f"A table rule needs a pandas DataFrame or Series, but got {table!r}.")
    if given.empty or given.isna().any() or keys.isna().any(axis=None):
        raise ValueError("The rule's table is empty or has a gap.")
    return keys, given


def _actions_in(given: pd.Series) -> list[Any]:
    if isinstance(given.dtype, pd.CategoricalDtype):
        return list(given.cat.categories)
    labels = given.drop_duplicates().tolist()
    if len(labels) < 2:
        raise ValueError(f"The table has only the action {labels[0]!r}. Name all in `actions`.")
    return (
        labels
        if any(isinstance(label, str) for label in labels)
        else sorted(map(canonical, labels))
    )
