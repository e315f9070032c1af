from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest
from pytest import approx

import probsafe as ps
from tests.support import brute_force as brute
from tests.support.problems import MODELS, random_problem


def worlds(problem, model):
    """The polytope's vertices [world, cell, action], from the class's definition."""
    banded = replace(problem, ambiguity=replace(problem.ambiguity, observed="band")).bounds
    low, high = (banded[end].to_numpy().reshape(-1, 2) for end in ("lower", "upper"))
    points = problem.cells[["a", "b"]].to_numpy()
    if model == "linear":
        basis = np.array([[*point, 1, action] for point in points for action in (0, 1)])
        corners = brute.vertices(np.r_[basis, -basis], np.r_[high.ravel(), -low.ravel()])
        effects = (corners @ basis.T).reshape(-1, *low.shape)
    else:
        each = np.eye(len(points))
        pairs = list(permutations(range(len(points)), 2))
        matrix = np.r_[each, -each, [each[i] - each[j] for i, j in pairs]]
        gaps = [0.15 * np.abs(points[i] - points[j]).sum() for i, j in pairs]
        by_action = [brute.vertices(matrix, np.r_[high[:, a], -low[:, a], gaps]) for a in (0, 1)]
        effects = np.array([np.column_stack(pair) for pair in product(*by_action)])
    bounds = problem.bounds
    plugged = (bounds["observed"] & (problem.ambiguity.observed == "estimate")).to_numpy()
    return np.where(plugged.reshape(-1, 2), bounds["lower"].to_numpy().reshape(-1, 2), effects)


@pytest.mark.parametrize("method", ["enumerate", "program"])
@pytest.mark.parametrize("observed", ["estimate", "band"])
@pytest.mark.parametrize(("model", "cells"), [("lipschitz", 4), ("linear", 6)])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_sharp_values_equal_brute_force_over_the_vertices(seed, model, cells, observed, method):
    problem = random_problem(
        seed,
        kind="table",
        model=model,
        cells=cells,
        crowding=0.5 * (seed == 2),
        ambiguity=ps.Ambiguity(sharp=True, observed=observed),
        search=ps.Search(method=method),
    )
    rows = brute.assignments(problem, "table")
    gains = brute.gains(problem, brute.payoffs(problem, {"y": worlds(problem, model)}), rows)
    worst, regret = gains.min(axis=0), (gains.max(axis=1, keepdims=True) - gains).max(axis=0)
    result = ps.compare(problem, [ps.Maximin(), ps.MinimaxRegret()])
    assert result["maximin"].value == approx(worst.max(), abs=1e-6)
    assert result["minimax_regret"].value == approx(regret.min(), abs=1e-6)
    for name, decision in result.items():
        at = brute.place(problem, rows, decision.policy)
        expected = [worst[at], gains[:, at].max(), regret[at]]
        shown = result.table.loc[name, ["worst_case", "best_case", "max_regret"]]
        assert decision.optimal
        assert shown.tolist() == approx(expected, abs=1e-6)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_sharp_values_are_never_looser_than_the_box(model):
    for seed in range(4):
        box = random_problem(seed, actions=3, model=model, ambiguity=ps.Ambiguity(0.95))
        sharp = replace(box, ambiguity=ps.Ambiguity(0.95, sharp=True))
        assert ps.Maximin().decide(sharp).value >= ps.Maximin().decide(box).value - 1e-8
        assert ps.MinimaxRegret().decide(sharp).value <= ps.MinimaxRegret().decide(box).value + 1e-8


def test_hurwicz_warns_that_it_uses_the_box():
    with pytest.warns(UserWarning, match="box"):
        ps.Hurwicz().decide(random_problem(0, ambiguity=ps.Ambiguity(sharp=True)))
