"""A rule's table, written as a list of rows."""

import datetime
from numbers import Real
from typing import Any

import pandas as pd

from probsafe._support.dates import as_number
from probsafe.config.sections import section


def table_of(given: list[Any], where: str) -> pd.DataFrame:
    rows = [section(row, f"Each row of {where}") for row in given]
    if not rows:
        raise ValueError(f"{where} needs at least one row.")
    for number, row in enumerate(rows, 1):
        if set(row) != set(rows[0]):
            raise ValueError(
                f"In {where}, row {number} has the keys {list(row)}, but row 1 has {list(rows[0])}."
            )
        for name, value in row.items():
            row[name] = _entry(value, f"In {where}, row {number}, {name}")
    action = "action" if "action" in rows[0] else next(reversed(rows[0]), "action")
    for number, row in enumerate(rows, 1):
        if isinstance(row.get(action), pd.Interval):
            raise ValueError(f"In {where}, row {number}, {action} must be one action, not a range.")
    return pd.DataFrame(rows)


def _entry(value: Any, place: str) -> Any:
    """[low, high] is the interval from low up to but not including high."""
    if isinstance(value, datetime.date):
        return value.isoformat()
    if not isinstance(value, list | dict):
        return value
    ends = list(map(as_number, value)) if isinstance(value, list) else []
    if len(ends) != 2 or not all(isinstance(end, Real) and type(end) is not bool for end in ends):
        raise ValueError(
            f"{place} must be one value, or a range of two numbers or dates such as [0, 7], but is "
            f"{value!r}. For an open end, write inf or -inf without quotes."
        )
    if not ends[0] < ends[1]:
        raise ValueError(
            f"{place} is {value!r}, which holds no value. A range [low, high] runs from low up to, "
            "but not including, high."
        )
    return pd.Interval(*map(float, ends), closed="left")
