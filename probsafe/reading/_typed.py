"""Read the formats whose columns have types: Parquet, Stata, SPSS and SAS."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from probsafe._support.advice import setting
from probsafe._support.values import unrepeated
from probsafe.reading import _columns, _limits, _numbers
from probsafe.reading._cells import Array, Cells, trim
from probsafe.reading._options import Options
from probsafe.reading._parts import parsing

# Each column's name, and a function that reads it.
Columns = list[tuple[str, Callable[[], pd.Series]]]


def columns_of(frame: pd.DataFrame) -> Columns:
    return [(str(name), partial(pd.Series, column)) for name, column in frame.items()]


def read_parquet(file: Path) -> pd.DataFrame:
    import pyarrow.parquet

    with file.open("rb") as stream:
        with parsing("a Parquet file"):
            source = pyarrow.parquet.ParquetFile(stream)
            meta = source.metadata
            size = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
        _limits.check_bytes(size, _limits.FILE_BYTES, "The unpacked file")
        _limits.check_cells(meta.num_rows * meta.num_columns, _limits.CELLS)
        with parsing("a Parquet file"):
            # Objects, because floats would round long integers in a column with gaps.
            frame = source.read().to_pandas(integer_object_nulls=True)
    named = [name for name in frame.index.names if name is not None and name not in frame]
    return frame.reset_index(named) if named else frame


def read_stata(file: Path) -> pd.DataFrame:
    with parsing("a Stata file"):
        frame = pd.read_stata(file, convert_categoricals=False, compression=None)
        if dated := list(frame.select_dtypes("datetime")):
            options = {"columns": dated, "convert_dates": False, "compression": None}
            for name, stored in pd.read_stata(file, convert_categoricals=False, **options).items():
                # The format %ty marks a plain year.
                if (stored.isna() | (stored == frame[name].dt.year)).all():
                    frame[name] = stored
    return frame


def read_spss_or_sas(file: Path) -> pd.DataFrame:
    try:
        import pyreadstat
    except ImportError:
        raise ValueError("This format needs one more package: pip install pyreadstat.") from None
    kind = {".zsav": "sav", ".xpt": "xport"}.get(file.suffix.lower(), file.suffix.lower()[1:])
    with parsing("an SPSS or SAS file"):
        return getattr(pyreadstat, f"read_{kind}")(str(file))[0]


def tidy(readers: Columns, options: Options) -> pd.DataFrame:
    """The frame with the names and dtypes that the same table has as a CSV file."""

    def are_equal(first: int, second: int) -> bool:
        try:
            return readers[first][1]().equals(readers[second][1]())
        except ValueError:
            # A column that cannot be read may yet be left out.
            return False

    kept = [readers[at] for at in unrepeated([trim(name) for name, _ in readers], are_equal)]
    names = [trim(name) for name, _ in kept]
    wanted = _columns.chosen(names, options)
    columns = {
        names[at]: _plain(names[at], kept[at][1](), kind, options) for at, kind in wanted.items()
    }
    text = {name: cells for name, cells in columns.items() if isinstance(cells, Cells)}
    kinds = {names[at]: kind for at, kind in wanted.items()}
    frame = pd.DataFrame(
        columns | _columns.convert(text, kinds, options, None, lambda row: f"Row {row + 1}")
    )
    if frame.empty:
        raise ValueError("The table is empty.")
    return frame


def _plain(name: str, column: pd.Series, wanted: str, options: Options) -> Array | Cells:
    """The column's numbers, or its cells if they have yet to be read as text."""
    if (
        isinstance(column.dtype, np.dtype)
        and column.dtype.kind in "bif"
        and not options.gaps
        and wanted != "text"
    ):
        if column.dtype.kind != "f":
            return column.to_numpy(dtype=np.int64)
        if column.dtype == np.float64:
            return _numbers.narrowed(column.to_numpy())
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:
        raise ValueError(
            f"Column {name!r} holds lists or records. Leave it out with {setting('columns')}."
        ) from None
    if isinstance(distinct, pd.CategoricalIndex):
        distinct = distinct.astype(distinct.categories.dtype)
    if distinct.dtype.kind == "f":
        # Through text, so that a 32-bit 0.1 stays 0.1 and not 0.10000000149.
        kind = np.float16 if column.dtype == np.float16 else None
        numbers = np.asarray(distinct, dtype=kind).astype(str).astype(float)
        if not options.gaps and wanted != "text":
            return _numbers.narrowed(np.append(numbers, np.nan)[codes])
        distinct = pd.Index(numbers)
    stored = pd.api.types.infer_dtype(distinct) in ("decimal", "integer", "floating")
    texts = [text.removesuffix(".0" if stored else "") for text in distinct.astype(str)]
    levels = Cells.of([*texts, ""] if (codes < 0).any() else texts)
    return Cells(levels.codes[codes], levels.texts, levels.stored | stored)
