"""The arguments of a payoff table, checked and labelled."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def as_pandas(table: Any) -> Any:
    """A polars or Arrow table as a pandas one, and anything else as it is."""
    return table.to_pandas() if hasattr(table, "to_pandas") else table


def checked_payoffs(frame: pd.DataFrame) -> pd.DataFrame:
    if frame.empty:
        raise ValueError("A payoff table needs at least one act (row) and one state (column).")
    for kind, labels in (("act", frame.index), ("state", frame.columns)):
        if labels.has_duplicates:
            raise ValueError(f"The {kind} {labels[labels.duplicated()][0]!r} appears twice.")
    numbers = frame.apply(pd.to_numeric, errors="coerce").astype(float)
    if not (finite := np.isfinite(numbers.to_numpy())).all():
        row, column = np.argwhere(~finite)[0]
        raise ValueError(
            f"The payoff of {frame.index[row]!r} in state {frame.columns[column]!r} must be a "
            f"finite number, but is {frame.iloc[row, column]!r}."
        )
    return numbers


def checked_probabilities(given: Any, states: pd.Index) -> pd.Series:
    """Probabilities in the states' order or by state, as a Series in the states' order."""
    if isinstance(given, Mapping | pd.Series):
        if set(given.keys()) != set(states):
            raise ValueError(
                f"Probabilities name {list(given.keys())}, but the states are {list(states)}."
            )
        given = [given[state] for state in states]
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"Probabilities must be numbers, but got {given!r}.") from None
    if values.shape != (len(states),) or not (values >= 0).all() or abs(values.sum() - 1) > 1e-9:
        raise ValueError(
            f"The {len(states)} states need as many probabilities, none negative, which sum to 1, "
            f"but got {values.tolist()}."
        )
    return pd.Series(values, index=states)


def checked_priors(given: Any, states: pd.Index) -> pd.DataFrame:
    """A frame [prior, state]. Priors without names are called "prior 1", "prior 2" and so on."""
    names, rows = _rows_of(as_pandas(given), states)
    if not rows:
        raise ValueError("priors needs at least one prior.")
    labels = pd.Index(names or [f"prior {number}" for number in range(1, len(rows) + 1)])
    if labels.has_duplicates:
        raise ValueError(f"The prior {labels[labels.duplicated()][0]!r} appears twice.")
    checked = []
    for label, row in zip(labels, rows, strict=True):
        try:
            checked.append(checked_probabilities(row, states).to_numpy())
        except ValueError as error:
            raise ValueError(
                f"In priors, which has one prior to a row, {label!r}: {error}"
            ) from None
    return pd.DataFrame(checked, index=labels, columns=states)


def _rows_of(priors: Any, states: pd.Index) -> tuple[list[Any], list[Any]]:
    """The priors' names, if they have any, and each one's probabilities."""
    is_by_state = isinstance(priors, Mapping | pd.Series) and set(priors.keys()) == set(states)
    if is_by_state and all(np.isscalar(priors[state]) for state in states):
        return [], [priors]
    if is_by_state:
        # Keyed by state, so these are a frame's columns.
        priors = pd.DataFrame(dict(priors))
    if isinstance(priors, pd.DataFrame):
        names = [] if isinstance(priors.index, pd.RangeIndex) else priors.index.tolist()
        if isinstance(priors.columns, pd.RangeIndex) and set(priors.columns) != set(states):
            return names, priors.to_numpy().tolist()
        return names, [row for _, row in priors.iterrows()]
    if isinstance(priors, Mapping):
        return list(priors), list(priors.values())
    if isinstance(priors, str) or not np.iterable(priors):
        raise ValueError(f"priors must be a table with one prior to a row, but is {priors!r}.")
    rows = list(priors)
    return [], [rows] if rows and all(map(np.isscalar, rows)) else rows
