"""The size of print at which the report's first page still fits one sheet.

A page with no scripts cannot measure itself, so its height is estimated here, in multiples of the
font's size. The constants follow `page.css`, with DejaVu Sans, the widest of the usual fonts.
"""

import math

from rich.cells import cell_len

from probsafe.wording.first_page import FirstPage
from probsafe.wording.layout import Grid

_USUAL_PIXELS = 12.5
_LEAST_PIXELS = 8.5
# At the usual size, on the shorter of US Letter and A4, and the narrower.
_SHEET = 74
_CHARACTERS = 90
_LINE = 1.32
_PARAGRAPH_GAP = 0.2
# The title, the margins, the template's own sentences, and the rules between the four answers.
_FRAME = 9
_PICTURE = 23
_PICTURE_BESIDE_POINTS = 27
_ROW = 1.7
_COMPACT_ROW = 1.45
_TABLE_CHARACTERS = 122


def print_size(page: FirstPage, title: str) -> float:
    """The font's size in pixels. Smaller print also fits more on a line, so this errs small."""
    paragraphs = [
        page.opening,
        title,
        page.data,
        *page.today,
        " ".join([page.choice, *page.benefits]),
        page.agreement,
        *(line for each in page.definitions for line in [each.heading, *each.lines]),
        *page.cautions,
        *page.risks,
        " ".join(page.premises),
        page.next_step.what,
        page.next_step.how,
        " ".join(page.legend),
    ]
    height = _FRAME + sum(_paragraph(text) for text in paragraphs if text)
    height += _table(page.table, _ROW) + _table(page.strip, _COMPACT_ROW)
    if page.points:
        height += max(_PICTURE_BESIDE_POINTS, _table(page.points, _COMPACT_ROW))
    else:
        height += _PICTURE
    return max(round(_USUAL_PIXELS * min(1, _SHEET / height), 1), _LEAST_PIXELS)


def _paragraph(text: str) -> float:
    return _LINE * math.ceil(cell_len(text) / _CHARACTERS) + _PARAGRAPH_GAP


def _table(grid: Grid | None, row_height: float) -> float:
    """A table that is too wide takes two lines for each row."""
    if grid is None:
        return 0
    columns = zip(grid.headings, *grid.rows, strict=True)
    width = sum(max(map(cell_len, column)) + 2 for column in columns)
    extra = _LINE if width > _TABLE_CHARACTERS else 0
    return (len(grid.rows) + 2) * (row_height + extra)
