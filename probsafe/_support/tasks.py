"""Run independent tasks here or on an executor, with progress."""

import os
import socket
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from probsafe._support.progress import progress
from probsafe._support.warn import warn

T = TypeVar("T")
Warned = list[tuple[str, type[Warning]]]


def stop_solver_threads() -> None:
    """End HiGHS's pool of threads. Its next run starts a new one."""
    if "highspy" in sys.modules:
        sys.modules["highspy"].Highs.resetGlobalScheduler(True)


# A forked child inherits the pool but not its threads, and would wait for them for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=stop_solver_threads)


def run_tasks(
    description: str,
    function: Callable[[Any], T],
    tasks: Sequence[Sequence[Any]],
    executor: Executor | None,
    on_failure: Callable[[Sequence[Any], Exception], list[T]] | None = None,
) -> list[T]:
    """`function` of every item, in order. A task is a list of items that go to one worker.

    If a worker or the way to it fails, `on_failure` stands in for that task's results.
    """
    results: list[list[T]] = [[] for _ in tasks]
    with progress(description, sum(map(len, tasks))) as advance:
        if executor is None:
            for own, task in zip(results, tasks, strict=True):
                for item in task:
                    own.append(function(item))
                    advance(1)
        else:
            futures = {
                executor.submit(_each, function, task, _process()): i
                for i, task in enumerate(tasks)
            }
            try:
                for future in as_completed(futures):
                    index = futures[future]
                    try:
                        results[index], warned = future.result()
                    except Exception as error:
                        if on_failure is None:
                            raise
                        results[index], warned = on_failure(tasks[index], error), []
                    for message, category in warned:
                        warn(message, category)
                    advance(len(tasks[index]))
            finally:
                for future in futures:
                    future.cancel()
    return [result for own in results for result in own]


def batches(items: Sequence[T], size: int) -> list[Sequence[T]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def _process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


def _each(
    function: Callable[[Any], T], items: Sequence[Any], caller: tuple[str, int]
) -> tuple[list[T], Warned]:
    """The results, and the warnings that the caller could not otherwise see."""
    if caller == _process():
        return [function(item) for item in items], []
    with _recorder.recording() as warned:
        results = [function(item) for item in items]
    return results, list(dict.fromkeys(warned))


class _Recorder:
    """Records each thread's warnings apart, which `catch_warnings` alone cannot do."""

    def __init__(self) -> None:
        self._lock, self._restore = threading.Lock(), ExitStack()
        self._by_thread: dict[int, Warned] = {}

    @contextmanager
    def recording(self) -> Iterator[Warned]:
        with self._lock:
            if not self._by_thread:
                self._restore.enter_context(warnings.catch_warnings(action="always"))
                warnings.showwarning = self._record
            warned = self._by_thread[threading.get_ident()] = []
        try:
            yield warned
        finally:
            with self._lock:
                del self._by_thread[threading.get_ident()]
                if not self._by_thread:
                    self._restore.close()

    def _record(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        # A library's own category may not exist where the caller is.
        plain = next(kind for kind in category.__mro__ if kind.__module__ == "builtins")
        self._by_thread.get(threading.get_ident(), []).append((str(message), plain))


_recorder = _Recorder()
