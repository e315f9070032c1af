"""Dates as days since 1970, so that they can be scores."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from criteria.protocol import Array

_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ].*)?")
_EPOCH = pd.Timestamp("1970-01-01", tz="UTC").as_unit("s")


def is_date(value: Any) -> bool:
    if isinstance(value, str):
        return bool(_ISO.fullmatch(value))
    return isinstance(value, datetime.date | np.datetime64)


def as_days(values: Any) -> Array | None:
    """Whole numbers if no date has a time, or None unless all of `values` are dates."""
    codes, distinct = pd.factorize(np.asarray(values, dtype=object))
    if not len(distinct) or not all(map(is_date, distinct)):
        return None
    stamps = pd.to_datetime(list(map(str, distinct)), format="ISO8601", utc=True, errors="coerce")
    if stamps.isna().any():
        return None
    days = ((stamps.as_unit("ms") - _EPOCH) / pd.Timedelta(days=1)).to_numpy()[codes]
    return days.astype(np.int64) if (days % 1 == 0).all() else days


def as_text(days: float) -> str:
    stamp = np.datetime64(round(days * 86_400_000), "ms")
    return str(stamp).removesuffix(".000").removesuffix("T00:00:00")


def as_number(value: Any) -> Any:
    """A date's days, or else the value itself."""
    days = as_days([value]) if is_date(value) else None
    return value if days is None else days.item()
