import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx

import probsafe as ps
from tests.support.problems import prior_as_idata
from tests.support.visits import THREE, TODAY, compared, visits


def drawn(result):
    return ps.plots.gain_curve(result, ax=Figure().subplots())


def legend_of(ax):
    return [" ".join(text.get_text().split()) for text in ax.get_legend().get_texts()]


def test_each_cutoffs_gains_equal_its_own_evaluation():
    problem = visits()
    ax = drawn(compared(problem, per=500))
    numbers = ps.plots.data(ax)
    assert numbers["cutoff"].tolist() == list(range(9))
    columns = ["worst_case", "best_case", "certified_gain"]
    for _, row in numbers.iterrows():
        scores = problem.evaluate(ps.ThresholdRule("risk", row["cutoff"]), certified=True)
        assert row[columns].tolist() == approx(scores[columns].tolist())
    certified = next(line for line in ax.lines if len(line.get_xdata()) == 9)
    assert certified.get_ydata() == approx(500 * numbers["certified_gain"].to_numpy())
    assert "4: best certified gain, best worst case" in legend_of(ax)
    assert ax.get_ylabel() == "net gain in dollars,\nper 500 cases"


def test_each_criterion_takes_the_top_of_its_own_curve():
    problem = visits()
    bayes = ps.PosteriorExpectedUtility(idata=prior_as_idata(problem, 10))
    result = compared(problem, [*THREE[:2], bayes], breakdown=False, value_of_information=False)
    numbers = ps.plots.data(drawn(result)).set_index("cutoff")
    tops = numbers[["certified_gain", "worst_case", "posterior_mean"]].idxmax()
    assert tops.tolist() == [decision.policy.cutoff for decision in result.values()]


def test_other_rules_stand_side_by_side():
    result = compared(visits(policies=ps.TableClass()), THREE[1:])
    ax = drawn(result)
    rules = result.rules
    assert [bar.get_y() for bar in ax.patches] == approx(1000 * rules["worst_case"].to_numpy())
    tops = [bar.get_y() + bar.get_height() for bar in ax.patches]
    assert tops == approx(1000 * rules["best_case"].to_numpy())
    assert ax.get_xticklabels()[1].get_text() == "A\n(best worst case)"


@pytest.mark.parametrize("cutoffs", [[5], [5, 8], [0, 5, 8]])
def test_a_class_of_very_few_cutoffs_is_drawn(cutoffs):
    rules = [ps.ThresholdRule("risk", cutoff, names=TODAY.names) for cutoff in cutoffs]
    ax = drawn(compared(visits(policies=ps.FiniteClass(rules)), ps.MinimaxRegret()))
    assert len(ps.plots.data(ax)) == len(cutoffs)
    assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()
