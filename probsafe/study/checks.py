"""A table's columns as checked numbers, and its rows without their repeats."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.values import canonical_array

SLICE_ROWS = 1 << 18
Check = Callable[[Array], Array]


def is_binary(values: Array) -> Array:
    return (values == 0) | (values == 1)


def is_count(values: Array) -> Array:
    return (values >= 0) & (values == np.trunc(values))


def as_floats(column: pd.Series) -> Array:
    values = canonical_array(column)
    if values.dtype == object:
        values = np.array([np.nan if isinstance(value, str) else value for value in values])
    return values.astype(float)


def distinct_rows(rows: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """Collapse repeated rows first, so that the checks that follow see few."""
    key, size = np.zeros(len(rows), dtype=np.int64), 1
    for name in rows.columns:
        codes, levels = _codes(rows[name])
        if size * levels > 2**62:
            key, distinct = pd.factorize(key)
            size = len(distinct)
        key *= levels
        key += codes
        size *= levels
    if size > SLICE_ROWS:
        key, distinct = pd.factorize(key)
        size = len(distinct)
    repeats = np.bincount(key, minlength=size)
    example = np.empty(size, dtype=np.int64)
    example[key] = np.arange(len(key))
    return rows.iloc[example[repeats > 0]], repeats[repeats > 0].astype(float)


def _codes(column: pd.Series) -> tuple[Any, int]:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "bi":
        values = column.to_numpy()
        least, most = int(values.min()), int(values.max())
        if most - least < 1024:
            return values.astype(np.int64, copy=False) - least, most - least + 1
    codes, distinct = pd.factorize(column)
    return codes + 1, len(distinct) + 1
