import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps


@pytest.mark.slow
def test_the_simulated_effects_are_the_stated_ones():
    cases = ps.psa.simulate(400_000, seed=1)
    for outcome in ("nvca", "cash_bail"):
        means = cases.groupby(["nvca_flag", "psa_shown"])[outcome].mean().unstack()
        truth = ps.psa.true_effects(cases, outcome)[1][cases["nvca_flag"] == 1].mean()
        assert (means[1] - means[0]).tolist() == approx([0, truth], abs=0.01)
    assert ps.psa.simulate(50, seed=2).equals(ps.psa.simulate(50, seed=2))


@pytest.mark.parametrize(
    ("score", "options", "today"),
    [
        ("nvca", {}, lambda cases: cases["nvca_flag"]),
        ("nvca", {"all_factors": True}, lambda cases: cases["nvca_flag"]),
        ("fta", {}, lambda cases: cases["fta_score"] - 1),
        ("nca", {"collapsed": True}, lambda cases: cases["nca_score"] >= 4),
    ],
)
def test_each_scorecard_starts_from_the_instrument(simulated, score, options, today):
    problem = ps.psa.scorecard(simulated, score, 5, **options)
    assert (problem.study.baseline.predict(simulated) == today(simulated)).all()
    assert problem.utility.outcomes == {score: -5}


@pytest.mark.parametrize("levels", [2, 3, 4])
def test_with_no_cost_of_crime_the_matrix_releases_everyone(simulated, levels):
    problem = ps.psa.bail_matrix(simulated, 0, levels)
    decision = ps.Maximin().decide(problem)
    assert problem.study.actions == tuple(range(levels))
    assert not decision.policy.predict(simulated).any()
    assert decision.value == approx(problem.shares @ problem.cells["baseline"])


def test_a_users_own_seven_level_matrix_is_the_status_quo(simulated):
    grid = np.add.outer(range(6), range(6)) * 6 // 10 + 1
    problem = ps.psa.bail_matrix(simulated, 0, matrix=pd.DataFrame(grid))
    cells = problem.cells
    assert (cells["baseline"] == grid[cells["fta_score"] - 1, cells["nca_score"] - 1] - 1).all()
    assert not ps.Maximin().decide(problem).policy.predict(cells).any()
