"""Worths that differ by action, and crowding."""

from itertools import product

import numpy as np
import pytest
from pytest import approx

import probsafe as ps
from probsafe.problem.problem import internals
from tests.support.problems import counted, random_cases, study_of


@pytest.mark.parametrize("seed", range(4))
def test_a_cells_actions_share_one_control_mean(seed):
    rng = np.random.default_rng(seed)
    worth, cost = rng.uniform(-3, 3, 3), rng.uniform(-1, 1, 3)
    problem = ps.Problem(
        study_of(random_cases(rng, cells=2), 3),
        model=ps.Lipschitz(0.1),
        policies=ps.TableClass(),
        utility=ps.Utility({"y": worth}, dict(enumerate(cost))),
        ambiguity=ps.Ambiguity.strict(),
    )
    known, regret = internals(problem).identification, 0
    for cell, share in enumerate(problem.shares):
        ends = [*zip(known.lower[0, cell], known.upper[0, cell], strict=True)]
        corners = np.array(list(product(*ends, np.array(known.outcomes[0].controls)[:, cell])))
        payoff = share * (worth * (corners[:, :3] + corners[:, 3:]) + cost)
        regret += (payoff.max(axis=1, keepdims=True) - payoff).max(axis=0).min()
        gain = payoff - payoff[:, [problem.cells["baseline"][cell]]]
        worst, best = (ends[cell] for ends in problem.gain_bounds())
        assert np.r_[worst, best] == approx(np.r_[gain.min(axis=0), gain.max(axis=0)])
    assert ps.MinimaxRegret().decide(problem).value == approx(regret)


def crowded(actions, method="auto", **options):
    """Treating gains 0.3 a case, so with crowding of 0.5 the best share is 0.3."""
    treats_high = actions[0] == "wait"
    x = np.arange(10) * (1 if treats_high else -1)
    table = counted({"x": x}, 100, np.where(np.arange(10) >= 8, 0.7, 0.3))
    today = ps.ThresholdRule("x", 8 if treats_high else -7, actions=actions)
    return ps.Problem(
        ps.Study(table, covariates="x", outcomes="y", baseline=today, counts="cases"),
        model=ps.Lipschitz(0),
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": 1}, {"treat": -0.1}, 0.5, **options),
        ambiguity=ps.Ambiguity(0),
        search=ps.Search(method=method),
    )


@pytest.mark.parametrize("method", ["enumerate", "program"])
@pytest.mark.parametrize("actions", [("wait", "treat"), ("treat", "wait")])
def test_crowding_spares_the_free_action_in_either_order(actions, method):
    problem = crowded(actions, method, free="wait")
    decision = ps.Maximin().decide(problem)
    assert (decision.policy.predict(problem.cells) == "treat").sum() == 3
    assert decision.value == approx(0.3 * 0.1 - 0.5 * (0.3**2 - 0.2**2))


def test_crowding_warns_where_the_first_action_is_the_dearer():
    with pytest.warns(UserWarning, match="first action, 'treat'.*`free`"):
        crowded(("treat", "wait"))
    assert not internals(crowded(("wait", "treat"))).cautions
