"""Read the formats whose columns have types: Parquet, Stata and R."""

import bz2
import gzip
import lzma
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from probsafe.reading import _columns, _limits, _numbers
from probsafe.reading._cells import Array, Cells, trim
from probsafe.reading._parts import choose, parsing

_PACKED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZ": bz2.open,
    b"\xfd7": lzma.open,
}


def read_parquet(file: Path) -> pd.DataFrame:
    import pyarrow.parquet

    with file.open("rb") as stream:
        with parsing("a Parquet file"):
            source = pyarrow.parquet.ParquetFile(stream)
            meta = source.metadata
            size = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
        _limits.check_bytes(size, _limits.FILE_BYTES, "The unpacked file")
        _limits.check_cells(meta.num_rows * meta.num_columns, _limits.CELLS)
        _columns.check_names(source.schema_arrow.names)
        with parsing("a Parquet file"):
            # Objects, because floats would round long integers in a column with gaps.
            frame = source.read().to_pandas(integer_object_nulls=True)
    named = [name for name in frame.index.names if name is not None and name not in frame]
    return frame.reset_index(named) if named else frame


def read_stata(file: Path) -> pd.DataFrame:
    with file.open("rb") as stream, parsing("a Stata file"):
        return pd.read_stata(stream, convert_categoricals=False)


def read_r(file: Path, wanted: str | None) -> pd.DataFrame:
    import rdata

    with parsing("an R data file"):
        size = _unpacked_size(file)
    _limits.check_bytes(size, _limits.FILE_BYTES, "The unpacked file")
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        # Left alone, these three would come out as plausible but wrong numbers.
        "Date": lambda days, _: _moments(days, "D"),
        "POSIXct": lambda seconds, _: _moments(seconds, "s"),
        "integer64": _integer64,
    }
    with parsing("an R data file"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor for R class")
        warnings.filterwarnings("ignore", "Wrong extension|Unknown file type")
        parsed = rdata.parser.parse_file(file)
        # Files from before R 3.5 do not name their encoding.
        encoding = parsed.extra.encoding or "utf-8"
        found = rdata.conversion.convert(parsed, classes, default_encoding=encoding)
    objects = found if isinstance(found, dict) else {file.stem: found}
    frames = {str(name): it for name, it in objects.items() if isinstance(it, pd.DataFrame)}
    return frames[choose([name for name in frames if len(frames[name])], wanted, "data frame")]


def _unpacked_size(file: Path) -> int:
    with file.open("rb") as stream:
        opener = _PACKED.get(stream.read(2))
    size = 0
    if opener:
        with opener(file) as stream:
            while size <= _limits.FILE_BYTES and (block := stream.read(1 << 20)):
                size += len(block)
    return size


def _moments(values: Any, unit: str) -> Array:
    numbers = np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
    return pd.to_datetime(numbers, unit=unit).to_numpy()


def _integer64(values: Any, _: Any) -> Any:
    bits = np.asarray(values, dtype=np.float64).view(np.int64)
    return pd.arrays.IntegerArray(bits, bits == np.iinfo(np.int64).min)


def tidy(frame: pd.DataFrame, decimal: str | None) -> pd.DataFrame:
    """The frame with the names and dtypes that the same table has as a CSV file."""
    if frame.empty:
        raise ValueError("The table is empty.")
    names = [trim(str(name)) for name in frame.columns]
    _columns.check_names(names)
    columns = {name: _plain(name, frame.iloc[:, i]) for i, name in enumerate(names)}
    text = {name: cells for name, cells in columns.items() if isinstance(cells, Cells)}
    converted = _columns.convert(text, decimal, None, lambda row: f"Row {row + 1}")
    return pd.DataFrame({**columns, **converted})


def _plain(name: str, column: pd.Series) -> Array | Cells:
    """The column's numbers, or its cells if they have yet to be read as text."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "bi":
        return column.to_numpy(dtype=np.int64)
    if column.dtype == np.float64:
        return _numbers.narrowed(column.to_numpy())
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:
        raise ValueError(f"Column {name!r} holds lists or records. Flatten or drop it.") from None
    if isinstance(distinct, pd.CategoricalIndex):
        distinct = distinct.astype(distinct.categories.dtype)
    if distinct.dtype.kind == "f":
        # Through text, so that a 32-bit 0.1 stays 0.1 and not 0.10000000149.
        kind = np.float16 if column.dtype == np.float16 else None
        numbers = np.asarray(distinct, dtype=kind).astype(str).astype(float)
        return _numbers.narrowed(np.append(numbers, np.nan)[codes])
    stored = pd.api.types.infer_dtype(distinct) in ("decimal", "integer")
    texts = distinct.astype(str).tolist()
    levels = Cells.of([*texts, ""] if (codes < 0).any() else texts)
    return Cells(levels.codes[codes], levels.texts, levels.stored | stored)
