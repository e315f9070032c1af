from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import probsafe as ps
from probsafe.bayes.containers import container, groups_of
from probsafe.problem.problem import internals
from tests.support.membership import assert_members
from tests.support.problems import MODELS, counted, prior_as_idata, random_problem

pytestmark = pytest.mark.filterwarnings("ignore:The posterior may be wrong")


@pytest.mark.parametrize("extrapolate", ["continue", "uniform"])
@pytest.mark.parametrize("trial", [True, False])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_every_prior_draw_is_a_member_of_the_class(model, trial, extrapolate):
    problem = random_problem(2, model=model, trial=trial, cells=8)
    idata = prior_as_idata(problem, prior=ps.Prior(0.4, extrapolate))
    assert_members(problem, model, idata.posterior)


@pytest.mark.parametrize(
    "model",
    [
        ps.Bounded(),
        ps.Lipschitz(0.005),
        ps.Lipschitz(factor=3),
        ps.Additive(),
        ps.Effect(slope=0.02),
    ],
    ids=repr,
)
@pytest.mark.slow
def test_the_default_prior_favours_no_action_at_a_3_percent_rate(threshold, model):
    table = counted({"nvca_points": range(7)}, 200, np.full((2, 7), 0.03), "nvca")
    names = {"covariates": "nvca_points", "outcomes": "nvca", "arm": "arm", "counts": "cases"}
    study = ps.Study(table, baseline=threshold.study.baseline, **names)
    effect = (
        internals(replace(threshold, study=study, model=model)).beliefs.prior(None, 0, 4000).effect
    )
    assert np.diff(effect.mean(axis=0)).ravel() == approx(np.zeros(7), abs=0.003)
    # A normal with the standard deviation 0.1, cut off at the limit, would have the mean 0.06.
    assert np.abs(effect.mean(axis=0)).max() < 0.025


def test_a_given_scale_is_the_typical_size_of_an_effect(threshold):
    table = counted({"nvca_points": range(7)}, 200, [[0.5] * 7, [0.5] * 4 + [0.9] * 3], "nvca")
    names = {"covariates": "nvca_points", "outcomes": "nvca", "arm": "arm", "counts": "cases"}
    study = ps.Study(table, baseline=threshold.study.baseline, **names)
    beliefs = internals(replace(threshold, study=study, model=ps.Bounded())).beliefs
    for scale in (0.01, 0.1):
        assert beliefs.prior(ps.Prior(scale), 0).effect.std() == approx(scale, rel=0.25)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_the_compiled_gradient_matches_finite_differences(model):
    from probsafe.bayes.compiled import log_density

    (parameters,) = internals(random_problem(0, actions=3, model=model)).beliefs.parameters(None)
    density, size = log_density(parameters), len(parameters.centre)
    point = parameters.centre + parameters.spread * np.random.default_rng(0).normal(size=size)
    up, down = (
        np.array([density(own)[0] for own in point + h * np.eye(size)]) for h in (1e-6, -1e-6)
    )
    assert density(point)[1] == approx((up - down) / 2e-6, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "change", "reason"),
    [
        ("lipschitz", lambda d: d.assign(effect=d["effect"] + 2), "outside the outcome's range"),
        ("lipschitz", lambda d: d.assign(effect=d["cell"] % 2 * 0.4 + 0 * d["effect"]), "constant"),
        ("additive", lambda d: d.assign(effect=0 * d["effect"]), "not the sum of its terms"),
        ("additive", lambda d: d.drop_vars("coefficients") ** 2, "not the sum of its terms"),
        ("bounded", lambda d: d.isel(cell=[0, 1]), "another problem"),
        ("bounded", lambda d: d.drop_vars("control_mean"), "control_mean"),
    ],
)
def test_draws_that_leave_the_class_are_refused_with_the_reason(model, change, reason):
    problem = random_problem(2, model=model)
    draws = groups_of(prior_as_idata(problem, draws=5, prior=ps.Prior(0.02)))["posterior"]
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
