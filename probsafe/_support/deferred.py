"""Work that waits until someone needs its result."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Deferred(Generic[T]):
    """Computes its value once, on first use. A pickle holds the value, and not the means to it."""

    def __init__(self, compute: Callable[[], T]) -> None:
        self._compute: Callable[[], T] | None = compute

    @staticmethod
    def done(value: T) -> "Deferred[T]":
        return Deferred(lambda: value)

    @property
    def value(self) -> T:
        if (compute := self._compute) is not None:
            self._value = compute()
            self._compute = None
        return self._value

    def __reduce__(self) -> tuple[Any, ...]:
        return Deferred.done, (self.value,)
