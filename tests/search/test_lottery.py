import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import probsafe as ps
from tests.support import brute_force as brute
from tests.support.problems import random_problem

RANDOMIZED = ps.MinimaxRegret(randomize=True)


@pytest.mark.parametrize("method", ["enumerate", "program"])
@pytest.mark.parametrize("seed", range(3))
def test_two_actions_match_the_closed_form(seed, method):
    problem = random_problem(
        seed, kind="table", model="bounded", cells=4, search=ps.Search(method=method)
    )
    lower, upper = brute.payoff_box(problem)
    a, b = (upper[:, 1] - lower[:, 0]).clip(0), (upper[:, 0] - lower[:, 1]).clip(0)
    decision = RANDOMIZED.decide(problem)
    assert ps.MinimaxRegret().decide(problem).value == approx(np.minimum(a, b).sum())
    assert decision.value == approx((a * b / (a + b)).sum(), abs=1e-7)
    chances = decision.policy.probabilities(problem.cells)[1].to_numpy()
    assert chances == approx(a / (a + b), abs=1e-5)


@pytest.mark.parametrize("kind", ["threshold", "by_group", "scorecard", "monotone"])
@pytest.mark.parametrize(("actions", "crowding"), [(2, 0), (3, 0), (3, 1)])
def test_the_lottery_solves_the_whole_game(kind, actions, crowding):
    problem = random_problem(7, actions=actions, kind=kind, crowding=crowding)
    rows = brute.assignments(problem, kind)
    leads = brute.greatest_leads(problem, rows, rows)
    game = linprog(
        np.r_[np.zeros(len(rows)), 1],
        np.c_[leads.T, -np.ones(len(rows))],
        np.zeros(len(rows)),
        [np.r_[np.ones(len(rows)), 0]],
        [1],
    )
    decision = RANDOMIZED.decide(problem)
    drawn = [brute.place(problem, rows, rule) for rule in decision.policy.policies]
    assert decision.optimal
    assert decision.value == approx(game.fun, abs=1e-6)
    assert (decision.policy.weights @ leads[drawn]).max() == approx(game.fun, abs=1e-6)
    assert problem.evaluate(decision.policy)["max_regret"] == approx(game.fun, abs=1e-6)


def test_seeded_draws_repeat_and_follow_the_probabilities():
    problem = random_problem(1, kind="table", model="bounded")
    lottery = RANDOMIZED.decide(problem).policy
    cases = problem.cells.loc[problem.cells.index.repeat(3000)]
    drawn = lottery.predict(cases, seed=1)
    assert drawn.equals(lottery.predict(cases, seed=1))
    assert not drawn.equals(lottery.predict(cases, seed=2))
    expected = lottery.probabilities(problem.cells)[1].tolist()
    assert drawn.groupby(level=0).mean().tolist() == approx(expected, abs=0.04)
    assert lottery.draw(5) == lottery.draw(5)
