"""A limit on the difference between actions reaches every bound."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import probsafe as ps
from tests.support.problems import counted

NEVER = ps.ThresholdRule("x", 8)


def problem_of(model, rates=(0.3,) * 8, n=200, today=None, **rest):
    cases = counted({"x": range(len(rates))}, n, rates)
    today = today or ps.ThresholdRule("x", 4)
    study = ps.Study(cases, covariates="x", outcomes="y", baseline=today, counts="cases")
    settings = {"policies": ps.ThresholdClass("x"), "utility": ps.Utility({"y": -5}, {1: -1})}
    return ps.Problem(study, model=model, **settings | rest)


class Close(ps.ModelClass):
    def restrictions(self, cells, f):
        for cell in range(len(cells)):
            yield f[cell, 1] - f[cell, 0] <= 0.02
            yield f[cell, 1] - f[cell, 0] >= -0.02


class Overridden(Close):
    def pointwise_bounds(self, evidence):
        return tuple(super().pointwise_bounds(evidence))


class NearOneValue(ps.ModelClass):
    """No restriction names both actions."""

    def restrictions(self, cells, f):
        for cell in range(len(cells)):
            shared = f.variable()
            for action in (0, 1):
                yield f[cell, action] - shared <= 0.01
                yield f[cell, action] - shared >= -0.01


@pytest.mark.filterwarnings("ignore:hurwicz uses the box")
@pytest.mark.parametrize(
    "ambiguity", [ps.Ambiguity(), ps.Ambiguity(sharp=True), ps.Ambiguity.joint()], ids=str
)
@pytest.mark.parametrize(
    "model", [ps.Lipschitz(0.2) & ps.Effect(-0.02, 0.02), Overridden(), NearOneValue()], ids=type
)
def test_each_change_gains_what_the_limit_allows(model, ambiguity):
    """Dropping the action gains from 0.9 to 1.1 a case, and half of the cases get it."""
    problem = problem_of(model, ambiguity=ambiguity)
    assert problem.evaluate(NEVER).iloc[2:].tolist() == approx([0.45, 0.55, 0], abs=1e-6)
    assert ps.Hurwicz(0.25).decide(problem).value == approx(0.475, abs=1e-6)
    assert ps.MinimaxRegret(randomize=True).decide(problem).value == approx(0, abs=1e-6)
    result = ps.compare(problem, [ps.Maximin()])
    assert result.table.loc["status_quo", "max_regret"] == approx(0.55, abs=1e-6)
    change = result.consequences.query("policy == 'maximin' and by == '' and kind == 'outcome'")
    assert change[["low", "high"]].to_numpy()[0] == approx([-10, 10], abs=1e-3)


def test_a_lottery_hedges_between_the_limits():
    """Treating a case gains from -0.03 to 0.01, so it is drawn with the chance 1/4."""
    problem = problem_of(
        Close(), policies=ps.TableClass(), utility=ps.Utility({"y": 1}, {1: -0.01})
    )
    decision = ps.MinimaxRegret(randomize=True).decide(problem)
    assert decision.value == approx(0.03 * 0.01 / 0.04)
    assert decision.policy.probabilities(problem.cells)[1].tolist() == approx([0.25] * 8)


@pytest.mark.parametrize("observed", ["estimate", "band"])
@pytest.mark.parametrize("seed", range(3))
def test_three_actions_with_worths_of_their_own_equal_a_program_for_each_cell(seed, observed):
    rng = np.random.default_rng(seed)
    worth = rng.uniform(-3, 3, 3)
    problem = problem_of(
        ps.Effect(-0.05, 0.2),
        rates=[0.05, 0.5, 0.9],
        today=ps.ThresholdRule("x", [1, 2], actions=(0, 1, 2)),
        policies=ps.TableClass(),
        utility=ps.Utility({"y": worth.tolist()}),
        ambiguity=ps.Ambiguity(observed=observed),
    )
    seen = problem.bounds.query("observed")[["lower", "upper"]].to_numpy()
    steps = np.diff(np.eye(3), axis=0)
    leads = np.zeros((3, 3, 3))
    for cell, mine, rivals in product(range(3), repeat=3):
        ranges = [seen[cell] if action == cell else (0, 1) for action in range(3)]
        cost = worth * (np.eye(3)[mine] - np.eye(3)[rivals]) / 3
        limits = np.r_[steps, -steps], [0.2, 0.2, 0.05, 0.05]
        leads[cell, mine, rivals] = linprog(cost, *limits, bounds=ranges).fun
    worst, best = problem.gain_bounds()
    assert worst == approx(leads[range(3), :, range(3)], abs=1e-8)
    assert best == approx(-leads[range(3), range(3), :], abs=1e-8)
    regret = (-leads).max(axis=2).min(axis=1).sum()
    assert ps.MinimaxRegret().decide(problem).value == approx(regret, abs=1e-8)


@pytest.mark.parametrize("constant", [0.001, 0.03, 0.2])
def test_on_noisy_estimates_sharp_bounds_lie_within_the_box_and_that_within_the_limit(constant):
    rates = 0.3 + np.random.default_rng(0).normal(0, 0.03, 8)
    box = problem_of(ps.Lipschitz(constant) & ps.Effect(-0.02, 0.02), rates)
    sharp = replace(box, ambiguity=ps.Ambiguity(sharp=True))
    ends = [each.evaluate(NEVER) for each in (box, sharp)]
    nested = [ends[0].worst_case, ends[1].worst_case, ends[1].best_case, ends[0].best_case]
    assert (np.diff([0.45, *nested, 0.55]) > -1e-7).all()


def test_a_limit_on_the_slope_carries_a_pilots_difference_to_other_cells():
    cases = counted({"x": [0, 1, 1, 2], "got": [0, 0, 1, 1]}, 400, [0.3, 0.3, 0.4, 0.4])
    study = ps.Study(
        cases,
        covariates="x",
        outcomes="y",
        baseline=ps.ThresholdRule("x", 1),
        counts="cases",
        action="got",
    )
    problem = ps.Problem(
        study,
        model=ps.Effect(slope=0.01),
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": 1}),
        ambiguity=ps.Ambiguity(0),
    )
    assert [ends[0, 1] * 4 for ends in problem.gain_bounds()] == approx([0.09, 0.11])


def test_a_limit_on_the_average_difference_reaches_the_consequences():
    class CloseOnAverage(ps.ModelClass):
        def restrictions(self, cells, f):
            total = sum(f[cell, 1] - f[cell, 0] for cell in range(4, 8))
            yield total <= 0.08
            yield total >= -0.08

    problem = problem_of(CloseOnAverage(), policies=ps.FiniteClass([NEVER]))
    rows = ps.compare(problem, [ps.PlugIn()]).consequences
    change = rows.query("policy == 'plug_in' and by == '' and kind == 'outcome'")
    assert change[["low", "high"]].to_numpy()[0] == approx([-10, 10], abs=1e-4)


def test_a_basis_that_ignores_the_action_leaves_only_its_cost():
    model = ps.Linear(lambda cells, action: cells.assign(one=1))
    assert problem_of(model).evaluate(NEVER).iloc[2:4].tolist() == approx([0.5, 0.5])


def test_the_consequences_allow_for_the_error_of_a_moved_cell():
    """The class pins the other action, so nearly all of the range is the small cell's band."""
    sizes = np.array([50_000] * 4 + [50])
    problem = problem_of(
        ps.Lipschitz([0, 1]), [0.3] * 4 + [0.4], sizes, policies=ps.FiniteClass([NEVER])
    )
    result = ps.compare(problem, [ps.Maximin()])
    low, high = result.bounds.query("cell == 4 and observed")[["band_low", "band_high"]].iloc[0]
    change = result.consequences.query("policy == 'maximin' and by == '' and kind == 'outcome'")
    per_case = change[["low", "high"]].to_numpy()[0] / 1000 * sizes.sum() / 50
    assert per_case == approx([0.3 - high, 0.3 - low], abs=0.005)
    assert per_case[0] < 0 < per_case[1]
