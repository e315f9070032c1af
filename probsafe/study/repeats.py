"""Rows without their repeats."""

from typing import Any

import numpy as np
import pandas as pd

from criteria.protocol import Array

SLICE_ROWS = 1 << 18
# Whole numbers that span fewer values than this are their own codes.
_NARROW = 1024


def distinct_rows(rows: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """One of each distinct row, and how often it comes. All that follows then sees few rows."""
    key = np.zeros(len(rows), dtype=np.int64)
    size = 1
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
    """A code from 0 up for each value, and a bound on their number."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "bi":
        values = column.to_numpy()
        least = int(values.min())
        span = int(values.max()) - least
        if span < _NARROW:
            return values.astype(np.int64, copy=False) - least, span + 1
    codes, distinct = pd.factorize(column)
    return codes + 1, len(distinct) + 1
