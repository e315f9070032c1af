"""The `bend` check."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps
from probsafe.robustness.bend import bend
from tests.support.problems import counted


def problem_of(table, model=None, cost=0.05, **options):
    covariates = [name for name in ("g", "x") if name in table]
    roles = {"covariates": covariates, "outcomes": "y", "counts": "cases"}
    return ps.Problem(
        ps.Study(table, baseline=ps.ThresholdRule("x", 10), **roles | options),
        model=model or ps.Additive(),
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": 1}, {1: -cost}),
    )


def straight(n, effect=0.15):
    x = np.arange(20)
    return counted({"x": x}, n, 0.2 + 0.01 * x + effect * (x >= 10))


@pytest.mark.parametrize("bins", [None, {"x": range(0, 21, 2)}])
def test_on_one_score_it_certifies_the_same_rule_under_smooth(bins):
    problem = problem_of(straight(2000), bins=bins)
    rule = ps.ThresholdRule("x", 4)
    check = bend(problem, rule)
    curvature = ps.SteadyEffect(0).stated_constants(problem.study.outcome_views()[0])[0]
    smooth = replace(problem, model=ps.Smooth(curvature))
    assert check.curvatures == approx([curvature])
    assert check.certified == approx(problem.evaluate(rule, certified=True)["certified_gain"])
    expected = smooth.evaluate(rule, certified=True)["certified_gain"]
    assert check.if_bent == approx(expected, rel=0.01)


def test_a_bend_that_no_test_of_fit_finds_fails_the_check():
    """Below the cutoff the treated mean curves down, and treating everyone there loses."""
    x = np.arange(20)
    untreated = 0.4 + 0.01 * x + 0.0006 * (x - 10) ** 2
    treated = 0.52 + 0.01 * x - 0.0006 * (x - 10) ** 2
    problem = problem_of(counted({"x": x}, 600, np.where(x >= 10, treated, untreated)), cost=0.08)
    decision = ps.CertifiedMaximin().decide(problem)
    gain = ((treated - untreated - 0.08) * (x >= decision.policy.cutoff))[:10].sum() / 20
    check = bend(problem)
    assert not problem.cautions
    assert decision.value > 0 > gain > check.if_bent
    assert not check.passed
    assert "exactly straight lines" in str(check)
    with pytest.warns(UserWarning, match="exactly straight lines"):
        result = ps.compare(problem, ps.CertifiedMaximin())
    assert not result.checks.at["bend", "passed"]
    assert "bend" in " ".join(result.answer)


def test_a_large_effect_in_plenty_of_data_passes():
    check = bend(problem_of(straight(100_000, 0.3)))
    assert check.passed
    assert 0 < check.if_bent < check.certified


def test_with_no_certified_change_there_is_nothing_to_undo():
    check = bend(problem_of(straight(200, 0.05)))
    assert check.passed
    assert check.certified is None


def test_other_covariates_still_lend_their_evidence():
    """One group is seen only below the cutoff, where Smooth could say nothing of the action."""
    table = pd.concat(
        [straight(10**5, 0.3).assign(g=0), straight(10**5).query("x < 10").assign(g=1)]
    )
    model = ps.Linear(lambda cells, action: cells.assign(one=1, step=action))
    check = bend(problem_of(table, model & ps.Effect(-1, 1)), ps.ThresholdRule("x", 0))
    assert check.columns == ("x",)
    assert check.if_bent > 0.8 * check.certified


@pytest.mark.parametrize(
    "model", [ps.Smooth(0.01), ps.AdditiveLipschitz(0.1), ps.Additive(categorical="x")], ids=repr
)
def test_it_applies_only_where_a_class_rules_out_a_bend_with_no_constant(model):
    assert bend(problem_of(straight(200), model)) is None


def test_it_keeps_to_its_limit_of_cells():
    assert bend(problem_of(straight(200)), most_cells=19) is None
