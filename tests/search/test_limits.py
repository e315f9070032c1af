"""Searches that cannot go where they would like: constraints, risk and time."""

from dataclasses import replace

import numpy as np
import pulp
import pytest
from pytest import approx

import probsafe as ps
from criteria import Posterior
from tests.support import brute_force as brute
from tests.support.problems import random_problem


def with_draws(problem, gain):
    class Drawn(ps.Problem):
        def posterior(self, sampling, *, robust=False):
            return Posterior(gain, np.full(len(gain), 1 / len(gain)))

    return Drawn(**problem.__getstate__())


@pytest.mark.parametrize("method", ["enumerate", "program"])
@pytest.mark.parametrize(("worse", "harmed"), [(None, None), (0.1, None), (0, None), (0.3, 0.08)])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_bayesian_safety_is_exact_on_the_draws(seed, worse, harmed, method):
    base = random_problem(seed, actions=3, crowding=0.3 * seed, search=ps.Search(method=method))
    rng = np.random.default_rng(seed)
    payoff = rng.normal(0, 0.1, (6, 3)) + rng.normal(0, 0.25, (40, 6, 3))
    gain = payoff - payoff[:, range(6), base.cells["baseline"]][..., None]
    rows = brute.assignments(base, "monotone")
    drawn = brute.gains(base, gain, rows)
    allowed = (drawn < -1e-12).mean(axis=0) <= (1 if worse is None else worse)
    allowed &= (gain[:, range(6), rows] < 0).mean(axis=0) @ base.shares <= (harmed or 1)
    criterion = ps.PosteriorExpectedUtility(max_prob_worse=worse, max_share_harmed=harmed)
    decision = criterion.decide(with_draws(base, gain))
    assert decision.optimal
    assert allowed[brute.place(base, rows, decision.policy)]
    assert decision.value == approx(drawn.mean(axis=0)[allowed].max(), abs=1e-9)


@pytest.mark.parametrize("criterion", [ps.Maximin(), ps.MinimaxRegret()])
def test_a_search_that_stops_early_says_so_with_an_honest_gap(criterion):
    exact = replace(random_problem(2, kind="cutoffs"), utility=ps.Utility({"y": 1}, {1: 0.7}))
    hurried = replace(exact, search=ps.Search(method="program", time_limit=0))
    best, stopped = criterion.decide(exact), criterion.decide(hurried)
    assert not stopped.optimal
    assert 0 < abs(stopped.value - best.value) <= stopped.gap + 1e-12
    assert exact.evaluate(stopped.policy)["worst_case"] >= 0
    with pytest.warns(UserWarning, match="upper bound"):
        result = ps.compare(hurried, criterion)
    assert "not proven optimal" in " ".join(str(result).split())


def test_a_users_solver_is_used_and_left_unchanged():
    calls = []

    class Counting(pulp.HiGHS):
        def actualSolve(self, *arguments, **options):
            calls.append(self.timeLimit)
            return super().actualSolve(*arguments, **options)

    problem = replace(random_problem(2, kind="cutoffs"), utility=ps.Utility({"y": 1}, {1: 0.7}))
    solver = Counting(msg=False)
    own = replace(problem, search=ps.Search(method="program", solver=solver, time_limit=50))
    assert ps.MinimaxRegret().decide(own).value == approx(ps.MinimaxRegret().decide(problem).value)
    assert 0 < max(calls) <= 50
    assert solver.timeLimit is None


@pytest.mark.parametrize("method", ["enumerate", "program"])
def test_a_status_quo_that_breaks_a_constraint_is_no_fallback(threshold, method):
    with pytest.warns(UserWarning, match="no longer a fallback"):
        problem = replace(
            threshold,
            utility=ps.Utility({"nvca": -100}, {1: -1}),
            constraints=[ps.Capacity(1, 0.02)],
            search=ps.Search(method=method),
        )
    result = ps.compare(problem, ps.Maximin())
    flagged = result.action_shares.query("action == 1 and group == ''").set_index("policy")["share"]
    assert flagged["maximin"] <= 0.02 < flagged["status_quo"]
    assert result["maximin"].value < 0


@pytest.mark.parametrize("method", ["enumerate", "program"])
def test_an_infeasible_constraint_is_named(threshold, method):
    only_today = ps.FiniteClass([threshold.study.baseline])
    constraints = [ps.Capacity(0, 0.99), ps.Parity("male", 1, 0)]
    search = ps.Search(method=method)
    with pytest.raises(ValueError, match=r"meets Parity\(group='male'"):
        replace(threshold, policies=only_today, constraints=constraints, search=search)
    with pytest.raises(ValueError, match="together"):
        replace(threshold, constraints=[ps.Capacity(0, 0.4), ps.Capacity(1, 0.4)], search=search)


def test_action_shares_by_group_match_the_rows(simulated, threshold):
    result = ps.compare(threshold, ps.MinimaxRegret())
    shares = result.action_shares.query(
        "policy == 'minimax_regret' & group == 'white' & action == 1"
    )
    flags = result["minimax_regret"].policy.predict(simulated)
    assert shares["share"].tolist() == approx(flags.groupby(simulated["white"]).mean().tolist())
