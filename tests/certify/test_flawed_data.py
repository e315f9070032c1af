"""The certified gain on earlier rules, lotteries, periods, known and missing outcomes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import probsafe as ps
from probsafe.problem.problem import internals

MANY = 10**9
WORTH = ps.Utility({"y": 1})


def cut(at):
    return ps.ThresholdRule("x", at)


def exact(rows, columns):
    """Rows of (..., rate, cases) as a table of 0s and 1s."""
    table = [(*keys, y, round(n * (p if y else 1 - p))) for *keys, p, n in rows for y in (0, 1)]
    return pd.DataFrame(table, columns=[*columns.split(), "y", "n"])


def certified(data, today, rule, model, utility=WORTH, confidence=0.0, **options):
    options |= {"counts": "n"} if "n" in data else {}
    study = ps.Study(data, covariates="x", outcomes="y", baseline=cut(today), **options)
    problem = ps.Problem(study, model=model, policies=ps.FiniteClass([cut(rule)]), utility=utility)
    return replace(internals(problem).certificate, confidence=confidence).gain(cut(rule))


def test_an_earlier_cutoff_gives_a_difference_in_differences():
    """Cell 1 was treated last year only, when every rate was 0.1 higher."""
    rows = [(0, 1, 0, 0.3, MANY), (1, 1, 1, 0.65, MANY), (2, 1, 1, 0.7, MANY)]
    rows += [(0, 2, 0, 0.2, MANY), (1, 2, 0, 0.4, MANY), (2, 2, 1, 0.6, MANY)]
    gain = certified(exact(rows, "x year got"), 2, 1, ps.Bounded(), action="got", periods="year")
    assert gain == approx(((0.65 - 0.4) - (0.3 - 0.2)) / 3, abs=1e-6)


def test_a_rule_that_has_just_changed_leaves_todays_action_to_the_class():
    rows = [(0, 0, 0.2, MANY), (1, 0, 0.3, MANY), (2, 1, 0.1, MANY)]
    gain = certified(exact(rows, "x got"), 1, 2, ps.Lipschitz(0.1), action="got")
    assert gain == approx((0.3 - (0.1 + 0.1)) / 3, abs=1e-6)


@pytest.mark.parametrize("arm", [None, "arm"])
@pytest.mark.parametrize("bins", [None, "auto"])
def test_a_fully_randomised_trial_gives_the_difference_of_means(arm, bins):
    rng = np.random.default_rng(0)
    x, got = rng.integers(0, 200 if bins else 5, 12_000), rng.integers(0, 2, 12_000)
    rows = pd.DataFrame({"x": x, "got": got, "y": rng.random(12_000) < 0.3 + 0.1 * got})
    rows["arm"] = rng.random(12_000) < 0.8 if arm else True
    options = {"action": "got", "arm": arm, "bins": bins}
    estimate, bound = (
        certified(rows, 200, 0, ps.Bounded(), WORTH, c, **options) for c in (0, 0.95)
    )
    arms = rows[rows["arm"]].groupby("got")["y"]
    error = np.sqrt((arms.var() / arms.size()).sum())
    assert estimate == approx(arms.mean().diff()[1], abs=0.25 * error)
    assert estimate - bound == approx(stats.norm.ppf(0.95) * error, rel=0.08)


def test_a_randomised_window_is_certified_with_no_assumption_and_no_further():
    rng = np.random.default_rng(0)
    x, lot = rng.uniform(0, 100, 30_000), rng.integers(0, 2, 30_000)
    got = np.where((x >= 40) & (x < 50), lot, x >= 50)
    rows = pd.DataFrame({"x": x, "got": got, "y": rng.random(30_000) < 0.3 + 0.3 * got})
    study = ps.Study(
        rows, covariates="x", outcomes="y", baseline=cut(50), action="got", bins="auto"
    )
    utility = ps.Utility({"y": 1}, {1: -0.1})
    problem = ps.Problem(
        study, model=ps.Bounded(), policies=ps.ThresholdClass("x"), utility=utility
    )
    decision = ps.CertifiedMaximin().decide(problem)
    assert decision.policy.cutoff == 40
    assert 0.014 < decision.value < 0.02


@pytest.mark.parametrize("sign", [1, -1])
def test_missing_outcomes_give_manskis_bounds(sign):
    rows = exact([(0, 0.3, 0.8 * MANY), (1, 0.6, 0.9 * MANY)], "x")
    lost = pd.DataFrame({"x": [0, 1], "y": np.nan, "n": [0.2 * MANY, 0.1 * MANY]})
    utility = ps.Utility({"y": sign})
    gain = certified(pd.concat([rows, lost]), 1, 0, ps.Lipschitz(0.05), utility, missing="bound")
    least, most = 0.54 - 0.05 - (0.24 + 0.2), 0.64 + 0.05 - 0.24
    assert gain == approx((least if sign > 0 else -most) / 2, abs=1e-6)


def test_a_known_outcome_needs_no_cases_and_takes_no_shift():
    """A declined loan never defaults, and defaults were 0.1 more common in the first year."""
    rows = exact(
        [(x, t, 0.2 - 0.05 * x + 0.1 * (t == 1), MANY) for x in (1, 2) for t in (1, 2)], "x t"
    )
    rows = pd.concat([rows, pd.DataFrame({"x": 0, "t": [1, 2], "y": np.nan, "n": MANY})])
    utility = ps.Utility({"y": -3}, {1: 1})
    options = {"known": {"y": {0: 0}}, "periods": "t"}
    gains = [certified(rows, 1, rule, ps.Lipschitz(0.06), utility, **options) for rule in (0, 2)]
    assert gains == approx([(1 - 3 * 0.21) / 3, (3 * 0.15 - 1) / 3], abs=1e-6)


def test_a_donut_is_bridged_by_the_class():
    rows = exact([(x, p, MANY) for x, p in enumerate([0.2, 0.2, 0.9, 0.4, 0.4])], "x")
    gain = certified(rows, 2, 1, ps.Lipschitz(0.03), donut=0)
    assert gain == approx((0.4 - 2 * 0.03 - 0.2) / 5, abs=1e-6)
