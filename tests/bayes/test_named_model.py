"""`idata` and `problem.pymc_model()` are one model, on every route."""

import numpy as np
import pytest
from pytest import approx

import probsafe as ps
from probsafe.bayes.containers import groups_of
from tests.bayes.test_samples import ROUTES, X, problem_of, rows

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]
BRIEF = {"chains": 1, "tune": 40, "draws": 20}


def flawed_trial(model):
    tables = []
    for year, cutoff in ((2023, 4), (2024, 2)):
        got = 1 * (cutoff <= X)
        tables.append(rows(X, 0.3 + 0.1 * got, 200, 0.1, got=got, year=year, arm=1))
        tables.append(rows(X, 0.3, 200, got=got, year=year, arm=0))
    return problem_of(tables, model, 2, action="got", periods="year", arm="arm", missing="bound")


def assert_one_model(problem, prior):
    """PyMC's model, at the draws' free variables, gives their other variables and densities."""
    import pytensor
    from pymc import logp

    groups = groups_of(ps.PosteriorExpectedUtility(prior=prior, **BRIEF).decide(problem).idata)
    model = problem.pymc_model(prior)
    draw = {name: group.isel(chain=0, draw=7) for name, group in groups.items() if "draw" in group}
    assert set(draw["posterior"]) == {each.name for each in model.free_RVs + model.deterministics}
    values = [draw["posterior"][each.name].to_numpy() for each in model.free_RVs]
    likelihood = logp(model["events"], groups["observed_data"]["events"].to_numpy())
    outputs = [*model.deterministics, likelihood, *model.potentials]
    function = pytensor.function(
        model.free_RVs, outputs, mode=pytensor.Mode("py", None), on_unused_input="ignore"
    )
    computed = function(*values)
    for variable, value in zip(model.deterministics, computed, strict=False):
        assert value == approx(draw["posterior"][variable.name].to_numpy(), abs=1e-8)
    log_likelihood, *potentials = computed[len(model.deterministics) :]
    assert log_likelihood == approx(draw["log_likelihood"]["events"].to_numpy(), abs=1e-5)
    assert not any(potentials)
    pairs = zip(model.free_RVs, values, strict=True)
    log_priors = [logp(each, value) for each, value in pairs]
    log_priors = pytensor.function([], log_priors, mode=pytensor.Mode("py", None))()
    for variable, value in zip(model.free_RVs, log_priors, strict=True):
        assert value == approx(draw["log_prior"][variable.name].to_numpy(), rel=1e-5)
    total = log_likelihood.sum() + sum(each.sum() for each in log_priors)
    assert total == approx(float(draw["sample_stats"]["lp"]), abs=1e-3)


@ROUTES
@pytest.mark.parametrize("difference", [None, (0.05, 0.15)])
def test_the_draws_are_those_of_the_pymc_model(model, difference):
    assert_one_model(flawed_trial(model), ps.Prior(difference=difference))


def test_the_priors_have_the_manuals_sizes_and_print_in_the_outcomes_units():
    table = rows(X, 0.3, 200)
    table["y"] *= 1000
    problem = problem_of([table], ps.Lipschitz(20), outcome_range={"y": (0, 1000)})
    spread = np.sqrt((1200 * 0.3 * 0.7 + 1) * 1000**2 / 1201)
    unit = 300 + 2 * 1000 / 1200
    effect_unit = unit / np.sqrt(2)
    # A slope with the standard deviation 2 steps by 2 / 5 between neighbours.
    taken = 2 / 5 / 20
    expected = {
        "trend_level": unit,
        "action_level": 0.45 * effect_unit,
        "action_slope": 2 * 0.3 * effect_unit / np.hypot(1, 0.3 * effect_unit * taken / 0.7),
        "action_rate": spread / unit * 0.4 * effect_unit,
    }
    model = problem.pymc_model()
    for name, sd in expected.items():
        assert model[name].owner.inputs[-1].eval(mode="FAST_COMPILE") == approx(sd, rel=1e-5)
    assert "trend_level ~ Normal(mu=300, sigma=302)" in str(model)
    assert "action_level[action] ~ Normal(mu=0, sigma=96)" in str(model)


def test_two_outcomes_draws_are_saved_with_their_names_and_labels(tmp_path):
    table = rows(X, 0.3, 200).assign(**{"a/b": lambda table: 1 - table["y"]})
    roles = {"covariates": "x", "outcomes": ["y", "a/b"], "counts": "n"}
    problem = ps.Problem(
        ps.Study(table, baseline=ps.ThresholdRule("x", 3), **roles),
        model={"y": ps.Bounded(), "a/b": ps.Additive(intercept=True)},
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": 1, "a/b": 0.5}),
    )
    prior = ps.Prior(difference={"y": (0.1, 0.2)})
    assert_one_model(problem, prior)
    result = ps.compare(problem, ps.PosteriorExpectedUtility(prior=prior, name="b", **BRIEF))
    before = groups_of(result["b"].idata)["posterior"]
    after = groups_of(ps.load(result.save(tmp_path / "result.json"))["b"].idata)["posterior"]
    assert after.equals(before)
    assert "y::average_difference" in after
    assert after["x"].to_numpy().tolist() == X.tolist()


@pytest.mark.parametrize("model", [ps.Lipschitz(0.05), ps.Additive()], ids=repr)
def test_so_are_those_of_a_uniform_prior(model):
    assert_one_model(problem_of([rows(X, 0.3, 200)], model), ps.Prior(extrapolate="uniform"))


def test_a_route_without_a_pymc_model_says_so():
    problem = problem_of([rows(X, 0.3, 200)], ps.Smooth(0.02))
    with pytest.raises(ValueError, match="no part of the PyMC model"):
        problem.pymc_model(ps.Prior(extrapolate="uniform"))


def test_pymcs_predictive_check_draws_from_the_posterior(threshold):
    import pymc as pm

    idata = ps.PosteriorExpectedUtility(**BRIEF | {"draws": 200}).decide(threshold).idata
    replicated = pm.sample_posterior_predictive(
        idata, model=threshold.pymc_model(), random_seed=0, progressbar=False
    )
    totals = replicated.posterior_predictive["events"].sum("observation")
    seen = int(idata.observed_data["events"].sum())
    assert float(totals.mean()) == approx(seen, rel=0.05)
    # The noise of the new counts, and as much again for what the old ones left open.
    assert float(totals.std()) == approx(np.sqrt(2 * seen), rel=0.25)
