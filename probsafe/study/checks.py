"""A table's columns as checked numbers, its rows without repeats, and the limits on its cells."""

from collections.abc import Callable, Container
from typing import Any

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.values import canonical_array, patterns
from probsafe.study.tally import Tally

MAX_CELLS = 200_000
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


def refuse_too_many_cells(tally: Tally, binned: Container[str]) -> None:
    covariates, cases = tally.role("covariate"), tally.cases.sum()
    for name, values in covariates.items():
        distinct = len(pd.unique(values))
        if name not in binned and distinct > max(50, 0.8 * cases):
            raise ValueError(
                f"Column {name!r} has {distinct:,} distinct values in {cases:,.0f} cases, so "
                f"nearly every case would be its own cell.\nPass bins={{{name!r}: 'auto'}} to "
                "bin it, or leave it out of the covariates if it is an identifier."
            )
    size = len(tally.cases)
    if size > MAX_CELLS and len(patterns(covariates.values(), size)[0]) > MAX_CELLS:
        raise ValueError(
            f"The covariates make more than {MAX_CELLS:,} cells, which is the limit. "
            "Use fewer covariates, or coarsen them with `bins`."
        )
    for name, values in tally.role("group").items():
        if len(pd.unique(values)) > 200:
            raise ValueError(f"Group {name!r} has more than 200 levels, which is the limit.")
