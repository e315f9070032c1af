"""Text that fits a terminal, where a character can take two columns, or none."""

import re

from rich.cells import cell_len, chop_cells

from probsafe.wording.layout import Grid

WIDTH = 100
_GAP = 2
_NARROWEST_WORDS = 12
# Control characters, and those that reorder a line or break it.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_BREAKS = re.compile(r"[\t\n\r\u2028\u2029]+")


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def printable_lines(text: str) -> str:
    """As `printable`, but line breaks stay."""
    return "\n".join(map(printable, text.split("\n")))


def fold(text: str, width: int) -> list[str]:
    """Lines of at most `width` columns. A line break in a user's label counts as a space."""
    lines = [""]
    for word in _words(text):
        if lines[-1] and cell_len(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines += chop_cells(word, width)
    return lines[1:] or [""]


def _words(text: str) -> list[str]:
    return [word for word in printable(_BREAKS.sub(" ", text)).split(" ") if word]


def wrapped(text: str, first: str = "", rest: str = "") -> str:
    """A paragraph, whose first line and later ones start with `first` and `rest`."""
    top, *below = fold(text, WIDTH - max(len(first), len(rest)))
    return "\n".join([first + top, *(rest + line for line in below)])


def grid_text(grid: Grid) -> str:
    """Columns that cannot be made to fit go into a further table below, with the stubs again."""
    widths = _widths(grid)
    stubs = list(range(grid.stubs))
    tables = [list(stubs)]
    for column in range(grid.stubs, len(widths)):
        is_full = _total([widths[each] for each in [*tables[-1], column]]) > WIDTH
        if is_full and tables[-1] != stubs:
            tables.append(list(stubs))
        tables[-1].append(column)
    return "\n\n".join(_table(grid, columns, widths) for columns in tables)


def _total(widths: list[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _holds_words(grid: Grid, column: int) -> bool:
    return column < grid.stubs or (grid.ends_in_words and column == len(grid.headings) - 1)


def _widths(grid: Grid) -> list[int]:
    """Headings fold first, and then columns of words. A figure is never broken."""
    columns = list(zip(grid.headings, *grid.rows, strict=True))
    full = [max(cell_len(" ".join(_words(text))) for text in each) for each in columns]
    if _total(full) <= WIDTH:
        return full
    most = WIDTH // (grid.stubs + 1) - _GAP
    full = [min(width, most) for width in full]
    least = []
    for heading, *cells in columns:
        needed = [cell_len(" ".join(_words(text))) for text in cells]
        needed += [*map(cell_len, _words(heading)), min(cell_len(heading) // 2 + 1, 20)]
        least.append(min(max(needed), most))
    widths = list(full)
    # The heading that sticks out most folds first, and then takes only the room that it needs.
    for column in sorted(range(len(full)), key=lambda column: least[column] - full[column]):
        if _total(widths) > WIDTH:
            two_lines = max(map(cell_len, _in_two(grid.headings[column])))
            widths[column] = min(max(least[column], two_lines), full[column])
    if _total(widths) > WIDTH:
        widths = least
    narrowed = list(widths)
    of_words = [column for column in range(len(widths)) if _holds_words(grid, column)]
    while _total(narrowed) > WIDTH:
        widest = max(of_words, key=narrowed.__getitem__)
        if narrowed[widest] <= _NARROWEST_WORDS:
            return widths
        narrowed[widest] -= 1
    return narrowed


def _in_two(heading: str) -> tuple[str, str]:
    """The most even way to break it between words."""
    words = _words(heading)
    breaks = ((" ".join(words[:at]), " ".join(words[at:])) for at in range(len(words) + 1))
    return min(breaks, key=lambda lines: max(map(cell_len, lines)))


def _table(grid: Grid, columns: list[int], widths: list[int]) -> str:
    lines = _spans(grid, columns, widths)
    for place, row in enumerate([grid.headings, *grid.rows]):
        cells = [fold(row[column], widths[column]) for column in columns]
        height = max(map(len, cells))
        padded = []
        for column, cell in zip(columns, cells, strict=True):
            blank = [""] * (height - len(cell))
            # A heading sits on its column, and any other cell hangs from the top of its row.
            cell = cell + blank if place else blank + cell
            padded.append([_pad(text, widths[column], _holds_words(grid, column)) for text in cell])
        lines += [(" " * _GAP).join(parts).rstrip() for parts in zip(*padded, strict=True)]
    return "\n".join(lines)


def _pad(text: str, width: int, on_the_left: bool) -> str:
    spaces = " " * (width - cell_len(text))
    return text + spaces if on_the_left else spaces + text


def _spans(grid: Grid, columns: list[int], widths: list[int]) -> list[str]:
    """Each heading starts over the first of its columns that this table holds."""
    line = ""
    for title, first, count in grid.spans:
        held = [place for place, column in enumerate(columns) if first <= column < first + count]
        if held and title:
            start = sum(widths[column] + _GAP for column in columns[: held[0]])
            line = _pad(line + " " * _GAP if line else "", start, True) + " ".join(_words(title))
    if cell_len(line) > WIDTH:
        return fold(line, WIDTH)
    return [line] if line else []
