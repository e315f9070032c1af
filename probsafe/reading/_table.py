"""Check the arguments of `read_table` and hand the file to the reader of its format."""

import os
import re
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path

import numpy as np
import pandas as pd

from probsafe._support.source import Source
from probsafe._support.values import as_names
from probsafe._support.warn import warn
from probsafe.reading import _limits
from probsafe.reading._options import Options
from probsafe.reading._parts import unpacked

_PACKED = (".gz", ".bz2", ".xz", ".zip")
_TEXT = (".csv", ".tsv", ".tab", ".txt", *_PACKED)
_EXCEL = (".xlsx", ".xlsm", ".xls")
_R = (".rda", ".rdata", ".rds")
_OTHER = (".parquet", ".pq", ".dta", ".sav", ".zsav", ".sas7bdat", ".xpt")
# One slash is enough, because Path collapses the two. One letter would be a Windows drive.
_URL = re.compile(r"[a-z][a-z0-9+.-]+:[/\\]", re.IGNORECASE)


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    skip_footer: int | None = None,
    skip_rows: Sequence[int] | None = None,
    columns: Sequence[str] | None = None,
    text: Sequence[str] = (),
    numbers: Sequence[str] = (),
    gaps: Sequence[str] = (),
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Parquet, Stata, SPSS, SAS or R file into a tidy data frame.

    Titles, empty rows and stray spaces are removed, and yes/no or TRUE/FALSE become 1/0.
    What could be read in two ways is refused, with the option that settles it.

    Parameters
    ----------
    path : str or path-like
        A local file. Its extension gives the format. A text file may be packed, as in `.csv.gz`.
    sheet : str, optional
        The name of a sheet in a workbook or of a data frame in an R file. Needed when there
        are several.
    encoding : str, optional
        The encoding of a text file that has no byte-order mark, such as ``"cp1250"``.
    delimiter : str, optional
        The character between the values of a text file. By default a comma, semicolon, tab
        or ``|`` is recognised.
    decimal : {".", ","}, optional
        The decimal mark of numbers written as text. The other mark then groups thousands.
    header_row : int, optional
        The line or sheet row that holds the column names, counted from 1 as in an editor.
        Everything above it is skipped.
    skip_footer : int, optional
        How many rows at the foot are no data. Empty ones do not count.
    skip_rows : list of int, optional
        Lines or sheet rows that are no data, such as subtotals, counted as `header_row` is.
    columns : list of str, optional
        The only columns to read. A fault in another does not matter.
    text, numbers : list of str, optional
        Columns to keep as written, or to read as numbers even if they look like codes.
    gaps : list of str, optional
        Further words that mean a gap, such as ``"unknown"``.

    Returns
    -------
    pandas.DataFrame
        Whole numbers without gaps are int64 and other numbers float64. ``attrs["source"]``
        is the name of the file.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If the file is empty, damaged, ambiguous, too large or of another format, or if
        `path` is a folder or a URL.

    Warns
    -----
    UserWarning
        If the encoding is a guess that affects the text, or two codes are read as one number.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> import probsafe as ps
    >>> with TemporaryDirectory() as folder:
    ...     _ = Path(folder, "cases.csv").write_text("score;passed\\n1,5;yes\\n2,25;no")
    ...     print(ps.read_table(Path(folder, "cases.csv")))
       score  passed
    0   1.50       1
    1   2.25       0
    """
    file = _local_file(path)
    suffix = file.suffix.lower()
    _check_options(suffix, sheet, encoding, delimiter, decimal, header_row, skip_footer, skip_rows)
    words = tuple(map(str, [gaps] if isinstance(gaps, str) else gaps))
    chosen = as_names(columns or ()) or None, as_names(text), as_names(numbers)
    options = Options(decimal, *chosen, words, frozenset(skip_rows or ()), skip_footer or 0)
    sheet = None if sheet is None else str(sheet)

    # Imported here so that pyarrow loads only when a file is read.
    from probsafe.reading import _delimited, _encoding, _excel, _layout, _r, _typed

    try:
        if not (size := file.stat().st_size):
            raise ValueError("The file is empty.")
        _limits.check_bytes(size, _limits.FILE_BYTES, "The file")
        if suffix in _TEXT:
            raw = unpacked(file, "a packed file") if suffix in _PACKED else file.read_bytes()
            data, doubt = _encoding.as_utf8(raw, encoding)
            grid = _delimited.read(data, delimiter, header_row, options)
            frame = _layout.to_frame(grid, options, file.name)
            if doubt:
                warn(f"{file.name}: {doubt}")
        elif suffix in _EXCEL:
            frame = _layout.to_frame(
                _excel.read(file, sheet, header_row, options), options, file.name
            )
        elif suffix in _R:
            frame = _typed.tidy(_r.read_r(file, sheet), options)
        else:
            readers = {
                ".dta": _typed.read_stata,
                ".parquet": _typed.read_parquet,
                ".pq": _typed.read_parquet,
            }
            frame = _typed.tidy(
                _typed.columns_of(readers.get(suffix, _typed.read_spss_or_sas)(file)), options
            )
    except ValueError as error:
        raise ValueError(f"{file.name}: {error}") from error.__cause__
    if "source" not in frame.attrs:
        frame.attrs["source"] = Source.of(file.name, "row", np.arange(1, len(frame) + 1))
    return frame


def _local_file(path: str | os.PathLike[str]) -> Path:
    if _URL.match(os.fspath(path)):
        raise ValueError("The path is a URL. Download the file and pass the path of the copy.")
    file = Path(path).expanduser()
    if not file.exists():
        raise FileNotFoundError(f"There is no file {os.fspath(path)!r}.")
    if not file.is_file():
        kind = "a folder" if file.is_dir() else "not an ordinary file"
        raise ValueError(f"{os.fspath(path)!r} is {kind}. Pass the path of one file.")
    if file.suffix.lower() not in (known := _TEXT + _EXCEL + _OTHER + _R):
        raise ValueError(
            f"{file.name}: This format is not supported. Save it as one of {', '.join(known)}."
        )
    return file


def _check_options(
    suffix: str,
    sheet: str | None,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    header_row: int | None,
    skip_footer: int | None,
    skip_rows: Sequence[int] | None,
) -> None:
    for name, value, formats in (
        ("sheet", sheet, _EXCEL + _R),
        ("encoding", encoding, _TEXT),
        ("delimiter", delimiter, _TEXT),
        ("header_row", header_row, _TEXT + _EXCEL),
        ("skip_footer", skip_footer, _TEXT + _EXCEL),
        ("skip_rows", skip_rows, _TEXT + _EXCEL),
    ):
        if value is not None and suffix not in formats:
            raise ValueError(f"{name}= does not apply to a {suffix} file. Leave it out.")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', but is {decimal!r}.")
    if delimiter is not None and not (
        isinstance(delimiter, str) and re.fullmatch(r"[\t -!#-/:-@\[-`{-~]", delimiter)
    ):
        raise ValueError(f"delimiter must be one character such as ';', but is {delimiter!r}.")
    if header_row is not None and (
        isinstance(header_row, bool) or not isinstance(header_row, Integral) or header_row < 1
    ):
        raise ValueError(f"header_row counts from 1, as in an editor, but is {header_row!r}.")
    if not isinstance(skip_footer or 0, Integral) or (skip_footer or 0) < 0:
        raise ValueError(f"skip_footer must be a number of rows, but is {skip_footer!r}.")
    rows = () if skip_rows is None else skip_rows
    if not isinstance(rows, Sequence) or not all(isinstance(n, Integral) and n > 0 for n in rows):
        raise ValueError(f"skip_rows lists rows, counted from 1, but is {skip_rows!r}.")
