"""Read a table from a file, as people really save it."""

from probsafe.reading._table import read_table

__all__ = ["read_table"]
