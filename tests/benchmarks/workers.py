import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext


def pool_of(workers):
    """A pool for `run_tasks`. One worker is this process itself."""
    if workers == 1:
        return nullcontext()
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
