"""Read a table from a file, as people really save it."""

from probsafe.reading._table import read_table
from probsafe.reading._text import read_text

__all__ = ["read_table", "read_text"]
