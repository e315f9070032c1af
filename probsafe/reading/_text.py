"""Read a small text file, however it was saved."""

from pathlib import Path

from probsafe._support.warn import warn
from probsafe.reading._encoding import as_utf8


def read_text(path: Path) -> str:
    data, doubt = as_utf8(path.read_bytes(), None)
    if doubt:
        warn(f"{path} is not UTF-8, and was read as Windows cp1252.")
    return data.decode()
