"""Where a table came from."""

from typing import Any

import numpy as np
import pandas as pd

from criteria.protocol import Array


class Source(str):
    """A file's name, which also knows each row's line. It is a frame's `attrs["source"]`."""

    unit: str
    lines: Array

    @classmethod
    def of(cls, name: str, unit: str, lines: Array) -> "Source":
        source = cls(name)
        source.unit, source.lines = unit.lower(), lines
        return source

    def __deepcopy__(self, _: Any) -> "Source":
        # pandas copies attrs at every step.
        return self


def renamed(source: Any, name: str) -> str:
    return Source.of(name, source.unit, source.lines) if isinstance(source, Source) else name


def place_of(table: pd.DataFrame | pd.Series, label: Any) -> str:
    """The line in the file of the row with this label, as far as the table still shows it."""
    source = table.attrs.get("source")
    if isinstance(source, Source) and isinstance(label, int | np.integer):
        renumbered = isinstance(table.index, pd.RangeIndex) and len(table) != len(source.lines)
        if not renumbered and 0 <= label < len(source.lines):
            return f"{source.unit} {source.lines[label]}"
    return f"row {label}"
