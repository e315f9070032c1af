"""The certified gain against its definition."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import probsafe as ps
from probsafe.problem.problem import internals
from tests.support import brute_force as brute
from tests.support.problems import MODELS, counted, random_cases, random_problem, study_of

CERTIFIED = ps.CertifiedMaximin()


def certified(problem, rule):
    return problem.evaluate(rule, certified=True)["certified_gain"]


def line(rates, n, cutoff, model, utility, **rest):
    rates = np.asarray(rates)
    study = ps.Study(
        counted({"x": range(rates.shape[-1])}, n, rates),
        covariates="x",
        outcomes="y",
        baseline=ps.ThresholdRule("x", cutoff),
        arm="arm" if rates.ndim == 2 else None,
        counts="cases",
    )
    return ps.Problem(study, model=model, policies=ps.ThresholdClass("x"), utility=utility, **rest)


@pytest.mark.parametrize("trial", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_bias_is_the_greatest_over_the_polytopes_vertices(seed, trial):
    rng, size, constant = np.random.default_rng(seed), 3 - trial, 0.2
    rates, worth = rng.integers(3, 7, (2, size)) / 10, rng.uniform(-3, 3, 2)
    problem = line(
        rates if trial else rates[1],
        10 * rng.integers(2, 30, size),
        1,
        ps.Lipschitz(constant),
        ps.Utility({"y": worth.tolist()}, {1: 0.1}),
        ambiguity=ps.Ambiguity(1),
    )
    # A world is f [cell, action], then the control means.
    f = np.eye(6)[: 2 * size].reshape(size, 2, 6)
    control = np.eye(6)[4:] if trial else np.zeros((size, 6))
    means, steps = f + control[:, None], np.diff(f, axis=0).reshape(-1, 6)
    ranged = np.r_[means.reshape(-1, 6), control[: 2 * trial]]
    worlds = brute.vertices(
        np.r_[ranged, -ranged, steps, -steps],
        np.r_[np.ones(6), np.zeros(6), np.full(2 * len(steps), constant)],
    )
    cells, certificate = (
        problem.study.cell_view,
        replace(internals(problem).certificate, confidence=0),
    )
    true_means = worlds @ np.r_[control[: 2 * trial], means[cells.observed]].T
    (priced,) = certificate.margin.outcomes
    for cutoff in (0, size):
        chances = cells.one_hot((np.arange(size) >= cutoff) * 1)
        moved = cells.shares[:, None] * (chances - cells.observed)
        gains = worlds @ np.tensordot(moved * worth, means, axes=2) + 0.1 * moved[:, 1].sum()
        weights = priced.unit * priced.estimator.weights.of((chances * ~cells.observed).ravel())
        bias = (true_means @ weights - gains).max()
        expected = weights @ rates[1 - trial :].ravel() - bias
        assert certificate.gain(ps.ThresholdRule("x", cutoff)) == approx(expected, abs=1e-8)


@pytest.mark.parametrize("trial", [True, False])
@pytest.mark.parametrize("model", ["bounded", "lipschitz", "additive", "additive_lipschitz"])
@pytest.mark.slow
def test_flipping_shifting_or_rescaling_the_outcome_changes_nothing(model, trial):
    cases = random_cases(np.random.default_rng(4), cells=8)

    def gains(slope, shift):
        rows = cases.assign(y=slope * cases["y"] + shift).sample(frac=1, random_state=0)
        ends = tuple(sorted([shift, slope + shift]))
        problem = ps.Problem(
            study_of(rows, trial=trial, outcome_range={"y": ends}),
            model=MODELS[model].scaled(abs(slope)) or MODELS[model],
            policies=ps.ThresholdClass("a"),
            utility=ps.Utility({"y": -2 / slope}, {1: -0.8}),
        )
        return [certified(problem, ps.ThresholdRule("a", cutoff)) for cutoff in range(5)]

    expected = gains(1, 0)
    assert np.ptp(expected) > 0.1
    for slope, shift in ((-1, 1), (1, 500), (1e-4, 0), (-300, 7)):
        assert gains(slope, shift) == approx(expected, abs=1e-4)


@pytest.mark.parametrize("model", [ps.Lipschitz(0.2), ps.Linear(["1", "x"])])
@pytest.mark.parametrize("arm", [None, "arm"])
def test_a_far_end_of_the_range_changes_nothing(model, arm):
    rng = np.random.default_rng(0)
    cases = pd.DataFrame({"x": np.arange(2000) % 10, "arm": rng.integers(0, 2, 2000)})
    cases["y"] = rng.normal(10, 1, 2000) + 2 * (cases["x"] >= 5) * (cases["arm"] if arm else 1)
    names, found = {"covariates": "x", "outcomes": "y", "arm": arm}, []
    for top in (1e3, 1e10, 1e12, 1e30):
        rule = ps.ThresholdRule("x", 5)
        problem = ps.Problem(
            ps.Study(cases, baseline=rule, outcome_range={"y": (0, top)}, **names),
            model=model,
            policies=ps.ThresholdClass("x"),
            utility=ps.Utility({"y": 1}),
        )
        found.append(internals(problem).certificate.gain(ps.ThresholdRule("x", 3)))
    assert found == approx([found[0]] * 4, abs=1e-5)
    assert 0 < found[0] < 0.4


@pytest.mark.parametrize("confidence", [0.8, 0.95])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.slow
def test_one_rare_rate_is_covered_exactly(confidence, sign):
    """Under `Bounded`, one cell's change gains a known multiple of its rate."""
    bounds = []
    for events in range(16):
        utility = ps.Utility({"y": [sign, 0]})
        problem = line([events / 100, 0.02], 100, 1, ps.Bounded(), utility)
        problem = replace(
            problem,
            policies=ps.FiniteClass([ps.ThresholdRule("x", 0)]),
            ambiguity=ps.Ambiguity(confidence),
        )
        bounds.append(internals(problem).certificate.gain(ps.ThresholdRule("x", 0)))
    for rate in np.linspace(0.001, 0.05, 50):
        missed = stats.binom.pmf(range(16), 100, rate) @ (np.array(bounds) > -sign * rate / 2)
        assert missed <= 1 - confidence
    exact = stats.beta.ppf(confidence, 5, 96) if sign > 0 else stats.beta.isf(confidence, 4, 97)
    assert 2 * bounds[4] == approx(-sign * exact, abs=0.01)


@pytest.mark.parametrize("kind", ["threshold", "scorecard", "monotone", "table", "tree"])
@pytest.mark.parametrize(
    "options", [{}, {"crowding": 1}, {"constraints": [ps.Capacity(1, 0.6)]}], ids=str
)
@pytest.mark.slow
def test_no_rule_of_the_class_has_a_greater_certified_gain(kind, options):
    problem = random_problem(3, kind=kind, cells=5, **options)
    problem = replace(problem, utility=replace(problem.utility, actions={1: 0.9}))
    rows, certificate = brute.assignments(problem, kind), internals(problem).certificate
    if "constraints" in options:
        rows = rows[rows @ problem.shares <= 0.6]
    cells = problem.study.cell_view
    each = [
        certificate.against(
            cells.one_hot(row), internals(problem).optimizer.crowding_cost(row)
        ).score
        for row in rows
    ]
    decision = CERTIFIED.decide(problem)
    assert decision.optimal
    assert decision.value == approx(max(each), abs=1e-8)
    assert each[brute.place(problem, rows, decision.policy)] == approx(decision.value, abs=1e-8)


def test_a_lottery_gets_its_rules_mean_and_a_rule_outside_the_class_gets_none():
    problem, rules = random_problem(3, kind="threshold"), [ps.ThresholdRule("a", c) for c in (0, 4)]
    each = [certified(problem, rule) for rule in rules]
    assert certified(problem, ps.RuleLottery(rules, [0.3, 0.7])) == approx(np.dot([0.3, 0.7], each))
    assert certified(problem, problem.study.baseline) == 0
    assert np.isnan(certified(problem, ps.ThresholdRule("b", 1)))


@pytest.mark.parametrize("confidence", [0.8, 1])
def test_two_copies_of_an_outcome_count_as_one_of_twice_the_worth(confidence):
    cases = random_cases(np.random.default_rng(0)).assign(z=lambda rows: 1 - rows["y"])

    def gain(worths):
        problem = ps.Problem(
            study_of(cases, outcomes=list(worths)),
            model=ps.Lipschitz(0.1),
            policies=ps.ThresholdClass("a"),
            utility=ps.Utility(worths),
            ambiguity=ps.Ambiguity(confidence),
        )
        return internals(problem).certificate.gain(ps.ThresholdRule("a", 1))

    assert gain({"y": 1, "z": -1}) == approx(gain({"y": 2}), rel=0.02)


@pytest.mark.slow
def test_it_keeps_its_promise_where_every_change_just_loses():
    from tests.benchmarks.designs import draw

    missed = 0
    for run in range(60):
        trial = draw("knife", run)
        problem = replace(trial.problem, model=trial.models["Lipschitz"], ambiguity=ps.Ambiguity(1))
        decision = replace(internals(problem).certificate, confidence=0.8).best()
        missed += trial.gain(decision.policy) < decision.value - 1e-12
    assert 3 <= missed <= 18


def test_on_a_payoff_table_it_is_maximin_and_another_problem_gets_a_clear_error():
    table = ps.PayoffTable(pd.DataFrame([[0, 0], [3, -1], [1, 2]], index=list("abc")))
    assert CERTIFIED.decide(table).policy == ps.Maximin().decide(table).policy == "c"
    with pytest.raises(TypeError, match="use Maximin"):
        CERTIFIED.decide(object())


@pytest.mark.parametrize(
    ("model", "cost", "said"),
    [
        (ps.Lipschitz(0.01), 1, "Certified with about 80% confidence: .* are independent[.]"),
        (ps.Lipschitz(factor=1), 1, "Certified .* so this is no guarantee"),
        (ps.Bounded(), 0, "No change can be certified with about 80% confidence"),
    ],
)
def test_a_printout_leads_with_the_promise_and_keeps_it_when_saved(model, cost, said, tmp_path):
    import re

    problem = line([0.3, 0.31, 0.3, 0.31], 500, 2, model, ps.Utility({"y": 1}, {1: -cost}))
    result = ps.compare(problem, [CERTIFIED, ps.Maximin(), ps.MinimaxRegret()])
    text = " ".join(str(result).split())
    assert re.search(said, " ".join(result.answer))
    assert "strict test" not in text
    assert result.table["certified_gain"].max() == approx(result["certified_maximin"].value)
    result.save(tmp_path / "result.json")
    assert str(ps.load(tmp_path / "result.json")) == str(result)
    assert "certified_gain" not in ps.compare(problem, ps.Maximin()).table


@pytest.mark.parametrize(("sigma", "heavy"), [(0.2, False), (2, True)])
def test_an_amount_adds_its_condition_and_heavy_tails_a_caution(sigma, heavy):
    x, rule = np.arange(1000) % 4, ps.ThresholdRule("x", 2)
    cases = pd.DataFrame({"x": x, "y": np.random.default_rng(0).lognormal(0, sigma, 1000)})
    problem = ps.Problem(
        ps.Study(cases, covariates="x", outcomes="y", baseline=rule, outcome_range={"y": (0, 1e4)}),
        model=ps.Lipschitz(1),
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": 1}, {1: -50}),
    )
    text = " ".join(ps.compare(problem, CERTIFIED).details.split())
    assert "the sample shows how extreme y can be" in text
    assert ("tails so heavy" in text) == heavy
