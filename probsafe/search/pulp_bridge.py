"""Run a PuLP solver, and say only what its run proves. What differs in PuLP 3 and 4 stays here."""

import copy
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import pulp

from probsafe._support.tasks import stop_solver_threads

_OPTIMAL = 1
_INFEASIBLE = -1
_EARLY_STOPS = ("Limit", "Interrupt", "ObjectiveTarget")
# On more variables, HiGHS's presolve runs for many seconds without a look at the clock.
_MOST_PRESOLVED = 10_000


class TimedProgram(pulp.LpProblem):
    """A minimisation that calls `check_time` as it grows, so that any encoding can be cut short."""

    def __init__(self, name: str, check_time: Callable[[], None]) -> None:
        super().__init__(name, pulp.LpMinimize)
        self.check_time = check_time

    def add_variable(self, *arguments: Any, **options: Any) -> Any:
        self.check_time()
        return super().add_variable(*arguments, **options)

    def __iadd__(self, other: Any) -> Any:
        self.check_time()
        return super().__iadd__(other)


@dataclass(frozen=True)
class Verdict:
    """How a minimisation ended.

    "finished" proves nothing, since a solver may have been told to settle for a gap. The proof is
    `floor`, a bound on the objective, which only HiGHS reports alike in all versions.
    """

    ending: Literal["finished", "infeasible", "stopped"]
    has_solution: bool = False
    floor: float | None = None


def minimize(program: Any, objective: Any, solver: Any, deadline: float) -> Verdict:
    """Minimise `objective`. Only minimising, with no constant, means the same to both versions."""
    constant = objective.constant
    program.setObjective(objective - constant)
    solver = _configured(solver, deadline)
    if isinstance(solver, pulp.HiGHS):
        return _run_highs(program, solver, deadline, constant)
    start = time.monotonic()
    try:
        result = program.solve(solver)
    except pulp.PulpSolverError as error:
        raise ValueError(_refusal(solver, error)) from error
    if isinstance(result, int):
        status = result
        has_solution = status == _OPTIMAL and program.sol_status > 0
        finished = program.sol_status == _OPTIMAL
    else:
        status = result.status.value
        has_solution = result.has_solution
        finished = status == _OPTIMAL
    # CBC calls a program infeasible if its time ends while it is still preparing.
    if status == _INFEASIBLE and time.monotonic() - start < (solver.timeLimit or math.inf):
        return Verdict("infeasible")
    return Verdict("finished" if finished else "stopped", has_solution)


def _refusal(solver: Any, error: Exception) -> str:
    """PuLP's own advice, to drop the whole numbers, would give answers that are no rules."""
    if not solver.available():
        cause = "is not installed"
    elif "mip=False" in str(error):
        cause = "cannot solve integer programs"
    else:
        cause = f"failed ({error})"
    return f"The solver {solver.name} {cause}. Leave `solver` out to use HiGHS, or name another."


def _configured(solver: Any, deadline: float) -> Any:
    if solver is None:
        solver = pulp.HiGHS(msg=False, gapAbs=1e-7, mip_feasibility_tolerance=1e-8)
    solver = copy.copy(solver)
    # A bound on the objective would make a feasible program look infeasible.
    solver.optionsDict = {k: v for k, v in solver.optionsDict.items() if k != "objective_bound"}
    # By default solvers stop within 0.01% and call that optimal.
    if not hasattr(solver, "gapRel"):
        solver.optionsDict.setdefault("gapRel", 0)
    elif solver.gapRel is None:
        solver.gapRel = 0
    solver_limit = math.inf if solver.timeLimit is None else solver.timeLimit
    seconds = max(0.01, min(deadline - time.monotonic(), solver_limit))
    solver.timeLimit = seconds if math.isfinite(seconds) else None
    return solver


def _run_highs(program: Any, solver: Any, deadline: float, constant: float) -> Verdict:
    """The verdict comes from HiGHS itself, since PuLP loses or mistakes some of its statuses."""
    interrupted = threading.Event()
    ran = threading.Event()
    polling = highspy.cb.HighsCallbackType.kCallbackMipInterrupt
    user_callback, user_data = solver.callbackTuple or (None, None)
    user_kinds = list(solver.callbacksToActivate or ())
    run = solver.callSolver

    def callback(kind: Any, message: Any, state: Any, reply: Any, data: Any) -> None:
        if user_callback is not None and int(kind) in map(int, user_kinds):
            user_callback(kind, message, state, reply, data)
        if int(kind) == int(polling) and interrupted.is_set():
            reply.user_interrupt = True

    def run_in_the_time_left(*arguments: Any, **options: Any) -> Any:
        # Handing a large program over takes seconds, which HiGHS's own clock would not count.
        seconds = min(deadline - time.monotonic(), solver.timeLimit or math.inf)
        program.solverModel.setOptionValue("time_limit", max(0.0, float(seconds)))
        large = program.solverModel.getNumCol() > _MOST_PRESOLVED
        if large and math.isfinite(seconds) and "presolve" not in solver.optionsDict:
            program.solverModel.setOptionValue("presolve", "off")
        with _interruptible(interrupted):
            result = run(*arguments, **options)
        ran.set()
        return result

    solver.callbackTuple = (callback, user_data)
    solver.callbacksToActivate = [*user_kinds, polling]
    solver.callSolver = run_in_the_time_left
    if solver.threads is not None:
        # HiGHS refuses to run on a pool of another size.
        stop_solver_threads()
    try:
        program.solve(solver)
    except KeyError:
        # PuLP 3 has read the solution by now, but knows no name for a limit on nodes.
        if not ran.is_set():
            raise
    status = program.solverModel.getModelStatus().name
    info = program.solverModel.getInfo()
    if status in ("kInfeasible", "kUnboundedOrInfeasible"):
        return Verdict("infeasible")
    if status != "kOptimal" and not status.endswith(_EARLY_STOPS):
        raise RuntimeError(f"The solver HiGHS failed with the status {status}. Check its options.")
    has_solution = info.primal_solution_status == highspy.kSolutionStatusFeasible
    # Without a count of nodes, no search ran, and the bound is a leftover 0.
    bounded = info.mip_node_count >= 0 and math.isfinite(info.mip_dual_bound)
    floor = info.mip_dual_bound + constant if bounded else None
    return Verdict("finished" if status == "kOptimal" else "stopped", has_solution, floor)


@contextmanager
def _interruptible(interrupted: threading.Event) -> Iterator[None]:
    """Turn Ctrl-C into a flag that HiGHS polls, and raise it again once HiGHS is out."""
    on_main = threading.current_thread() is threading.main_thread()
    if not on_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if interrupted.is_set():
            raise KeyboardInterrupt
