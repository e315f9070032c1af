"""Dates as days since 1970, so that they can be scores."""

import datetime
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from criteria.protocol import Array

DATE_ADVICE = "Write each date as year-month-day, such as 2024-03-01."

_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ].*)?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
# As people and spreadsheets write them: 17/01/24, 2024/1/17, 17-Jan-2024 or January 17, 2024.
_WRITTEN = re.compile(
    r"(?P<day>\d{4}[-/.]\d\d?[-/.]\d\d?"
    r"|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)"
    rf"|\d\d?[-. ]*{_MONTH}[- ]*(?:\d{{4}}|\d\d)"
    rf"|{_MONTH} \d\d?,? \d{{4}})"
    r"(?:,? +(?P<time>\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?))?",
    re.IGNORECASE,
)
_EPOCH = pd.Timestamp("1970-01-01", tz="UTC").as_unit("s")


def is_date(value: Any) -> bool:
    if isinstance(value, str):
        return bool(_ISO.fullmatch(value))
    return isinstance(value, datetime.date | np.datetime64)


def looks_like_a_date(text: str) -> bool:
    """Whether the text is a date in any usual form, though it may not say which day it is."""
    return bool(_ISO.fullmatch(text) or _WRITTEN.fullmatch(text))


def iso_spellings(values: list[Any]) -> dict[str, str] | None:
    """Each of a column's distinct dates as ISO text, if the column can be read in one way only.

    A day past the 12th settles the order of day and month for all. ISO dates may not be mixed with
    such ones, since a spreadsheet that converted only some has swapped their days and months.
    """
    if all(map(is_date, values)):
        return None if as_days(values) is None else {value: value for value in values}
    matches = [isinstance(value, str) and _WRITTEN.fullmatch(value) for value in values]
    written = [match for match in matches if match]
    if len(written) < len(values) or any(map(is_date, values)):
        return None
    readings = set()
    for day_first in (True, False):
        with suppress(ValueError):
            readings.add(tuple(_moment(match, day_first).isoformat() for match in written))
    if len(readings) != 1:
        return None
    texts = (text.removesuffix("T00:00:00") for text in readings.pop())
    return dict(zip(values, texts, strict=True))


def _moment(match: re.Match[str], day_first: bool) -> datetime.datetime:
    """Raises ValueError if there is no such day, or its year has two digits."""
    numbers = re.findall(r"\d+", match["day"])
    if name := re.search("[a-z]{3}", match["day"].lower()):
        day, year = numbers
        month = _MONTHS.index(name[0]) + 1
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    elif day_first:
        day, month, year = numbers
    else:
        month, day, year = numbers
    if len(year) < 4:
        raise ValueError(year)
    time = (match["time"] or "0:00").lower()
    hour, *rest = map(int, re.findall(r"\d+", time))
    if time.endswith("m"):
        hour = hour % 12 + 12 * time.endswith("pm")
    clock = datetime.time(hour, rest[0], sum(rest[1:]))
    return datetime.datetime.combine(datetime.date(int(year), int(month), int(day)), clock)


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
    """The ISO date, with its time unless that is midnight."""
    stamp = np.datetime64(round(days * 86_400_000), "ms")
    return str(stamp).removesuffix(".000").removesuffix("T00:00:00")


def as_number(value: Any) -> Any:
    """A date's days, or else the value itself."""
    days = as_days([value]) if is_date(value) else None
    return value if days is None else days.item()
