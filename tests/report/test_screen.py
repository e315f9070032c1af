"""The first screen: its size, what it must never lose, and what it advises."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from rich.cells import cell_len

import probsafe as ps
from probsafe.remarks.results import StoppedEarly
from probsafe.wording import with_notes
from tests.support.problems import counted, prior_as_idata
from tests.support.visits import RATES, SCORES, THREE, compared, flowing, visits

PILOT = "`probsafe pilot FILE --size N`, or `plan_pilot(problem, size)`"
EXPONENT = re.compile(r"\de[+-]\d")


def assert_fits(result):
    text = str(result)
    assert len(text.splitlines()) <= 40
    assert max(map(cell_len, result.details.splitlines() + text.splitlines())) <= 100
    assert len(text.split()) <= 250


def row_of(result, name):
    line = next(line for line in str(result).splitlines() if line.startswith(f"{name}  "))
    return re.split(r"\s{2,}", line)


def reworded(result, **changes):
    return ps.Comparison(**vars(with_notes(replace(result, **changes))))


@pytest.fixture(scope="module")
def result():
    return compared(visits())


def test_it_gives_the_parts_in_order(result):
    parts = [
        "Today: visit for the risk score of 5 or more, else letter",
        "All three ways of deciding lower the cutoff.",
        "Net gain, in dollars",
        "The cautious choice is a cutoff of 4.",
        '500 get "visit" instead of 375',
        "With about 80% confidence",
        "Assumed: The average of readmissions shifts by at most 3 in 100",
        "make the case for a cutoff of 4",
    ]
    places = [flowing(result).index(part) for part in parts]
    assert places == sorted(places)
    assert_fits(result)


def test_rules_has_one_row_for_each_distinct_rule(result):
    rules = result.rules
    assert rules["chosen_by"].tolist() == [[], ["certified_maximin", "maximin"], ["minimax_regret"]]
    assert rules["changed"].is_monotonic_increasing
    pd.testing.assert_frame_equal(rules.drop(columns="chosen_by"), result.table.loc[rules.index])


def test_the_table_is_for_the_users_number_of_cases():
    result = compared(visits(ambiguity=ps.Ambiguity(0)), ps.Maximin(), per=8000)
    assert "Per 8,000 cases" in str(result)
    # The 1,000 cases at 4 have a rate of 0.24. With a visit it is 0.15, give or take 0.03.
    assert row_of(result, "4")[:4] == ["4", "4,000", "-120 to -60", "+420,000"]


def test_a_breakdown_is_the_value_itself_on_its_safe_side(result):
    least = 12_000 * result.breakdowns.at["certified_maximin", "worth_low"]
    said = re.search(r"is at least ([\d,]+) dollars each \(you said 12,000\)", flowing(result))
    assert least <= float(said[1].replace(",", "")) <= least + 100
    most = 3 * result.breakdowns.at["certified_maximin", "constants"]
    said = re.search(r"the assumed shift is at most ([\d.]+) in 100", flowing(result))
    assert most - 0.1 <= float(said[1]) <= most


def test_the_outcomes_range_never_holds_a_loss_that_the_certified_gain_rules_out():
    result = compared(visits(3000, n=500), THREE[0], breakdown=False)
    _, given, readmissions, at_least, *_ = row_of(result, "no one")
    saved = 3000 * (375 - float(given))
    promised = float(at_least.replace(",", ""))
    alone = result.consequences.query("by == '' and kind == 'outcome'")["high"].iloc[-1]
    assert saved - 12_000 * alone < promised - 12_000
    assert saved - 12_000 * float(readmissions.split()[-1]) == approx(promised, abs=12_000)


@pytest.mark.parametrize("policies", [ps.ThresholdClass("risk"), ps.TableClass()])
@pytest.mark.parametrize(("cost", "whom"), [(-9000, "everyone"), (9000, "no one")])
def test_a_rule_for_everyone_or_no_one_says_so(policies, cost, whom):
    result = compared(visits(cost, policies=policies), ps.Maximin())
    assert f'The cautious choice is "visit" for {whom}.' in flowing(result)
    assert row_of(result, whom)[-1] == "maximin"


def test_placeholders_come_first_and_nothing_is_recommended():
    utility = ps.Utility({"y": -40}, {1: -1}, placeholder=True)
    result = compared(visits(utility=utility))
    assert result.table.at["certified_maximin", "certified_gain"] > 0
    for text in (str(result), " ".join(result.answer)):
        assert text.startswith("The worths are placeholders")
        assert not re.search("cautious|the case for|agree|Certified", text)


def test_nobody_is_advised_to_act_on_the_psas_data(threshold):
    result = compared(threshold, THREE[0], breakdown=False)
    assert result["certified_maximin"].value > 0
    for text in (flowing(result), result.answer[-1]):
        assert "Act on none of this" in text
        assert "the case for" not in text


def test_where_nothing_is_certified_one_line_points_to_a_pilot():
    result = compared(visits(slope=0.1))
    assert sum(PILOT in line for line in str(result).splitlines()) == 1
    assert PILOT in result.answer[-1]
    assert "narrow" not in str(result) + " ".join(result.answer)


def test_without_a_certificate_it_does_not_say_that_nothing_can_be_certified():
    result = compared(visits(), ps.MinimaxRegret())
    assert result.table.at["minimax_regret", "worst_case"] < 0
    assert "Add `CertifiedMaximin`" in flowing(result)
    assert "No change can be certified" not in flowing(result)


def test_a_stopped_search_asks_for_time_and_not_for_a_pilot():
    result = compared(visits(slope=0.1))
    table = result.table.copy()
    table.loc["minimax_regret", "certified_gain"] = np.nan
    stopped = reworded(
        result,
        table=table,
        decisions={name: replace(each, optimal=False) for name, each in result.items()},
        cautions=[StoppedEarly(name, np.inf) for name in result],
    )
    text = flowing(stopped)
    assert text.count("not proven optimal") == 1
    assert all(words in text for words in ("`time_limit`", '"Unknown"', "in its worst case"))
    assert "pilot" not in text


def test_a_rule_that_breaks_the_constraints_is_not_offered():
    result = compared(visits(constraints=[ps.Capacity(1, 0.25)]))
    assert row_of(result, "5 (today)")[-1] == "barred"
    assert "The cautious choice is a cutoff of 6" in flowing(result)
    assert "Against today's rule, it could lose up to" in flowing(result)


def test_a_failed_bend_stands_beside_the_certified_gain():
    result = compared(visits(model=ps.Additive(), n=1000, cost=700), THREE[0])
    assert not result.checks.at["bend", "passed"]
    text = flowing(result)
    assert re.search(
        r"Do not rely on its certified gain of [\d,]+ dollars. Cautions: - Failed bend", text
    )
    assert "the case for" not in text
    assert "a check failed" in result.notes.promise
    assert any("rests on exactly straight lines" in sentence for sentence in result.answer)


@pytest.mark.slow
def test_several_failed_checks_and_a_long_source_still_fit():
    sizes = np.where(np.arange(30) == 15, 9000, np.where(np.arange(30) > 15, 3000, 1000))
    table = counted({"risk": np.arange(30)}, sizes, 0.3 - 0.1 * (np.arange(30) >= 15))
    lost = table[table["risk"] >= 15].assign(y=np.nan, cases=300)
    table = pd.concat([table, lost], ignore_index=True)
    table.attrs["source"] = "A long account of these data. " * 20
    study = {"missing": "drop", "baseline": ps.ThresholdRule("risk", 15)}
    result = compared(visits(table=table, study=study, slope=0.01))
    failed = result.checks.index[~result.checks["passed"]]
    assert len(failed) == 3
    assert all(f"Failed {name} check" in flowing(result) for name in failed)
    assert_fits(result)
    assert table.attrs["source"].strip() in flowing(result.details)


def test_a_ratio_that_limits_nothing_is_not_stated():
    table = counted({"risk": SCORES}, 4000, RATES * (SCORES >= 5))
    utility = ps.Utility({"y": -1}, {1: 0.5})
    known = {"known": {"y": {0: 0}}}
    result = compared(visits(table=table, study=known, model=ps.SteadyEffect(), utility=utility))
    assert "bends gently." in flowing(result)
    assert "fast" not in result.details


@pytest.mark.slow
def test_a_steady_effect_is_stated_as_its_ratio():
    problem = visits(900, model=ps.SteadyEffect(), ambiguity=ps.Ambiguity.joint())
    result = compared(problem)
    assert "changes at most 0.5 times as fast" in flowing(result)
    ratio = 0.5 * result.breakdowns.at["certified_maximin", "constants"]
    said = re.search(r"at most ([\d.]+) times as fast as the outcome does", flowing(result))
    assert 0.9 * ratio <= float(said[1]) <= ratio
    assert_fits(result)


@pytest.mark.slow
def test_several_outcomes_fit_and_keep_their_caveat(simulated):
    costs = {"nvca": 3, "fta": 0.3, "nca": 0.3, "cash_bail": 0.1}
    result = compared(ps.psa.nvca_threshold(simulated, costs, factor=1), THREE[1:])
    assert_fits(result)
    for words in ("simulated", "each outcome", "no guarantee"):
        assert words in flowing(result)


@pytest.mark.slow
def test_a_scorecard_fits_with_four_criteria(simulated):
    problem = ps.psa.scorecard(simulated, "fta", 5, collapsed=True)
    bayes = ps.PosteriorExpectedUtility(idata=prior_as_idata(problem, 10))
    result = compared(problem, [*THREE, bayes], breakdown=False, value_of_information=False)
    assert_fits(result)
    assert "sampling did not settle" in flowing(result)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e-300, -1e30])
def test_no_value_crashes_a_printout_or_gets_an_exponent(result, value):
    spoiled = {}
    for name in ("table", "consequences", "breakdowns"):
        frame = getattr(result, name).copy()
        columns = frame.select_dtypes(float).columns.drop("changed", errors="ignore")
        frame.loc[frame.index[1:], columns] = abs(value) if name == "breakdowns" else value
        spoiled[name] = frame
    for changes in (spoiled, {"breakdowns": spoiled["breakdowns"]}):
        odd = reworded(result, **changes)
        text = " ".join([odd.details, *odd.answer])
        assert "Today: visit" in text
        assert not EXPONENT.search(text)
        assert not re.search(r"\b(nan|inf)\b", text)


def test_the_notebook_shows_the_same_screen(result):
    shown = flowing(re.sub("<[^>]*>", " ", result._repr_html_()))
    assert all(cell in shown for cell in row_of(result, "4"))
    assert "The cautious choice is a cutoff of 4." in shown
    assert "Assumptions" not in shown
