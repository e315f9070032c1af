"""Truths that are built to fool a prior, and what is said where one is fooled."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps
from probsafe.bayes.observations import Observations
from probsafe.problem.problem import internals
from tests.support.problems import counted

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The posterior may be wrong")]
SHORT = {"chains": 1, "tune": 200, "draws": 500}
BAYES = ps.PosteriorExpectedUtility(**SHORT)


def problem_of(cases, cutoff, model, worth=1, **options):
    options |= {"counts": "cases"} if "cases" in cases else {}
    rule = ps.ThresholdRule("x", cutoff)
    return ps.Problem(
        ps.Study(cases, covariates="x", outcomes="y", baseline=rule, **options),
        model=model,
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": worth}),
    )


def drawn(problem, draws=500):
    return internals(problem).beliefs.fit(replace(BAYES, draws=draws)).effect[:, 0]


def rare_and_large(model):
    table = counted({"x": range(4)}, 2500, [[0.01] * 4, [0.01, 0.01, 0.11, 0.11]])
    return problem_of(table, 2, model, arm="arm")


@pytest.mark.parametrize(
    "model", [ps.Additive(intercept=True), ps.Lipschitz(0.01), ps.Effect(low=0)], ids=repr
)
def test_plenty_of_data_show_a_large_effect_on_a_rare_outcome(model):
    assert drawn(rare_and_large(model))[:, 2:, 1].mean() == approx(0.1, abs=0.005)


@pytest.mark.parametrize("model", [ps.Lipschitz(0.5), ps.Monotone("x")], ids=repr)
@pytest.mark.parametrize("bins", [10, 100])
def test_the_bins_leave_a_slope_alone(bins, model):
    x = (np.arange(4000) + 0.5) / 4000
    cases = pd.DataFrame({"x": x, "y": np.diff(np.cumsum(0.2 + 0.4 * x).round(), prepend=0)})
    problem = problem_of(cases, 0.9, model, bins={"x": bins})
    seen = problem.cells["baseline"] == 0
    slope = np.polyfit(problem.cells["x"][seen], drawn(problem)[:, seen, 0].mean(axis=0), 1)[0]
    assert slope == approx(0.4, abs=0.04)


@pytest.mark.parametrize("jump", [0, 0.1])
def test_the_effect_is_carried_on_and_not_the_level(jump):
    x = np.arange(20)
    table = counted({"x": x}, 5000, 0.2 + 0.02 * x + jump * (x >= 10))
    effect = np.diff(drawn(problem_of(table, 10, ps.Lipschitz(0.04))))[..., 0]
    assert effect[:, :10].mean() == approx(jump, abs=0.04)
    assert effect[:, 9].mean() == approx(jump, abs=0.01)


@pytest.mark.parametrize("model", [ps.Bounded(), ps.Additive(categorical="x")], ids=repr)
@pytest.mark.parametrize("ends", [(-5000, 5000), (-1e12, 1e12), (-2000, 1e6)])
def test_an_amount_keeps_each_cells_standard_error_whatever_its_range(ends, model):
    x, sd = np.repeat(np.arange(4), 400), np.array([100, 100, 300, 300])
    y = np.random.default_rng(2).normal(500 + 90 * x**2 * (-1) ** x, sd[x])
    problem = problem_of(pd.DataFrame({"x": x, "y": y}), 2, model, outcome_range={"y": ends})
    seen = drawn(problem, 2000)[:, problem.study.cell_view.observed]
    assert seen.std(axis=0) == approx(sd / 20, rel=0.2)
    assert seen.mean(axis=0) == approx(y.reshape(4, -1).mean(axis=1), abs=5)


def test_the_outcomes_units_and_coding_leave_the_prior_alone():
    table = counted({"x": range(6)}, 200, [[0.1] * 6, [0.1] * 3 + [0.05] * 3])
    found = []
    for slope, shift in ((1, 0), (-1, 1), (-40, 7)):
        cases, ends = table.assign(y=slope * table["y"] + shift), sorted([shift, slope + shift])
        model = ps.Lipschitz(0.03 * abs(slope))
        problem = problem_of(cases, 3, model, arm="arm", outcome_range={"y": tuple(ends)})
        gaussian = internals(problem).beliefs.parameters(None)[0].prior.gaussian
        found.append(np.linalg.norm(gaussian.loadings, axis=1) / abs(slope))
    assert found[1] == approx(found[0])
    assert found[2] == approx(found[0])


def test_a_conflict_between_prior_and_data_is_named(tmp_path):
    problem = rare_and_large(ps.Lipschitz(0.01))
    stubborn = ps.PosteriorExpectedUtility(prior=ps.Prior(0.01), **SHORT)
    result = ps.compare(problem, stubborn)
    assert "The data conflict with the prior" in str(result)
    assert "The data conflict with the prior" in result.report(tmp_path / "a.html").read_text()
    assert "conflict" not in str(ps.compare(problem, BAYES))


def test_the_priors_share_is_small_only_where_the_data_identify_the_gain(tmp_path):
    table = counted({"x": range(8)}, 3000, [0.3] * 4 + [0.5] * 4)
    known, unknown = (
        ps.compare(problem_of(table, 4, model), BAYES) for model in (ps.Additive(), ps.Bounded())
    )
    assert known.prior_shares.at[BAYES.name, BAYES.name] < 0.25
    assert unknown.prior_shares.at[BAYES.name, BAYES.name] > 0.85
    assert "from prior" in unknown.details
    loaded = ps.load(unknown.save(tmp_path / "a.json"))
    pd.testing.assert_frame_equal(loaded.prior_shares, unknown.prior_shares)


def test_a_skewed_outcomes_cells_are_not_weighed_by_their_own_outliers():
    rng, ratios = np.random.default_rng(0), []
    for _ in range(20):
        rows = pd.DataFrame({"x": np.arange(2000) % 20, "y": rng.lognormal(0, 1.5, 2000)})
        roles = {"covariates": "x", "outcomes": "y", "outcome_range": {"y": (0, np.inf)}}
        study = ps.Study(rows, baseline=ps.ThresholdRule("x", 10), **roles)
        seen = Observations(study.outcome_views()[0])
        ratios.append(np.average(seen.means, weights=seen.trials) / rows["y"].mean())
    assert np.mean(ratios) > 0.97


@pytest.mark.parametrize("worth", [0.02, 0.4])
def test_a_pilot_is_not_ruled_out_where_the_worst_case_is_a_loss(worth):
    problem = problem_of(counted({"x": range(8)}, 3000, [0.5] * 4 + [0.7] * 4), 4, ps.Bounded())
    result = ps.compare(replace(problem, utility=ps.Utility({"y": 1}, {1: worth})), BAYES)
    details = " ".join(result.details.split())
    assert result.table.at[BAYES.name, "worst_case"] < 0
    assert "a pilot could still matter" in details
    assert "no pilot" not in details


@pytest.mark.parametrize("model", [ps.SteadyEffect(), ps.Lipschitz(0.06)], ids=repr)
@pytest.mark.parametrize("miskeyed", [-999, 9999])
def test_one_miskeyed_score_does_not_turn_the_trend_into_an_effect(model, miskeyed):
    x = np.arange(20)
    risk = 0.1 + 0.6 / (1 + np.exp(4 - 0.3 * x)) - 0.05 * (x >= 10)
    events = (1000 * risk).round()
    clean = pd.DataFrame(
        {"x": np.r_[x, x], "y": np.repeat([1, 0], 20), "cases": np.r_[events, 1000 - events]}
    )
    flawed = pd.concat([clean, pd.DataFrame({"x": [miskeyed], "y": 0, "cases": 1})])

    def effect_at_the_cutoff(cases):
        problem = problem_of(cases, 10, model)
        cell = problem.cells["x"].tolist().index(10)
        return np.diff(drawn(problem)[:, cell])

    before, after = effect_at_the_cutoff(clean), effect_at_the_cutoff(flawed)
    assert after.mean() == approx(before.mean(), abs=before.std())
    assert after.std() == approx(before.std(), rel=0.3)


@pytest.mark.parametrize("cutoff", [8, 32])
def test_a_hump_in_the_risk_is_not_taken_for_an_effect(cutoff):
    """The action does nothing. A prior with waves alone finds an effect of 3 deviations."""
    x = np.arange(40)
    events = (500 * (0.5 - 1.5 * ((x - 19.5) / 40) ** 2)).round()
    cases = {"x": np.r_[x, x], "y": np.repeat([1, 0], 40), "cases": np.r_[events, 500 - events]}
    effect = np.diff(drawn(problem_of(pd.DataFrame(cases), cutoff, ps.SteadyEffect()))[:, cutoff])
    assert abs(effect.mean()) < effect.std()
