"""Progress on a terminal, and silence everywhere else."""

import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_display = threading.Lock()


def can_show_progress() -> bool:
    """True on a terminal's main thread, unless a longer job is already showing its progress."""
    return (
        sys.stderr is not None
        and sys.stderr.isatty()
        and not _display.locked()
        and threading.current_thread() is threading.main_thread()
        and multiprocessing.parent_process() is None
    )


@contextmanager
def progress(
    description: str, total: int | None = None, *, shown: bool = True
) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances a bar by a number of steps."""
    if not (shown and can_show_progress()):
        yield lambda steps: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    label = TextColumn("{task.description}", markup=False)
    columns = (label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    bars = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    with _display, bars:
        task = bars.add_task(description, total=total)
        yield lambda steps: bars.advance(task, steps)
