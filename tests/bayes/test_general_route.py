"""The posterior of a class that gives only its restrictions."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import probsafe as ps
from probsafe.bayes.adopted import check_membership
from probsafe.bayes.hull import Walls
from probsafe.bayes.reflective_hmc import ReflectiveHmc
from probsafe.problem.problem import internals
from tests.support.problems import counted, random_problem

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The posterior may be wrong")]
SHORT = {"chains": 2, "tune": 100, "draws": 150}


class Ring(ps.ModelClass):
    """Three inequalities that leave three entries equal, and an unknown of the class's own."""

    def restrictions(self, cells, f):
        yield from (f[0, 0] <= f[1, 0], f[1, 0] <= f[2, 0], f[2, 0] <= f[0, 0])
        size = f.variable(0, 0.05)
        yield from (f[3, 1] - f[3, 0] <= size, f[3, 0] - f[3, 1] <= size)


def with_model(model, **options):
    return replace(random_problem(2, **options), model=model, ambiguity=ps.Ambiguity(1))


@pytest.mark.parametrize("extrapolate", ["continue", "uniform"])
@pytest.mark.parametrize("trial", [True, False])
@pytest.mark.parametrize(
    "model",
    [
        ps.Monotone("a"),
        ps.Effect(0.1, 0.15, slope=0.01),
        ps.Lipschitz(0.1) & ps.Effect(0, 0),
        ps.Additive(intercept=True) & ps.Monotone("a", increasing=False),
        Ring(),
    ],
    ids=["monotone", "effect", "no effect", "additive and monotone", "ring"],
)
def test_every_draw_is_a_member(model, trial, extrapolate):
    problem = with_model(model, trial=trial)
    bayes = ps.PosteriorExpectedUtility(prior=ps.Prior(extrapolate=extrapolate), **SHORT)
    fit = internals(problem).beliefs.fit(bayes)
    check_membership(fit)
    assert np.ptp(fit.effect, axis=0).min() > 0.003
    assert fit.idata.posterior.attrs["ess"] > 15


def test_it_matches_the_prior_weighed_by_the_likelihood():
    """Normal draws that happen to be members, each weighed by its likelihood, are the posterior."""
    table, rule = counted({"x": range(3)}, 20, [0.3, 0.2, 0.4]), ps.ThresholdRule("x", 2)
    study = ps.Study(table, covariates="x", outcomes="y", baseline=rule, counts="cases")
    problem = ps.Problem(
        study, model=ps.Monotone("x"), policies=ps.TableClass(), utility=ps.Utility({"y": 1})
    )
    prior = internals(problem).beliefs.parameters(None)[0].prior.gaussian
    z = np.random.default_rng(0).normal(size=(400_000, prior.loadings.shape[1]))
    f = (prior.mean[:6] + z @ prior.loadings[:6].T).reshape(-1, 3, 2)
    f = f[(np.diff(f, axis=1) >= 0).all(axis=(1, 2)) & (np.abs(f - 0.5) < 0.5).all(axis=(1, 2))]
    weights = stats.binom.pmf([6, 4, 8], 20, f[:, study.cell_view.observed]).prod(axis=1)
    mean = np.average(f, axis=0, weights=weights)
    drawn = internals(problem).beliefs.fit(ps.PosteriorExpectedUtility()).effect[:, 0]
    assert drawn.mean(axis=0) == approx(mean, abs=0.01)
    assert drawn.var(axis=0) == approx(
        np.average((f - mean) ** 2, axis=0, weights=weights), rel=0.15
    )


def test_reflective_hmc_draws_truncated_normals_and_a_gamma():
    walls = Walls(np.eye(3), np.array([2, -0.1, -2.0]), np.array([np.inf, 0.2, np.inf]))

    def density(x):
        gamma = max(x[2] + 2, 1e-300)
        return 3 * np.log(gamma) - 2 * gamma - x[:2] @ x[:2] / 2, np.r_[-x[:2], 3 / gamma - 2]

    draws = ReflectiveHmc(walls, density).chain(200, 4000, np.random.default_rng(0))[0][::2]
    exact = [stats.truncnorm(2, np.inf), stats.truncnorm(-0.1, 0.2), stats.gamma(4, -2, 0.5)]
    for own, distribution in zip(draws.T, exact, strict=True):
        assert stats.kstest(own, distribution.cdf).statistic < 0.04


def test_robust_bayes_and_the_predictive_groups_work_too():
    problem = with_model(ps.Lipschitz(0.1) & ps.Effect(high=0))
    settings = SHORT | {"predictive": True}
    result = ps.compare(
        problem, [ps.PosteriorExpectedUtility(**settings), ps.RobustBayes(**settings)]
    )
    assert 0 <= result["robust_bayes"].value <= result["posterior_expected_utility"].value + 1e-9
    assert result["robust_bayes"].idata.prior["effect"].diff("action").max() <= 1e-7


def test_it_states_its_limit_of_size():
    table, rule = counted({"x": range(600)}, 10, np.full(600, 0.5)), ps.ThresholdRule("x", 2)
    study = ps.Study(table, covariates="x", outcomes="y", baseline=rule, counts="cases")
    problem = ps.Problem(
        study, model=ps.Effect(0), policies=ps.TableClass(), utility=ps.Utility({"y": 1})
    )
    with pytest.raises(ValueError, match="1,000 cells × actions at most, and this one has 1,200"):
        ps.PosteriorExpectedUtility().decide(problem)
