"""Make a data frame of a grid: drop what is empty, and refuse rows that are not data."""

from dataclasses import replace

import numpy as np
import pandas as pd

from probsafe.reading import _columns
from probsafe.reading._cells import Array, Grid
from probsafe.reading._header import shown

_ERROR = r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!)"
_TOTAL = r"(grand |sub-?)?totals?|sum|summe|gesamt|totaal|totale|somme|suma|all|overall"
_SUMMARY = r"((grand |sub-?)?totals?|sum|summe|gesamt|totaal|totale|mean|average)( .*|:.*)?"
_NOTE = r"(source|notes?|generated|exported|printed|page|end of)\b.*|[*#(].*|[0-9]+ (row|record).*"


def to_frame(grid: Grid, decimal: str | None) -> pd.DataFrame:
    grid = _without_empties(grid)
    _columns.check_names(grid.names)
    _refuse_errors(grid)
    _refuse_second_header(grid)
    _refuse_footer(grid)
    columns = dict(zip(grid.names, grid.columns, strict=True))
    values = _columns.convert(columns, decimal, grid.delimiter, grid.place)
    _refuse_sums(grid, list(values.values()))
    return pd.DataFrame(values)


def _without_empties(grid: Grid) -> Grid:
    names: list[str] = []
    columns = []
    rows = np.zeros(len(grid.numbers), dtype=bool)
    for position, cells in enumerate(grid.columns):
        name = grid.names[position] if position < len(grid.names) else ""
        filled = cells.filled()
        if not name and not filled.any():
            continue
        if not name and names:
            row = int(np.argmax(filled))
            raise ValueError(
                f"{grid.place(row)} holds {cells.text(row)!r} in column {position + 1}, which has "
                "no name. Name or delete the column, or check header_row=."
            )
        # pandas and R write their row labels under an empty first name.
        names.append(name or "Unnamed: 0")
        columns.append(cells)
        rows |= filled
    if not rows.any():
        raise ValueError(f"There are no rows below the column names ({shown(grid.names)}).")
    columns = [cells.only(rows) for cells in columns]
    return replace(grid, names=names, columns=columns, numbers=grid.numbers[rows])


def _refuse(grid: Grid, row: int, what: str) -> None:
    cells = shown([column.text(row) for column in grid.columns])
    raise ValueError(
        f"{grid.place(row)} ({cells}) looks like {what}, not data. Delete it from the file; "
        "no option drops a row."
    )


def _refuse_errors(grid: Grid) -> None:
    for name, cells in zip(grid.names, grid.columns, strict=True):
        if (errors := cells.matching(_ERROR)).any():
            row = cells.first(errors)
            raise ValueError(
                f"{grid.place(row)} holds the error {cells.text(row)!r} in column {name!r}. "
                "Correct the formula or empty the cell."
            )


def _refuse_second_header(grid: Grid) -> None:
    same = np.ones(len(grid.numbers), dtype=bool)
    for name, cells in zip(grid.names, grid.columns, strict=True):
        same &= cells.among([name, name.lower()])[cells.codes]
        if not same.any():
            return
    if len(grid.names) > 1:
        _refuse(grid, int(np.argmax(same)), "a second header")


def _refuse_footer(grid: Grid) -> None:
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
        _refuse(grid, last, "a row of totals")
    if len(filled) == 1 < len(grid.columns):
        apart = grid.numbers[last] - grid.numbers[last - 1] > 1
        words = label.matching(r"(?s).*\pL{4}.*")
        if label.matching(_NOTE)[code] or (words[code] and (apart or words.sum() == 1)):
            _refuse(grid, last, "a footnote")


def _refuse_sums(grid: Grid, values: list[Array]) -> None:
    """Refuse rows that add up the others, wherever a label or their place gives them away."""
    numbers = [column for column in values if column.dtype != object]
    labels = [c for c, column in zip(grid.columns, values, strict=True) if column.dtype == object]
    for cells in labels:
        rows = cells.matching(f"(.* )?({_TOTAL})([ :].*)?")[cells.codes]
        if rows.any() and any(_adds_up(column, rows) for column in numbers):
            _refuse(grid, int(np.argmax(rows)), "a row of totals")
    last = len(grid.numbers) - 1
    rows = np.arange(last + 1) == last
    filled = [column for column in numbers if not np.isnan(column[last])]
    unlabelled = any(not c.text(last) and c.filled()[:last].all() for c in grid.columns)
    if (
        filled
        and (unlabelled or (len(filled) > 1 and last > 2))
        and not any(cells.text(last) for cells in labels)
        and all(_adds_up(column, rows) for column in filled)
    ):
        _refuse(grid, last, "a row of totals")


def _adds_up(column: Array, rows: Array) -> bool:
    totals, parts = np.nan_to_num(column[rows]), np.nan_to_num(column[~rows])
    # A total exceeds its parts, which keeps chance agreement in a 1/0 column out.
    if len(parts) < 2 or totals.max() <= parts.max() or np.isinf(column).any():
        return False
    return bool(np.isclose(totals.sum(), parts.sum(), rtol=1e-9, atol=0))
