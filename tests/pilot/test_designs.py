"""Designs, their lots and their words. No posterior is needed."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps
from probsafe._support.values import read_columns
from probsafe.pilot.candidates import families
from probsafe.pilot.design import Design, Tryout
from probsafe.pilot.pooling import pooled_study
from probsafe.problem.problem import internals
from probsafe.report.pilot import instruction_text
from tests.support.pilots import changed, scorecard, three_actions, visits


def idle(study):
    return Design(study.baseline, study.baseline, (), dict(study.roles.special), study.roles.donut)


def candidates(problem):
    found = families(idle(problem.study), [], internals(problem).space)
    return [candidate for family in found for candidate in family.ladder()]


def words(study, design):
    plan = SimpleNamespace(
        size=4000,
        design=design,
        cells=study.cells,
        chances=pd.DataFrame(chances(design, study.cells)),
        upper_edges=study.cell_view.upper_edges,
        labels=study.labels,
        replaces_today=False,
    )
    return " ".join(instruction_text(plan).split())


def chances(design, cases):
    return design.chances(design.offers(read_columns(cases, design.columns), len(cases)))


def with_tryout(study, one_in=2, **changes):
    return replace(idle(study), tryouts=(Tryout(replace(study.baseline, **changes), one_in),))


def test_a_window_reads_as_an_instruction():
    study = visits(14).problem.study
    assert words(study, with_tryout(study, cutoff=5)).startswith(
        'Of the next 4,000 cases, give "home visit" to a random half of those with score of 5 or '
        '6, in place of "letter". All others follow today\'s rule'
    )


def covered(phrase, score):
    """Which scores an office would take a phrase to mean."""
    numbers = [float(each) for each in re.findall(r"-?\d[\d.]*", phrase)]
    tests = {
        "of # or less": lambda a: score <= a,
        "of # or more": lambda a: score >= a,
        "of #": lambda a: score == a,
        "of # or #": lambda a, b: (score == a) | (score == b),
        "of # to #": lambda a, b: (score >= a) & (score <= b),
        "above #": lambda a: score > a,
        "below #": lambda a: score < a,
        "at or above #": lambda a: score >= a,
        "at or below #": lambda a: score <= a,
        "above # and at or below #": lambda a, b: (score > a) & (score <= b),
        "at or above # and below #": lambda a, b: (score >= a) & (score < b),
    }
    return tests[re.sub(r"-?\d[\d.]*", "#", phrase)](*numbers)


@pytest.mark.parametrize("side", [">=", ">", "<=", "<"])
@pytest.mark.parametrize("binned", [False, True])
@pytest.mark.parametrize("cutoffs", [[4], [2, 6]])
@pytest.mark.slow
def test_an_office_that_follows_the_words_does_what_the_lot_does(side, binned, cutoffs):
    actions = ("a", "b", "c")[: len(cutoffs) + 1]
    today = ps.ThresholdRule("x", cutoffs, side=side, actions=actions)
    step = 0.25 if binned else 1
    old = {"x": np.arange(0, 9 + step, step), "y": 0 * np.arange(0, 9 + step, step)}
    bins = {"x": range(10)} if binned else None
    study = ps.Study(old, covariates="x", outcomes="y", baseline=today, bins=bins)
    parts = {"model": ps.Bounded(), "policies": ps.TableClass(), "utility": ps.Utility({"y": 1})}
    found = families(idle(study), [], internals(ps.Problem(study, **parts)).space)
    assert len(found) > 15
    # New cases lie beyond the old ones too.
    new = pd.DataFrame({"x": np.arange(-3, 13, step)})
    for family in found[1::3]:
        design = next(family.ladder()).design
        expected = 1.0 * (today.predict(new).to_numpy()[:, None] == np.array(actions))
        steps = r'ive "(.)" to a random (\w+) of those with x (.*?), in place of "(.)"'
        for given, share, phrase, usual in re.findall(steps, words(study, design)):
            moved = covered(phrase, new["x"].to_numpy()) / {"half": 2, "third": 3}[share]
            expected[:, actions.index(given)] += moved
            expected[:, actions.index(usual)] -= moved
        assert chances(design, new) == approx(expected)
        for tryout in design.tryouts:
            # This refuses a rule that changes inside a bin.
            study.cell_view.assign(tryout.rule)


def test_a_scorecards_windows_are_in_points():
    problem = scorecard().problem
    texts = {words(problem.study, each.design) for each in candidates(problem)}
    assert any("half of those with points of 2, in place" in text for text in texts)
    assert any("half of those with points of 2 or less, in place" in text for text in texts)
    assert any("half of those with points of 3 or more, in place" in text for text in texts)


def test_dates_and_levels_keep_their_form():
    days = pd.date_range("2020-01-01", periods=6).repeat(2)
    old = pd.DataFrame({"born": days, "town": ["Ayr", "Oban"] * 6, "y": 0})
    today = ps.ThresholdRule("born", {"Ayr": "2020-01-03", "Oban": "2020-01-05"}, by="town")
    study = ps.Study(old, covariates=["born", "town"], outcomes="y", baseline=today, donut=0)
    parts = {"model": ps.Bounded(), "policies": ps.TableClass(), "utility": ps.Utility({"y": 1})}
    design = candidates(ps.Problem(study, **parts))[1].design
    assert "at or above 2020-01-04 and below 2020-01-05 (town = Oban)" in words(study, design)
    drawn = old[chances(design, old).max(axis=1) < 1]
    assert drawn["born"].dt.day.tolist() == [2, 4]


def test_the_lot_moves_its_share_to_within_one_case_and_favours_no_row():
    study = three_actions().problem.study
    down, up = (Tryout(replace(study.baseline, cutoff=to), 3) for to in ([2, 2], [4, 4]))
    design = replace(idle(study), tryouts=(down, up))
    columns = {"score": np.array([0, 5, *[2, 3] * 5])}
    lots = np.array([design.draw(columns, 12, np.random.default_rng(s)) for s in range(600)])
    assert (lots[:, :2] == [0, 2]).all()
    given = np.eye(3)[lots[:, 2:]]
    assert set(given.sum(axis=1).ravel()) == {3, 4}
    assert given.mean(axis=0) == approx(np.full((10, 3), 1 / 3), abs=0.07)


def test_special_codes_and_the_donut_are_left_alone():
    office = visits()
    old = office.old.astype({"score": object})
    old.loc[:9, "score"] = 99
    study = ps.Study(old, **office.study, special={"score": 99}, donut=1)
    design = with_tryout(study, cutoff=np.inf)
    new = pd.DataFrame({"score": [4, 5, 6, 7, 99]})
    assert chances(design, new)[:, 1].tolist() == [0, 1, 1, 0.5, 1]
    assert "within 1 of today's cutoff. Where score is 99, do as today." in words(study, design)


def test_designs_keep_to_a_capacity_that_binds():
    problem = visits().problem
    today = float(problem.shares @ problem.study.cell_view.baseline)
    found = candidates(replace(problem, constraints=[ps.Capacity("home visit", today)]))
    assert max(problem.shares @ each.chances[:, 1] for each in found) <= today + 1e-9
    # Some make room above the cutoff for visits below it.
    assert any(each.chances[0, 1] >= 0.25 for each in found)


@pytest.mark.parametrize("settings", [{}, {"arm": "arm"}, {"missing": "bound"}])
def test_a_simulated_pilot_has_the_samples_of_a_real_one(settings):
    office = changed(visits(4, lost=0.1 * ("missing" in settings)), settings)
    study = office.problem.study
    counts = np.array([1, 0, 0.5, 0.5, 0, 1, 0, 1]) * 20_000
    means = np.linspace(0.2, 0.6, 8)[None]
    rng = np.random.default_rng(0)
    simulated = pooled_study(study, counts, means, means * (1 - means), np.eye(1), rng)

    entry = np.repeat(np.arange(8), counts.astype(int))
    new = pd.DataFrame({"score": entry // 2, "arm": 1, "wave": 1})
    new["given"] = np.array(study.actions)[entry % 2]
    rows = pd.concat([office.old, office.with_outcomes(new, means[:, entry], rng)])
    real = ps.Study(rows, **office.study, action="given", periods="wave")
    ours, theirs = (each.outcome_views()[0].outcome.samples for each in (simulated, real))
    assert (ours.matrix != theirs.matrix).nnz == 0
    assert ours.count == approx(theirs.count, abs=1)
    assert ours.lowest.mean == approx(theirs.lowest.mean, abs=0.03)
    assert ours.highest.mean == approx(theirs.highest.mean, abs=0.03)
    assert study.outcome_views()[0].outcome.samples.periods == 1
