"""Remember work that problems on one study can share."""

import threading
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Hashable
from dataclasses import is_dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


class Settings:
    """Marks an object whose attributes are all that tells it from another of its type."""


class _Identity:
    """Hashes an object by identity, and keeps it alive so that the identity is not reused."""

    def __init__(self, item: object) -> None:
        self.item = item

    def __hash__(self) -> int:
        return id(self.item)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other.item is self.item


def fingerprint(item: Any, _inside: tuple[int, ...] = ()) -> Hashable:
    """A key that is equal only for equal settings. What it cannot read counts by identity."""
    if item is None or isinstance(item, str | int | float):
        return item
    if id(item) in _inside:
        return _Identity(item)
    inside = (*_inside, id(item))
    if isinstance(item, Settings) or (is_dataclass(item) and not isinstance(item, type)):
        kind: Any = type(item)
        return (kind, fingerprint(_attributes(item), inside))
    if isinstance(item, tuple | list | set):
        return tuple(fingerprint(each, inside) for each in item)
    if isinstance(item, dict):
        return (dict, *((key, fingerprint(value, inside)) for key, value in item.items()))
    if isinstance(item, np.ndarray | np.generic):
        return (item.shape, fingerprint(item.tolist(), inside))
    return _Identity(item)


def _attributes(item: Any) -> dict[str, Any]:
    state: Any = object.__getstate__(item)
    in_dict, in_slots = state if isinstance(state, tuple) else (state, None)
    return {
        name: value
        for name, value in ((in_dict or {}) | (in_slots or {})).items()
        if not isinstance(getattr(type(item), name, None), cached_property)
    }


class Memo:
    """Keeps the latest few results of each kind. It is empty after pickling."""

    def __init__(self) -> None:
        self._kinds: dict[str, OrderedDict[Hashable, Any]] = defaultdict(OrderedDict)
        self._lock = threading.Lock()

    def get(self, kind: str, key: Hashable, compute: Callable[[], T], keep: int = 16) -> T:
        with self._lock:
            kept = self._kinds[kind]
            if key in kept:
                kept.move_to_end(key)
                return kept[key]
        value = compute()
        with self._lock:
            kept[key] = value
            while len(kept) > keep:
                kept.popitem(last=False)
        return value

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Memo, ()
