from dataclasses import FrozenInstanceError, replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps
from probsafe.bayes.containers import container
from tests.support import brute_force as brute
from tests.support.problems import MODELS, counted, random_cases, random_problem, study_of

BOTH = [ps.Maximin(), ps.MinimaxRegret()]
SETTINGS = [ps.Ambiguity(), ps.Ambiguity.paper(0.99), ps.Ambiguity.strict()]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_maximin_is_safe_and_near_the_best_when_the_truth_is_within_the_bounds(model):
    for seed in range(8):
        problem = random_problem(seed, actions=2 + seed % 3, model=model, trial=seed % 2, cells=5)
        lower, upper = brute.payoff_box(problem)
        corner = np.random.default_rng(seed).beta(0.2, 0.2, (50, *lower.shape))
        rows = brute.assignments(problem, "monotone")
        gains = brute.gains(problem, lower + corner * (upper - lower), rows)
        own = gains[:, brute.place(problem, rows, ps.Maximin().decide(problem).policy)]
        assert own.min() >= -1e-12
        # The appendix's population gap: at most the width along the best policy, so the size.
        width = (upper - lower)[range(5), rows[gains.argmax(axis=1)]].sum(axis=1)
        assert (gains.max(axis=1) - own <= width + 1e-12).all()
        assert width.max() <= abs(problem.utility.outcomes["y"]) * problem.size + 1e-12


@pytest.mark.filterwarnings("ignore:The posterior may be wrong")
@pytest.mark.parametrize("seed", range(4))
def test_all_criteria_agree_when_bounds_and_draws_are_one_point(seed):
    import xarray

    rng = np.random.default_rng(seed)
    means = rng.integers(10, 90, 2) / 100
    table = counted({"x": range(6)}, 100, np.repeat(means, 3))
    rule = ps.ThresholdRule("x", 3)
    problem = ps.Problem(
        ps.Study(table, covariates="x", outcomes="y", baseline=rule, counts="cases"),
        model=ps.Lipschitz(0),
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": 2}, {1: 0.013}),
        ambiguity=ps.Ambiguity(0),
    )
    draws = ("chain", "draw", "outcome", "cell", "action"), np.broadcast_to(means, (2, 5, 1, 6, 2))
    idata = container({"posterior": xarray.Dataset({"mean": draws})})
    sampled = [ps.PosteriorExpectedUtility(idata=idata), ps.RobustBayes(idata=idata)]
    result = ps.compare(problem, [*BOTH, *sampled, ps.Hurwicz(), ps.PlugIn()])
    best = 0 if 2 * (means[1] - means[0]) + 0.013 > 0 else 6
    assert {decision.policy.cutoff for decision in result.values()} == {best}


@pytest.mark.parametrize("ambiguity", SETTINGS, ids=["default", "paper", "strict"])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("trial", [True, False])
@pytest.mark.slow
def test_row_order_and_the_outcomes_coding_change_nothing(trial, model, ambiguity):
    cases = random_cases(np.random.default_rng(4), cells=8)
    # One cell lacks its control arm.
    cases = cases.query("not (a == 1 and b == 1 and arm == 0)")

    def table(rows, worth):
        problem = ps.Problem(
            study_of(rows, trial=trial),
            model=MODELS[model],
            policies=ps.ScorecardClass(),
            utility=ps.Utility({"y": worth}, {1: -0.8}),
            ambiguity=ambiguity,
        )
        return ps.compare(problem, [*BOTH, ps.PlugIn()]).table

    expected = table(cases, -2)
    pd.testing.assert_frame_equal(table(cases.sample(frac=1, random_state=0), -2), expected)
    pd.testing.assert_frame_equal(table(cases.assign(y=1 - cases["y"]), 2), expected, atol=1e-7)


@pytest.mark.parametrize("method", ["enumerate", "program"])
def test_maximin_recovers_a_planted_scorecard(method):
    cells = pd.DataFrame(list(product((0, 1), repeat=5)), columns=list("abcde"))
    today = ps.ScorecardRule(dict.fromkeys("abcd", 1), 3)
    best = ps.ScorecardRule({"a": 2, "b": 1, "d": 1, "e": 2}, 3)
    # The action pays just where the planted points reach 3.
    lift = 0.04 * (cells @ pd.Series(best.weights).reindex(cells.columns, fill_value=0) - 2.5)
    table = counted(cells, 10**6, 0.4 + 0.02 * cells["c"] + today.predict(cells) * lift)
    problem = ps.Problem(
        ps.Study(table, covariates=list("abcde"), outcomes="y", baseline=today, counts="cases"),
        model=ps.Additive(),
        policies=ps.ScorecardClass(),
        utility=ps.Utility({"y": 1}),
        search=ps.Search(method=method),
    )
    for criterion in BOTH:
        assert criterion.decide(problem).policy.predict(cells).equals(best.predict(cells))


@pytest.mark.parametrize("method", ["enumerate", "program"])
def test_maximin_recovers_a_planted_matrix(method):
    cells = pd.DataFrame(list(product(range(5), repeat=2)), columns=["a", "b"])
    today = ps.TableRule(cells.assign(action=np.digitize(cells["a"] + cells["b"], [3, 6])))
    risk = 2 * cells["a"] + cells["b"]
    means = 0.3 + 0.02 * np.c_[0 * risk, risk - 3.5, 2 * risk - 12]
    table = counted(cells, 10**6, means[range(25), today.predict(cells)])
    problem = ps.Problem(
        ps.Study(table, covariates=["a", "b"], outcomes="y", baseline=today, counts="cases"),
        model=ps.Additive(),
        policies=ps.MonotoneClass(["a", "b"]),
        utility=ps.Utility({"y": 1}),
        search=ps.Search(method=method),
    )
    for criterion in BOTH:
        assert criterion.decide(problem).policy.predict(cells).tolist() == means.argmax(1).tolist()


def test_a_worth_that_differs_by_action_counts_the_control_mean():
    table = counted({"x": [0, 1]}, 1000, [[0.2, 0.4], [0.2, 0.3]])
    rule = ps.ThresholdRule("x", 1)
    problem = ps.Problem(
        ps.Study(table, covariates="x", outcomes="y", baseline=rule, arm="arm", counts="cases"),
        model=ps.Lipschitz(0),
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": {0: -1, 1: -3}}, {1: 0.5}),
        ambiguity=ps.Ambiguity(0),
    )
    flag_all = problem.evaluate(ps.ThresholdRule("x", 0))
    assert flag_all["worst_case"] == approx(0.5 * ((-3 * (0.2 - 0.1) + 0.5) - (-1 * 0.2)))
    flag_none = problem.evaluate(ps.ThresholdRule("x", 2))
    assert flag_none["best_case"] == approx(0.5 * (-1 * 0.4 - (-3 * 0.3 + 0.5)))


def test_a_problem_cannot_be_changed(threshold):
    with pytest.raises(FrozenInstanceError):
        threshold.utility = None
    cells = threshold.cells
    cells["n"] = 0
    assert threshold.cells["n"].sum() == 1891
    assert list(cells.columns) == ["nvca_points", "n", "baseline"]


def test_a_users_criterion_works_like_a_built_in_one(threshold):
    class BestCase(ps.Criterion):
        def decide(self, problem):
            return problem.maximize(problem.gain_bounds()[1])

    table = ps.compare(threshold, [BestCase(), ps.Hurwicz(1)]).table
    assert table.loc["best_case"].tolist() == table.loc["hurwicz"].tolist()
    swept = ps.sweep(threshold, [BestCase(name="mine")], model={3: threshold.model})
    assert swept["rule"].item() == table.at["hurwicz", "rule"]
    with pytest.raises(ValueError, match="name="):
        ps.compare(threshold, [BestCase(), BestCase()])


def test_size_is_the_widest_policys_mean_width():
    problem = replace(random_problem(5, actions=3), utility=ps.Utility({"y": 1}))
    lower, upper = brute.payoff_box(problem)
    widths = brute.values(problem, upper - lower, brute.assignments(problem, "monotone"))
    assert problem.size == approx(widths.max())
    assert replace(
        problem, ambiguity=ps.Ambiguity.paper(1), policies=ps.TableClass()
    ).size == approx(2)
    assert replace(problem, model=ps.Bounded(), policies=ps.TableClass()).size_share == approx(1)
