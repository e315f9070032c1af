"""Get one table out of a binary file: choose among several, and report damage."""

import bz2
import gzip
import lzma
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from probsafe._support.advice import setting
from probsafe.reading import _limits

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open, b"\xfd7": lzma.open}


def unpacked(file: Path, kind: str) -> bytes:
    """A file's bytes, or those of the one file that is packed in it."""
    with ExitStack() as stack:
        stream: Any = stack.enter_context(file.open("rb"))
        start = stream.peek(2)[:2]
        with parsing(kind):
            archive = stack.enter_context(zipfile.ZipFile(stream)) if start == b"PK" else None
        names = (
            [n for n in archive.namelist() if n[-1] != "/" and "__MACOSX" not in n]
            if archive
            else [""]
        )
        if len(names) != 1:
            raise ValueError(f"The archive holds {len(names)} files. Unpack it, and pass one.")
        with parsing(kind):
            stream = (
                archive.open(names[0]) if archive else _OPENERS.get(start, lambda own: own)(stream)
            )
            blocks = list(
                islice(iter(lambda: stream.read(2**20), b""), _limits.FILE_BYTES // 2**20 + 1)
            )
    _limits.check_bytes(sum(map(len, blocks)), _limits.FILE_BYTES, "The unpacked file")
    return b"".join(blocks)


def choose(names: Sequence[str], wanted: str | None, kind: str) -> str:
    """The one of `names` that is `wanted`, or the only one."""
    listed = ", ".join(map(repr, names))
    if not names:
        raise ValueError(f"The file has no {kind} with data.")
    if wanted is None:
        if len(names) > 1:
            raise ValueError(
                f"The file has several {kind}s with data: {listed}. "
                f"Pick one, as in {setting('sheet', names[0])}."
            )
        return names[0]
    if wanted in names:
        return wanted
    near = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    if len(near) != 1:
        raise ValueError(
            f"No {kind} with data is named {wanted!r}. Set {setting('sheet')} to one of {listed}."
        )
    return near[0]


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever another library raises on a damaged file into one ValueError."""
    try:
        yield
    except (MemoryError, PermissionError, ImportError):
        raise
    except Exception as error:
        raise ValueError(
            f"The file is damaged, protected by a password, or not {kind}. "
            "Save it again from the program that made it."
        ) from error
