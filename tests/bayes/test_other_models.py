"""Fits of every built-in class, and of outcomes that are not binary."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import probsafe as ps
from tests.support.membership import assert_members
from tests.support.problems import MODELS, counted, random_cases, random_problem, study_of


@pytest.mark.slow
def test_a_conjugate_case_matches_its_closed_form():
    table, rule = counted({"x": [0, 1]}, 2000, [0.15, 0.6]), ps.ThresholdRule("x", 1)
    problem = ps.Problem(
        ps.Study(table, covariates="x", outcomes="y", baseline=rule, counts="cases"),
        model=ps.Bounded(),
        policies=ps.TableClass(),
        utility=ps.Utility({"y": 1}),
    )
    decision = ps.PosteriorExpectedUtility(prior=ps.Prior(extrapolate="uniform")).decide(problem)
    draws = decision.idata.posterior["mean"].to_numpy().reshape(-1, 4).T
    for own, shape in zip(draws, [(301, 1701), (1, 1), (1, 1), (1201, 801)], strict=True):
        assert stats.kstest(own, stats.beta(*shape).cdf).statistic < 0.035
    assert decision.value == approx((0.5 - 0.15) / 2, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("trial", [True, False])
@pytest.mark.parametrize("model", MODELS)
def test_every_posterior_draw_is_a_member_of_the_class(model, trial):
    problem = random_problem(2, model=model, trial=trial, cells=8)
    posterior = ps.PosteriorExpectedUtility().decide(problem).idata.posterior
    assert_members(problem, model, posterior)
    assert posterior.attrs["r_hat"] < 1.01


@pytest.mark.slow
def test_several_outcomes_one_of_them_not_binary():
    rng = np.random.default_rng(0)
    cases = random_cases(rng, size=(300, 400))
    cases["z"] = 10 + 20 * rng.beta(8, 12, len(cases)) + 2 * cases["arm"]
    problem = ps.Problem(
        study_of(cases, outcomes=["y", "z"], outcome_range={"z": (10, 32)}),
        model={"y": ps.Lipschitz(0.1), "z": ps.Additive(intercept=True)},
        policies=ps.ThresholdClass("a"),
        utility=ps.Utility({"y": -1, "z": 0.1}, {1: -0.1}),
    )
    spread = ps.diagnostics.prior_spread(problem, ps.PosteriorExpectedUtility(predictive=True))
    seen = spread.query("outcome == 'z' and observed")
    assert seen["posterior_mean"].tolist() == approx([2] * 6, abs=0.6)
    assert seen["posterior_sd"].between(0.08, 0.35).all()


@pytest.mark.slow
def test_an_experts_own_draws_give_the_same_answer(threshold):
    import pymc as pm

    with threshold.pymc_model(ps.Prior()):
        idata = pm.sample(1000, chains=2, cores=1, random_seed=0, nuts_sampler="nutpie")
    own, ours = (ps.PosteriorExpectedUtility(idata=i).decide(threshold) for i in (idata, None))
    assert own.policy == ours.policy
    assert own.value == approx(ours.value, abs=0.005)
