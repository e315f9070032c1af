"""Split delimited text into a grid of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice, repeat

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from probsafe._support.advice import setting
from probsafe.reading import _header, _limits, _numbers
from probsafe.reading._cells import Array, Cells, Grid, trim
from probsafe.reading._header import Row
from probsafe.reading._options import Options

# In order of preference: a comma is the likeliest to be part of a name or a number.
_DELIMITERS = "\t;|,"
_DECLARED = re.compile(rb'"?sep=([\t -~])"?[,;\t ]*\n', re.IGNORECASE)
_BATCH = 50_000


def read(data: bytes, delimiter: str | None, header_row: int | None, options: Options) -> Grid:
    """The header and cells of UTF-8 text whose lines end in a line feed."""
    # Skipped lines stay, empty, so that line numbers match the file.
    if options.skip_rows:
        lines = enumerate(data.split(b"\n"), 1)
        data = b"\n".join(b"" if number in options.skip_rows else text for number, text in lines)
    for _ in range(options.skip_footer):
        data = data.rstrip(b"\n\t ,;|").rpartition(b"\n")[0] + b"\n"
    if declared := _DECLARED.match(data):
        delimiter = delimiter or declared[1].decode()
        data = data[declared.end() - 1 :]
    detected = delimiter is None
    delimiter = delimiter or _detect(data, header_row, options)
    rows = _header.sample(_records(data, delimiter, header_row or 1, options), header_row)
    line, names = _header.find(rows, header_row, "Line", options)
    body = [cells for number, cells in rows if number > line]
    if detected and len(names) == 1:
        _refuse_spaces(line, names[0], body)
    named = max(position for position, name in enumerate(names) if name) + 1
    width = max(len(body[0]) if body else 0, named)
    last_line = _count_lines(data)
    _limits.check_cells(last_line * named, _limits.CELLS)
    start = line + 1 + _breaks(next(_records(data, delimiter, line, options))[1])
    types = [_type_for([row[at] for row in body if at < len(row)]) for at in range(width)]
    split = _fast(data, delimiter, range(start, last_line + 1), types)
    columns, numbers = split or _careful(data, delimiter, start, named, options)
    from_r = (
        data.startswith(b'"') and b'"NA"' not in data and delimiter.encode() + b'"' in data[:1000]
    )
    return Grid(names, columns, numbers, "Line", delimiter, ("NA",) if from_r else ())


def _count_lines(data: bytes) -> int:
    # NumPy counts several times as fast as `bytes.count`, and slices keep its memory small.
    text = np.frombuffer(data, np.uint8)
    slices = (text[at : at + 2**20] for at in range(0, len(text), 2**20))
    breaks = sum(int(np.count_nonzero(part == ord("\n"))) for part in slices)
    return breaks + (not data.endswith(b"\n"))


def _type_for(sample: list[str]) -> pa.DataType:
    """A column of few distinct texts is quickest to code as it is read."""
    if 2 * len(set(sample)) <= len(sample):
        return pa.dictionary(pa.int32(), pa.large_string())
    return pa.large_string()


def _records(data: bytes, delimiter: str, start: int, options: Options) -> Iterator[Row]:
    """Each record from line `start` on, with the line on which it begins."""
    taken: list[str] = []

    def lines() -> Iterator[str]:
        for raw in islice(io.BytesIO(data), start - 1, None):
            taken.append(raw.decode().removesuffix("\n") + "\n")
            yield taken[-1]

    line = start
    try:
        for cells in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            if len(taken) > 1 or (cells and cells[-1].endswith("\n")):
                # A stray quote swallows the rows after it, and only strict parsing tells.
                list(csv.reader(taken, delimiter=delimiter, skipinitialspace=True, strict=True))
            yield line, cells
            line += len(taken)
            taken.clear()
    except csv.Error:
        raise ValueError(
            f"Line {line} ({taken[0].strip()[:60]!r}) has a quote that is not closed, or a value "
            f"too long to be data. Correct the line, check {setting('delimiter')}, or pass "
            f"{options.skipping([line])}."
        ) from None


def _breaks(record: list[str]) -> int:
    """How many line breaks the record holds within quotes."""
    return sum(cell.count("\n") for cell in record)


def _detect(data: bytes, header_row: int | None, options: Options) -> str:
    best, best_score = ",", 0
    for delimiter in _DELIMITERS:
        widths = []
        with suppress(ValueError):
            records = (cells for _, cells in _records(data, delimiter, header_row or 1, options))
            for cells in islice(filter(lambda r: trim("".join(r)), records), _header.SAMPLE_ROWS):
                widths.append(len(cells))
        split = [width for width in widths if width > 1]
        if not split or (header_row and widths[0] == 1):
            continue
        score = len(split) + max(Counter(split).values())
        if score > best_score and (2 * len(split) >= len(widths) or min(widths[-2:]) > 1):
            best, best_score = delimiter, score
    return best


def _refuse_spaces(line: int, name: str, body: list[list[str]]) -> None:
    words = [cells[0].split() for cells in body]
    if (
        words
        and {len(row) for row in words} == {len(name.split())} != {1}
        and any(map(_header.NUMBER.fullmatch, words[0]))
    ):
        raise ValueError(
            f"Line {line} ({name[:60]!r}) may be several names with spaces between them. "
            f"Pass {setting('delimiter', ' ')} if so, or {setting('delimiter', ',')} if it is one "
            "column."
        )


def _fast(
    data: bytes, delimiter: str, lines: range, types: list[pa.DataType]
) -> tuple[list[Cells], Array] | None:
    """The cells of `lines` by pyarrow, and the line on which each record begins.

    It is None unless every record is well formed, and has a value for each of `types`.
    """
    stream = io.BytesIO(data)
    for _ in range(lines.start - 1):
        stream.readline()
    offset = stream.tell()
    quoted = data.find(b'"', offset) >= 0
    if delimiter == " " or (quoted and not _quotes_close(data, offset, delimiter)):
        return None
    # pyarrow does not see a quote that follows a space.
    if quoted and b' "' in data and re.search(rb'[\n%s] +"' % re.escape(delimiter.encode()), data):
        return None
    names = [str(position) for position in range(len(types))]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data).slice(offset)),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=quoted
            ),
            pyarrow.csv.ConvertOptions(column_types=dict(zip(names, types, strict=True))),
        )
    except pa.ArrowInvalid:
        return None
    # pyarrow releases the interpreter's lock.
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        columns = list(pool.map(_numbers.cells_of, table.columns, repeat(delimiter)))
    if len(table) == len(lines):
        return columns, np.arange(lines.start, lines.stop)
    heights = np.ones(len(table), dtype=int)
    for cells, column in zip(columns, table.columns, strict=True):
        if not cells.plain and heights.sum() != len(lines):
            heights += pc.count_substring(column.cast(pa.large_string()), "\n").to_numpy()
    if heights.sum() != len(lines):
        return None
    return columns, lines.start + heights.cumsum() - heights


def _quotes_close(data: bytes, offset: int, delimiter: str) -> bool:
    """Whether every second quote ends a value, or is doubled."""
    text = np.frombuffer(data, np.uint8, offset=offset)
    quotes = np.flatnonzero(text == ord('"'))
    after = text.take(quotes[1::2] + 1, mode="clip")
    return not len(quotes) % 2 and bool(np.isin(after, list(f'{delimiter}\n"'.encode())).all())


def _careful(
    data: bytes, delimiter: str, start: int, named: int, options: Options
) -> tuple[list[Cells], Array]:
    """The cells record by record, so that an error can name its line."""
    chunks: list[list[pa.Array]] = [[] for _ in range(named)]
    numbers = []
    batch: list[list[str]] = []

    def flush() -> None:
        for position, chunk in enumerate(chunks):
            chunk.append(pa.array([cells[position] for cells in batch], pa.large_string()))
        batch.clear()

    for line, cells in _records(data, delimiter, start, options):
        if len(cells) != named:
            if not trim("".join(cells)):
                continue
            if len(cells) < named or trim("".join(cells[named:])):
                raise ValueError(
                    f"Line {line} ({delimiter.join(cells)[:60]!r}) has {len(cells)} "
                    f"value{'s' * (len(cells) > 1)}, but the header has {named}. Correct the "
                    f"line, check {setting('delimiter')} and {setting('header_row')}, skip a "
                    f"footer with {setting('skip_footer')}, or "
                    f"pass {options.skipping(range(line, line + 1 + _breaks(cells)))}."
                )
        numbers.append(line)
        batch.append(cells)
        if len(batch) == _BATCH:
            flush()
    flush()
    return [Cells.of(pa.chunked_array(chunk)) for chunk in chunks], np.array(numbers, dtype=int)
