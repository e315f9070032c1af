"""Breakdown values, the value of information and the decision map."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps
from tests.support import brute_force as brute
from tests.support.problems import counted, prior_as_idata, random_problem

MOVED = ps.ThresholdRule("x", 1)


def problem_of(model=None, cost=0.1, rates=(0.3, 0.3, 0.6, 0.6), **rest):
    table, rule = counted({"x": range(4)}, 2000, rates), ps.ThresholdRule("x", 2)
    return ps.Problem(
        ps.Study(table, covariates="x", outcomes="y", baseline=rule, counts="cases"),
        model=model or ps.Lipschitz(0.02),
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": 1}, {1: -cost}),
        **rest,
    )


def test_with_no_sampling_error_the_breakdown_is_its_closed_form():
    """The change gains 0.3 - 0.02 × multiple in the outcome, and costs 0.1."""
    found = ps.breakdown(problem_of(ambiguity=ps.Ambiguity(0)), MOVED, certified=False)
    assert found.constants == approx(10, rel=2e-3)
    assert found.worth == approx((0.1 / 0.28, math.inf))
    assert (found.least, found.never) == (0, False)


@pytest.mark.parametrize("certified", [True, False])
@pytest.mark.parametrize(
    "model", [ps.Lipschitz(0.02), ps.Smooth(0.01) & ps.Effect(-1, 1)], ids=repr
)
def test_the_breakdown_agrees_with_a_direct_search(model, certified):
    problem = problem_of(model)
    found = ps.breakdown(problem, MOVED, certified=certified)

    def gain(constants=1, worth=1):
        own = replace(problem, utility=ps.Utility({"y": worth}, {1: -0.1}))
        if certified:
            return own.certificate.with_bias_of([model.scaled(constants)]).gain(MOVED)
        return replace(own, model=model.scaled(constants)).evaluate(MOVED)["worst_case"]

    assert gain(found.constants) >= -1e-9 > gain(1.002 * found.constants)
    assert gain(worth=found.worth[0]) == approx(0, abs=1e-9)
    assert found.constants > 1
    if certified:
        # Weights that were chosen for the wider class can only do better, but for their noise.
        wider = replace(problem, model=model.scaled(0.9 * found.constants))
        assert wider.evaluate(MOVED, certified=True)["certified_gain"] > 0


@pytest.mark.parametrize("certified", [True, False])
def test_always_never_and_no_constants(certified):
    def found(*arguments, **options):
        return ps.breakdown(problem_of(*arguments, **options), MOVED, certified=certified)

    assert found(cost=-2).constants == math.inf
    assert (found(cost=0.5).constants, found(cost=0.5).never) == (0, True)
    assert found(ps.Bounded()).constants is None
    assert np.isnan(found(ps.Bounded()).worth).all()
    # The data need a constant near 0.2, and at that the change could lose.
    steep = found(ps.Lipschitz(0.3), 0.25, (0.1, 0.3, 0.6, 0.8))
    assert steep.never
    assert steep.least == approx(0.55, abs=0.05)


def test_a_rule_outside_the_class_needs_the_worst_case():
    outside = ps.ThresholdRule("x", 1, side="<")
    with pytest.raises(ValueError, match="certified=False"):
        ps.breakdown(problem_of(), outside)
    assert ps.breakdown(problem_of(), outside, certified=False).never


def test_information_on_a_payoff_table_is_its_closed_form():
    table = ps.PayoffTable(pd.DataFrame([[10, 10], [30, -10]], ["hold", "bet"]), [0.4, 0.6])
    assert ps.value_of_information(table, ps.PosteriorExpectedUtility().decide(table)) == approx(8)
    assert ps.value_of_information(table, ps.MinimaxRegret(randomize=True).decide(table)) == approx(
        10
    )


@pytest.mark.filterwarnings("ignore:The posterior may be wrong")
@pytest.mark.parametrize("method", ["enumerate", "program"])
def test_information_is_the_mean_of_each_draws_best_less_the_best_mean(method):
    problem = replace(
        random_problem(1, search=ps.Search(method=method)),
        utility=ps.Utility({"y": 3}, crowding=0.2),
    )
    idata = prior_as_idata(problem, 8)
    effects = idata.posterior["effect"].to_numpy().reshape(16, -1, 2)
    gains = brute.gains(
        problem, brute.payoffs(problem, {"y": effects}), brute.assignments(problem, "monotone")
    )
    found = ps.value_of_information(
        problem, ps.PosteriorExpectedUtility(idata=idata).decide(problem)
    )
    assert found == approx(gains.max(axis=1).mean() - gains.mean(axis=0).max(), abs=1e-6)
    assert found > 0


def test_the_decision_map_shows_each_criterions_choice_and_the_refuted_region():
    from matplotlib.figure import Figure

    problem, both = (
        problem_of(ps.Lipschitz(0.3), 0.1, (0.1, 0.3, 0.6, 0.8)),
        [ps.Maximin(), ps.Hurwicz()],
    )
    with ThreadPoolExecutor(2) as pool:
        options = {"worths": [0.1, 8], "constants": [0.1, 0.7], "executor": pool}
        ax = ps.plots.decision_map(problem, both, ax=Figure().subplots(), **options)
    numbers = ps.plots.data(ax).set_index(["criterion", "worth", "constants"])
    assert len(numbers) == 2 * 3 * 3
    assert numbers["refuted"].groupby("constants").mean().tolist() == [1, 0, 0]
    there = replace(problem, model=ps.Lipschitz(0.21), utility=ps.Utility({"y": 8}, {1: -0.1}))
    assert numbers.at[("maximin", 8, 0.7), "rule"] == str(ps.Maximin().decide(there).policy)
    named = [text.get_text() for text in ax.get_legend().get_texts()]
    assert {"today's rule", "as stated", "the data refute the class"} <= set(named)
    cutoffs = numbers.query("changed > 0")["rule"].str.extract(r">= (\d+),")[0].dropna()
    assert (
        set(cutoffs) == {text.get_text() for text in ax.texts if text.get_text().isdigit()} != set()
    )
