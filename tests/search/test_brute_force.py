from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import probsafe as ps
from tests.support import brute_force as brute
from tests.support.problems import CLASSES, random_cases, random_problem, random_utility, study_of


def assert_matches(problem, rows):
    worst, regret = brute.worst_cases(problem, rows), brute.regrets(problem, rows)
    changed = (rows != problem.cells["baseline"].to_numpy()) @ problem.cells["n"].to_numpy()
    for criterion, scores, sign in ((ps.Maximin(), worst, 1), (ps.MinimaxRegret(), -regret, -1)):
        decision = criterion.decide(problem)
        chosen = brute.place(problem, rows, decision.policy)
        assert decision.optimal
        assert sign * decision.value == approx(scores.max(), abs=1e-8)
        assert scores[chosen] == approx(scores.max(), abs=1e-8)
        assert changed[chosen] == changed[scores > scores.max() - 1e-11].min()
        row = problem.evaluate(decision.policy)
        assert row["worst_case"] == approx(worst[chosen], abs=1e-8)
        assert row["max_regret"] == approx(regret[chosen], abs=1e-8)


@pytest.mark.parametrize("method", ["enumerate", "program"])
@pytest.mark.parametrize("crowding", [0, 1.5])
@pytest.mark.parametrize("actions", [2, 3, 4])
@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=[pytest.mark.slow] * (kind == "tree")) for kind in CLASSES]
)
def test_both_searches_equal_brute_force(kind, actions, crowding, method):
    for repeat in range(4 if method == "enumerate" else 1):
        problem = random_problem(
            [CLASSES.index(kind), actions, bool(crowding), repeat],
            actions=actions,
            kind=kind,
            crowding=crowding,
            cells=8 - actions,
            trial=repeat % 2 == 0,
            search=ps.Search(method=method),
        )
        assert_matches(problem, brute.assignments(problem, kind))


@pytest.mark.parametrize("seed", range(5))
def test_several_outcomes_and_a_banded_observed_part(seed):
    rng = np.random.default_rng(seed)
    problem = ps.Problem(
        study_of(random_cases(rng), 3, outcomes=["y", "z"]),
        model={"y": ps.Lipschitz(0.1), "z": ps.Additive(intercept=True)},
        policies=ps.MonotoneClass(["a", "b"]),
        utility=random_utility(rng, 3, "yz"),
        ambiguity=ps.Ambiguity.strict(),
    )
    assert_matches(problem, brute.assignments(problem, "monotone"))


@pytest.mark.parametrize("method", ["enumerate", "program"])
@pytest.mark.parametrize("seed", range(6))
def test_constraints_bind_the_policy_and_its_rivals(seed, method):
    rng = np.random.default_rng(seed)
    cases = random_cases(rng)
    free = ps.Problem(
        study_of(cases, groups=["sex"]),
        model=ps.Lipschitz(0.1),
        policies=ps.TableClass(),
        utility=ps.Utility({"y": 1}, {1: 0.6}),
        search=ps.Search(method=method),
    )
    rows = brute.assignments(free, "table")
    by_sex = cases.groupby(["a", "b", "sex"]).size().unstack(fill_value=0).to_numpy()
    share, gap = rows @ free.shares, np.ptp(rows @ (by_sex / by_sex.sum(axis=0)), axis=1)
    today = brute.place(free, rows, free.study.baseline)
    most, widest = min(1, share[today] + 0.3), gap[today] + 0.02
    allowed = (share <= most) & (gap <= widest)
    assert not allowed.all()
    constraints = [ps.Capacity(1, most), ps.Parity("sex", 1, widest)]
    assert_matches(replace(free, constraints=constraints), rows[allowed])


@pytest.mark.parametrize("optimism", [0, 0.3, 1])
@pytest.mark.parametrize("seed", range(3))
def test_hurwicz_weighs_each_policys_worst_and_best_case(seed, optimism):
    problem = random_problem(seed, actions=3, crowding=seed)
    rows = brute.assignments(problem, "monotone")
    best = brute.greatest_leads(problem, problem.cells["baseline"].to_numpy()[None], rows)[0]
    scores = (1 - optimism) * brute.worst_cases(problem, rows) + optimism * best
    decision = ps.Hurwicz(optimism).decide(problem)
    chosen = brute.place(problem, rows, decision.policy)
    assert decision.value == approx(scores.max()) == scores[chosen]
    assert problem.evaluate(decision.policy)["best_case"] == approx(best[chosen])


def test_a_sweep_of_programs_equals_enumeration():
    problem = random_problem(3, kind="cutoffs", cells=8)
    utilities = {u: ps.Utility({"y": 1}, {1: u}) for u in np.linspace(-1, 1, 25)}
    listed, solved = (
        ps.sweep(replace(problem, search=ps.Search(method=method)), ps.Maximin(), utility=utilities)
        for method in ("enumerate", "program")
    )
    assert listed["changed"].nunique() > 2
    for column in ("worst_case", "changed"):
        assert solved[column].tolist() == approx(listed[column].tolist())
