"""A setting that a message advises, as its reader would write it: an argument, a key or a flag."""

import json
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal

Notation = Literal["python", "toml", "flags"]

_SECTIONS = {
    "data": "sheet encoding delimiter decimal header_row skip_footer skip_rows columns text "
    "numbers gaps",
    "study": "missing bins outcome_range groups action periods known spread",
    "study.baseline": "actions",
    "ambiguity": "sharp",
    "search": "method time_limit",
}
_SECTION_OF = {key: section for section, keys in _SECTIONS.items() for key in keys.split()}
_notation: ContextVar[Notation] = ContextVar("notation", default="python")


class Verbatim(str):
    """A value that is shown with no quotes, such as a name for the user to fill in."""

    def __repr__(self) -> str:
        return str(self)


@contextmanager
def advising_in(notation: Notation) -> Iterator[None]:
    """Messages that are worded meanwhile use this notation."""
    before = _notation.set(notation)
    try:
        yield
    finally:
        _notation.reset(before)


def setting(name: str, value: Any = None) -> str:
    """Such as `header_row=3`, `header_row = 3 in [data]` or `--header-row 3`, or just its name."""
    section = _SECTION_OF[name]
    notation = _notation.get()
    if notation == "toml":
        key = f"the key {name}" if value is None else f"{name} = {as_toml(value)}"
        return f"{key} in [{section}]"
    # Only the options of reading are flags.
    if notation == "flags" and section == "data":
        return _as_flags(name, value)
    argument = f"{name}=" if value is None else f"{name}={value!r}"
    return f"search=Search({argument})" if section == "search" else argument


def as_toml(value: Any) -> str:
    if isinstance(value, Verbatim):
        return value
    if isinstance(value, Mapping):
        pairs = (f"{as_toml(key)} = {as_toml(each)}" for key, each in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_toml, value))}]"
    # A JSON string is a TOML string, but for the delete character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _as_flags(name: str, value: Any) -> str:
    flag = f"--{name.replace('_', '-')}"
    if value is None:
        return flag
    # A flag is repeated for each item of a list.
    items = value if isinstance(value, list) else [value]
    return " ".join(f"{flag} {_for_a_shell(str(item))}" for item in items)


def _for_a_shell(text: str) -> str:
    """It may come from a cell of the user's file, and must stay text."""
    quoted = shlex.quote(text)
    # A bare "." or "," would read as the sentence's own.
    return f"'{text}'" if quoted == text and not text.isalnum() else quoted
