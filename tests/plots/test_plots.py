import pytest
from matplotlib.figure import Figure
from pytest import approx

import probsafe as ps

BOTH = [ps.Maximin(), ps.MinimaxRegret()]


@pytest.fixture
def ax():
    return Figure().subplots()


def test_the_criteria_plot_spans_worst_to_best(threshold, ax):
    result = ps.compare(threshold, BOTH)
    assert ps.plots.criteria(result, ax=ax) is ax
    assert [bar.get_x() for bar in ax.patches] == approx(result.table["worst_case"].tolist())
    assert ps.plots.data(ax).equals(result.table)


def test_the_identified_set_draws_each_unobserved_bound(threshold, ax):
    ps.plots.identified_set(ps.compare(threshold, BOTH), ax=ax)
    hidden = threshold.bounds.query("not observed")
    tops = [bar.get_y() + bar.get_height() for bar in ax.patches]
    assert sorted(tops) == approx(sorted(hidden["upper"]))


def test_weights_before_and_after(simulated, ax):
    result = ps.compare(ps.psa.scorecard(simulated, "nvca", 3), BOTH)
    drawn = ps.plots.data(ps.plots.weights(result, ax=ax))
    assert drawn["status_quo"].to_dict() == result.baseline.weights
    assert drawn["maximin"].to_dict() == result["maximin"].policy.weights


def test_the_matrix_marks_each_changed_square(simulated, ax):
    result = ps.compare(ps.psa.bail_matrix(simulated, 0.2, 3), BOTH)
    drawn = ps.plots.data(ps.plots.matrix(result, ax=ax))
    assert drawn["after"].tolist() == result["maximin"].policy.predict(drawn).tolist()
    arrows = sum("→" in text.get_text() for text in ax.texts)
    assert arrows == (drawn["before"] != drawn["after"]).sum() > 0


def test_a_sweep_gets_a_line_for_each_criterion_and_level(threshold, ax):
    frame = ps.sweep(
        threshold,
        BOTH,
        utility={u: ps.Utility({"nvca": -u}, {1: -1}) for u in (1, 5, 20)},
        ambiguity={level: ps.Ambiguity(level) for level in (0, 0.8)},
    )
    ps.plots.sweep(frame, ax=ax)
    lines = [line.get_ydata().tolist() for line in ax.lines if len(line.get_ydata())]
    assert len(lines) == 4
    assert frame.query("criterion == 'maximin' and ambiguity == 0")["changed"].tolist() in lines


def test_a_plot_that_does_not_apply_says_why(threshold, ax):
    result = ps.compare(threshold, BOTH)
    for plot, cause in ((ps.plots.weights, "scorecard"), (ps.plots.matrix, "two covariates")):
        with pytest.raises(ValueError, match=cause):
            plot(result, ax=ax)
