"""What `probsafe init` writes."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import probsafe as ps
from probsafe.config import read_analysis

INIT = ("init", "t.csv", "--score", "score", "--cutoff", "6", "--outcome", "profit")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def table(scores=range(12)):
    """Acting earns 3 more."""
    rng = np.random.default_rng(0)
    score = rng.choice(scores, 3000)
    return pd.DataFrame({"score": score, "profit": rng.normal(0.1 * score + 3 * (score >= 6))})


def written(run, cases, *flags):
    cases.to_csv("t.csv", index=False)
    assert run(*INIT, *flags).code == 0
    return read_analysis(Path("analysis.toml")).problem


def test_it_writes_the_steady_effect_the_joint_set_and_the_given_worths(run):
    problem = written(run, table(), "--worth", "1", "--cost", "0.5")
    assert problem.model == ps.SteadyEffect()
    assert problem.ambiguity == ps.Ambiguity.joint()
    assert problem.utility == ps.Utility({"profit": 1}, {"1": -0.5})
    assert ps.CertifiedMaximin().decide(problem).policy.cutoff == 0


@pytest.mark.parametrize("flags", [("--worth", "-2.5"), ("--cost", "0")])
def test_one_worth_is_not_enough(run, flags):
    assert written(run, table(), *flags).utility.placeholder


def test_without_worths_the_answer_opens_by_saying_so(run):
    result = ps.compare(written(run, table()), ps.CertifiedMaximin(), breakdown=False)
    assert "placeholder" in result.answer[0]


@pytest.mark.parametrize("flags", [("--worth", "nan"), ("--cost", "inf")])
def test_a_worth_must_be_finite(run, flags):
    table().to_csv("t.csv", index=False)
    assert f"{flags[0]} must be a number" in run(*INIT, *flags).err
    assert not Path("analysis.toml").exists()


@pytest.mark.parametrize(
    ("scores", "model"),
    [([5, 6], ps.Bounded()), ([4, 5, 6, 7], ps.SteadyEffect()), ([3, 4, 5, 6], ps.SteadyEffect())],
)
def test_a_score_with_few_values_still_gives_a_file_that_runs(run, scores, model):
    assert written(run, table(scores)).model == model


def test_dropping_gaps_is_marked_as_something_to_check(run):
    cases = table()
    cases.loc[:9, "profit"] = np.nan
    assert written(run, cases).study.n == 2990
    assert re.search(r'^missing = "drop"  # CHECK.* 10\.', Path("analysis.toml").read_text(), re.M)
