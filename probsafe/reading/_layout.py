"""Make a data frame of a grid: drop what is empty, and refuse rows that are not data."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from probsafe._support.advice import setting
from probsafe._support.source import Source
from probsafe._support.values import unrepeated
from probsafe.reading import _columns
from probsafe.reading._cells import Array, Cells, Grid
from probsafe.reading._header import NUMBER, shown
from probsafe.reading._options import Options

_ERROR = r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!)"
_TOTAL = r"(grand |sub-?)?totals?|sum|summe|gesamt|totaal|totale|somme|suma|all|overall"
_SUMMARY = rf"({_TOTAL.removesuffix('|all|overall')}|mean|average)( ?[:(0-9].*| (of|for|all) .*)?"
_NOTE = r"(source|notes?|generated|exported|printed|page|end of)\b.*|[*#(].*|[0-9]+ (row|record).*"
_WORDS = r"(?s).*\pL{4}.*"
_LONGEST_FOOTER = 20


def to_frame(grid: Grid, options: Options, name: str) -> pd.DataFrame:
    """Every column helps to tell what is no data, but only those asked for are read."""
    grid = _without_empties(grid, unnamed_may_stay=bool(options.columns))
    grid = _without_repeats(grid)
    wanted = _columns.chosen(grid.names, options)
    columns = {grid.names[at]: grid.columns[at] for at in wanted}
    kinds = {grid.names[at]: kind for at, kind in wanted.items()}
    _refuse_errors(grid, columns, options.gaps)
    _refuse_second_header(grid, options)
    _refuse_footer(grid, options)
    if grid.gaps:
        columns = {n: c if c.plain else c.emptied(grid.gaps) for n, c in columns.items()}
    values = _columns.convert(columns, kinds, options, grid.delimiter, grid.place)
    _refuse_sums(grid, options, [column for column in values.values() if column.dtype.kind in "if"])
    frame = pd.DataFrame(values, copy=False)
    frame.attrs["source"] = Source.of(name, grid.unit, grid.numbers)
    return frame


def _without_empties(grid: Grid, *, unnamed_may_stay: bool) -> Grid:
    names: list[str] = []
    columns = []
    rows = np.zeros(len(grid.numbers), dtype=bool)
    for position, cells in enumerate(grid.columns):
        name = grid.names[position] if position < len(grid.names) else ""
        filled = cells.filled()
        if not name and not filled.any():
            continue
        if not name and names and not unnamed_may_stay:
            row = int(np.argmax(filled))
            raise ValueError(
                f"{grid.place(row)} holds {cells.text(row)!r} in column {position + 1}, which has "
                f"no name. Leave it out with {setting('columns')}, or check "
                f"{setting('header_row')}."
            )
        # pandas and R write their row labels under an empty first name.
        names.append(name or "Unnamed: 0")
        columns.append(cells)
        rows |= filled
    if not rows.any():
        raise ValueError(f"There are no rows below the column names ({shown(grid.names)}).")
    if rows.all():
        return replace(grid, names=names, columns=columns)
    columns = [cells.only(rows) for cells in columns]
    return replace(grid, names=names, columns=columns, numbers=grid.numbers[rows])


def _without_repeats(grid: Grid) -> Grid:
    kept = unrepeated(grid.names, lambda i, j: grid.columns[i].equals(grid.columns[j]))
    names = [grid.names[at] for at in kept]
    return replace(grid, names=names, columns=[grid.columns[at] for at in kept])


def _refuse(grid: Grid, options: Options, what: str, *rows: int) -> None:
    cells = shown([column.text(rows[0]) for column in grid.columns])
    below = len(grid.numbers) - rows[0]
    # In a text file, a row with a quoted line break takes several lines.
    breaks = {row: (grid.unit == "Line") * grid.breaks(row) for row in rows}
    if rows[0] and below == len(rows) and not any(breaks.values()):
        remedy = setting("skip_footer", options.skip_footer + below)
    else:
        lines = {int(grid.numbers[row]) + more for row in rows for more in range(1 + breaks[row])}
        remedy = options.skipping(lines)
    raise ValueError(f"{grid.place(rows[0])} ({cells}) looks like {what}, not data. Pass {remedy}.")


def _refuse_errors(grid: Grid, columns: dict[str, Cells], gaps: tuple[str, ...]) -> None:
    for name, cells in columns.items():
        if (errors := cells.matching(_ERROR) & ~cells.among([gap.lower() for gap in gaps])).any():
            row = cells.first(errors)
            raise ValueError(
                f"{grid.place(row)} holds the error {cells.text(row)!r} in column {name!r}. "
                f"Correct the formula, or pass {setting('gaps', [cells.text(row)])}."
            )


def _refuse_second_header(grid: Grid, options: Options) -> None:
    same = np.ones(len(grid.numbers), dtype=bool)
    for name, cells in zip(grid.names, grid.columns, strict=True):
        is_name = cells.among([name, name.lower()])
        if not is_name.any():
            return
        same &= is_name[cells.codes]
        if not same.any():
            return
    if len(grid.names) > 1:
        _refuse(grid, options, "a second header", *np.flatnonzero(same))


def _refuse_footer(grid: Grid, options: Options) -> None:
    last = len(grid.numbers) - 1
    if not last:
        return
    filled = [cells for cells in grid.columns if cells.text(last)]
    label = filled[0]
    code = label.codes[last]
    if (label.codes == code).sum() > 1:
        return
    summary = label.matching(_SUMMARY)
    if summary[code] and (summary.sum() == 1 or len(filled) < len(grid.columns)):
        _refuse(grid, options, "a row of totals", last)
    for row in range(last, max(last - _LONGEST_FOOTER, 0), -1):
        filled = [cells for cells in grid.columns if cells.text(row)]
        label = filled[0]
        code = label.codes[row]
        if len(filled) > min(2, len(grid.columns) - 1) or (label.codes == code).sum() > 1:
            return
        is_note = label.matching(_NOTE)[code]
        has_number = any(NUMBER.fullmatch(cells.text(row)) for cells in filled)
        if has_number or not (is_note or label.matching(_WORDS)[code]):
            return
        apart = grid.numbers[row] - grid.numbers[row - 1] > 1
        if apart or is_note or label.matching(_WORDS).sum() == last - row + 1:
            _refuse(grid, options, "a footnote", *range(row, last + 1))


def _refuse_sums(grid: Grid, options: Options, numbers: list[Array]) -> None:
    """Refuse rows that add up the others, wherever a label or their place gives them away."""
    labels = [cells for cells in grid.columns if cells.matching(r"(?s).*\pL{3}.*").any()]
    for cells in labels:
        totals = cells.matching(f"(.* )?({_TOTAL})([ :].*)?")
        if totals.any() and any(_adds_up(column, totals[cells.codes]) for column in numbers):
            _refuse(grid, options, "a row of totals", *np.flatnonzero(totals[cells.codes]))
    last = len(grid.numbers) - 1
    rows = np.arange(last + 1) == last
    filled = [column for column in numbers if not np.isnan(column[last])]
    unlabelled = any(not c.text(last) and c.filled()[:last].all() for c in grid.columns)
    if (
        filled
        and (unlabelled or (len(filled) > 1 and last > 2))
        and not any(re.search(r"[^\W\d_]", cells.text(last)) for cells in grid.columns)
        and all(_adds_up(column, rows) for column in filled)
    ):
        _refuse(grid, options, "a row of totals", last)


def _adds_up(column: Array, rows: Array) -> bool:
    totals = np.nan_to_num(column[rows])
    parts = np.nan_to_num(column[~rows])
    # A total exceeds its parts, which keeps chance agreement in a 1/0 column out.
    if len(parts) < 2 or totals.max() <= parts.max() or np.isinf(column).any():
        return False
    return bool(np.isclose(totals.sum(), parts.sum(), rtol=1e-9, atol=0))
