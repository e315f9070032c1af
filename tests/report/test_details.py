"""The long printout, and how numbers, labels and tables are set."""

import math
import re

import pytest
from rich.cells import cell_len

import probsafe as ps
from probsafe._support.phrases import figure, span
from probsafe.report.columns import grid_text
from probsafe.wording.effects import change_text
from probsafe.wording.layout import Grid
from tests.support.problems import counted
from tests.support.visits import RATES, SCORES, THREE, compared, flowing, visits


def test_the_feared_worlds_are_said_in_a_sentence():
    result = compared(visits(ambiguity=ps.Ambiguity(0)), THREE[1:], per=8000)
    text = flowing(result.details)
    # An eighth of the cases go from 0.24 to at most 0.18, and each visit costs 300.
    assert "the worst world is one in which a cutoff of 4 brings 60 fewer readmissions" in text
    assert "the risk score = 4 readmissions 0.18 (visit) 0.24 (letter) +420,000" in text
    regret = figure(8000 * result["minimax_regret"].value)
    assert re.search(f"the rival to fear is .* falls short by {regret} dollars", text)


def test_a_solvers_dust_is_not_printed():
    table = counted({"risk": SCORES}, 4000, RATES * (SCORES >= 5))
    problem = visits(
        table=table,
        study={"known": {"y": {0: 0}}},
        utility=ps.Utility({"y": -1}, {1: 0.5}),
        ambiguity=ps.Ambiguity.joint(),
    )
    text = compared(problem, ps.Maximin()).details
    assert " 0 (letter)" in text
    assert "0.00000" not in text


def test_labels_are_never_rewritten_or_split():
    study = {
        "baseline": ps.ThresholdRule("risk", 5, names=("low risk", "high risk")),
        "labels": {"risk": "LACE index", "y": "returns to hospital"},
    }
    result = compared(visits(study=study), ps.Maximin())
    assert "high risk for LACE index of 4 or more, else low risk" in flowing(result.details)
    assert re.search(r"bring \d+ to \d+ fewer returns to hospital,", result.answer[1])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (figure(1_217_588), "1,200,000"),
        (figure(-0.0000123, sign=True), "-0.000012"),
        (figure(5.79, toward=math.floor), "5.7"),
        (figure(5.7, among=248), "6"),
        (figure(0.04, among=248), "0.04"),
        (figure(1e-9, among=248), "0"),
        (span(-1220.4, 435.2), "-1,200 to +435"),
        (span(-math.inf, 3), "at most +3"),
        (change_text(-3, 12), "3 fewer to 12 more"),
        (change_text(-160, -16), "16 to 160 fewer"),
        (change_text(0, 12), "up to 12 more"),
        (change_text(-5, 0, counted=False), "up to 5 less"),
        (change_text(2, math.inf), "2 to any amount more"),
    ],
)
def test_numbers_read_as_a_person_would_say_them(text, expected):
    assert text == expected


def test_tables_line_up_with_line_breaks_and_wide_characters():
    rows = [["女性の患者", "1"], ["two\nlines\tand a tab", "22"], ["e\u0301", "333"]]
    lines = grid_text(Grid(["who", "n"], rows)).splitlines()
    assert lines[2] == "two lines and a tab   22"
    assert {cell_len(line) for line in lines} == {24}


def test_a_table_that_is_too_wide_keeps_every_figure_whole():
    figures = [f"{place},000,000" for place in range(10, 30)]
    grid = Grid(["who", *(f"heading {n}" for n in range(20))], [["患者" * 60, *figures]])
    text = grid_text(grid)
    assert max(map(cell_len, text.splitlines())) <= 100
    assert re.findall(r"\d+,000,000", text) == figures
