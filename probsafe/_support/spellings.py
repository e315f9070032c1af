"""Text where a number is needed: read it if it can mean only one thing, or else say what to do."""

import re
from collections.abc import Callable, Container, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from probsafe._support.advice import setting
from probsafe._support.dates import DATE_ADVICE, iso_spellings, looks_like_a_date

YES_NO = {"yes": 1, "true": 1, "no": 0, "false": 0}
# Alone, a letter could stand for anything, so these count only where 0 or 1 is expected.
_YES_NO_OR_LETTER = YES_NO | {"y": 1, "t": 1, "n": 0, "f": 0}

# From all the distinct values of a column to what each stands for, or None if that is not clear.
Speller = Callable[[list[Any]], Mapping[Any, Any] | None]


def binary_spellings(values: list[Any]) -> dict[Any, int] | None:
    """1 and 0 for a column of nothing but Y/N, T/F, yes/no or true/false."""
    meanings = {value: _as_binary(value) for value in values}
    known = {value: meaning for value, meaning in meanings.items() if meaning is not None}
    return known if len(known) == len(meanings) else None


def _as_binary(value: Any) -> int | None:
    return _YES_NO_OR_LETTER.get(value.strip().lower()) if isinstance(value, str) else None


def respelt(column: pd.Series, speller: Speller, kept: Container[Any] = ()) -> pd.Series:
    """The column as `speller` reads it, or else unchanged. Gaps and the codes `kept` stay."""
    if column.dtype.kind != "O":
        return column
    codes, distinct = pd.factorize(column)
    values = distinct.tolist()
    spellings = speller([value for value in values if value not in kept])
    if not spellings:
        return column
    # A gap has the code -1.
    meanings = pd.Series([*(spellings.get(value, value) for value in values), np.nan])
    return pd.Series(meanings.to_numpy()[codes], column.index, name=column.name)


def text_at_fault(name: str, values: Iterable[Any]) -> tuple[Any, str]:
    """The value that keeps a column from being numbers, and a sentence on what to do about it.

    `values` are the column's distinct ones, of which at least one is text.
    """
    values = list(values)
    texts = [value for value in values if isinstance(value, str)]
    dates = list(filter(looks_like_a_date, texts))
    binary = {_as_binary(text) for text in texts} - {None}
    # One stray word keeps a whole column as text, so it is the one to name.
    words = [text for text in texts if not re.search(r"\d", text) and _as_binary(text) is None]
    has_figures = any(not isinstance(value, str) or re.search(r"\d", value) for value in values)
    if words and (has_figures or len(binary) == 2):
        return words[0], f"If it means a gap, read the file with {setting('gaps', words[:1])}."
    if words or binary:
        text = next(iter(words), None) or next(t for t in texts if _as_binary(t) is not None)
        return text, "Write each of its words as a number, such as 1 and 0."
    if len(dates) == len(values):
        return dates[0], _advice_on_dates(dates)
    if dates:
        other = next(value for value in values if not looks_like_a_date(str(value)))
        return other, f"The column holds dates and other values. {DATE_ADVICE}"
    for text in texts:
        if not text.replace(".", "", 1).isdigit():
            return text, "Leave only the number, without a unit or any other mark."
    return texts[0], f"If it is a number, read the file with {setting('numbers', [name])}."


def _advice_on_dates(dates: list[str]) -> str:
    if iso_spellings(dates) is not None:
        return "These are dates, which only a score or a period can be."
    return (
        "These look like dates, but they do not settle the order of day and month or the century, "
        f"or one is no day of the calendar. {DATE_ADVICE}"
    )
