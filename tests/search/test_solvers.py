"""A proof needs a status and a bound that prove it, whatever the solver."""

import multiprocessing
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product

import highspy
import numpy as np
import pandas as pd
import pulp
import pytest
from pytest import approx

import probsafe as ps

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def knapsack(seed, solver=None, cells=12):
    """The problem, and the best value by brute force."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {"x": range(cells), "n": rng.integers(5, 90, cells), "y": rng.random(cells)}
    )
    today, ends = ps.ThresholdRule("x", cells), {"y": (0, 1)}
    problem = ps.Problem(
        ps.Study(
            table, covariates="x", outcomes="y", counts="n", baseline=today, outcome_range=ends
        ),
        model=ps.Bounded(),
        policies=ps.TableClass(),
        utility=ps.Utility({"y": 0.1}, {1: 2}),
        constraints=[ps.Capacity(1, 0.5)],
        search=ps.Search(method="program", solver=solver),
    )
    taken = np.array(list(product((0, 1), repeat=cells))) * problem.shares
    return problem, (taken @ (2 - 0.1 * table["y"]))[taken.sum(axis=1) <= 0.5 + 1e-12].max()


def cbc(**options):
    names = sorted({"PULP_CBC_CMD", "COIN_CMD"} & set(pulp.listSolvers(onlyAvailable=True)))
    return pulp.getSolver(names[0], msg=False, **options) if names else pytest.skip("No CBC.")


SOLVERS = {
    "threads": lambda: pulp.HiGHS(msg=False, threads=3),
    "relative gap": lambda: pulp.HiGHS(msg=False, gapRel=0.5),
    "absolute gap": lambda: pulp.HiGHS(msg=False, gapAbs=500),
    "no nodes": lambda: pulp.HiGHS(msg=False, mip_max_nodes=0),
    "one node": lambda: pulp.HiGHS(msg=False, mip_max_nodes=1),
    "first solution": lambda: pulp.HiGHS(msg=False, mip_max_improving_sols=1),
    "cbc": cbc,
    "cbc with a gap": lambda: cbc(gapRel=0.5),
    "cbc with no nodes": lambda: cbc(maxNodes=0),
}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.slow
def test_a_rule_is_the_best_or_its_gap_is_true(solver):
    for seed in range(4):
        problem, best = knapsack(seed, SOLVERS[solver]())
        decision = ps.Maximin().decide(problem)
        assert decision.value - 1e-9 <= best <= decision.value + decision.gap + 1e-6
        assert decision.optimal == (decision.gap == 0)
        assert decision.optimal or solver not in ("threads", "cbc")


def test_a_solver_that_ignores_whole_numbers_is_refused():
    with pytest.raises(ValueError, match="mip=False"):
        ps.Search(solver=pulp.HiGHS(mip=False))


@pytest.mark.parametrize(
    ("name", "cause"), [("CLARABEL", "cannot solve integer"), ("GLPK_CMD", "is not installed")]
)
def test_a_solver_that_cannot_run_the_program_is_named(name, cause):
    if name not in pulp.listSolvers():
        pytest.skip("Only PuLP 4 knows Clarabel.")
    missing = {"path": "no-such-program"} if name == "GLPK_CMD" else {}
    with pytest.raises(ValueError, match=f"The solver {name} {cause}"):
        ps.Maximin().decide(knapsack(0, pulp.getSolver(name, msg=False, **missing))[0])


def test_a_failed_run_is_an_error(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda self: highspy.HighsStatus.kError)
    with pytest.raises(RuntimeError, match="HiGHS failed"):
        ps.Maximin().decide(knapsack(0)[0])


def test_no_program_is_built_after_the_deadline(monkeypatch):
    problem, best = knapsack(0)
    monkeypatch.setattr(ps.TableClass, "encode", lambda *_: pytest.fail("A program was built."))
    decision = ps.Maximin().decide(
        replace(problem, search=ps.Search(method="program", time_limit=0))
    )
    assert (decision.value, decision.optimal) == (0, False)
    assert decision.gap >= best


def test_ctrl_c_stops_a_users_solver():
    calls = []

    def press(*_):
        calls.append(signal.raise_signal(signal.SIGINT))

    polling = highspy.cb.HighsCallbackType.kCallbackMipInterrupt
    solver = pulp.HiGHS(msg=False, callbackTuple=(press, None), callbacksToActivate=[polling])
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            ps.Maximin().decide(knapsack(0, solver)[0])
    finally:
        signal.signal(signal.SIGINT, before)
    assert 1 <= len(calls) <= 3


def sweep_on_forked_workers():
    problem, best = knapsack(0)
    ps.Maximin().decide(knapsack(0, pulp.HiGHS(msg=False, threads=2))[0])
    axes = {"constraints": {"met": problem.constraints, "broken": [ps.Capacity(0, 0.5)]}}
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool,
        pytest.warns(UserWarning, match="no longer a fallback"),
    ):
        assert ps.sweep(problem, ps.Maximin(), executor=pool, **axes)["worst_case"][0] == approx(
            best
        )


@pytest.mark.skipif(sys.platform != "linux", reason="Needs fork.")
@pytest.mark.slow
def test_a_forking_pool_works_after_highs_has_run_and_passes_warnings_on():
    code = "from tests.search.test_solvers import *; sweep_on_forked_workers()"
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0
