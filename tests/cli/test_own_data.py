import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps
from probsafe.config import read_analysis
from tests.support.problems import random_cases, study_of

CASES = random_cases(np.random.default_rng(0), cells=8).astype(int)
ANALYSIS = """
criteria = ["maximin", "minimax_regret"]
[data]
file = "cases.csv"
[study]
covariates = ["a", "b"]
outcomes = ["y"]
arm = "arm"
groups = ["sex"]
baseline = { type = "ThresholdRule", column = "a", cutoff = 3 }
[model]
type = "Lipschitz"
constants = [0.1, 0.15]
[policies]
type = "ThresholdClass"
column = "a"
[utility]
outcomes = { y = -2 }
actions = { 1 = -0.9 }
"""
PROBLEM = ps.Problem(
    study_of(CASES, groups=["sex"]),
    model=ps.Lipschitz([0.1, 0.15]),
    policies=ps.ThresholdClass("a"),
    utility=ps.Utility({"y": -2}, {1: -0.9}),
)


@pytest.fixture
def analyse(run):
    CASES.to_csv("cases.csv", index=False)

    def command(text, *options):
        Path("analysis.toml").write_text(text)
        return run("compare", "analysis.toml", *options)

    return command


def test_a_messy_file_goes_through_to_the_report_and_back(run):
    messy = CASES.assign(
        y=CASES["y"].map({1: "Yes", 0: " no"}), arm=CASES["arm"] == 1, a=CASES["a"] * 1.0
    )
    text = messy.rename(columns={"a": " A ", "sex": "Sex"}).to_csv(
        sep=";", decimal=",", index=False
    )
    Path("cases.csv").write_text(f"Fälle 2024\n\n{text}\n;;;;;\n", "utf-16", newline="\r\n")
    Path("analysis.toml").write_text(ANALYSIS, "utf-8-sig", newline="\r\n")
    ran = run("compare", "analysis.toml", "--report", "page.html", "--save", "result.json")
    expected = ps.compare(PROBLEM, [ps.Maximin(), ps.MinimaxRegret()])
    loaded = ps.load("result.json")
    assert ran.code == 0
    assert expected.table["changed"].any()
    pd.testing.assert_frame_equal(loaded.table, expected.table)
    assert loaded["maximin"].policy.predict(CASES).equals(expected["maximin"].policy.predict(CASES))
    assert loaded.report("again.html").read_text() == Path("page.html").read_text()


def test_every_built_in_part_can_be_written_down(analyse):
    text = """
data = "cases.csv"
ambiguity = { preset = "strict", confidence = 0.9, sharp = true }
search = { method = "program", solver = "HiGHS", time_limit = 30 }
constraints = [{ type = "Capacity", action = 1, share = 0.5 }]
utility = { outcomes = { y = [-2, -1], z = 1 }, actions = { 1 = -2 }, crowding = 0.5 }
model.y = { type = "Linear", basis = ["1", "a"] }
model.z = { type = "Additive", categorical = ["a"] }
criteria = [
  { type = "PlugIn", imputer = { type = "PolynomialLogit", degree = 1 } },
  { type = "PosteriorExpectedUtility", name = "flat", prior = { extrapolate = "uniform" } },
]
[study]
covariates = ["a", "b"]
outcomes = ["y", "z"]
arm = "arm"
baseline = { type = "ThresholdRule", column = "a", cutoff = 3 }
[policies]
type = "FiniteClass"
rules = [
  { type = "ScorecardRule", weights = { a = 1 }, cutoffs = 3 },
  { type = "TableRule", table = [{ b = 0, action = 0 }, { b = 1, action = 1 }] },
]
"""
    Path("all.toml").write_text(text)
    problem, criteria, _ = read_analysis(Path("all.toml"))[:3]
    assert problem.ambiguity == replace(ps.Ambiguity.strict(0.9), sharp=True)
    assert problem.model == {"y": ps.Linear(["1", "a"]), "z": ps.Additive(categorical=["a"])}
    assert problem.constraints == (ps.Capacity(1, 0.5),)
    assert problem.policies.rules[1].predict(CASES).tolist() == CASES["b"].tolist()
    assert criteria == [
        ps.PlugIn(ps.PolynomialLogit(1)),
        ps.PosteriorExpectedUtility(name="flat", prior=ps.Prior(extrapolate="uniform")),
    ]


def test_json_holds_the_librarys_numbers(analyse):
    printed = json.loads(analyse(ANALYSIS, "--json").out)
    assert printed["table"]["maximin"]["worst_case"] == approx(ps.Maximin().decide(PROBLEM).value)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("[utility]", "[utilty]", "Did you mean 'utility'"),
        ("constants", "constant", "Did you mean 'constants'"),
        ("cutoff", "cutof", "Did you mean 'cutoff'"),
        ('"Lipschitz"', '"Lipshitz"', "Did you mean 'Lipschitz'"),
        ('"arm"', "\u201carm\u201d", "straight quotes"),
        ("-0.9", '"a lot"', "must be a number"),
        ('["y"]', "5", r"\[study\]"),
        ('"cases.csv"', '"case.csv"', r"case\.csv"),
    ],
)
def test_a_mistake_is_named(analyse, right, wrong, message):
    ran = analyse(ANALYSIS.replace(right, wrong))
    assert ran.code == 1
    assert re.search(message, ran.err)


def test_no_output_replaces_an_input(analyse):
    before = Path("cases.csv").read_bytes()
    assert analyse(ANALYSIS, "--report", "cases.csv").code == 1
    assert Path("cases.csv").read_bytes() == before


def test_the_starter_runs_once_its_two_lines_are_filled_in(run):
    CASES[["a", "arm", "y"]].rename(columns={"a": 'age, "years"'}).to_csv("t.csv", index=False)
    assert run("init", "t.csv").code == 0
    assert "needs the key" in run("compare", "analysis.toml").err
    path = Path("analysis.toml")
    filled = re.sub(r"# (.*# FILL IN:)", r"\1", path.read_text())
    path.write_text(filled)
    assert run("init", "t.csv").code == 1
    problem, criteria, _ = read_analysis(path)[:3]
    assert (problem.study.covariates, problem.study.outcomes) == (('age, "years"',), ("y",))
    assert len(criteria) == 4


def test_a_closed_pipe_loses_no_file(analyse, monkeypatch):
    def close_the_pipe(_):
        raise BrokenPipeError

    monkeypatch.setattr(ps.Comparison, "__repr__", close_the_pipe)
    assert analyse(ANALYSIS, "--save", "result.json").code == 1
    assert list(ps.load("result.json")) == ["maximin", "minimax_regret"]


def test_a_list_of_model_classes_is_their_intersection_and_trees_can_be_chosen(analyse):
    text = ANALYSIS.replace("[model]", '[[model]]\ntype = "Effect"\nhigh = 0.05\n[[model]]')
    analyse(text.replace('"ThresholdClass"\ncolumn = "a"', '"TreeClass"\ndepth = 2'))
    problem = read_analysis(Path("analysis.toml"))[0]
    assert problem.model == ps.Effect(high=0.05) & ps.Lipschitz([0.1, 0.15])
    assert problem.policies == ps.TreeClass(2)
