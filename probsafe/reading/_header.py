"""Find the row of column names among the first rows of a file."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice, pairwise

from probsafe._support.advice import setting
from probsafe._support.dates import looks_like_a_date
from probsafe.reading import _numbers
from probsafe.reading._cells import FALSE, GAPS, STORED, TRUE, trim
from probsafe.reading._options import Options

# A row's number in the file, and its cells.
Row = tuple[int, list[str]]

SAMPLE_ROWS = 200
NUMBER = re.compile(f"{_numbers.pattern('.')}|{_numbers.pattern(',')}", re.IGNORECASE)
_TRUTH = TRUE + FALSE


def sample(rows: Iterable[Row], header_row: int | None) -> list[Row]:
    """The first rows that hold something, trimmed."""
    trimmed = (
        (number, [trim(cell.removeprefix(STORED)) for cell in cells])
        for number, cells in rows
        if number >= (header_row or 1)
    )
    return list(islice((row for row in trimmed if any(row[1])), SAMPLE_ROWS))


def find(rows: Sequence[Row], header_row: int | None, unit: str, options: Options) -> Row:
    """The header among the sampled `rows`. Only what cannot be data is passed over."""
    if header_row is not None:
        if not rows or rows[0][0] != header_row:
            raise ValueError(f"{unit} {header_row} holds no names. Check {setting('header_row')}.")
        return rows[0]
    if not rows:
        raise ValueError("The file is empty.")
    cells = [row[1] for row in rows]
    at = _after_titles(cells)
    number, names = rows[at]
    for position, name in enumerate(names):
        below = _column(cells[at + 1 :], position)
        if NUMBER.fullmatch(name) or (
            name.lower() in _TRUTH and any(cell.lower() in _TRUTH for cell in below)
        ):
            raise ValueError(
                f"{unit} {number} should hold the column names, but {name!r} looks like data. "
                f"Add a header, or pass {setting('header_row', number)} if these are the names."
            )
    if (rival := _rival(rows, at, options)) is not None:
        (first, upper), (second, lower) = sorted([rows[at], rows[rival]])
        raise ValueError(
            f"{unit}s {first} ({shown(upper)}) and {second} ({shown(lower)}) both look like "
            f"column names. Pass {setting('header_row', first)} or "
            f"{setting('header_row', second)}. If the second holds units, pass "
            f"{options.skipping([second])}."
        )
    return rows[at]


def shown(cells: Sequence[str]) -> str:
    filled = [repr(cell[:40]) for cell in cells if cell]
    return ", ".join(filled[:6]) + (", ..." if len(filled) > 6 else "")


def _rival(rows: Sequence[Row], at: int, options: Options) -> int | None:
    """A row near the one at `at` that could be the header just as well."""
    numbers = [row[0] for row in rows]
    cells = [row[1] for row in rows]
    if _heads(cells[at + 1 :], least=2):
        return at + 1
    if _heads(cells[at:], least=1):
        return None
    # With no numbers to go by, a lone word may be the name of one column of text with commas,
    if at and numbers[at - 1] + 1 == numbers[at] and re.fullmatch(r"\w+", ",".join(cells[at - 1])):
        return at - 1
    # and a lone cell set apart from a single column may be its title.
    if len(cells[at]) == 1 and len(rows) > at + 2:
        return at + 1 if _starts_a_block(numbers, at + 1) else None
    names = {name.casefold() for name in cells[at]}
    if options.columns and names >= {name.strip().casefold() for name in options.columns}:
        return None
    return _under_a_title(numbers, cells, at)


def _under_a_title(numbers: list[int], cells: list[list[str]], at: int) -> int | None:
    """The row that heads a table of text, if the one at `at` may be a title in several cells."""
    filled = [{position for position, cell in enumerate(row) if cell} for row in cells]
    used = set().union(*filled[at + 1 :])
    # The first name may be empty.
    named = set(sorted(used)[1:])
    full = next((row for row in range(at + 1, len(cells) - 1) if filled[row] >= named), None)
    if full is None or not named or not _could_be_names(cells[full:]):
        return None
    unnamed = used - filled[at]
    # In a file's first row, an empty first name is how pandas and R head their row labels.
    if at == 0 and unnamed == {min(used)}:
        unnamed = set()
    return full if unnamed or _starts_a_block(numbers, full) else None


def _starts_a_block(numbers: list[int], at: int) -> bool:
    """Whether an empty row lies above this one, and not between all those below."""
    is_packed = any(lower == upper + 1 for upper, lower in pairwise(numbers[at:]))
    return numbers[at] > numbers[at - 1] + 1 and is_packed


def _after_titles(rows: list[list[str]]) -> int:
    filled = [{i for i, cell in enumerate(row) if cell} for row in rows]
    counts = Counter(position for positions in filled for position in positions)
    used = {position for position, count in counts.items() if count > 1} or set(counts)
    if len(used) == 1 and len(filled[-1]) == 1 and len(filled[0]) == 1:
        return 0
    # pandas and R leave the first name empty, so one name can head two columns.
    rest = used - {min(used)}
    first = next((i for i, f in enumerate(filled) if len(f) > 1 or f == rest), 0)
    for at in range(first, len(rows)):
        if filled[at] >= used:
            # A title of several cells is passed over only for an unmistakable header.
            return at if _heads(rows[at:], least=1) else first
    return first


def _could_be_names(rows: list[list[str]]) -> bool:
    """Whether the first row is all words, none of which comes again in its column."""
    for position, name in enumerate(rows[0]):
        if name and (
            _is_value(name) or name.lower() in GAPS or name in _column(rows[1:], position)
        ):
            return False
    return True


def _heads(rows: list[list[str]], least: int) -> bool:
    """Whether the first row could be names, and one stands above `least` or more values."""
    if not rows or not _could_be_names(rows):
        return False
    for position, name in enumerate(rows[0]):
        below = [cell for cell in _column(rows[1:], position) if cell.lower() not in GAPS]
        if not name or len(below) < least:
            continue
        if all(map(_is_value, below)):
            return True
        if all(map(looks_like_a_date, below)) and not looks_like_a_date(name):
            return True
    return False


def _column(rows: list[list[str]], position: int) -> list[str]:
    return [row[position] for row in rows if position < len(row)]


def _is_value(cell: str) -> bool:
    return cell.lower() in _TRUTH or bool(NUMBER.fullmatch(cell))
