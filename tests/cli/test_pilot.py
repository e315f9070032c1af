import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import probsafe as ps

ANALYSIS = """
data = "old.csv"
[study]
covariates = ["score"]
outcomes = ["housed"]
baseline = { type = "ThresholdRule", column = "score", cutoff = 2, actions = ["none", "+visit"] }
[model]
type = "Lipschitz"
constants = 0.1
[policies]
type = "ThresholdClass"
column = "score"
[utility]
outcomes = { housed = 10 }
actions = { "+visit" = -1 }
"""


@pytest.fixture
def files(run):
    rng = np.random.default_rng(0)
    score = rng.integers(0, 4, 2000)
    old = pd.DataFrame(
        {"score": score, "housed": 1 * (rng.random(2000) < 0.3 + 0.1 * (score >= 2))}
    )
    old.to_csv("old.csv", index=False)
    new = pd.DataFrame(
        {"id": [f"{i:04}" for i in range(400)], "score": score[:400], "note": "=1+1"}
    )
    new.to_csv("new.csv", index=False)
    Path("a.toml").write_text(ANALYSIS)
    return old


@pytest.mark.slow
def test_a_plan_is_made_saved_and_run_and_its_file_goes_back_in(run, files):
    Path("a.toml").write_text(ANALYSIS + "[pilot]\nsize = 50\nprior = { scale = 0.1 }\n")
    planned = run(
        "pilot", "a.toml", "--size", 400, "--json", "--save", "p.json", "--assign", "new.csv"
    )
    assert planned.code == 0, planned.err
    summary = json.loads(planned.out)
    pilot = ps.load("p.json")
    for name in ("size", "value", "cost", "worst_cost", "chance_certified", "moved"):
        assert summary[name] == getattr(pilot, name)
    assert [row["size"] for row in summary["table"]] == [100, 200, 400, 800, 1600]
    assert summary["instruction"].startswith("Of the next 400 cases")

    seed = summary["assignments"]["seed"]
    again = run("pilot", "p.json", "--assign", "new.csv", "--seed", seed, "--out", "again.csv")
    assert again.out == f"{pilot}\n"
    assert Path("again.csv").read_bytes() == Path("assignments.csv").read_bytes()
    written = pd.read_csv("again.csv", dtype=str)
    assert written.loc[7, ["id", "note"]].tolist() == ["0007", "'=1+1"]
    assert set(written["action"]) == {"none", "'+visit"}

    today = pilot.design.today
    log = ps.read_table("again.csv").assign(housed=0, wave=1)
    rows = pd.concat([files.assign(action=today.predict(files), wave=0), log])
    roles = {"covariates": "score", "outcomes": "housed", "action": "action", "periods": "wave"}
    observed = ps.Study(rows, baseline=today, **roles).cell_view.observed
    assert (observed == (pilot.chances > 0).to_numpy()).all()

    assert "is a plan for 400 cases" in run("pilot", "p.json", "--size", 9).err
    assert "already an input" in run("pilot", "p.json", "--save", "p.json").err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "as in --size 4000"),
        (["--size", 9, "--seed", 1], "--seed is about the new cases"),
        (["--size", 9, "--assign", "new.csv", "--out", "old.csv"], "old.csv exists"),
        (["--size", 9, "--assign", "new.csv", "--out", "old.csv", "--force"], "already an input"),
        (["--size", 9, "--assign", "new.csv", "--out", "new.csv", "--force"], "already an input"),
        (["--size", 9, "--assign", "new.csv", "--out", "x.xlsx"], "must end in .csv"),
        (["--size", 9, "--assign", "new.csv", "--column", "note"], "already has a column 'note'"),
        (["--size", 9, "--assign", "absent.csv"], "absent.csv"),
    ],
)
def test_a_slip_is_named_before_any_work(run, files, arguments, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = run("pilot", "a.toml", *arguments)
    assert result.code == 1
    assert cause in result.err
    assert before == {path: path.read_bytes() for path in Path().iterdir()}


def test_a_slip_in_the_pilots_section_is_named(run, files):
    Path("a.toml").write_text(ANALYSIS + "[pilot]\nsize = 0.5\n")
    assert "In [pilot], size must be a whole number" in run("pilot", "a.toml").err
