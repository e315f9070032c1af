"""Each lesson asserts what its text claims, so running it is its test."""

import re
import runpy
import shutil
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
DOCS = EXAMPLES.parent / "docs"
LESSONS = sorted(script.stem for script in EXAMPLES.glob("lesson_*.py"))
ON_THE_TRIAL = ["lesson_4_psa_threshold", "lesson_5_the_prior", "bayesian_workflow"]
ON_MADE_UP_DATA = [
    name if name < "lesson_3" else pytest.param(name, marks=pytest.mark.slow)
    for name in LESSONS
    if name not in ON_THE_TRIAL
]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    from matplotlib import pyplot

    def example(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        variables = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out, variables

    yield example
    pyplot.close("all")


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_is_listed_and_has_its_parts(name):
    text = (EXAMPLES / f"{name}.py").read_text("utf-8")
    assert f"lessons/{name}.md" in (DOCS / "lessons.md").read_text("utf-8")
    assert "**Aims.**" in text

    exercises = re.findall(r"^# (\d)\. ", text.partition("## Exercises")[2], re.MULTILINE)
    assert len(exercises) >= 2
    assert re.findall(r"### Answer (\d)", text) == exercises

    reading = text.partition("**Reading.**")[2].partition("##")[0].replace("\n#", "")
    sources = re.findall(r"\S+ \(\d{4}\)", reading)
    references = (DOCS / "references.md").read_text("utf-8")
    assert sources
    assert [source for source in sources if source not in references] == []


@pytest.mark.parametrize("name", ON_MADE_UP_DATA)
def test_a_lesson_on_made_up_data_is_true_of_its_output(run, name):
    run(name)
    assert list(Path("out").glob("*.png"))


@pytest.mark.slow
@pytest.mark.parametrize(("data", "source"), [("no_data", "simulated"), ("dane", "interim")])
@pytest.mark.parametrize("name", ON_THE_TRIAL)
def test_an_example_is_true_of_both_trials(request, run, name, data, source):
    request.getfixturevalue(data)
    assert source in run(name)[0]
    assert list(Path("out").glob("*.png"))


@pytest.mark.slow
def test_cutoffs_by_department(data_file, run):
    result = run("acces", data_file("acces.rda"))[1]["result"]
    assert [len(decision.policy.cutoff) for decision in result.values()] == [23] * 2
    assert result.table["max_regret"].idxmin() == "minimax_regret"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "said"),
    [
        ("headstart", "child deaths"),
        ("probation", "Certified with"),
        ("scholarship", "Certified with"),
    ],
)
def test_a_cutoff_study_goes_from_its_file_to_a_report(study, said, data_file, tmp_path):
    from probsafe.cli import main

    for file in (EXAMPLES / "cutoffs" / f"{study}.toml", data_file(f"cutoffs/{study}.dta")):
        shutil.copy(file, tmp_path)
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["compare", str(tmp_path / f"{study}.toml"), "--report", str(tmp_path / "a.html")])
    page = (tmp_path / "a.html").read_text()
    assert said in page
    assert "may be wrong" not in page
