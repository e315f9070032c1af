"""Check a file's values against the types of the arguments that they stand for."""

import datetime
import types
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Union, get_args, get_origin

_PLAIN = (str, int, float, list, dict, datetime.date, datetime.time)


def _choices(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (Union, types.UnionType) else (hint,)


def _kind(hint: Any) -> str | None:
    """What a file must hold for this type, or None if no file can."""
    origin = get_origin(hint) or hint
    if origin is Literal or origin is str:
        return "text in quotes"
    if origin in (bool, int, float):
        return "true or false" if origin is bool else "a number"
    if not isinstance(origin, type) or not issubclass(origin, Iterable) or hasattr(origin, "iloc"):
        return None
    return "names with values, as in { name = ... }" if issubclass(origin, Mapping) else "a list"


def fits(value: Any, hint: Any, *, inside: bool = False) -> bool:
    """A value that is built already fits. The classes check a mapping's values themselves."""
    if hint is Any or not isinstance(value, _PLAIN):
        return True
    return any(_fits_one(value, choice, inside) for choice in _choices(hint))


def _fits_one(value: Any, hint: Any, inside: bool) -> bool:
    kind = _kind(hint) or ""
    inner = get_args(hint) or (Any,)
    if isinstance(value, bool):
        return kind == "true or false"
    if isinstance(value, int | float):
        return kind == "a number" or (inside and kind == "text in quotes")
    if isinstance(value, list):
        return kind == "a list" and all(fits(each, inner[0], inside=True) for each in value)
    if isinstance(value, dict):
        return kind.startswith("names") and not any(map(_is_ragged, value.values()))
    # One name may stand for a list of names.
    is_name = isinstance(value, str) and kind == "a list" and inner[0] is str
    return kind == "text in quotes" or is_name


def _is_ragged(value: Any) -> bool:
    return isinstance(value, list) and len({isinstance(each, list) for each in value}) > 1


def wanted(hint: Any) -> str:
    """What a file must hold for this type, in words."""
    kinds = dict.fromkeys(filter(None, map(_kind, _choices(hint))))
    if "a list" in kinds and any(get_args(each)[:1] == (str,) for each in _choices(hint)):
        return "a name in quotes, or a list of them"
    return ", or ".join(kinds) or "a section"
