"""A user's own PyMC model, on the study's likelihood and within its model class."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import probsafe as ps
from probsafe.bayes.containers import arviz, container, groups_of
from tests.bayes.test_samples import X, problem_of, rows

LIMIT = 0.05
CUTOFF = 3


@pytest.fixture(scope="module")
def problem():
    return problem_of([rows(X, 0.3 + 0.01 * X, n=100)], ps.Lipschitz(LIMIT))


def draws_of(means):
    import xarray

    dims = ("chain", "draw", "outcome", "cell", "action")
    diverging = np.zeros(means.shape[:2], dtype=bool)
    return container(
        {
            "posterior": xarray.Dataset({"mean": (dims, means)}),
            "sample_stats": xarray.Dataset({"diverging": (dims[:2], diverging)}),
        }
    )


def noisy_means(sd, draws=300):
    means = np.random.default_rng(0).normal([0.3, 0.35], sd, (4, draws, 1, len(X), 2))
    inside = (np.abs(np.diff(means, axis=3)) <= LIMIT).all(axis=(2, 3, 4))
    return means, inside


@pytest.mark.parametrize("criterion", [ps.PosteriorExpectedUtility, ps.RobustBayes])
@pytest.mark.slow
def test_dropping_keeps_exactly_the_members_and_says_how_many_went(problem, criterion):
    means, inside = noisy_means(0.014)
    with pytest.raises(ValueError, match=r'leave the model class.*outside="drop"'):
        criterion(idata=draws_of(means)).decide(problem)
    result = ps.compare(problem, [criterion(idata=draws_of(means), outside="drop", name="mine")])
    groups = groups_of(result["mine"].idata)
    assert np.array_equal(groups["posterior"]["mean"][0], means[inside])
    assert groups["sample_stats"].sizes["draw"] == inside.sum()
    assert groups["posterior"].attrs["ess"] < 1.2 * inside.sum()
    assert f"{(~inside).sum()} of the 1,200 lay outside" in " ".join(result.details.split())
    assert "The model class cuts off" in " ".join(str(result).split())
    gain = (means[inside][:, 0, :CUTOFF, 1] - means[inside][:, 0, :CUTOFF, 0]).sum(axis=1) / len(X)
    everyone = problem.evaluate(ps.ThresholdRule("x", 0), idata=result["mine"].idata)
    assert everyone["posterior_mean"] == approx(gain.mean())


@pytest.mark.filterwarnings("ignore:The posterior may be wrong")
def test_few_draws_left_is_a_warning_and_none_an_error(problem):
    means, inside = noisy_means(0.035)
    with pytest.warns(UserWarning, match=f"only {inside.sum()} of 1,200"):
        ps.PosteriorExpectedUtility(idata=draws_of(means), outside="drop").decide(problem)
    with pytest.raises(ValueError, match="Only 0 of the 1,200 draws would be left"):
        ps.PosteriorExpectedUtility(idata=draws_of(means + 1), outside="drop").decide(problem)


def test_chains_that_disagree_are_still_caught_after_dropping(problem):
    means, _ = noisy_means(0.014)
    means[0] += 0.05
    with pytest.warns(UserWarning, match="R-hat is 1"):
        ps.PosteriorExpectedUtility(idata=draws_of(means), outside="drop").decide(problem)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The posterior may be wrong")
def test_the_diagnostics_never_take_the_default_prior_for_the_users(problem):
    means, _ = noisy_means(0.002)
    own = ps.PosteriorExpectedUtility(idata=draws_of(means), chains=1, tune=30, draws=30)
    with pytest.raises(ValueError, match="a model of your own"):
        ps.diagnostics.prior_spread(problem, own)
    prior = groups_of(draws_of(noisy_means(0.02)[0]))["posterior"]
    with_prior = replace(own, idata=container(groups_of(own.idata) | {"prior": prior}))
    assert ps.diagnostics.prior_spread(problem, with_prior)["sd_ratio"].tolist() == approx(
        [0.1] * 12
    )
    table = ps.diagnostics.prior_sensitivity(problem, criterion=own)
    assert table.at["yours", "posterior_mean"] == approx(own.decide(problem).value)
    with pytest.warns(UserWarning, match="prior= plays no part"):
        replace(own, prior=ps.Prior(0.1)).decide(problem)


def test_the_printout_gives_each_posterior_its_own_expected_gain(problem):
    means, _ = noisy_means(0.002)
    first = ps.PosteriorExpectedUtility(idata=draws_of(means), name="first")
    second = ps.PosteriorExpectedUtility(idata=draws_of(means + np.array([0, 0.1])), name="second")
    printed = " ".join(str(ps.compare(problem, [first, second])).split())
    assert "uses the belief of first. By its own belief, second expects +75 " in printed


def observed_log_density(problem, effect, control=None, **point):
    arviz()
    import pymc as pm

    with pm.Model() as model:
        problem.observe(effect, control)
    return float(model.compile_logp(model["events"], mode="FAST_COMPILE")(point))


@pytest.mark.slow
def test_observe_adds_the_binomial_likelihood_of_the_samples():
    means = np.c_[0.2 + 0.02 * X, 0.5 - 0.01 * X]
    tables = [
        rows(X, 0.3, n=100, got=1 * (cutoff <= X), year=year) for year, cutoff in ((1, 4), (2, 2))
    ]
    problem = problem_of(tables, ps.Bounded(), 2, action="got", periods="year")
    rates = np.r_[means[X, 1 * (X >= 4)] + 0.1, means[X, 1 * (X >= 2)]]
    expected = stats.binom.logpmf(30, 100, rates).sum()
    assert observed_log_density(problem, means, shift=np.array([[0.1]])) == approx(expected)

    tables = [rows(X, 0.3, n=100, arm=0), rows(X, 0.4, n=100, arm=1)]
    trial = problem_of(tables, ps.Bounded(), arm="arm")
    expected = stats.binom.logpmf(40, 100, 0.1 + means[X, 1 * (X >= CUTOFF)]).sum()
    expected += len(X) * stats.binom.logpmf(30, 100, 0.1)
    assert observed_log_density(trial, means[None], np.full(len(X), 0.1)) == approx(expected)


@pytest.mark.slow
def test_observe_names_what_is_wrong(problem):
    means = np.full((len(X), 2), 0.3)
    arviz()
    with pytest.raises(TypeError, match="inside your model's block"):
        problem.observe(means)
    with pytest.raises(ValueError, match=r"shape \[outcome, cell, action\] = \(1, 6, 2\)"):
        observed_log_density(problem, means.T)
    with pytest.raises(ValueError, match="no control arm"):
        observed_log_density(problem, means, means[:, 0])
    lossy = problem_of([rows(X, 0.3, lost=0.1)], ps.Bounded(), missing="bound")
    with pytest.raises(ValueError, match='cannot keep to missing="bound"'):
        observed_log_density(lossy, means)
