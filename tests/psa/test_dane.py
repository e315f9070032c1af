import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import probsafe as ps
from tests.support import brute_force as brute


def test_the_cases_and_scores_match_the_published_counts(dane):
    counts = dane[["psa_shown", "fta", "nca", "nvca", "nvca_flag", "used_matrix"]].sum()
    assert [len(dane), *counts] == [1891, 948, 341, 465, 92, 302, 1535]
    scores = ["nvca_flag", "nca_score", "fta_score"]
    assert [(dane[name] != dane[f"recorded_{name}"]).sum() for name in scores] == [5, 28, 0]
    assert "interim" in dane.attrs["source"]


def test_bounds_and_criteria_match_the_reference_at_all_costs(dane, data_file):
    reference = json.loads(data_file("nvca_threshold.json").read_text())
    problem = ps.psa.nvca_threshold(dane, 1, ambiguity=ps.Ambiguity.paper())
    for end in ("lower", "upper"):
        expected = np.ravel(reference[f"{end}_by_points_and_action"])
        assert problem.bounds[end].to_numpy() == approx(expected, abs=1e-6)
    assert len(reference["by_cost"]) == 20
    for row in reference["by_cost"]:
        own = replace(problem, utility=ps.Utility({"nvca": -row["cost"]}, {1: -1}))
        safe, calm = ps.Maximin().decide(own), ps.MinimaxRegret().decide(own)
        found = [safe.policy.cutoff, safe.value, calm.policy.cutoff, calm.value]
        keys = ["maximin_cutoff", "worst_case", "regret_cutoff", "max_regret"]
        assert found == approx([row[key] for key in keys], abs=1e-6)


def test_feasible_limits_move_regret_from_cutoff_3_to_6(dane):
    for ambiguity, cutoff in ((ps.Ambiguity.paper(), 3), (ps.Ambiguity(), 6)):
        problem = ps.psa.nvca_threshold(dane, 5, ambiguity=ambiguity)
        assert ps.MinimaxRegret().decide(problem).policy.cutoff == cutoff


def test_the_additive_nvca_class_is_identified(dane):
    assert ps.psa.scorecard(dane, "nvca", 1, ambiguity=ps.Ambiguity.paper(0)).size == approx(0)


@pytest.mark.parametrize("cost", [1, 5, 9])
@pytest.mark.slow
def test_the_maximin_scorecard_equals_a_scan_of_all_weights(dane, cost):
    problem = ps.psa.scorecard(dane, "nvca", cost, ambiguity=ps.Ambiguity.paper())
    factors = problem.cells[list(problem.study.covariates)].to_numpy()
    rows = np.unique(np.indices([5] * 7).reshape(7, -1).T @ factors.T >= 4, axis=0).astype(int)
    worst, decision = brute.worst_cases(problem, rows), ps.Maximin().decide(problem)
    assert rows.shape == (2058, 25)
    assert (
        decision.value == approx(worst.max()) == worst[brute.place(problem, rows, decision.policy)]
    )


def test_the_simulated_trial_has_the_same_columns_and_similar_rates(dane, simulated):
    assert list(simulated.columns) == list(dane.columns)
    rates = ["psa_shown", "cash_bail", "fta", "nca", "nvca", "nvca_flag"]
    assert simulated[rates].mean().tolist() == approx(dane[rates].mean().tolist(), abs=0.05)
