"""Y/N and a spreadsheet's dates give what 1/0 and ISO dates do, or advice that fits."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import probsafe as ps

RNG = np.random.default_rng(0)
CASES = pd.DataFrame({"x": np.arange(200) % 10, "y": RNG.integers(0, 2, 200)})
DAYS = pd.Timestamp("2024-01-08") + pd.to_timedelta(CASES["x"], "D")


def bounds(cases, cutoff=5, **roles):
    rule = ps.ThresholdRule("x", cutoff)
    study = ps.Study(cases, covariates="x", outcomes="y", baseline=rule, **roles)
    parts = {"policies": ps.ThresholdClass("x"), "utility": ps.Utility({"y": 1})}
    return ps.Problem(study, model=ps.Bounded(), **parts).bounds


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("words", [("N", "Y"), ("f", "T"), ("No", "y ")])
@pytest.mark.parametrize("role", ["arm", "action"])
def test_letters_are_read_as_1_and_0(words, dtype, role):
    numbers = CASES.assign(given=np.arange(200) // 10 % 2, y=CASES["y"].mask(CASES.index == 3))
    letters = numbers.assign(
        **{name: numbers[name].map(dict(enumerate(words))).astype(dtype) for name in ("y", "given")}
    )
    before = letters.copy()
    roles = {role: "given", "missing": "bound"}
    assert_frame_equal(bounds(letters, **roles), bounds(numbers, **roles))
    assert_frame_equal(letters, before)


def test_letters_stay_letters_in_a_covariate_and_as_a_rules_own_actions():
    cases = CASES.assign(sex=["F", "T"] * 100, given=np.where(CASES["x"] >= 5, "N", "Y"))
    rule = ps.ThresholdRule("x", 5, names=("Y", "N"))
    study = ps.Study(cases, covariates=["x", "sex"], outcomes="y", baseline=rule, action="given")
    assert set(study.cells["sex"]) == {"F", "T"}
    assert (study.cell_view.observed == study.cell_view.today).all()


@pytest.mark.parametrize(
    "form", ["%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d-%b-%Y", "%B %d, %Y"]
)
@pytest.mark.parametrize("time", ["", " %H:%M:%S", " %I:%M %p"])
@pytest.mark.slow
def test_a_spreadsheets_dates_are_read(form, time, monkeypatch):
    # The first slice has no day past the 12th.
    monkeypatch.setattr("probsafe.study.rows.SLICE_ROWS", 64)
    moments = DAYS + pd.to_timedelta(CASES["x"] * 3 % 24 * bool(time), "h")
    cases = CASES.assign(x=moments).sort_values("x")
    written = cases.assign(x=cases["x"].dt.strftime(form + time))
    assert_frame_equal(bounds(written, "2024-01-13"), bounds(cases, "2024-01-13"))
    rule = ps.ThresholdRule("x", "2024-01-13")
    assert rule.predict(written).equals(rule.predict(cases))


def test_written_dates_put_periods_in_their_order():
    late = np.arange(200) // 10 % 2
    dated = CASES.assign(wave=np.where(late, "01/02/2024", "15/01/2024"))
    assert_frame_equal(
        bounds(dated, periods="wave"), bounds(CASES.assign(wave=late), periods="wave")
    )


@pytest.mark.parametrize(
    ("column", "values", "advice"),
    [
        ("y", ["Y", "N", "?"], r"row 2 holds '\?'.*gaps=\['\?'\]"),
        ("y", ["1", "0", "N"], "row 2 holds 'N'.*words as a number"),
        ("y", ["lived", "died"], "holds 'lived'.*words as a number"),
        ("y", ["T", "C"], "holds 'C'.*words as a number"),
        ("y", ["0", "10%"], "holds '10%'.*without a unit"),
        ("y", ["17/01/2024", "18/01/2024"], "dates, which only a score"),
        ("x", ["low", "high"], "words as a number"),
        ("x", ["1", "<5", "$7"], "without a unit"),
        ("x", ["01/02/2024", "03/02/2024"], "order of day and month.*2024-03-01"),
        ("x", ["17/01/2024", "01/17/2024"], "order of day and month"),
        ("x", ["17/01/24", "18/01/24"], "the century"),
        ("x", ["2024-02-01", "17/01/2024"], "year-month-day"),
        ("x", ["2024-02-01", "2024-02-30"], "no day of the calendar"),
        ("x", ["17/01/2024", "45308"], "holds 45308.*dates and other values"),
        ("x", ["2024-02-01", "unknown"], r"holds 'unknown'.*gaps=\['unknown'\]"),
    ],
)
def test_advice_fits_what_the_column_holds(column, values, advice):
    with pytest.raises(ValueError, match=advice) as error:
        bounds(CASES.assign(**{column: np.resize(values, 200)}))
    assert ("gaps=" in str(error.value)) == ("gaps=" in advice)


@pytest.mark.parametrize("first", [45299, 20240108, 2015])
def test_dates_as_a_spreadsheets_own_numbers_are_refused(first):
    with pytest.raises(ValueError, match=f"cutoff is a date.*holds {first}.*year-month-day"):
        bounds(CASES.assign(x=CASES["x"] + first), "2024-01-13")


def test_a_cutoff_written_as_a_spreadsheet_would_is_told_its_form():
    with pytest.raises(ValueError, match="year-month-day"):
        ps.ThresholdRule("x", "01/17/2024")


@pytest.mark.parametrize("number", [45308, 20240117])
def test_a_dated_rule_refuses_to_predict_from_a_spreadsheets_day_numbers(number):
    rule = ps.ThresholdRule("day", "2024-03-01")
    with pytest.raises(ValueError, match="cutoff is a date, but 'day' holds numbers"):
        rule.predict(pd.DataFrame({"Day": [number]}))
    assert rule.predict(pd.DataFrame({"day": ["17/01/2024", "25/03/2024"]})).tolist() == [0, 1]
