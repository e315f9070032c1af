"""Breakdown values, the value of information and the decision map."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps
from probsafe.robustness.crossing import last_safe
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
        utility = ps.Utility({"y": worth}, {1: -0.1})
        rebuilt = replace(problem, model=model.scaled(constants), utility=utility)
        row = rebuilt.evaluate(MOVED, certified=certified)
        return row["certified_gain" if certified else "worst_case"]

    assert gain(found.constants) >= -1e-9 > gain(1.002 * found.constants)
    assert gain(worth=found.worth[0]) == approx(0, abs=1e-9)
    assert found.constants > 1


def test_narrower_limits_are_judged_with_the_weights_that_suit_them():
    """The cells beside the cutoff are small, so a narrow class gains by borrowing from afar."""
    sizes = np.array([20_000] * 3 + [300] * 2 + [20_000] * 3)
    events = sizes * np.repeat([0.3, 0.34], 4)
    cases = np.r_[sizes - events, events].round()
    table = pd.DataFrame({"x": [*range(8)] * 2, "y": np.repeat([0, 1], 8), "cases": cases})
    today = ps.ThresholdRule("x", 4)
    study = ps.Study(table, covariates="x", outcomes="y", baseline=today, counts="cases")
    problem = replace(problem_of(ps.Lipschitz(0.05), cost=0), study=study)
    found = ps.breakdown(problem, MOVED)

    def gain(multiple):
        rebuilt = replace(problem, model=ps.Lipschitz(0.05 * multiple))
        return rebuilt.evaluate(MOVED, certified=True)["certified_gain"]

    assert not found.never
    assert gain(found.constants) >= -1e-9 > gain(1.002 * found.constants)
    assert np.isnan(found.worth).all()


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


@pytest.mark.slow
def test_a_breakdown_starts_where_the_joint_sets_own_test_allows():
    # Each step of the score is within its bands, but the steady rise over all of them is not.
    rng = np.random.default_rng(1)
    score = rng.integers(0, 10, 4000)
    cases = {"x": score, "y": rng.random(4000) < 0.1 + np.where(score >= 7, 0.01, 0.03) * score}
    problem = ps.Problem(
        ps.Study(cases, covariates="x", outcomes="y", baseline=ps.ThresholdRule("x", 7)),
        model=ps.Lipschitz(0.08),
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": -100}, {1: -1}),
        ambiguity=ps.Ambiguity.joint(),
    )
    rule = ps.ThresholdRule("x", 6)
    limits = ps.breakdown(problem, rule)

    def certified_at(multiple):
        with warnings.catch_warnings(action="ignore"):
            rebuilt = replace(problem, model=ps.Lipschitz(0.08 * multiple))
        return rebuilt.evaluate(rule, certified=True)["certified_gain"]

    assert np.isnan(certified_at(0.99 * limits.least))
    assert certified_at(limits.least) > 0
    assert certified_at(limits.constants) >= -1e-8 > certified_at(1.01 * limits.constants)


@pytest.mark.parametrize(
    "gain",
    [
        lambda x: 1.7 - x,
        lambda x: 1.7**2 - x**2,
        lambda x: min(1e-3 * (5 - x), 1.7 - x),
        lambda x: max(50 * (1.2 - x), 1e-3 * (1.7 - x)),
        lambda x: 1.0 if x <= 1.7 else -np.inf,
        lambda x: min(1e-10, 1.7 - x),
    ],
    ids=["straight", "curved", "flat, then steep", "steep, then flat", "a step", "level near 0"],
)
def test_the_crossing_is_safe_and_within_its_tolerance_for_gains_of_any_shape(gain):
    assert 1.7 * (1 - 1.1e-3) <= last_safe(gain, 1, 2, 1e-3) <= 1.7
    assert 1.7 <= last_safe(lambda x: gain(3.4 - x), 2.4, 1.4, 1e-3) <= 1.7 * (1 + 1.1e-3)
