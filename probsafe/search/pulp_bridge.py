"""Run a PuLP solver. What differs between PuLP 3 and 4 stays here."""

import copy
import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

_OPTIMAL, _INFEASIBLE = 1, -1


@dataclass(frozen=True)
class Verdict:
    """How a minimisation ended. `floor` is the proven bound, where the solver reports one."""

    has_solution: bool
    finished: bool
    infeasible: bool
    floor: float | None


def minimize(program: Any, objective: Any, solver: Any, seconds: float) -> Verdict:
    """Minimise `objective`. Only minimising, with no constant, means the same to both versions."""
    constant = objective.constant
    program.setObjective(objective - constant)
    with _interruptible() as interrupted:
        result = program.solve(_configured(solver, seconds, interrupted))
    if isinstance(result, int):
        has_solution = result == _OPTIMAL and program.sol_status > 0
        finished, status, floor = program.sol_status == _OPTIMAL, result, None
    else:
        has_solution, status, floor = result.has_solution, result.status.value, result.best_bound
        finished = status == _OPTIMAL
    native = getattr(program, "solverModel", None)
    if hasattr(native, "getInfo"):
        floor = native.getInfo().mip_dual_bound  # type: ignore[union-attr]
    known = floor is not None and math.isfinite(floor)
    return Verdict(
        has_solution, finished, status == _INFEASIBLE, floor + constant if known else None
    )


def _configured(solver: Any, seconds: float, interrupted: threading.Event) -> Any:
    import highspy
    import pulp

    def poll(kind: Any, message: Any, state: Any, reply: Any, data: Any) -> None:
        reply.user_interrupt = interrupted.is_set()

    if solver is None:
        solver = pulp.HiGHS(
            msg=False,
            gapAbs=1e-7,
            mip_feasibility_tolerance=1e-8,
            callbackTuple=(poll, None),
            callbacksToActivate=[highspy.cb.HighsCallbackType.kCallbackMipInterrupt],
        )
    else:
        solver = copy.copy(solver)
        solver.optionsDict = dict(solver.optionsDict)
    # By default solvers stop within 0.01% and call that optimal.
    if not hasattr(solver, "gapRel"):
        solver.optionsDict.setdefault("gapRel", 0)
    elif solver.gapRel is None:
        solver.gapRel = 0
    seconds = min(seconds, math.inf if solver.timeLimit is None else solver.timeLimit)
    solver.timeLimit = seconds if math.isfinite(seconds) else None
    return solver


@contextmanager
def _interruptible() -> Iterator[threading.Event]:
    """Turn Ctrl-C into a flag that the solver polls, and raise it again once the solver is out."""
    interrupted = threading.Event()
    on_main = threading.current_thread() is threading.main_thread()
    if not on_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield interrupted
        return
    signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if interrupted.is_set():
            raise KeyboardInterrupt
