import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import probsafe as ps
from tests.support import brute_force as brute
from tests.support.problems import counted, random_cases, random_problem, study_of


@pytest.mark.parametrize("trial", [True, False])
def test_the_interaction_test_equals_a_huber_white_regression_on_the_rows(trial):
    cases = random_cases(np.random.default_rng(3), cells=8)
    problem = replace(random_problem(0, model="additive"), study=study_of(cases, trial=trial))
    share = cases.groupby(["a", "b"])["arm"].transform("mean")
    weight = cases["arm"] / share - (1 - cases["arm"]) / (1 - share) if trial else 1
    rows = cases.assign(y=weight * (cases["y"] - cases["y"].mean())).query("a < 3")
    design = np.c_[np.ones(len(rows)), rows["a"], rows["b"], rows["a"] * rows["b"]]
    hat = np.linalg.pinv(design)
    residual = rows["y"] - design @ hat @ rows["y"]
    expected = (hat[3] @ rows["y"]) ** 2 / (hat[3] ** 2 @ residual**2)
    table = ps.diagnostics.interaction_test(problem)
    assert table["statistic"][0] == approx(expected)
    assert table["df"].tolist() == [1, 0]


def test_the_theorems_follow_their_formulas():
    problem = replace(random_problem(1, trial=False), utility=ps.Utility({"y": 4}, {1: -1}))
    found = ps.diagnostics.theorem_bounds(problem, delta=0.1, draws=400)
    n, rows = problem.cells["n"].to_numpy(), brute.assignments(problem, "monotone")
    signs = (2 * np.random.default_rng(1).binomial(n, 0.5, (20_000, 6)) - n) / n.sum()
    complexity = max(np.abs(signs @ (rows == a).T).max(axis=1).mean() for a in (0, 1))
    assert found.rademacher == approx(complexity, abs=4 * found.rademacher_error)
    assert found.safety == approx(24 * (found.rademacher + 2 * math.sqrt(math.log(10) / n.sum())))
    assert found.optimality_gap == approx(found.safety + 8 * problem.size)


def test_at_confidence_zero_the_theorems_give_words_and_no_number():
    found = ps.diagnostics.theorem_bounds(random_problem(1, ambiguity=ps.Ambiguity(0)), draws=5)
    assert found.safety is found.optimality_gap is None
    assert "no data give" in found.note


def test_a_lopsided_trial_gets_the_bound_of_its_smaller_arm():
    table = counted({"a": [0, 3], "b": 0}, 1, np.zeros((2, 2)))
    table["cases"] = np.repeat([0, 100_000, 10, 10], 2)
    problem = replace(random_problem(1), study=study_of(table, counts="cases"), model=ps.Bounded())
    found = ps.diagnostics.theorem_bounds(problem, draws=5)
    assert found.safety > abs(problem.utility.outcomes["y"]) / math.sqrt(40)
