"""Get one table out of a binary file: choose among several, and report damage."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager


def choose(names: Sequence[str], wanted: str | None, kind: str) -> str:
    """The one of `names` that is `wanted`, or the only one."""
    listed = ", ".join(map(repr, names))
    if not names:
        raise ValueError(f"The file has no {kind} with data.")
    if wanted is None:
        if len(names) > 1:
            raise ValueError(
                f"The file has several {kind}s with data: {listed}. "
                f"Pick one, as in sheet={names[0]!r}."
            )
        return names[0]
    if wanted in names:
        return wanted
    near = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    if len(near) != 1:
        raise ValueError(f"No {kind} with data is named {wanted!r}. sheet= can be {listed}.")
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
