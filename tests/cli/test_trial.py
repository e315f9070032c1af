import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import probsafe as ps

QUICK = ("--criteria", "maximin,minimax_regret")


def test_without_the_data_it_says_first_that_the_trial_is_simulated(run, no_data):
    ran = run("psa", "--cost", 5, *QUICK)
    assert (ran.code, ran.err) == (0, "")
    assert "simulated" in ran.out.splitlines()[0]
    for words in ("probsafe fetch", "interim", "Net gain counts", "Assumed"):
        assert words in " ".join(ran.out.split())
    assert max(map(len, ran.out.splitlines())) <= 100


def test_with_the_data_it_uses_them(data_file, dane, run, no_data):
    printed = json.loads(run("psa", "--data", data_file("psa"), "--paper", "--json", *QUICK).out)
    problem = ps.psa.nvca_threshold(dane, 5, ambiguity=ps.Ambiguity.paper())
    assert "interim" in printed["source"]
    assert printed["table"]["maximin"]["worst_case"] == approx(ps.Maximin().decide(problem).value)


@pytest.mark.parametrize(
    ("options", "make"),
    [
        (
            "scorecard --score fta --collapsed",
            lambda c: ps.psa.scorecard(c, "fta", 2, collapsed=True),
        ),
        ("matrix --levels 3 --crowding 1", lambda c: ps.psa.bail_matrix(c, 2, 3, crowding=1)),
    ],
)
def test_the_other_analyses_equal_the_library(run, simulated, options, make):
    ran = run("psa", "--simulated", "--cost", 2, "--json", *QUICK, "--analysis", *options.split())
    expected = ps.MinimaxRegret().decide(make(simulated))
    assert json.loads(ran.out)["decisions"]["minimax_regret"]["value"] == approx(expected.value)


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("psa --cost many", 2, "--cost"),
        ("psa --levels 3", 2, "--analysis matrix"),
        ("psa --cost -1", 1, "cost must be"),
        ("psa --criteria maxmin", 1, "Did you mean 'Maximin'"),
        ("psa --report nowhere/page.html", 1, "does not exist"),
        ("replicate --out figures", 1, "probsafe fetch"),
        ("compare absent.toml", 1, "absent.toml"),
    ],
)
def test_mistakes_get_a_message_and_an_exit_code(run, no_data, arguments, code, words):
    ran = run(*arguments.split())
    assert (ran.code, ran.out) == (code, "")
    assert words in ran.err


def test_ctrl_c_ends_cleanly(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(ps.Maximin, "decide", interrupt)
    ran = run("psa", "--simulated")
    assert (ran.code, ran.out) == (130, "")


@pytest.mark.slow
def test_a_figure_comes_with_its_numbers(run, dane):
    assert run("replicate", "--out", "out", "--quick", "--only", "threshold_by_factor").code == 0
    numbers = pd.read_csv("out/threshold_by_factor.csv").query(
        "criterion == 'maximin' & factor == 3"
    )
    assert numbers.query("cutoff >= 6")["cost"].max() == 4
    assert numbers.query("cutoff == 4")["cost"].min() == 8
    assert Path("out/threshold_by_factor.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_quick_replication_draws_every_figure(run, dane):
    ran = run("replicate", "--out", "out", "--quick")
    assert ran.code == 0
    assert len(ran.out.split()) == 24
    for picture in ran.out.split():
        assert len(pd.read_csv(Path(picture).with_suffix(".csv"))) > 0


@pytest.mark.parametrize("arguments", [["--help"], ["psa", "--simulated", *QUICK]])
@pytest.mark.slow
def test_a_run_without_a_posterior_loads_no_heavy_library(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "probsafe", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "criteria" in loaded
    assert not loaded & {"pymc", "pytensor", "arviz", "matplotlib", "numba"}
