"""Minimax regret splits a population between two treatments as Manski (2009) derives."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps

RANDOMIZED = ps.MinimaxRegret(randomize=True)


def closed_form(untreated, treated):
    """The share treated and its regret, from each treatment's (lower, upper) value."""
    ahead = max(treated[1] - untreated[0], 0)
    behind = max(untreated[1] - treated[0], 0)
    return ahead / (ahead + behind), ahead * behind / (ahead + behind)


@pytest.mark.parametrize("seed", range(8))
def test_a_payoff_table_gives_the_closed_form(seed):
    untreated, treated = np.sort(np.random.default_rng(seed).normal(size=(2, 2)))
    corners = pd.DataFrame([np.repeat(untreated, 2), np.tile(treated, 2)], ["no", "yes"])
    decision = RANDOMIZED.decide(ps.PayoffTable(corners))
    found = decision.working.at["yes", "probability"], decision.value
    assert found == approx(closed_form(untreated, treated), abs=1e-9)


@pytest.mark.parametrize("method", ["enumerate", "program"])
@pytest.mark.parametrize("cost", [0, 0.1, 0.45, 0.9])
def test_data_from_a_cutoff_give_the_closed_form_on_manskis_bounds(cost, method):
    # An earlier rule treated 30%. Of those 60% succeeded, and of the others 20%.
    cases = pd.DataFrame(
        [(0, 0, 1, 140), (0, 0, 0, 560), (1, 1, 1, 180), (1, 1, 0, 120)],
        columns=["score", "got", "success", "n"],
    )
    # Today's rule always joins the class, so it must be one of Manski's two.
    no_one = ps.ThresholdRule("score", 2)
    problem = ps.Problem(
        ps.Study(
            cases, covariates="score", outcomes="success", baseline=no_one, action="got", counts="n"
        ),
        model=ps.Bounded(),
        policies=ps.FiniteClass([ps.ThresholdRule("score", 0)]),
        utility=ps.Utility({"success": 1}, {1: -cost}),
        ambiguity=ps.Ambiguity(0),
        search=ps.Search(method=method),
    )
    untreated = (0.7 * 0.2, 0.7 * 0.2 + 0.3)
    treated = (0.3 * 0.6 - cost, 0.3 * 0.6 + 0.7 - cost)
    share, regret = closed_form(untreated, treated)

    decision = RANDOMIZED.decide(problem)
    assert decision.policy.probabilities(cases)[1].tolist() == approx([share] * 4, abs=1e-6)
    assert decision.value == approx(regret, abs=1e-7)
