"""The shortcuts that keep large classes quick, against their definitions."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps
from probsafe.policies import tree, tree_program
from probsafe.policies.questions import questions_for
from probsafe.policies.steps import covering_pairs


def problem_of(cases, policies, actions=2, **study):
    today = ps.ThresholdRule("x", list(range(2, actions + 1)), actions=tuple(range(actions)))
    study = ps.Study(
        cases.assign(y=0), covariates=list(cases), outcomes="y", baseline=today, **study
    )
    return ps.Problem(study, model=ps.Bounded(), policies=policies, utility=ps.Utility({}))


def grid(**levels):
    return pd.DataFrame(list(itertools.product(*levels.values())), columns=list(levels))


def test_trees_past_both_limits_are_refused_before_any_is_listed(monkeypatch):
    monkeypatch.setattr(tree._Lister, "trees", lambda *_: pytest.fail("Trees were listed."))
    problem = problem_of(grid(x=range(1429), z=range(2), twice=[0, 0]), ps.TreeClass(3))
    with pytest.raises(ValueError, match="2,858 cells pass TreeClass's limit"):
        problem.maximize(np.random.default_rng(0).normal(size=(2858, 2)))


@pytest.mark.parametrize("actions", [2, 3])
@pytest.mark.parametrize("depth", [1, 2, 3])
@pytest.mark.parametrize("column", ["x", "site"])
def test_the_lower_bound_on_trees_is_one(column, depth, actions):
    policies = ps.TreeClass(depth, columns=[column])
    cells = problem_of(grid(x=range(6), site="abcd"), policies, actions).study.cell_view
    listed = len(policies.rules(cells).block)
    assert 1 < questions_for(cells, [column])[0].fewest_trees(depth, actions) <= listed
    if column == "x" and actions == 2:
        assert listed == 2 * sum(math.comb(5, cuts) for cuts in range(2**depth))


def test_running_sums_give_the_trees_that_are_listed(monkeypatch):
    monkeypatch.setattr(tree_program, "_LONGEST_SUM", 1)
    listed = problem_of(grid(x=np.arange(8) / 2, site="abc"), ps.TreeClass(2), bins={"x": 3})
    programmed = replace(listed, search=ps.Search(method="program"))
    for gain in np.random.default_rng(0).normal(size=(3, len(listed.cells), 2)):
        assert programmed.maximize(gain).value == approx(listed.maximize(gain).value)


@pytest.mark.parametrize("seed", range(5))
def test_covering_pairs_are_those_with_nothing_between(seed):
    points = np.unique(np.random.default_rng(seed).integers(0, 4, (30, 2 + seed % 3)), axis=0)
    below = (points[:, None] <= points).all(axis=2) & ~np.eye(len(points), dtype=bool)
    assert covering_pairs(points).tolist() == np.argwhere(below & ~(below @ below)).tolist()


@pytest.mark.parametrize("actions", [2, 3])
def test_monotone_tables_are_listed_once_each_in_order(actions):
    policies = ps.MonotoneClass(["x", "z"])
    cells = problem_of(grid(x=range(4), z=range(2)), policies, actions).study.cell_view
    listing = policies.rules(cells)
    tables = np.array(list(itertools.product(range(actions), repeat=8))).reshape(-1, 4, 2)
    rises = [(np.diff(tables, axis=axis) >= 0).all(axis=(1, 2)) for axis in (1, 2)]
    expected = tables[rises[0] & rises[1]].reshape(-1, 8)
    assert listing.assignments(np.arange(len(listing.block))[:, None]).tolist() == expected.tolist()


@pytest.mark.parametrize("shape", [(40, 3), (40, 300), (300, 70)])
def test_distinct_rows_keep_their_copy_of_least_distance(shape):
    rng = np.random.default_rng(0)
    rows = rng.integers(0, 3, shape, dtype=np.int8)[rng.integers(0, 12, shape[0])]
    distance = rng.integers(0, 4, len(rows))
    first = {}
    for at in np.argsort(distance, kind="stable"):
        first.setdefault(tuple(rows[at]), at)
    assert sorted(ps.Listing.distinct(rows, distance)) == sorted(first.values())


@pytest.mark.parametrize("adds", ["variables", "constraints"])
def test_the_time_limit_cuts_short_any_encoding(adds, monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])

    class Slow(ps.PolicyClass):
        def rules(self, cells):
            return None

        def encode(self, cells, program):
            first = program.add_variable("first")
            for second in range(100):
                now[0] += 1
                if adds == "variables":
                    program.add_variable(f"more_{second}")
                else:
                    program += first <= second
            pytest.fail("The encoding ran to its end.")

    problem = replace(problem_of(grid(x=range(4)), Slow()), search=ps.Search(time_limit=10))
    decision = problem.maximize(np.array([[0.0, 1]] * 4))
    assert (decision.policy, decision.optimal, now) == (problem.study.baseline, False, [10])
