from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import probsafe as ps
from tests.support.problems import counted, random_cases, study_of


def problem_of(table, model, ambiguity, rule=None, **options):
    rule = rule or ps.ThresholdRule("x", 2)
    covariates = [name for name in table if name not in ("arm", "y", "cases")]
    arm = "arm" if table["arm"].nunique() > 1 else None
    study = ps.Study(
        table,
        covariates=covariates,
        outcomes="y",
        baseline=rule,
        arm=arm,
        counts="cases",
        **options,
    )
    utility = ps.Utility({"y": 1})
    return ps.Problem(
        study, model=model, policies=ps.TableClass(), utility=utility, ambiguity=ambiguity
    )


def ends(problem):
    return problem.bounds[["lower", "upper"]].to_numpy().T.reshape(2, len(problem.cells), -1)


@pytest.mark.parametrize("band", ["robust", "exact"])
def test_one_proportion_gets_clopper_pearson_with_bonferroni(band):
    table = counted({"x": [0, 2]}, 50, [0, 0.3])
    low, high = ends(problem_of(table, ps.Bounded(), ps.Ambiguity(0.8, band=band, observed="band")))
    for cell, events in enumerate([0, 15]):
        expected = stats.binomtest(events, 50).proportion_ci(0.9, "exact")
        assert (low[cell, cell], high[cell, cell]) == approx(tuple(expected))


def test_a_difference_gets_newcombes_published_interval_or_walds():
    table = counted({"x": [0]}, 1, [[0], [0]]).assign(cases=[48, 32, 56, 14])
    for band, expected in (("robust", (0.0524, 0.3339)), ("wald", (0.0575, 0.3425))):
        ambiguity = ps.Ambiguity(0.95, band=band, observed="band", feasible=False)
        found = ends(problem_of(table, ps.Bounded(), ambiguity))[:, 0, 0]
        assert found == approx(expected, abs=1e-4)


def test_feasible_limits_come_from_the_control_mean():
    table = counted({"x": [0, 2]}, 100, [[0.03, 0.1], [0.03, 0.05]])
    assert ends(problem_of(table, ps.Bounded(), ps.Ambiguity(0)))[:, 0, 1] == approx([-0.03, 0.97])
    assert ends(problem_of(table, ps.Bounded(), ps.Ambiguity.paper(0)))[:, 0, 1] == approx([-1, 1])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("within", [(), ("b",)])
def test_lipschitz_bounds_are_the_envelope_of_bands_and_limits(seed, within):
    study = study_of(random_cases(np.random.default_rng(seed), cells=8))
    settings = {"policies": ps.TableClass(), "utility": ps.Utility({"y": 1})}
    settings["ambiguity"] = ps.Ambiguity(observed="band")
    low, high = ends(ps.Problem(study, model=ps.Bounded(), **settings))
    model = ps.Lipschitz({1: 0.3, 0: 0.2}, scale={"a": 2}, within=within)
    a, b = study.cells[["a", "b"]].to_numpy().T
    distance = np.abs(a[:, None] - a) / 2 + (b[:, None] != b) * (1e9 if within else 1)
    reach = distance[..., None] * [0.2, 0.3]
    expected = [(low - reach).max(axis=1), (high + reach).min(axis=1)]
    assert ends(ps.Problem(study, model=model, **settings)) == approx(np.array(expected))


def test_a_factor_multiplies_each_actions_steepest_slope():
    table = counted({"x": range(4)}, 100, [0.2, 0.25, 0.5, 0.4])
    low, high = ends(problem_of(table, ps.Lipschitz(factor=1), ps.Ambiguity(0)))
    assert (low[3, 0], high[3, 0], low[0, 1], high[0, 1]) == approx((0.15, 0.35, 0.3, 0.7))
    with pytest.raises(ValueError, match="Pass constants"):
        problem_of(table.query("x < 3"), ps.Lipschitz(factor=1), ps.Ambiguity(0))


@pytest.mark.parametrize("kind", [ps.Lipschitz, ps.AdditiveLipschitz])
def test_a_refuted_class_names_the_smallest_constant(kind):
    table = counted({"x": range(4)}, 100, [0.2, 0.25, 0.5, 0.2])
    with pytest.raises(ValueError, match=r"refute.*action 1.*allow is 0\.3\.$"):
        problem_of(table, kind(0.1), ps.Ambiguity(0))
    assert ends(problem_of(table, kind(0.3), ps.Ambiguity(0)))[0, 1, 1] == approx(0.2, abs=1e-6)


def test_a_linear_class_extrapolates_only_what_it_identifies():
    table = counted({"x": range(3)}, 100, [0.2, 0.3, 0.6])
    low, high = ends(problem_of(table, ps.Linear(["1", "x"]), ps.Ambiguity(0)))
    assert (low[2, 0], high[2, 0]) == approx((0.4, 0.4))
    assert (low[0, 1], high[0, 1]) == (0, 1)
    parallel = ps.Linear(lambda cells, action: cells.assign(one=1, step=action))
    assert ends(problem_of(table, parallel, ps.Ambiguity(0)))[:, 0, 1] == approx([0.4, 0.4])


def test_the_papers_linear_band_is_the_pooled_t_band_on_the_rows():
    cases = random_cases(np.random.default_rng(1), cells=8)
    problem = ps.Problem(
        study_of(cases, trial=False),
        model=ps.Additive(),
        policies=ps.TableClass(),
        utility=ps.Utility({"y": 1}),
        ambiguity=ps.Ambiguity.paper(0.8),
    )
    terms, flagged = np.c_[np.ones(len(cases)), cases[["a", "b"]]], (cases[["a"]] >= 3).to_numpy()
    design = np.c_[terms * ~flagged, terms * flagged]
    beta, _, rank, _ = np.linalg.lstsq(design, cases["y"])
    variance = ((cases["y"] - design @ beta) ** 2).sum() / (len(cases) - rank)
    point = np.array([1, 3, 1, 0, 0, 0])
    half = np.sqrt(variance * point @ np.linalg.pinv(design.T @ design) @ point)
    half *= stats.t.ppf(1 - 0.2 / 16, len(cases) - 9)
    assert ends(problem)[:, 7, 0] == approx([point @ beta - half, point @ beta + half])


def test_second_order_and_categorical_terms_need_their_own_cells():
    cells = pd.DataFrame(list(product((0, 1), repeat=2)), columns=["u", "v"])
    table, rule = counted(cells, 100, [0.1, 0.2, 0.4, 0.9]), ps.ScorecardRule({"u": 1, "v": 1}, 2)
    for model, expected in [
        (ps.Additive(), [0.5, 0.5]),
        (ps.Additive(categorical=["u", "v"]), [0.5, 0.5]),
        (ps.AdditiveLipschitz(0.5), [0.5, 0.5]),
        (ps.Additive(2), [0, 1]),
    ]:
        found = ends(problem_of(table, model, ps.Ambiguity(0), rule))[:, 3, 0]
        assert found == approx(expected, abs=1e-6)


def test_additive_lipschitz_on_one_covariate_is_lipschitz():
    table = counted({"x": [0, 1, 2, 4, 5]}, 100, [0.4, 0.45, 0.5, 0.4, 0.45])
    plain, additive = (
        ends(problem_of(table, kind(0.06), ps.Ambiguity(0)))
        for kind in (ps.Lipschitz, ps.AdditiveLipschitz)
    )
    assert additive == approx(plain, abs=1e-6)


def test_the_logit_foil_extends_an_exact_logistic_curve():
    x = np.arange(8)
    means = 1 / (1 + np.exp(np.c_[1 - 0.3 * x, 0.2 * x]))
    table = counted({"x": x}, 10**9, means[x, (x >= 4) * 1])
    problem = problem_of(table, ps.Bounded(), ps.Ambiguity(), ps.ThresholdRule("x", 4))
    gain = problem.gain_estimate(ps.PolynomialLogit(2))
    assert 8 * (gain[:, 1] - gain[:, 0]) == approx(means[:, 1] - means[:, 0], abs=1e-5)


@pytest.mark.parametrize("origin", [0, 50])
def test_what_is_identified_does_not_depend_on_a_covariates_origin(origin):
    cubic = ps.Linear(["1", "x", "x^2", "x^3"])
    table = counted({"x": origin + np.arange(7)}, 100, [0.1, 0.2, 0.3, 0.4, 0.2, 0.2, 0.2])
    low, high = ends(problem_of(table, cubic, ps.Ambiguity(0), ps.ThresholdRule("x", origin + 4)))
    assert (low[6, 0], high[6, 0], low[0, 1], high[0, 1]) == approx((0.7, 0.7, 0, 1))
    with pytest.raises(ValueError, match="Centre"):
        problem_of(table.assign(x=table["x"] + 2018), cubic, ps.Ambiguity(0))


def test_a_line_through_bins_passes_through_their_cases_means():
    x = np.array([5, 10.5, 29.5, 30.5])
    table = counted({"x": x}, 10_000, np.where(x < 20, 0.46, 0.7 - 0.01 * x))
    settings = (ps.Ambiguity(0), ps.ThresholdRule("x", 20))
    bins = {"x": [0, 10, 20, 30, 40]}
    problem = problem_of(table, ps.Additive(), *settings, bins=bins)
    assert ends(problem)[0, :2, 1] == approx(0.7 - 0.01 * x[:2])
    with pytest.raises(ValueError, match="need not be additive"):
        problem_of(table.assign(g=1), ps.AdditiveLipschitz(0.3), *settings, bins=bins)
