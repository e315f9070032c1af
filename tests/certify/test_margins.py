"""The margin against closed forms: weights, several outcomes, and the cells' shares."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import probsafe as ps
from probsafe.problem.problem import internals

OPEN = (-np.inf, np.inf)
Z = stats.norm.ppf(0.95)


def cut(at):
    return ps.ThresholdRule("x", at)


def problem_of(rows, columns, today, model, utility, rule=None, **options):
    rows = pd.DataFrame(rows, columns=columns.split())
    study = ps.Study(
        rows, covariates="x", outcomes=utility.outcomes, baseline=cut(today), counts="n", **options
    )
    policies = ps.ThresholdClass("x") if rule is None else ps.FiniteClass([cut(rule)])
    parts = {"policies": policies, "utility": utility, "ambiguity": ps.Ambiguity(0.95)}
    return ps.Problem(study, model=model, **parts)


def certified(problem, at):
    return internals(problem).certificate.gain(cut(at))


def flat(cells, model, shift=0, **options):
    """y is `shift` ± 1 in every cell. The weights differ by 2% at most."""
    rows = [(x, shift + y, 1000, 1 + 0.01 * (x % 3)) for x in range(cells) for y in (-1, 1)]
    utility = ps.Utility({"y": 1}, {1: -0.3})
    options["outcome_range"] = {"y": OPEN}
    return problem_of(rows, "x y n w", cells // 2, model, utility, **options)


def test_nearly_equal_weights_leave_the_certified_gain_nearly_as_it_was():
    plain, weighted = (flat(60, ps.Lipschitz(0.02), weights=each) for each in (None, "w"))
    for at in (25, 31, 34, 40):
        assert certified(weighted, at) == approx(certified(plain, at), abs=0.002)


@pytest.mark.parametrize("model", [ps.Smooth(1e-3), ps.Linear(["1", "x", "x^2"])], ids=repr)
def test_sharing_a_program_costs_little_where_the_class_leaves_a_trend_free(model, monkeypatch):
    apart = flat(60, model)
    expected = [certified(apart, at) for at in (29, 31, 33, 38)]
    monkeypatch.setattr("probsafe.certify.bundles._MOST_APART", 10)
    shared = flat(60, model)
    assert [certified(shared, at) for at in (29, 31, 33, 38)] == approx(expected, rel=0.05)
    weights = internals(shared).certificate.margin.outcomes[0].estimator.weights
    changes, means = np.random.default_rng(0).random((2, 120))
    assert weights.of(changes) @ means[:60] == approx(changes @ weights.times(means[:60]))


@pytest.mark.parametrize("model", [ps.Lipschitz(0.02), ps.Smooth(0.01), ps.Additive()], ids=repr)
def test_adding_a_hundred_million_to_the_outcome_changes_nothing(model):
    near, far = (flat(12, model, shift) for shift in (0, 1e8))
    assert [certified(far, at) for at in (4, 9)] == approx([certified(near, at) for at in (4, 9)])


@pytest.mark.parametrize("together", [20, 19], ids=["under one action", "beside the cutoff"])
def test_outcomes_that_move_together_in_one_small_cell_widen_the_margin(together):
    """Where the rule leans, y = v in 48 cases. In 20 other cells they are independent."""
    others = [x for x in range(21) if x != together]
    rows = [(x, y, v, 12) for x in others for y in (-1, 1) for v in (-1, 1)]
    rows += [(together, y, y, 24) for y in (-1, 1)]
    utility = ps.Utility({"y": [1, 0], "v": [1, 0]} if together == 19 else {"y": 1, "v": 1})
    model, rule = (ps.Lipschitz(1), 19) if together == 19 else (ps.Lipschitz(0), 0)
    ranges = {"y": OPEN, "v": OPEN}
    problem = problem_of(rows, "x y v n", 20, model, utility, rule, outcome_range=ranges)
    error = np.sqrt(4 / 48) / 21 if together == 19 else 20 / 21 * np.sqrt(4 / 48 + 2 / 960)
    assert 1 <= -certified(problem, rule) / error / Z <= 1.2


def test_weights_that_matter_only_beside_the_cutoff_widen_the_margin_and_the_bands():
    near = [(0, 5000, 1), (0, 50, 20), (1, 50, 20)]
    rows = [(x, *row) for x in (0, 1) for row in near]
    rows += [(x, y, 20_000, 1) for x in (-500, 500) for y in (0, 1)]
    utility = ps.Utility({"y": 1})
    problem = problem_of(rows, "x y n w", 1, ps.Lipschitz(0.001), utility, 0, weights="w")
    y, n, w = np.array(near).T
    error = np.sqrt(n @ (w * (y - 1 / 7)) ** 2) / 7000
    margin = -certified(problem, 0) / problem.shares[1] - 0.001
    assert 1 <= margin / (2**0.5 * error) / Z <= 1.15
    low, high = ps.models.Evidence(problem.study.outcome_views()[0], ps.Ambiguity(0.6)).band
    assert (high - low)[1] / 2 >= 0.9 * Z * error


@pytest.mark.parametrize("design", ["plain", "weights", "clusters"])
def test_a_sure_gain_for_a_random_share_of_the_cases_is_certified_less_that_shares_error(design):
    rng = np.random.default_rng(0)
    site = rng.integers(0, 60, 3000)
    x = (site % 3 + rng.integers(0, 2, 3000)).clip(0, 2)
    rows = pd.DataFrame({"x": x, "y": rng.integers(0, 2, 3000), "n": 1, "site": site})
    rows["w"] = rng.lognormal(0, 1, 3000) if design == "weights" else 1
    options = {"plain": {}, "weights": {"weights": "w"}, "clusters": {"clusters": "site"}}[design]
    utility = ps.Utility({"y": 0}, {1: -2})
    problem = problem_of(rows, "x y n site w", 1, ps.Bounded(), utility, 2, **options)
    gain = np.average(2 * (x == 1), weights=rows["w"])
    influence = rows["w"] * (2 * (x == 1) - gain) / rows["w"].sum()
    error = np.linalg.norm(influence.groupby(site).sum() if design == "clusters" else influence)
    assert gain - certified(problem, 2) == approx(Z * error, rel=0.03)


def test_a_choice_among_shares_is_charged_for_the_greatest_of_their_errors():
    """Each of 20 rules spares one score a cost, and the shares' errors are nearly independent."""
    rows = [(x, y, 500) for x in range(20) for y in (0, 1)]
    one = problem_of(rows, "x y n", 0, ps.Bounded(), ps.Utility({"y": 0}, {1: -1}), 1)
    spared = [ps.TableRule(pd.Series(1 * (np.arange(20) != x)).rename_axis("x")) for x in range(20)]
    many = replace(one, policies=ps.FiniteClass(spared))
    error = np.sqrt(0.05 * 0.95 / 20_000)
    assert (0.05 - certified(one, 1)) / error == approx(Z)
    assert (0.05 - certified(many, 1)) / error == approx(stats.norm.ppf(0.95 ** (1 / 20)), abs=0.1)


def test_crowding_adds_the_error_of_its_share():
    rows = [(x, y, n) for x, n in enumerate([2500, 50, 2450]) for y in (0, 1)]
    problem = problem_of(rows, "x y n", 1, ps.Bounded(), ps.Utility({"y": 0}, crowding=3), 2)
    shares = np.random.default_rng(0).multinomial(10_000, problem.shares, 20_000) / 10_000
    gains = 3 * ((1 - shares[:, 0]) ** 2 - shares[:, 2] ** 2)
    assert gains.mean() - certified(problem, 2) == approx(Z * gains.std(), rel=0.05)


def test_with_no_time_nothing_is_certified_and_nothing_is_called_optimal():
    problem = replace(flat(12, ps.Lipschitz(0.02)), search=ps.Search(time_limit=0))
    with pytest.warns(UserWarning, match="time limit"):
        decision = ps.CertifiedMaximin().decide(problem)
    assert (decision.policy, decision.value, decision.optimal) == (cut(6), 0, False)
    assert np.isnan(certified(problem, 8))


def test_a_solver_that_takes_rounding_for_an_endless_descent_is_asked_again(monkeypatch):
    """An additive class's terms can move together at no cost, and HiGHS has done so there."""
    import highspy

    want = certified(flat(12, ps.Additive()), 8)
    status = highspy.Highs.getModelStatus

    def misled(solver):
        is_dual = solver.getOptionValue("simplex_strategy")[1] == 1
        if is_dual and np.any(solver.getLp().col_cost_):
            return highspy.HighsModelStatus.kUnbounded
        return status(solver)

    problem = flat(12, ps.Additive())
    monkeypatch.setattr(highspy.Highs, "getModelStatus", misled)
    assert certified(problem, 8) == approx(want)
