from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import probsafe as ps
from probsafe.bayes.containers import container, groups_of
from probsafe.bayes.inputs import _walk
from probsafe.bayes.walk_kernels import walk, walk_gradient
from tests.support.membership import assert_members
from tests.support.problems import MODELS, prior_as_idata, random_problem

pytestmark = pytest.mark.filterwarnings("ignore:The posterior may be wrong")


def plan_of(problem):
    inputs = problem.beliefs.inputs(None)
    arrays = _walk(inputs.plans[0], inputs.cells)
    return [values for name, values in arrays.items() if name != "observed_steps"]


@pytest.mark.parametrize("extrapolate", ["continue", "uniform"])
@pytest.mark.parametrize("trial", [True, False])
@pytest.mark.parametrize("model", MODELS)
def test_every_prior_draw_is_a_member_of_the_class(model, trial, extrapolate):
    problem = random_problem(2, model=model, trial=trial, cells=8)
    idata = prior_as_idata(problem, prior=ps.Prior(0.4, extrapolate))
    assert_members(problem, model, idata.posterior)


@pytest.mark.slow
@pytest.mark.parametrize("model", [ps.Bounded(), ps.Lipschitz(factor=3), ps.Additive()])
def test_the_default_prior_favours_no_action_even_at_a_3_percent_rate(threshold, model):
    drawn = prior_as_idata(replace(threshold, model=model), draws=5000).posterior
    effect = drawn["effect"].to_numpy().reshape(-1, 7, 2)
    rare = np.abs(drawn["control_mean"].to_numpy().reshape(-1, 7).mean(axis=1) - 0.03) < 0.015
    assert rare.sum() > 150
    assert effect[rare].mean(axis=(0, 1)) == approx([0, 0], abs=0.005)
    assert effect.mean(axis=(0, 1)) == approx([0, 0], abs=0.01)


@pytest.mark.parametrize("constant", [0.005, 0.02, 0.07, 0.3])
def test_a_lipschitz_prior_stays_neutral_in_each_cell_where_rates_differ(threshold, constant):
    problem = replace(threshold, model=ps.Lipschitz(constant), ambiguity=ps.Ambiguity(1))
    plan, noise = plan_of(problem), np.random.default_rng(0).normal(size=(20_000, 14))
    for control, tolerance in ((np.full(7, 0.03), 0.002), (np.linspace(0.02, 0.14, 7), 0.01)):
        means = np.mean([walk(z, control, *plan) for z in noise], axis=0)
        assert means == approx(np.zeros(14), abs=tolerance)


@pytest.mark.parametrize("model", ["bounded", "lipschitz"])
def test_the_walks_gradient_matches_finite_differences(model):
    plan = plan_of(random_problem(0, actions=3, model=model))
    rng = np.random.default_rng(0)
    for _ in range(10):
        point, pull = np.r_[rng.normal(size=18), rng.beta(0.7, 1.5, 6)], rng.normal(size=18)
        up, down = (
            np.array([pull @ walk(v[:18], v[18:], *plan) for v in point + step * np.eye(24)])
            for step in (1e-7, -1e-7)
        )
        exact = walk_gradient(pull, point[:18], point[18:], *plan)
        assert exact == approx((up - down) / 2e-7, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize(
    ("model", "change", "reason"),
    [
        ("lipschitz", lambda d: d.assign(effect=d["effect"] + 2), "outside the outcome's range"),
        ("lipschitz", lambda d: d.assign(effect=d["cell"] % 2 * 0.4 + 0 * d["effect"]), "constant"),
        ("additive", lambda d: d.assign(effect=0 * d["effect"]), "not the sum of its terms"),
        ("additive", lambda d: d.drop_vars("coefficients"), "coefficients"),
        ("bounded", lambda d: d.isel(cell=[0, 1]), "another problem"),
        ("bounded", lambda d: d.drop_vars("control_mean"), "control_mean"),
    ],
)
def test_draws_that_leave_the_class_are_refused_with_the_reason(model, change, reason):
    problem = random_problem(2, model=model)
    draws = groups_of(prior_as_idata(problem, draws=5))["posterior"]
    draws["control_mean"] = 0 * draws["control_mean"] + 0.5
    with pytest.raises(ValueError, match=reason):
        ps.PosteriorExpectedUtility(idata=container({"posterior": change(draws)})).decide(problem)


def test_robust_bayes_takes_the_worst_case_given_each_draws_observed_part():
    problem = replace(random_problem(2, trial=False), utility=ps.Utility({"y": 1}, {1: 0.2}))
    idata = prior_as_idata(problem, draws=20)
    today, points = problem.cells["baseline"].to_numpy(), problem.cells[["a", "b"]].to_numpy()
    seen = idata.posterior["mean"].to_numpy().reshape(40, 6, 2)[:, range(6), today]
    reach = 0.15 * np.abs(points[:, None] - points).sum(axis=2) + 9 * (today[:, None] == today)
    least = (seen[:, None] - reach).max(axis=2).clip(0) - seen + 0.2 * (1 - 2 * today)
    gain = problem.posterior(ps.RobustBayes(idata=idata), robust=True).gain
    assert gain[:, range(6), 1 - today] == approx(least * problem.shares)
