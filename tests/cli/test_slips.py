"""Slips and faults end in a message that fits the command line."""

import json
import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from probsafe._support.advice import advising_in, setting
from probsafe.cli import main
from probsafe.remarks.checks import NoOutcomeLeft

ANALYSIS = """[data]\nfile = "t.csv"\n[study]\ncovariates = ["score"]\noutcomes = ["y"]
baseline = { type = "ThresholdRule", column = "score", cutoff = 3 }
[model]\ntype = "Lipschitz"\nconstants = 0.1\n[policies]\ntype = "ThresholdClass"\ncolumn = "score"
[utility]\noutcomes = { y = -5 }\n[compare]\n[[criteria]]\ntype = "Maximin"\n"""
CLEAN = "score,y,note,note\n1,0,a,b\n2,1,a,b\n3,0,#REF!,b\n4,1,a,b\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))

    def run(*arguments, table=CLEAN, change="study: "):
        section, line = change.split(": ", 1)
        text = re.sub(rf"(?m)^{line.split(' ')[0]} = .*", "", ANALYSIS)
        Path("a.toml").write_text(text.replace(f"[{section}]", f"[{section}]\n{line}"))
        Path("t.csv").write_text(table)
        with pytest.raises(SystemExit) as end:
            main(arguments or ["compare", "~/a.toml", "--json", "--save=~/r.json"])
        return end.value.code, *capsys.readouterr()

    return run


def test_unused_columns_play_no_part_and_the_answer_is_in_the_json(run):
    code, out, _ = run(change="compare: breakdown = true")
    assert code == 0
    assert {"answer", "consequences", "breakdowns", "value_of_information"} <= set(json.loads(out))
    assert Path("r.json").exists()


@pytest.mark.parametrize(
    "slip",
    [
        *['policies: column = ["score"]', 'study: arm = ["y"]', "study: bins = 10"],
        *["study: outcome_range = [0, 1]", "study: covariates = 1", 'study: groups = [["y"]]'],
        *["model: within = true", "data: encoding = 1252", "compare: decision_map = 1"],
    ],
)
def test_a_value_of_the_wrong_kind_is_refused_by_its_key(run, slip):
    code, _, told = run(change=slip)
    assert code == 1
    assert f"In [{slip.split(':')[0]}], {slip.split()[1]} must be" in told


@pytest.mark.parametrize(
    ("rows", "advice"),
    [
        ("1,0\n4,5", 'outcome_range = {"y" = [low, high]} in [study]'),
        ("01,0\n04,1", 'numbers = ["score"] in [data]'),
        ("1,0\n4,", 'missing = "drop" in [study]'),
        ("1,0\n4,1\nSource: us,", "skip_footer = 1 in [data]"),
    ],
)
def test_advice_names_a_key(run, rows, advice):
    assert advice in run(table=f"score,y\n{rows}\n")[2]


def test_running_out_of_memory_ends_cleanly(run, monkeypatch):
    monkeypatch.setattr("probsafe.comparison.compare", lambda *_: np.empty(2**58))
    assert run()[::2] == (
        1,
        "Error: The memory ran out. Use coarser bins, fewer draws, or rows with `counts`.\n",
    )


def test_init_with_its_three_flags_writes_a_file_that_runs(run):
    from probsafe.config import read_analysis

    rng = np.random.default_rng(0)
    cases = pd.DataFrame({"Days": rng.gamma(2, 3, 900), "risk": rng.uniform(0, 50, 900)})
    table = cases.mask(cases < 0.5).to_csv(index=False)
    assert (
        run(
            "init", "t.csv", "--score", "risk", "--cutoff", "31.5", "--outcome", "days", table=table
        )[0]
        == 0
    )
    with pytest.warns(UserWarning, match="Dropped"):
        study = read_analysis(Path("analysis.toml")).problem.study
    assert (study.baseline.cutoff, study.outcomes) == (31.5, ("Days",))


def test_init_takes_the_side_and_repeats_a_flag_for_each_row_to_skip(run):
    from probsafe.config import read_analysis

    table = "x,y\n" + "x,y\n".join(["0,0\n1,1\n2,1\n3,0\n"] * 3)
    flags = ["t.csv", "--score", "x", "--cutoff", "2", "--outcome", "y", "--side", "<"]
    assert "--skip-rows 6 --skip-rows 11" in " ".join(run("init", *flags, table=table)[2].split())
    assert run("init", *flags, "--skip-rows", "6", "--skip-rows", "11", table=table)[0] == 0
    study = read_analysis(Path("analysis.toml")).problem.study
    assert (study.n, study.cells["baseline"].tolist()) == (12, [1, 1, 0, 0])


@pytest.mark.parametrize(("action", "key"), [("0", "0"), ("'decline'", "decline")])
def test_the_advice_on_a_known_outcome_can_be_pasted_into_the_analysis(action, key):
    with advising_in("toml"):
        advice = str(NoOutcomeLeft("bad", "declined", action, 100, lacks_outcome=True))
    line = advice.partition("as in ")[2].partition(" in [study]")[0]
    assert tomllib.loads(line) == {"known": {"bad": {key: 0}}}


@pytest.mark.parametrize("word", ["it's $HOME", 'a "b" c', "see missing=True", "[a, b]: True"])
def test_advice_keeps_a_cells_text_whole_in_a_key_and_in_a_flag(run, word):
    cases = pd.DataFrame({"score": [1, 2, 3, 4] * 10, "y": [0, 1, 1, word] + [0, 1, 1, 0] * 9})
    table = cases.to_csv(index=False)
    key = re.search(r"gaps = .*(?= in \[data\])", run(table=table)[2])
    assert tomllib.loads(key[0]) == {"gaps": [word]}

    with advising_in("flags"):
        flags = setting("gaps", [word, "n/a"])
    assert shlex.split(flags) == ["--gaps", word, "--gaps", "n/a"]
    # A shell expands $ within double quotes.
    assert flags.startswith("--gaps '")


def test_advice_in_python_is_not_touched_by_an_earlier_command(run):
    assert 'missing = "drop" in [study]' in run(table="score,y\n1,0\n4,\n")[2]
    assert setting("missing", "drop") == "missing='drop'"
