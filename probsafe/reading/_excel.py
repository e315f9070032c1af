"""Read one sheet of a workbook into a grid of cells."""

import datetime
import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np

from probsafe.reading import _header, _limits
from probsafe.reading._cells import STORED, Cells, Grid, trim
from probsafe.reading._header import Row
from probsafe.reading._options import Options
from probsafe.reading._parts import choose, parsing

_KIND = "an Excel workbook"


def read(file: Path, sheet: str | None, header_row: int | None, options: Options) -> Grid:
    _limits.check_bytes(file.stat().st_size, _limits.WORKBOOK_BYTES, "The workbook")
    with file.open("rb") as stream:
        zipped = stream.read(2) == b"PK"
    # By content, because the two formats are often saved under each other's extension.
    rows = _xlsx(file, sheet, header_row or 1) if zipped else _xls(file, sheet)
    rows = [row for row in rows if row[0] not in options.skip_rows]
    line, names = _header.find(_header.sample(rows, header_row), header_row, "Row", options)
    rows = [row for row in rows[: len(rows) - options.skip_footer] if row[0] > line]
    width = max([len(names), *(len(cells) for _, cells in rows)])
    _limits.check_cells(width * len(rows), _limits.WORKBOOK_CELLS)
    columns = [
        Cells.of([cells[i] if i < len(cells) else "" for _, cells in rows]) for i in range(width)
    ]
    return Grid(names, columns, np.array([number for number, _ in rows], dtype=int), "Row")


def _text(value: Any, number_format: str | None) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return re.sub("_x00([01][0-9A-F])_", lambda found: chr(int(found[1], 16) or 32), str(value))
    if abs(value) < 2**53 and value == int(value):
        value = int(value)
        # The format 000 is how a workbook keeps the zeros of a code such as 007.
        if number_format and value >= 0 and not number_format.strip("0"):
            return STORED + str(value).zfill(len(number_format))
    return STORED + repr(value)


def _keep(rows: list[Row], number: int, cells: list[str]) -> None:
    while cells and not trim(cells[-1]):
        cells.pop()
    if cells:
        rows.append((number, cells))


@contextmanager
def _opened(file: Path, *, formulas: bool) -> Iterator[Any]:
    import openpyxl

    with file.open("rb") as stream, warnings.catch_warnings():
        # They concern styles and extensions, which do not affect values.
        warnings.filterwarnings("ignore", module="openpyxl")
        with parsing(_KIND):
            book = openpyxl.load_workbook(
                stream, read_only=True, data_only=not formulas, keep_links=False
            )
            for sheet in book.worksheets:
                # Some programs declare too small a range, which would cut rows off.
                sheet.reset_dimensions()
        with closing(book):
            yield book


def _xlsx(file: Path, wanted: str | None, start: int) -> list[Row]:
    with parsing(_KIND), zipfile.ZipFile(file) as archive:
        size = sum(part.file_size for part in archive.infolist())
    _limits.check_bytes(size, _limits.WORKBOOK_BYTES, "The unpacked workbook")
    main = _main_part(file)
    if "purl.oclc.org" in main.tag:
        raise ValueError(
            "The workbook is in the Strict Open XML format. Save it as an ordinary Excel workbook."
        )
    # Programs that cannot calculate set this flag, and some store 0 for every formula.
    stale = any(node.get("fullCalcOnLoad") in ("1", "true") for node in main)
    with _opened(file, formulas=True) as book, parsing(_KIND):
        names = [sheet.title for sheet in book.worksheets if _has_data(sheet)]
    name = choose(names, wanted, "sheet")
    rows: list[Row] = []
    doubtful = set()
    count = 0
    with _opened(file, formulas=False) as book, parsing(_KIND):
        for number, cells in enumerate(book[name].iter_rows(), 1):
            if (count := count + len(cells)) > _limits.WORKBOOK_CELLS:
                break
            _keep(rows, number, [_text(cell.value, cell.number_format) for cell in cells])
            if number >= start and any(_may_lack_result(cell, stale) for cell in cells):
                doubtful.add(number)
    _limits.check_cells(count, _limits.WORKBOOK_CELLS)
    if doubtful and _has_formulas(file):
        _refuse_uncalculated(file, name, doubtful, stale)
    return rows


def _main_part(file: Path) -> ElementTree.Element:
    """The part that lists the sheets. Its name is free, and the package's relationships give it."""
    with parsing(_KIND), zipfile.ZipFile(file) as archive:
        name = "xl/workbook.xml"
        if "_rels/.rels" in archive.namelist():
            for relation in ElementTree.fromstring(archive.read("_rels/.rels")):
                if relation.get("Type", "").endswith("/officeDocument"):
                    name = posixpath.normpath(unquote(relation.attrib["Target"])).lstrip("/")
        return ElementTree.fromstring(archive.read(name))


def _has_data(sheet: Any) -> bool:
    rows = sheet.iter_rows(values_only=True)
    return any(value is not None and trim(str(value)) for row in rows for value in row)


def _may_lack_result(cell: Any, stale: bool) -> bool:
    if cell.value is None:
        # A formula whose result is "" has the type "str".
        return hasattr(cell, "coordinate") and (stale or cell.data_type != "str")
    return stale and cell.value == 0


def _has_formulas(file: Path) -> bool:
    """A quick look that spares most workbooks a second reading."""
    with parsing(_KIND), zipfile.ZipFile(file) as archive:
        for name in archive.namelist():
            with archive.open(name) as part:
                tail = b""
                while block := part.read(1 << 20):
                    if re.search(rb"[<:]f[ >/]", tail + block):
                        return True
                    tail = block[-2:]
    return False


def _refuse_uncalculated(file: Path, name: str, rows: set[int], stale: bool) -> None:
    with (
        _opened(file, formulas=True) as formulas,
        _opened(file, formulas=False) as results,
        parsing(_KIND),
    ):
        pairs = enumerate(zip(formulas[name].rows, results[name].rows, strict=True), 1)
        cells = (
            cell
            for number, pair in pairs
            if number in rows
            for cell, result in zip(*pair, strict=True)
            if cell.data_type == "f" and _may_lack_result(result, stale)
        )
        cell = next(cells, None)
    if cell is not None:
        raise ValueError(
            f"Cell {cell.coordinate} holds the formula {getattr(cell.value, 'text', cell.value)!r} "
            "without its result. Recalculate the workbook in Excel or LibreOffice and save it."
        )


def _xls(file: Path, wanted: str | None) -> list[Row]:
    import xlrd

    with parsing(_KIND):
        book = xlrd.open_workbook(
            file_contents=file.read_bytes(),
            formatting_info=True,
            ragged_rows=True,
            logfile=io.StringIO(),
        )
        names = [
            sheet.name
            for sheet in book.sheets()
            if any(trim(str(cell.value)) for row in sheet.get_rows() for cell in row)
        ]

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return _text(moment.time() if cell.value < 1 else moment, None)
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _text(cell.value, style and style.format_str)

    sheet = book.sheet_by_name(choose(names, wanted, "sheet"))
    rows: list[Row] = []
    with parsing(_KIND):
        for number, cells in enumerate(sheet.get_rows(), 1):
            _keep(rows, number, [text(cell) for cell in cells])
    return rows
