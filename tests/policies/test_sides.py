"""Thresholds as people state them, and round bins."""

import datetime
import operator
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps

SIDES = {">=": operator.ge, ">": operator.gt, "<=": operator.le, "<": operator.lt}


def problem_of(x, rule, bins=None):
    cases = pd.DataFrame({"x": x, "y": np.arange(len(x)) % 2})
    study = ps.Study(cases, covariates="x", outcomes="y", baseline=rule, bins=bins)
    parts = {"model": ps.Bounded(), "utility": ps.Utility({"y": 1})}
    return ps.Problem(study, policies=ps.ThresholdClass("x"), **parts)


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("cutoffs", [[2], [1, 3]])
@pytest.mark.parametrize("scale", ["whole", "fine", "binned"])
@pytest.mark.parametrize("method", ["enumerate", "program"])
@pytest.mark.slow
def test_the_best_threshold_on_each_side_is_found(side, cutoffs, scale, method):
    x = np.arange(5) if scale == "whole" else np.arange(9) / 2
    actions = tuple(range(len(cutoffs) + 1))
    today = ps.ThresholdRule("x", cutoffs, side=side, actions=actions)
    problem = problem_of(x, today, {"x": range(5)} if scale == "binned" else None)
    problem, cases = replace(problem, search=ps.Search(method=method)), pd.DataFrame({"x": x})
    assert today.predict(cases).tolist() == sum(SIDES[side](x, c) * 1 for c in cutoffs).tolist()
    size, rng = len(problem.cells), np.random.default_rng(0)
    rows = np.array(list(combinations_with_replacement(actions, size)))[
        :, :: -1 if "<" in side else 1
    ]
    cell = problem.cells["x"].searchsorted(x, side="right") - 1
    for _ in range(6):
        gain = rng.normal(size=(size, len(actions)))
        best = rows[gain[range(size), rows].sum(axis=1).argmax()]
        rule = problem.maximize(gain).policy
        assert rule.side == side
        assert rule.predict(cases).tolist() == best[cell].tolist()
        assert all(len(str(abs(c))) <= 3 for c in np.ravel(rule.cutoff) if abs(c) <= 4)


@pytest.mark.parametrize(
    ("side", "cutoff", "text"),
    [
        ("<", 3, "b if x < 3, else a"),
        ("<=", np.inf, "always b"),
        ("<", -np.inf, "always a"),
        (">", datetime.date(2020, 3, 1), "b if x > 2020-03-01, else a"),
    ],
)
def test_a_rule_prints_its_side(side, cutoff, text):
    assert str(ps.ThresholdRule("x", cutoff, side=side, actions=("a", "b"))) == text


@pytest.mark.parametrize("bins", [None, "auto", {"x": 6}])
@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.slow
def test_dates_give_what_their_days_do(bins, as_text, tmp_path):
    days, start = np.arange(1200) % 40, pd.Timestamp("2020-02-10")
    dates = pd.Series(start + pd.to_timedelta(days, "D"))
    found = []
    for x, cutoff in (
        (dates.astype(str) if as_text else dates, "2020-03-01"),
        (days + 18302, 18322),
    ):
        problem = problem_of(x, ps.ThresholdRule("x", cutoff, side="<"), bins)
        problem = replace(
            problem,
            model=ps.Lipschitz(0.001),
            utility=ps.Utility({"y": 1}, {1: 0.4}),
            ambiguity=ps.Ambiguity(1),
        )
        found.append(ps.compare(problem, [ps.Hurwicz(0.9), ps.MinimaxRegret()]))
    pd.testing.assert_frame_equal(*(own.table.drop(columns="rule") for own in found))
    loaded = ps.load(found[0].save(tmp_path / "a.json"))
    given = loaded["minimax_regret"].policy.predict(pd.DataFrame({"x": dates}))
    assert given.equals(
        found[1]["minimax_regret"].policy.predict(pd.DataFrame({"x": days + 18302}))
    )
    assert "2020-0" in loaded.report(tmp_path / "a.html").read_text().split("Who is affected")[1]


@pytest.mark.parametrize("unit", [0.001, 1, 5000])
def test_automatic_bins_are_round_and_finest_near_the_cutoff(unit):
    x = np.random.default_rng(0).normal(50, 15, 5000) * unit
    cells = problem_of(x, ps.ThresholdRule("x", 61 * unit), "auto").study.cell_view
    starts, widths = cells.columns["x"] / unit, (cells.upper_edges["x"] - cells.columns["x"]) / unit
    assert 20 < len(cells) < 60
    assert starts[1:] * 10 == approx((starts[1:] * 10).round())
    assert widths[np.abs(starts - 61) < 3].max() * 4 <= widths[starts < 25].max()
    shuffled = problem_of(x[::-1], ps.ThresholdRule("x", 61 * unit), {"x": "auto"})
    assert shuffled.cells.equals(cells.frame())


def test_a_bin_is_named_by_its_range():
    for side, text in ((">=", "x = 1 to under 2"), (">", "x = over 1 to 2")):
        problem = problem_of(np.arange(9) / 2, ps.ThresholdRule("x", 2, side=side), {"x": range(5)})
        assert problem.study.cell_view.describe(1) == text


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("bins", [None, "auto", {"x": 6}])
@pytest.mark.parametrize("action", [0, 1])
def test_everyone_and_no_one_hold_beyond_the_scores_seen(side, bins, action):
    x = np.random.default_rng(0).normal(50, 15, 40).repeat(3)
    problem = problem_of(x, ps.ThresholdRule("x", 55, side=side), bins)
    rule = problem.maximize(np.eye(2)[[action] * len(problem.cells)]).policy
    assert np.isinf(rule.cutoff)
    assert rule.predict(pd.DataFrame({"x": [-1e6, 50, 1e6]})).tolist() == [action] * 3


def test_everyone_keeps_a_whole_cutoff_and_todays_own():
    whole = problem_of(np.arange(7), ps.ThresholdRule("x", 4))
    assert [whole.maximize(np.eye(2)[[a] * 7]).policy.cutoff for a in (0, 1)] == [7, 0]
    with pytest.warns(UserWarning, match="lies outside"):
        fine = problem_of(np.arange(7) / 2, ps.ThresholdRule("x", -0.5))
    assert fine.maximize(np.eye(2)[[1] * 7]).policy.cutoff == -0.5
