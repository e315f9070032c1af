"""Remember work that problems on one study can share."""

import threading
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Hashable
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

T = TypeVar("T")


class _Identity:
    """Hashes an object by identity, and keeps it alive so that the identity is not reused."""

    def __init__(self, item: object) -> None:
        self.item = item

    def __hash__(self) -> int:
        return id(self.item)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other.item is self.item


def fingerprint(item: Any) -> Hashable:
    """A key that is equal for equal settings."""
    if item is None or isinstance(item, str | int | float):
        return item
    if isinstance(item, tuple | list):
        return tuple(map(fingerprint, item))
    if isinstance(item, dict):
        return (dict, *((key, fingerprint(value)) for key, value in item.items()))
    if is_dataclass(item):
        kind: Any = type(item)
        return (kind, *(fingerprint(getattr(item, field.name)) for field in fields(item)))
    return _Identity(item)


class Memo:
    """Keeps the latest few results of each kind. It is empty after pickling."""

    def __init__(self) -> None:
        self._kinds: dict[str, OrderedDict[Hashable, Any]] = defaultdict(OrderedDict)
        self._lock = threading.Lock()

    def get(self, kind: str, key: Hashable, compute: Callable[[], T], keep: int = 16) -> T:
        with self._lock:
            held = self._kinds[kind]
            if key in held:
                held.move_to_end(key)
                return held[key]
        value = compute()
        with self._lock:
            held[key] = value
            while len(held) > keep:
                held.popitem(last=False)
        return value

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Memo, ()
