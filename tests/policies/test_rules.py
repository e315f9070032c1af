import re
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

import probsafe as ps
from tests.support.problems import CLASSES, counted, random_problem

GRID = pd.DataFrame(list(product(range(4), range(2))), columns=["a", "b"])
ALL = [ps.Maximin(), ps.MinimaxRegret(), ps.Hurwicz(), ps.PlugIn()]


def down_the_tree(lines, case):
    question = re.match(r"if (\w+) >= (\S+):", lines[0])
    otherwise = next(i for i, line in enumerate(lines) if line.startswith("else:"))
    branch = lines[:otherwise] if case[question[1]] >= float(question[2]) else lines[otherwise:]
    if len(branch) == 1:
        return int(branch[0].split()[-1])
    return down_the_tree([line[4:] for line in branch[1:]], case)


def by_hand(text, case):
    """Follow a printed rule, knowing nothing of the object that printed it."""
    if text.startswith("if "):
        return down_the_tree(text.splitlines(), case)
    if found := re.fullmatch(r"points = (.*?); (.*)", text):
        terms = re.findall(r"(-?\d+)\*(\w+)", found[1])
        return by_hand(found[2], {"points": sum(int(w) * case[name] for w, name in terms)})
    if text.startswith("where "):
        return by_hand(re.search(rf"where b is {case['b']}: ([^;]*)", text)[1], case)
    if found := re.fullmatch(r"(.*) the cutoff for its b \((.*)\)(.*)", text):
        cutoff = re.search(rf"\b{case['b']}: ([^,]*)", found[2])[1]
        return by_hand(f"{found[1]} {cutoff}{found[3]}", case)
    if found := re.fullmatch(r"by \(a, b\): (.*?)(?:; elsewhere (.*))?", text):
        for clause in found[1].split("; "):
            for pattern in re.findall(r"\((.*?), (.*?)\)", clause):
                spans = [[int(end) for end in part.split(" to ")] for part in pattern]
                if all(s[0] <= case[name] <= s[-1] for s, name in zip(spans, "ab", strict=True)):
                    return int(clause.split()[1])
        return by_hand(found[2], case)
    for clause in text.split(", else "):
        found = re.fullmatch(r"(?:always )?action (\d)(?: if (\w+) >= (\S+))?", clause)
        if not found[2] or case[found[2]] >= float(found[3]):
            return int(found[1])


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize("actions", [2, 3])
def test_the_printed_rule_applied_by_hand_matches_predict(kind, actions):
    problem, rng = random_problem(0, actions=actions, kind=kind, cells=8), np.random.default_rng(0)
    for _ in range(15):
        rule = problem.maximize(rng.normal(size=(8, actions))).policy
        followed = [by_hand(str(rule), case) for case in GRID.to_dict("records")]
        assert followed == rule.predict(GRID).tolist(), str(rule)


@pytest.mark.parametrize(
    "rule",
    [
        ps.ThresholdRule("a", {0: 1, 1: 3}, by="b"),
        ps.ScorecardRule({"a": 1, "b": -2}, 1),
        ps.TableRule(GRID.assign(action=[0, 0, 1, 0, 1, 0, 1, 1])),
    ],
)
def test_predict_finds_columns_by_name(rule):
    cases = GRID.assign(other="x")[["other", "b", "a"]].set_axis(list("stuvwxyz"))
    expected = dict(zip("stuvwxyz", [0, 0, 1, 0, 1, 0, 1, 1], strict=True))
    assert rule.predict(cases).to_dict() == expected
    with pytest.raises(ValueError, match="no column 'b'"):
        rule.predict(cases.drop(columns="b"))
    with pytest.raises(ValueError, match="'a'"):
        rule.predict(cases.assign(a=np.nan))


@pytest.mark.parametrize(
    "policies",
    [ps.ThresholdClass("x"), ps.ScorecardClass(), ps.MonotoneClass(["x"]), ps.TableClass()],
)
def test_labels_that_look_like_numbers_come_back_in_their_order(policies):
    labels = ("2000", "0", "1000")
    rule = ps.ThresholdRule("x", [2, 4], actions=labels)
    table = counted({"x": range(1, 6)}, 100, np.full(5, 0.5))
    problem = ps.Problem(
        ps.Study(table, covariates="x", outcomes="y", baseline=rule, counts="cases"),
        model=ps.Bounded(),
        policies=policies,
        utility=ps.Utility({"y": 1}, {"1000": 5}),
    )
    assert problem.bounds["action"][:3].tolist() == list(labels)
    assert problem.cells["baseline"].tolist() == ["2000", "0", "0", "1000", "1000"]
    assert ps.Maximin().decide(problem).policy.predict(problem.cells).tolist() == ["1000"] * 5


@pytest.mark.parametrize("method", ["enumerate", "program"])
@pytest.mark.parametrize("kind", CLASSES)
def test_with_equal_payoffs_the_status_quo_wins(kind, method):
    problem = random_problem(0, actions=3, kind=kind, search=ps.Search(method=method))
    problem = replace(problem, utility=ps.Utility({"y": 0}))
    assert {criterion.decide(problem).policy for criterion in ALL} == {problem.study.baseline}


@pytest.mark.parametrize("kind", CLASSES)
def test_a_study_with_one_cell_works(kind):
    problem = replace(random_problem(0, kind=kind, cells=1), utility=ps.Utility({"y": 1}, {1: 3}))
    for decision in ps.compare(problem, ALL).values():
        assert decision.policy.predict(problem.cells).tolist() == [1]


def test_a_class_with_one_policy_works(threshold):
    problem = replace(threshold, policies=ps.FiniteClass([threshold.study.baseline]))
    assert not ps.compare(problem, ALL).table.drop(columns="rule").to_numpy().any()


def test_a_monotone_rule_covers_unobserved_squares_in_order():
    problem, rng = random_problem(3, actions=3, cells=5), np.random.default_rng(0)
    for _ in range(20):
        matrix = problem.maximize(rng.normal(size=(5, 3))).policy.predict(GRID).to_numpy()
        assert min(np.diff(matrix.reshape(4, 2), axis=axis).min() for axis in (0, 1)) >= 0


@pytest.mark.parametrize(
    "policies",
    [
        ps.ThresholdClass("b"),
        ps.ScorecardClass((2, 4)),
        ps.MonotoneClass(["b"]),
        ps.FiniteClass([ps.ThresholdRule("a", 1)]),
    ],
)
@pytest.mark.parametrize("method", ["enumerate", "program"])
def test_a_status_quo_outside_the_class_joins_it(policies, method):
    problem = replace(
        random_problem(0, cells=8), policies=policies, search=ps.Search(method=method)
    )
    today = np.eye(2)[problem.cells["baseline"]]
    assert problem.maximize(today).policy is problem.study.baseline
    assert problem.maximize(1 - today).value > 0


@pytest.mark.parametrize("listed", [True, False])
def test_a_tree_may_cut_in_one_group_what_would_part_a_bin_in_another(listed, monkeypatch):
    cases = pd.DataFrame({"x": np.tile(np.arange(100), 2), "g": np.repeat(["A", "B"], 100), "y": 0})
    today = ps.ThresholdRule("x", {"A": 45, "B": 55}, by="g")
    bins = {"x": range(0, 101, 20)}
    study = ps.Study(cases, covariates=["x", "g"], outcomes="y", baseline=today, bins=bins)
    if not listed:
        monkeypatch.setattr(ps.TreeClass, "rules", lambda self, cells: None)
    problem = ps.Problem(
        study, model=ps.Bounded(), policies=ps.TreeClass(2), utility=ps.Utility({"y": 1})
    )
    for cutoffs in ({"A": 45, "B": 20}, {"A": 60, "B": 55}):
        wanted = study.cell_view.assign(ps.ThresholdRule("x", cutoffs, by="g"))
        decision = problem.maximize(np.eye(2)[wanted])
        assert decision.value == len(wanted)
    rng = np.random.default_rng(0)
    for _ in range(3):
        rule = problem.maximize(rng.normal(size=(len(wanted), 2))).policy
        start = problem.cells.sort_values("x").astype({"x": float})
        own = pd.merge_asof(
            cases.astype({"x": float}).sort_values("x"),
            start.assign(given=rule.predict(start)),
            on="x",
            by="g",
        )
        assert (rule.predict(own) == own["given"]).all()
