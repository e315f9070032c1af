"""All that leans on PyTensor's and Numba's internals. Each function says if they are missing."""

from collections.abc import Callable, Sequence
from typing import Any


def teach_numba(op_type: type, kernel: Callable[..., Any], version: int) -> bool:
    """Have PyTensor compile an Op of four inputs as `kernel`. Returns whether it could."""
    try:
        from pytensor.link.numba.dispatch.basic import (
            numba_njit,
            register_funcify_default_op_cache_key,
        )
    except ImportError:
        return False

    @register_funcify_default_op_cache_key(op_type)
    def as_numba(op: Any, **_: Any) -> tuple[Any, int]:
        @numba_njit
        def run(first: Any, second: Any, third: Any, fourth: Any) -> Any:
            return kernel(first, second, third, fourth)

        return run, version

    return True


def bare_function(function: Any, example: Sequence[Any]) -> Callable[..., Any] | None:
    """The Numba function within a PyTensor function, or None if none takes the `example`.

    It skips checks that would take longer than it does, and releases Python's lock, so that chains
    run side by side.
    """
    try:
        bare = function.vm.jit_fn
        bare.targetoptions["nogil"] = True
        # The first call compiles it.
        bare(*example)
    except (AttributeError, TypeError):
        return None
    return bare
