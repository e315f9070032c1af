"""Give each column of cells its name and type: 1/0, number or text."""

from collections.abc import Mapping, Sequence

import numpy as np

from probsafe.reading import _numbers
from probsafe.reading._cells import FALSE, GAPS, TRUE, Array, Cells, Place, flags


def check_names(names: Sequence[str]) -> None:
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise ValueError(f"More than one column is named {name!r}. Rename or delete one.")
        seen.add(name)


def convert(
    columns: Mapping[str, Cells], decimal: str | None, delimiter: str | None, place: Place
) -> dict[str, Array]:
    """The values of each column. They go together, as one can settle another's decimal mark."""
    done: dict[str, Array] = {}
    numeric = []
    for name, cells in columns.items():
        if (column := _numbers.Numeric.of(name, cells)) is None:
            truth = _truth(cells)
            # Among labels NA may be North America, so it is no gap there.
            done[name] = _text(cells, cells.among(("", "#n/a"))) if truth is None else truth
        elif column.is_codes():
            done[name] = _text(cells, column.gaps)
        else:
            numeric.append(column)
    marks = {mark for column in numeric for mark in column.marks()}
    for column in numeric:
        mark = _numbers.decimal_mark(column, decimal, marks, delimiter, place)
        values = _numbers.values(column, mark)
        done[column.name] = _text(column.cells, column.gaps) if values is None else values
    return {name: done[name] for name in columns}


def _truth(cells: Cells) -> Array | None:
    true = cells.among((*TRUE, "1", "1.0", "1,0"))
    gaps = cells.among(GAPS)
    if not (true | gaps | cells.among((*FALSE, "0", "0.0", "0,0"))).all():
        return None
    return _numbers.narrowed(np.where(gaps, np.nan, true)[cells.codes])


def _text(cells: Cells, gaps: Array) -> Array:
    texts = flags(cells.texts).copy()
    texts[gaps] = np.nan
    return texts[cells.codes]
