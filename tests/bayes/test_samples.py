"""The posterior on data as they come. Noise-free tables give closed forms on every route."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps
from probsafe.bayes.adopted import check_membership
from probsafe.problem.problem import internals

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]
SHORT = {"chains": 1, "tune": 150, "draws": 300}
ROUTES = pytest.mark.parametrize(
    "model",
    [ps.Lipschitz(0.05), ps.Additive(intercept=True), ps.Smooth(0.02) & ps.Effect(slope=0.02)],
    ids=["pairs", "linear", "polytope"],
)
X = np.arange(6)


def rows(x, rate, n=4000, lost=0.0, **columns):
    """Counts with exactly this `rate` among the cases seen, and the share `lost` not seen."""
    seen = np.round(n * (1 - lost))
    events = np.round(seen * rate)
    counts = {1.0: events, 0.0: seen - events, np.nan: n - seen}
    table = pd.concat(pd.DataFrame({"x": x, "y": y, "n": n, **columns}) for y, n in counts.items())
    return table[table["n"] > 0]


def problem_of(tables, model, cutoff=3, **options):
    study = ps.Study(
        pd.concat(tables, ignore_index=True),
        covariates="x",
        outcomes="y",
        baseline=ps.ThresholdRule("x", cutoff),
        counts="n",
        **options,
    )
    utility = ps.Utility({"y": 1})
    return ps.Problem(study, model=model, policies=ps.ThresholdClass("x"), utility=utility)


def fit_of(problem, **settings):
    fit = internals(problem).beliefs.fit(ps.PosteriorExpectedUtility(**SHORT | settings))
    check_membership(fit)
    assert not fit.remarks
    return fit


def differences(fit):
    return np.diff(fit.effect[:, 0])[..., 0]


@ROUTES
def test_a_randomised_trial_gives_the_difference_of_means(model):
    tables = [rows(X, 0.3 + 0.02 * X + 0.1 * got, got=got) for got in (0, 1)]
    average = differences(fit_of(problem_of(tables, model, action="got"))).mean(axis=1)
    error = np.sqrt((0.35 * 0.65 + 0.45 * 0.55) / 24_000)
    assert average.mean() == approx(0.1, abs=error / 2)
    assert average.std() == approx(error, rel=0.2)


@ROUTES
@pytest.mark.parametrize("trial", [False, True])
def test_a_moved_cutoff_gives_a_difference_in_differences(model, trial):
    tables = []
    for year, cutoff, shift in ((2023, 4, 0.2), (2024, 2, 0)):
        base = 0.3 + 0.02 * X + shift
        got = 1 * (cutoff <= X)
        tables.append(rows(X, base + 0.1 * got, got=got, year=year, arm=1))
        if trial:
            tables.append(rows(X, base, got=got, year=year, arm=0))
    options = {"action": "got", "periods": "year", "arm": "arm" if trial else None}
    fit = fit_of(problem_of(tables, model, 2, **options))
    assert differences(fit)[:, 2:4].mean() == approx(0.1, abs=0.006)
    assert fit.variables["shift"].mean() == approx(0.2, abs=0.003)
    levels = fit.effect[:, 0, :2, 0] + fit.control[:, 0, :2]
    assert levels.mean(axis=0) == approx([0.3, 0.32], abs=0.006)


@ROUTES
@pytest.mark.parametrize("extrapolate", ["continue", "uniform"])
def test_a_known_outcome_is_exact_and_lends_nothing_to_the_other_action(model, extrapolate):
    tables = [rows(X[:3], 0, lost=1), rows(X[3:], 0.4 - 0.03 * X[3:])]
    problem = problem_of(tables, model, known={"y": {0: 0}})
    effect = fit_of(problem, prior=ps.Prior(extrapolate=extrapolate)).effect[:, 0]
    assert (effect[..., 0] == 0).all()
    assert effect[:, 3:, 1].mean(axis=0) == approx([0.31, 0.28, 0.25], abs=0.006)
    assert effect[:, 2, 1].mean() == approx(0.33, abs=0.03)


@ROUTES
def test_a_donut_lends_no_evidence(model):
    heaped = np.where((X == 2) | (X == 3), 0.9, 0.3)
    fit = fit_of(problem_of([rows(X, heaped)], model, 2.5, donut=0.6))
    assert fit.effect[:, 0, [2, 3], [0, 1]].mean(axis=0) == approx([0.3, 0.3], abs=0.02)


@ROUTES
@pytest.mark.parametrize(("cells", "n", "rate"), [(6, 400_000, 0.4), (24, 2000, 0.02)])
def test_missing_outcomes_fill_manskis_bounds_however_many_cases_and_cells(model, cells, n, rate):
    x = np.linspace(0, 5, cells)
    # Noise in the share that is lost must not reveal what the lost outcomes were.
    lost = np.random.default_rng(0).binomial(n, 0.3, cells) / n
    tables = [rows(x, rate, n, got=0), rows(x, rate, n, lost, got=1)]
    fit = fit_of(problem_of(tables, model, action="got", missing="bound"), draws=600)
    quantiles = np.quantile(differences(fit).mean(axis=1), [0.05, 0.5, 0.95])
    assert quantiles == approx(0.3 * (np.array([0.05, 0.5, 0.95]) - rate), abs=0.025)


@ROUTES
def test_robust_bayes_takes_manskis_lower_bound(model):
    tables = [rows(X, 0.3, 40_000, 0.1, got=0), rows(X, 0.6, 40_000, 0.2, got=1)]
    problem = problem_of(tables, model, 6, action="got", missing="bound")
    gain = problem.posterior(ps.RobustBayes(**SHORT | {"draws": 40}), robust=True).mean[:, 1].sum()
    manski = 0.8 * 0.6 - (0.9 * 0.3 + 0.1)
    # A regression's weights can be negative, which widens its bounds.
    assert manski - 0.05 * model.clips - 0.004 < gain < manski + 0.004


def test_a_sample_with_every_outcome_missing_spans_the_range():
    tables = [rows(X[:3], 0.3), rows(X[3:], 0, lost=1)]
    effect = fit_of(problem_of(tables, ps.Bounded(), missing="bound"), draws=600).effect[:, 0]
    # At least as wide as a uniform, since the prior's own doubt about these cells comes on top.
    low, middle, high = np.quantile(effect[:, 3:, 1].mean(axis=1), [0.1, 0.5, 0.9])
    assert low < 0.12
    assert middle == approx(0.5, abs=0.08)
    assert high > 0.88
    assert effect[:, :3, 0].std(axis=0).max() < 0.01


@pytest.mark.parametrize("design", ["weights", "clusters"])
def test_weights_and_clusters_widen_the_posterior_as_they_do_a_standard_error(design):
    rng = np.random.default_rng(0)
    cases = pd.DataFrame({"x": rng.integers(0, 6, 3000), "got": rng.integers(0, 2, 3000), "n": 1})
    cases["y"] = 1.0 * (rng.random(3000) < 0.4 + 0.1 * cases["got"])
    cases["weights"] = rng.choice([1, 10], 3000, p=[0.9, 0.1]) if design == "weights" else 1
    weight = cases["weights"] / cases.groupby("got")["weights"].transform("sum")
    means = (weight * cases["y"]).groupby(cases["got"]).sum()
    error = np.linalg.norm(weight * (cases["y"] - cases["got"].map(means)))
    if design == "clusters":
        # Copies of a case add nothing.
        cases = pd.concat([cases.assign(clusters=cases.index)] * 4)
    problem = problem_of([cases], ps.Lipschitz(0.05), action="got", **{design: design})
    average = differences(fit_of(problem)) @ problem.shares
    assert average.mean() == approx(means[1] - means[0], abs=error / 2)
    assert average.std() == approx(error, rel=0.2)
