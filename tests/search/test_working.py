"""The world that maximin or regret fears reproduces its value, and lies within the bounds."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import probsafe as ps
from tests.support.problems import counted, random_cases, study_of

SETTINGS = [ps.Ambiguity(), ps.Ambiguity(0.95, sharp=True), ps.Ambiguity.joint()]
CRITERIA = [ps.Maximin(), ps.MinimaxRegret(), ps.MinimaxRegret(randomize=True)]


@pytest.mark.parametrize("ambiguity", SETTINGS, ids=["box", "sharp", "joint"])
@pytest.mark.parametrize("criterion", CRITERIA, ids=["maximin", "regret", "lottery"])
def test_the_feared_world_gives_the_criterions_value(criterion, ambiguity):
    worths = {"y": 2, "z": -1}
    costs = {0: 0, 1: -0.3, 2: -1.5}
    problem = ps.Problem(
        study_of(random_cases(np.random.default_rng(1)), 3, outcomes=["y", "z"]),
        model={"y": ps.Lipschitz(0.1) & ps.Effect(-0.1, 0.25), "z": ps.Lipschitz(0.1)},
        policies=ps.ThresholdClass("a"),
        utility=ps.Utility(worths, costs),
        ambiguity=ambiguity,
    )
    decision = criterion.decide(problem)
    rows = decision.working
    outcomes = rows["outcome"].map(worths) * (rows["under_action"] - rows["under_rival"])
    actions = (rows["action"].map(costs) - rows["rival"].map(costs)) / len(worths)
    gain = (problem.shares[rows["cell"]] * rows["chance"]) @ (outcomes + actions)
    assert decision.value > 0
    assert gain == approx(decision.value if criterion.name == "maximin" else -decision.value)
    assert rows["gain"].sum() == approx(gain)
    assert rows.groupby(["cell", "outcome"])["chance"].sum().tolist() == approx([1] * 12)
    for action, value in (("action", "under_action"), ("rival", "under_rival")):
        keys = ["cell", "outcome"]
        shown = rows.merge(problem.bounds, left_on=[*keys, action], right_on=[*keys, "action"])
        assert shown[value].between(shown["lower"] - 1e-7, shown["upper"] + 1e-7).all()


def test_the_rival_is_named_and_actions_keep_their_labels():
    today = ps.ThresholdRule("x", 2, actions=("wait", "call"))
    cases = counted({"x": range(4)}, 100, [0.5] * 4)
    problem = ps.Problem(
        ps.Study(cases, covariates="x", outcomes="y", baseline=today, counts="cases"),
        model=ps.Effect(-0.1, 0.4),
        policies=ps.FiniteClass([replace(today, cutoff=0), replace(today, cutoff=4)]),
        utility=ps.Utility({"y": 1}),
    )
    rows = ps.MinimaxRegret().decide(problem).working
    assert rows[["action", "rival"]].drop_duplicates().to_numpy().tolist() == [["call", "wait"]]
    assert rows["under_action"].tolist() == approx([0.4, 0.4, 0.5, 0.5])
    assert rows["under_rival"].tolist() == approx([0.5, 0.5, 0.6, 0.6])
    assert rows.attrs["rival"] == str(replace(today, cutoff=4))
    assert ps.Maximin().decide(problem).working.attrs["rival"] == str(today)
