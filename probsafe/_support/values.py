"""Read columns by name, so that one value is one value whatever its dtype."""

import difflib
import inspect
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.dates import DATE_ADVICE, as_days, iso_spellings, looks_like_a_date
from probsafe._support.source import place_of
from probsafe._support.spellings import YES_NO, respelt, text_at_fault

Columns = Mapping[str, Array]

# No leading zero, so that codes such as "007" stay text.
_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d{1,2})?")
_TRUTH = {"True": 1, "False": 0}


def canonical(value: Any) -> Any:
    """The one form of a value: True, 1.0 and "1" all become 1."""
    if isinstance(value, str):
        if not _NUMBER.fullmatch(value):
            return _TRUTH.get(value, str(value))
        value = float(value)
    if isinstance(value, int | np.integer | np.bool_):
        return int(value)
    if isinstance(value, np.float32 | np.float16):
        value = float(str(value))
    if isinstance(value, Real | Decimal):
        number = float(value)
        return int(number) if number.is_integer() and abs(number) < 2**53 else number
    return value if isinstance(value, pd.Interval) else str(value)


def folded(value: Any) -> Any:
    """As `canonical`, with yes and no as the 1 and 0 that `read_table` makes of them."""
    if isinstance(value, str) and value.lower() in YES_NO:
        return YES_NO[value.lower()]
    return canonical(value)


def canonical_array(column: pd.Series) -> Array:
    """A column without gaps as int64, float64, or objects where it holds text."""
    if isinstance(column.dtype, np.dtype) and (column.dtype.kind in "bi" or column.dtype == float):
        values = column.to_numpy()
        whole = values.dtype.kind != "f" or (
            np.array_equal(values, np.trunc(values)) and (np.abs(values) < 2**53).all()
        )
        return values.astype(np.int64, copy=False) if whole else values
    codes, distinct = pd.factorize(column)
    levels = [canonical(value) for value in np.asarray(distinct)]
    fractions = [level for level in levels if isinstance(level, float)]
    if len(set(fractions)) < len(fractions):
        # The codes 250.1 and 250.10 differ.
        pairs = zip(np.asarray(distinct), levels, strict=True)
        levels = [
            written if isinstance(level, float) and str(written)[-1] == "0" else level
            for written, level in pairs
        ]
    numeric = all(isinstance(level, int | float) for level in levels)
    return np.array(levels, dtype=None if numeric else object)[codes]


def is_among(values: Array, wanted: Iterable[Any]) -> Array:
    """Where the values are numbers, yes and no among `wanted` stand for 1 and 0."""
    return (
        pd.Series(values)
        .isin(list(wanted if values.dtype == object else map(folded, wanted)))
        .to_numpy()
    )


def sorted_codes(values: Array) -> tuple[Array, Array]:
    """The distinct values in ascending order, numbers before text, and each value's position."""
    if values.dtype != object:
        return np.unique(values, return_inverse=True)
    codes, distinct = pd.factorize(values)
    order = sorted(range(len(distinct)), key=lambda i: (isinstance(distinct[i], str), distinct[i]))
    return distinct[order], np.argsort(order)[codes]


def patterns(arrays: Iterable[Array], size: int) -> tuple[Array, Array]:
    """The first row of each distinct pattern, in ascending order, and each row's pattern."""
    key = np.zeros(size, dtype=np.int64)
    for values in arrays:
        levels, codes = sorted_codes(values)
        if size and int(key.max()) * len(levels) > 2**61:
            key = np.unique(key, return_inverse=True)[1]
        key = key * len(levels) + codes
    _, first, pattern = np.unique(key, return_index=True, return_inverse=True)
    return first, pattern


def suggestion(wrong: Any, choices: Iterable[Any]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them."""
    by_text = {str(choice).casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(wrong).casefold(), by_text, n=1)
    if near:
        return f"Did you mean {by_text[near[0]]!r}?"
    shown = ", ".join(repr(choice) for choice in list(by_text.values())[:20])
    return f"The choices are {shown}{', ...' if len(by_text) > 20 else '.'}"


def as_frame(table: Any) -> pd.DataFrame:
    """A pandas frame of a dict of columns, an Arrow table, a polars frame or the like."""
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, Mapping):
        return pd.DataFrame(dict(table))
    if hasattr(table, "__arrow_c_stream__") and not isinstance(table, pd.Series):
        import pyarrow

        return pyarrow.table(table).to_pandas()
    raise TypeError(
        f"Expected a table, such as a pandas DataFrame, but got {type(table).__name__}."
    )


def unrepeated(labels: Sequence[Any], are_equal: Callable[[int, int], bool]) -> list[int]:
    """The positions of the columns that do not repeat an earlier one's name and values."""
    kept: dict[Any, list[int]] = {}
    for place, label in enumerate(labels):
        namesakes = kept.setdefault(label, [])
        if not any(are_equal(earlier, place) for earlier in namesakes):
            namesakes.append(place)
    return sorted(place for namesakes in kept.values() for place in namesakes)


def places_of(labels: Sequence[Any], names: Iterable[str]) -> dict[str, int]:
    """Each name's position. Letter case and outer spaces count only to settle a clash."""
    plain = [_folded(label) for label in labels]
    matches = {}
    for name in names:
        exact = [i for i, label in enumerate(labels) if label == name]
        matches[name] = exact or [i for i, label in enumerate(plain) if label == _folded(name)]
        if len(matches[name]) > 1:
            raise ValueError(f"The data have more than one column named {name!r}. Rename one.")
    if absent := [name for name, places in matches.items() if not places]:
        listed = ", ".join(map(repr, absent))
        raise ValueError(f"The data have no column {listed}. {suggestion(absent[0], labels)}")
    return {name: places[0] for name, places in matches.items()}


def select_columns(frame: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """The named columns, not copied. A column that the frame repeats exactly counts once."""
    frame = as_frame(frame)
    labels = frame.columns.tolist()
    kept = unrepeated(labels, lambda i, j: frame.iloc[:, i].equals(frame.iloc[:, j]))
    places = places_of([labels[at] for at in kept], names)
    columns = {name: frame.iloc[:, kept[at]] for name, at in places.items()}
    selected = pd.DataFrame(columns, frame.index, copy=False)
    selected.attrs = frame.attrs
    return selected


def _folded(name: Any) -> str:
    return str(name).strip().casefold()


def where(column: pd.Series, bad: Array, *, show_value: bool = True) -> str:
    """Name the first bad row, as in "row 14 holds 2 (and 3 more rows)"."""
    first = int(np.argmax(bad))
    others = int(np.sum(bad)) - 1
    value = f"holds {column.iloc[[first]].tolist()[0]!r}" if show_value else "is empty"
    more = f" (and {others} more {'rows' if others > 1 else 'row'})" if others else ""
    return f"{place_of(column, column.index[first])} {value}{more}"


def read_columns(frame: pd.DataFrame, names: Iterable[str]) -> dict[str, Array]:
    """The named columns in canonical form. A missing column or a gap is an error."""
    names = list(names)
    frame = select_columns(frame, names)
    for name in names:
        if (gaps := frame[name].isna().to_numpy()).any():
            raise ValueError(
                f"Column {name!r} has a gap: {where(frame[name], gaps, show_value=False)}. "
                "A rule cannot be applied to a missing value."
            )
    return {name: canonical_array(frame[name]) for name in names}


def numbers_in(columns: Columns, name: str, purpose: str) -> Array:
    """The column `name`, which `purpose` needs to be numeric. Dates count in days."""
    if name not in columns:
        raise ValueError(f"{purpose} needs {name!r} to be a covariate. {suggestion(name, columns)}")
    values = columns[name]
    if values.dtype != object:
        return values
    if (days := as_days(respelt(pd.Series(values, dtype=object), iso_spellings))) is not None:
        return days
    distinct = pd.unique(values)
    if any(isinstance(value, str) for value in distinct):
        text, advice = text_at_fault(name, distinct)
        raise ValueError(f"{purpose} needs numbers in {name!r}, but it holds {text!r}. {advice}")
    return values.astype(float)


def as_names(names: str | Iterable[str]) -> tuple[str, ...]:
    """Column names as a tuple; one name alone is not a sequence of letters."""
    return (names,) if isinstance(names, str) else tuple(names)


def checked_number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, finite: bool = True
) -> float:
    """`value` as a float, if it is a number from `low` to `high`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if low <= number <= high and (math.isfinite(number) or not finite):
            return number
    if high < math.inf:
        wanted = f"a number from {low:g} to {high:g}"
    else:
        wanted = "a number" + (f" of at least {low:g}" if low > -math.inf else "")
    advice = f" {DATE_ADVICE}" if isinstance(value, str) and looks_like_a_date(value) else ""
    raise ValueError(f"{name} must be {wanted}, but is {value!r}.{advice}")


def checked_whole(name: str, value: Any, least: int) -> int:
    """`value` as an int, if it is a whole number from `least` up. 4e3 is one."""
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not is_whole or isinstance(value, bool) or value < least:
        raise ValueError(f"{name} must be a whole number from {least} up, but is {value!r}.")
    return int(value)


def checked_choice(name: str, value: Any, choices: Iterable[str]) -> None:
    if value not in (choices := list(choices)):
        raise ValueError(f"{name} cannot be {value!r}. {suggestion(value, choices)}")


def checked_among(name: str, value: Any, kind: str, choices: Iterable[str]) -> None:
    if value not in (choices := list(choices)):
        raise ValueError(
            f"{name} names {value!r}, which is not among the {kind}. {suggestion(value, choices)}"
        )


def summary_of(item: object) -> str:
    """The first line of the docstring of an object's own class, if it has one."""
    first = inspect.cleandoc(type(item).__doc__ or "").partition("\n")[0]
    # A dataclass without a docstring gets its signature as one.
    return "" if first.startswith(f"{type(item).__name__}(") else first


def frozen_set(instance: object, **fields: Any) -> None:
    """Store tidied arguments on a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


class ReadOnly(Mapping[str, Any]):
    """A mapping that cannot be changed, and neither can its arrays."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._given = {name: read_only(value) for name, value in given.items()}

    def __getitem__(self, name: str) -> Any:
        return self._given[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)

    def __repr__(self) -> str:
        return repr(self._given)


def read_only(value: Any) -> Any:
    """Lock an array, since every problem on a study shares it."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    return value
