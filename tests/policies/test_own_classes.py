"""Trees, and policy classes and rules of a user's own."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps
from tests.support import brute_force as brute
from tests.support.problems import CLASSES, policy_class, random_problem


class Odd(ps.Rule):
    actions, columns = (0, 1), ("a",)

    def predict(self, frame):
        return frame["a"] % 2

    def __str__(self):
        return "action 1 at odd scores"


class Few(ps.PolicyClass):
    def rules(self, cells):
        return [Odd(), ps.ThresholdRule("a", 1)]


@pytest.mark.parametrize("method", ["enumerate", "program"])
@pytest.mark.parametrize("depth", [1, 2, 3])
@pytest.mark.slow
def test_trees_match_brute_force(depth, method):
    problem = random_problem(depth, cells=8, search=ps.Search(method=method))
    problem, rng = replace(problem, policies=ps.TreeClass(depth)), np.random.default_rng(depth)
    rows = brute.assignments(problem, "tree")
    for _ in range(6):
        gain = rng.normal(size=(8, 2))
        decision, totals = problem.maximize(gain), gain[range(8), rows].sum(axis=1)
        assert decision.optimal
        assert decision.value == approx(totals.max())
        assert totals[brute.place(problem, rows, decision.policy)] == approx(totals.max())


def test_a_planted_tree_is_found_printed_and_saved(tmp_path):
    cases = pd.DataFrame([(x, s) for x in range(6) for s in "fm"], columns=["x", "sex"]).assign(y=0)
    today = ps.ThresholdRule("x", 3)
    study = ps.Study(cases, covariates=["x", "sex"], outcomes="y", baseline=today)
    wanted = (study.cells["x"] >= np.where(study.cells["sex"] == "f", 2, 5)).astype(int)

    class Planted(ps.Criterion):
        def decide(self, problem):
            return problem.maximize(np.eye(2)[wanted])

    problem = ps.Problem(study, model=ps.Bounded(), policies=ps.TreeClass(), utility=ps.Utility({}))
    result = ps.compare(problem, Planted())
    assert str(result["planted"].policy).splitlines()[:2] == [
        "if sex is f:",
        "    if x >= 2: action 1",
    ]
    loaded = ps.load(result.save(tmp_path / "tree.json"))
    assert loaded["planted"].policy.predict(study.cells).tolist() == wanted.tolist()
    assert str(loaded) == str(result)


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.slow
def test_the_built_in_classes_meet_the_contract(kind):
    study = random_problem(1, actions=3).study
    assert ps.testing.check_policy_class(policy_class(kind, 3), study) is None


@pytest.mark.parametrize("method", ["enumerate", "program"])
def test_a_users_rule_is_chosen_saved_and_loaded_without_its_code(method, tmp_path):
    class Oddest(ps.Criterion):
        def decide(self, problem):
            return problem.maximize(np.eye(2)[problem.cells["a"] % 2])

    problem = replace(random_problem(0, cells=8, search=ps.Search(method=method)), policies=Few())
    ps.testing.check_policy_class(Few(), problem.study)
    result = ps.compare(problem, [Oddest(), ps.Maximin()])
    path = result.save(tmp_path / "own.json")
    loaded = ps.load(ps.load(path).save(path))["oddest"].policy
    assert not isinstance(loaded, Odd)
    assert str(loaded) == "action 1 at odd scores"
    assert loaded.predict(problem.cells).tolist() == (problem.cells["a"] % 2).tolist()
    with pytest.raises(ValueError, match="knows only the study's cells"):
        loaded.predict(pd.DataFrame({"a": [9]}))


def test_the_contract_catches_a_rule_that_reads_other_rows():
    class AboveMedian(Odd):
        def predict(self, frame):
            return (frame["a"] > frame["a"].median()).astype(int)

    with pytest.raises(AssertionError, match="depends on other rows"):
        ps.testing.check_rule(AboveMedian(), random_problem(0).study)


def test_the_contract_catches_an_encoding_of_other_rules():
    class Mismatched(Few):
        def encode(self, cells, program):
            return ps.TableClass().encode(cells, program)

    with pytest.raises(AssertionError, match="different rules"):
        ps.testing.check_policy_class(Mismatched(), random_problem(0).study)
