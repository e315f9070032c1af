"""The examples check their own solutions; these tests check that they reach their conclusions."""

import runpy
import shutil
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
NO_DATA_NEEDED = {
    "lesson_1_one_table": "from pumps to wall",
    "lesson_2_hidden_counterfactual": "truly",
}
ON_THE_TRIAL = {
    "lesson_3_psa_threshold": "The three agree",
    "lesson_4_the_prior": "an unobserved one",
    "lesson_5_your_own_criterion": "It chooses the cutoff",
    "bayesian_workflow": "Monte Carlo error",
}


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


@pytest.mark.parametrize(("name", "conclusion"), NO_DATA_NEEDED.items())
def test_the_first_lessons(run, name, conclusion):
    assert conclusion in run(name)[0]
    assert len(list(Path("out").glob("*.png"))) == 2


@pytest.mark.slow
def test_the_lesson_on_guarantees(run):
    share = run("lesson_6_what_a_guarantee_costs")[1]["share"]
    assert share["paper"] > share["certified"] > share["strict"]


@pytest.mark.slow
@pytest.mark.parametrize(("data", "source"), [("no_data", "simulated"), ("dane", "interim")])
@pytest.mark.parametrize(("name", "conclusion"), ON_THE_TRIAL.items())
def test_the_examples_on_the_trial(request, run, name, conclusion, data, source):
    request.getfixturevalue(data)
    printed = run(name)[0]
    assert source in printed
    assert conclusion in printed
    assert len(list(Path("out").glob("*.png"))) >= 2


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
