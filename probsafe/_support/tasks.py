"""Run independent tasks here or on an executor, with progress."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from typing import Any, TypeVar

from probsafe._support.progress import progress

T = TypeVar("T")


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
            futures = {executor.submit(_each, function, task): i for i, task in enumerate(tasks)}
            try:
                for future in as_completed(futures):
                    index = futures[future]
                    try:
                        results[index] = future.result()
                    except Exception as error:
                        if on_failure is None:
                            raise
                        results[index] = on_failure(tasks[index], error)
                    advance(len(tasks[index]))
            finally:
                for future in futures:
                    future.cancel()
    return [result for own in results for result in own]


def batches(items: Sequence[T], size: int) -> list[Sequence[T]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def _each(function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    return [function(item) for item in items]
