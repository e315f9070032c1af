"""Every case of a cell gets one action, from today's rule and from any learned one."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import probsafe as ps


def spans(rng):
    edges = [-np.inf, *np.sort(rng.uniform(1, 9, rng.integers(1, 3))), np.inf]
    return [pd.Interval(*ends, closed="left") for ends in pairwise(edges)]


def table(rng, default=None):
    rows = [(a, b, rng.integers(2)) for a in spans(rng) for b in spans(rng)]
    frame = pd.DataFrame(rows[:: 2 if default else 1], columns=["a", "b", "action"])
    return ps.TableRule(frame, actions=(0, 1), default=default)


def tree(rng, depth=3):
    if not depth:
        return int(rng.integers(2))
    question = {"column": "ab"[rng.integers(2)], "at_least": rng.uniform(1, 9)}
    if rng.random() < 0.3:
        question = {"column": "site", "equals": "east"}
    return question | {"yes": tree(rng, depth - 1), "no": tree(rng, depth - 1)}


class Window(ps.Rule):
    actions, columns = (0, 1), ("a",)

    def __init__(self, rng):
        self.ends = np.sort(rng.uniform(1, 9, 2))

    def predict(self, frame):
        return frame["a"].between(*self.ends, inclusive="left").astype(int)

    def cut_points(self, column):
        return self.ends


RULES = {
    "threshold": lambda rng: ps.ThresholdRule("a", rng.uniform(1, 9)),
    "by_site": lambda rng: ps.ThresholdRule(
        "a", {"east": rng.uniform(1, 9), "west": rng.uniform(1, 9)}, by="site"
    ),
    "scorecard": lambda rng: ps.ScorecardRule({"k": 2}, rng.integers(1, 4)),
    "table": table,
    "table_with_default": lambda rng: table(rng, ps.ThresholdRule("b", rng.uniform(1, 9))),
    "tree": lambda rng: ps.TreeRule(tree(rng)),
    "own": Window,
}
CLASSES = [
    ps.ThresholdClass("a"),
    ps.ThresholdClass("b", by="site"),
    ps.ScorecardClass(learn_cutoffs=True),
    ps.TableClass(),
    ps.TreeClass(2),
]


def cases_of(rng, n=3000):
    columns = {"a": rng.uniform(0, 10, n), "b": rng.uniform(0, 10, n), "k": rng.integers(0, 3, n)}
    return pd.DataFrame(columns).assign(
        site=rng.choice(["east", "west"], n), y=rng.integers(0, 2, n)
    )


def cell_of(cases, cells):
    inside = np.ones((len(cases), len(cells)), dtype=bool)
    for name, lower in cells.columns.items():
        own = cases[name].to_numpy()[:, None]
        if name in cells.upper_edges:
            inside &= (lower <= own) & (own < cells.upper_edges[name])
        else:
            inside &= own == lower
    assert (inside.sum(axis=1) == 1).all()
    return inside.argmax(axis=1)


@pytest.mark.parametrize("kind", RULES)
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_all_cases_of_a_cell_get_its_action(kind, seed):
    rng = np.random.default_rng([seed, len(kind)])
    cases, today = cases_of(rng), RULES[kind](rng)
    names = {"covariates": ["a", "b", "k", "site"], "outcomes": "y"}
    study = ps.Study(cases, baseline=today, bins={"a": 3, "b": 2}, **names)
    cell, cells = cell_of(cases, study.cell_view), study.cell_view
    assert np.array_equal(np.bincount(cell), cells.n)
    assert np.array_equal(today.predict(cases), cells.baseline[cell])
    for policies in CLASSES:
        problem = ps.Problem(study, model=ps.Bounded(), policies=policies, utility=ps.Utility({}))
        gain = rng.normal(size=cells.shape)
        decision = problem.maximize(gain)
        given = decision.policy.predict(cases).to_numpy()
        assert np.array_equal(given, cells.assign(decision.policy)[cell])
        assert (gain[cell, given] / cells.n[cell]).sum() == pytest.approx(decision.value)


def test_a_rule_that_parts_a_bin_is_refused():
    class Silent(Window):
        def cut_points(self, column):
            return []

    rng = np.random.default_rng(0)
    names = {"covariates": "a", "outcomes": "y", "bins": {"a": [0, 5, 10]}}
    with pytest.raises(ValueError, match="inside the bin"):
        ps.Study(cases_of(rng), baseline=Silent(rng), **names)
    study = ps.Study(cases_of(rng), baseline=ps.ThresholdRule("a", 5), **names)
    with pytest.raises(ValueError, match="inside a bin: at a = 3"):
        study.cell_view.assign(ps.ThresholdRule("a", 3))


def test_nothing_treats_the_cases_of_a_bin_as_equal():
    rule, names = ps.ThresholdRule("k", 1), {"covariates": ["k", "a"], "outcomes": "y"}
    study = ps.Study(cases_of(np.random.default_rng(0)), baseline=rule, bins={"a": 2}, **names)
    rest = {"policies": ps.ThresholdClass("k"), "utility": ps.Utility({"y": 1})}
    for model in (ps.Lipschitz(0.1, within="a"), ps.Monotone("k")):
        with pytest.raises(ValueError, match=r"'a'.* is binned"):
            ps.Problem(study, model=model, **rest)
    with pytest.warns(UserWarning, match="No rule can be called safe"):
        ps.Problem(study, model=ps.Additive(categorical="a"), **rest)
