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


def require_writable(path: Path) -> None:
    """Refuse a path in whose place no ordinary file should be put."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name a file in it.")
    if path.exists() and not path.is_file():
        raise OSError(f"{path} is a device or a pipe. Name an ordinary file.")
    require_folder_of(path)


def link_target(path: Path) -> Path:
    """The file that a symbolic link leads to, or else the path itself."""
    return Path(os.path.realpath(path)) if path.is_symlink() else path


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """A temporary file on the same disk as `path`, which is removed unless it is renamed."""
    require_writable(path)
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


def write_bytes(path: Path, data: bytes) -> None:
    """Write all of `data`, or leave the old file as it was. A link stays a link."""
    require_writable(path)
    target = link_target(path)
    with scratch_beside(target) as scratch:
        try:
            scratch.write_bytes(data)
            publish(scratch, target)
        except OSError as error:
            # The error would name the temporary file, or none.
            if error.errno is None:
                raise
            raise OSError(error.errno, error.strerror, str(path)) from error


def write_text(path: Path, text: str) -> None:
    """As `write_bytes`, in UTF-8."""
    write_bytes(path, text.encode())


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a table whose text no spreadsheet takes for a formula."""
    guarded = frame.map(inert).rename(columns=inert)
    write_text(path, guarded.to_csv(index=False, lineterminator="\r\n"))


def inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value
