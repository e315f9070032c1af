"""Give each column of cells its name and type: 1/0, number or text."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from probsafe._support.advice import setting
from probsafe.reading import _numbers
from probsafe.reading._cells import FALSE, GAPS, TRUE, Array, Cells, Place, flags
from probsafe.reading._options import Options


def chosen(names: Sequence[str], options: Options) -> dict[int, str]:
    """As `Options.wanted`, once no two of the columns to be read share a name."""
    for name in () if options.columns else names:
        if names.count(name) > 1:
            raise ValueError(
                f"More than one column is named {name!r}, and they differ. Rename one, or leave "
                f"both out with {setting('columns')}."
            )
    return options.wanted(names)


def convert(
    columns: Mapping[str, Cells],
    kinds: Mapping[str, str],
    options: Options,
    delimiter: str | None,
    place: Place,
) -> dict[str, Any]:
    """The values of each column. They go together, as one can settle another's decimal mark."""
    done: dict[str, Any] = {}
    numeric = []
    marks: set[str] = set()
    for name, cells in columns.items():
        if options.gaps or (
            cells.plain and (kinds[name] == "text" or options.decimal not in (None, cells.plain[1]))
        ):
            cells = cells.emptied(options.gaps)
        if cells.plain:
            done[name] = _numbers.narrowed(cells.plain[0].take(cells.codes))
            marks |= set(cells.plain[1]) if done[name].dtype == float else set()
        elif kinds[name] == "text":
            done[name] = _text(cells, cells.among(("",)))
        elif (
            column := _numbers.Numeric.of(name, cells, place, forced=kinds[name] == "numbers")
        ) is None:
            truth = _truth(cells)
            # Among labels NA may be North America, so it is no gap there.
            done[name] = _text(cells, cells.among(("", "#n/a"))) if truth is None else truth
        elif not kinds[name] and (column.is_codes() or (delimiter == "," and column.is_answers())):
            done[name] = _text(cells, column.gaps)
        else:
            numeric.append(column)
    marks |= {mark for column in numeric if not column.is_answers() for mark in column.marks()}
    for column in numeric:
        mark = _numbers.decimal_mark(column, options.decimal, marks, delimiter, place)
        values = _numbers.values(column, mark)
        done[column.name] = _text(column.cells, column.gaps) if values is None else values
        if not kinds[column.name]:
            column.warn_of_merged_codes()
    return {name: done[name] for name in columns}


def _truth(cells: Cells) -> Array | None:
    true = cells.among((*TRUE, "1", "1.0", "1,0"))
    gaps = cells.among(GAPS)
    if not (true | gaps | cells.among((*FALSE, "0", "0.0", "0,0"))).all():
        return None
    return _numbers.narrowed(np.where(gaps, np.nan, true).take(cells.codes))


def _text(cells: Cells, gaps: Array) -> Any:
    """The column in pandas' own type for text, to which only the distinct texts are converted."""
    texts = flags(cells.texts).copy()
    texts[gaps] = np.nan
    return pd.Series(texts).array.take(cells.codes)
