"""Real fits on the PSA's threshold."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import probsafe as ps
from probsafe.bayes.containers import arviz, groups_of
from probsafe.problem.problem import internals
from tests.support.problems import counted

pytestmark = pytest.mark.slow
BAYES = "posterior_expected_utility"
THREE = [ps.Maximin(), ps.MinimaxRegret(), ps.PosteriorExpectedUtility(seed=0)]


@pytest.fixture(scope="module")
def idata(threshold):
    return ps.compare(threshold, [ps.PosteriorExpectedUtility(predictive=True)])[BAYES].idata


def assert_converged(idata):
    az = arviz()
    for name in ("effect", "control_mean"):
        assert az.rhat(idata, var_names=[name])[name].max() < 1.01
        assert az.ess(idata, var_names=[name])[name].min() > 400
    assert not idata.sample_stats["diverging"].any()


def test_on_the_real_data_each_policy_is_best_in_its_own_column(dane):
    result = ps.compare(ps.psa.nvca_threshold(dane, 5), THREE)
    table = result.table
    assert table["worst_case"].idxmax() == "maximin"
    assert table["max_regret"].idxmin() == "minimax_regret"
    assert table["posterior_mean"].idxmax() == BAYES
    assert_converged(result[BAYES].idata)


@pytest.mark.parametrize(
    "make", [lambda c: ps.psa.scorecard(c, "nvca", 5), lambda c: ps.psa.bail_matrix(c, 5)]
)
def test_the_scorecard_and_the_matrix_converge(dane, make):
    assert_converged(ps.PosteriorExpectedUtility().decide(make(dane)).idata)


def test_chains_side_by_side_draw_what_they_would_one_by_one(threshold, monkeypatch):
    from probsafe.bayes import sampler

    parameters = internals(threshold).beliefs.parameters(None)
    sampling = ps.PosteriorExpectedUtility(draws=200, tune=200)
    alone = sampler.sample_posterior(parameters, sampling)[0]
    monkeypatch.setattr(sampler, "_WORTH_THREADS", 0)
    together = sampler.sample_posterior(parameters, sampling)[0]
    assert np.array_equal(together["effect"], alone["effect"])


def test_idata_is_labelled_and_complete(idata):
    assert set(groups_of(idata)) >= {
        *("posterior", "sample_stats", "log_likelihood", "observed_data"),
        *("prior", "prior_predictive", "posterior_predictive"),
    }
    assert idata.posterior["effect"].dims == ("chain", "draw", "outcome", "cell", "action")
    assert idata.predictions["gain"].sel(policy="status_quo").max() == 0
    predicted = idata.posterior_predictive["events"].sum("observation").mean()
    assert float(predicted) == approx(float(idata.observed_data["events"].sum()), rel=0.05)


def test_the_log_likelihood_is_binomial(idata, simulated):
    from scipy.stats import binom

    rows = simulated.query("nvca_points == 4 and psa_shown == 1")["nvca"]
    own = groups_of(idata)["posterior"].sel(outcome="nvca", cell=4, action=1)
    expected = binom.logpmf(rows.sum(), len(rows), own["control_mean"] + own["effect"])
    found = idata.log_likelihood["events"].sel(observation="nvca, cell 4, treated")
    assert np.abs(found.to_numpy() - expected).max() < 1e-8


@pytest.mark.filterwarnings("ignore")
def test_arviz_needs_no_reshaping(idata, threshold):
    from matplotlib import pyplot

    az = arviz()
    other = ps.PosteriorExpectedUtility(prior=ps.Prior(0.05)).decide(threshold).idata
    assert len(az.summary(idata, var_names=["effect", "control_mean"])) == 7 * 3
    assert set(az.compare({"default": idata, "small": other}).index) == {"default", "small"}
    assert az.loo(idata).se > 0
    few = {"var_names": ["effect"], "coords": {"cell": [4]}}
    assert "trend_level" in az.summary(idata, kind="stats").index
    power_scaling = getattr(az, "psense_summary", None) or az.psens
    power_scaling(idata, var_names=["effect", "trend_level"])
    by_score = idata.posterior["difference"].swap_dims(cell="nvca_points")
    assert by_score.sel(nvca_points=4, action=1).max() == 0 < by_score.sel(nvca_points=3).max()
    az.plot_trace(idata, **few)
    az.plot_rank(idata, **few)
    az.plot_forest(idata, var_names=["effect"])
    (getattr(az, "plot_ppc_dist", None) or az.plot_ppc)(idata)
    assert len(pyplot.get_fignums()) >= 4
    pyplot.close("all")


def test_a_sweep_over_20_utilities_samples_once(simulated, monkeypatch):
    from probsafe.bayes import sampler

    calls, real = [], sampler.sample_posterior
    monkeypatch.setattr(sampler, "sample_posterior", lambda *a: calls.append(a) or real(*a))
    utilities = {u: ps.Utility({"nvca": -u}, {1: -1}) for u in range(1, 21)}
    frame = ps.sweep(ps.psa.nvca_threshold(simulated, 5), THREE, utility=utilities)
    assert len(calls) == 1
    assert frame["posterior_mean"].count() == 60


def test_recoding_the_outcome_and_shuffling_rows_only_flips_signs(simulated, idata):
    recoded = simulated.assign(nvca=1 - simulated["nvca"]).sample(frac=1, random_state=0)
    other = ps.PosteriorExpectedUtility().decide(ps.psa.nvca_threshold(recoded, 5)).idata
    ours, theirs = (each.posterior["effect"].to_numpy().reshape(-1, 14) for each in (idata, other))
    assert (np.abs(ours.mean(axis=0) + theirs.mean(axis=0)) < 0.15 * ours.std(axis=0)).all()
    assert theirs.std(axis=0) == approx(ours.std(axis=0), rel=0.15)


@pytest.mark.filterwarnings("ignore:The posterior may be wrong")
def test_more_data_narrow_the_identified_part_far_more_than_the_rest(threshold):
    points = np.arange(7)
    effect = np.where(points >= 4, -0.02 * points, 0.01)
    found = []
    for n in (300, 30_000):
        table = counted({"nvca_points": points}, n, [np.full(7, 0.4), 0.4 + effect], "nvca")
        names = {"covariates": "nvca_points", "outcomes": "nvca", "arm": "arm", "counts": "cases"}
        study = ps.Study(table, baseline=threshold.study.baseline, **names)
        problem = replace(threshold, study=study, model=ps.Lipschitz(0.1))
        found.append(ps.diagnostics.prior_spread(problem))
    (few, many), seen = found, found[0]["observed"]
    assert many["posterior_mean"][seen].tolist() == approx(effect.tolist(), abs=0.003)
    assert (many["posterior_sd"][seen] < 0.2 * few["posterior_sd"][seen]).all()
    assert (many["posterior_sd"][~seen] > 0.4 * few["posterior_sd"][~seen]).all()


def test_two_priors_stand_side_by_side_and_the_sensitivity_table_agrees(threshold):
    flat = ps.Prior(extrapolate="uniform")
    result = ps.compare(threshold, [THREE[2], ps.PosteriorExpectedUtility(prior=flat, name="flat")])
    assert result.table_under("flat").at["flat", "posterior_mean"] == approx(result["flat"].value)
    table = ps.diagnostics.prior_sensitivity(threshold, {"a": ps.Prior(), "b": flat})
    assert table["posterior_mean"].tolist() == approx([each.value for each in result.values()])
    assert table["posterior_mean"].nunique() == 2


def test_firmness_matches_a_count_over_the_draws(threshold):
    decision = THREE[2].decide(threshold)
    draws = threshold.gain_draws()
    gains = np.array([draws[:, range(7), (np.arange(7) >= c) * 1].sum(axis=1) for c in range(8)])
    second, first = np.argsort(gains.mean(axis=1))[-2:]
    found = ps.diagnostics.firmness(threshold, decision)
    assert (decision.policy.cutoff, found.runner_up.cutoff) == (first, second)
    assert found.prob_best == approx((gains.argmax(axis=0) == first).mean())
    lead = gains[first] - gains[second]
    assert found.lead == approx(lead.mean())
    assert 0.5 < found.lead_error / (lead.std() / len(lead) ** 0.5) < 3


def test_a_short_run_warns(threshold):
    with pytest.warns(UserWarning, match="The posterior may be wrong.*ESS"):
        ps.PosteriorExpectedUtility(draws=20, tune=50).decide(threshold)


def test_one_seed_gives_one_answer_in_two_processes(threshold, tmp_path):
    # This process compiles for other data first, and the other starts with an empty cache.
    ps.PosteriorExpectedUtility().decide(ps.psa.nvca_threshold(ps.psa.simulate(seed=1), 5))
    caches = {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}", "NUMBA_CACHE_DIR": str(tmp_path)}
    code = (
        "import probsafe as ps; problem = ps.psa.nvca_threshold(ps.psa.simulate(), 5);"
        "print(repr(ps.PosteriorExpectedUtility(seed=3).decide(problem).value))"
    )
    there = float(subprocess.check_output([sys.executable, "-c", code], env=os.environ | caches))
    here = [ps.PosteriorExpectedUtility(seed=seed).decide(threshold).value for seed in (3, 4)]
    assert here[0] == there != here[1]
