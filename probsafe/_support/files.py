"""Write files safely."""

import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def require_folder_of(path: Path) -> None:
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {path.parent} does not exist.")


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """A temporary file on the same disk as `path`, which is removed unless it is renamed."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name a file in it.")
    require_folder_of(path)
    scratch = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield scratch
    finally:
        scratch.unlink(missing_ok=True)


def publish(scratch: Path, path: Path) -> None:
    """Put a finished file in the place of `path`, in one step."""
    with scratch.open("r+b") as file:
        os.fsync(file.fileno())
    if path.exists():
        shutil.copymode(path, scratch)
    os.replace(scratch, path)


def write_text(path: Path, text: str) -> None:
    """Write all of `text`, or leave the old file as it was."""
    path = path.resolve() if path.is_symlink() else path
    with scratch_beside(path) as scratch:
        scratch.write_bytes(text.encode())
        publish(scratch, path)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a table whose text no spreadsheet takes for a formula."""
    inert = frame.map(_inert).rename(columns=_inert)
    write_text(path, inert.to_csv(index=False, lineterminator="\r\n"))


def _inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value
