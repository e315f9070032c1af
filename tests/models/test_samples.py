"""Every class on pilots, donuts, known actions, missing outcomes and periods."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps
from probsafe.models import Evidence

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CLASSES = [
    ps.Bounded(),
    ps.Lipschitz(0.05),
    ps.Lipschitz(factor=3),
    ps.Lipschitz(factor=3, slopes="fitted"),
    ps.Smooth(),
    ps.Smooth(0.01) & ps.Effect(-0.6, 0.6, slope=0.02),
    ps.Monotone("x"),
    ps.SteadyEffect(0.6),
    ps.Additive(intercept=True),
    ps.Linear(lambda cells, action: cells.assign(one=1, step=action, tilt=action * cells["x"])),
    ps.AdditiveLipschitz(0.05),
    ps.AdditiveLipschitz(factor=2),
]
KINDS = ["pilot", "pilot in a trial", "new rule", "periods", "donut", "known", "missing"]
X = np.arange(10)


def study_and_truth(kind):
    """Two cases on either side of each true mean, so that the estimates are the truth."""
    truth = np.c_[0.2 + 0.02 * X, 0.3 + 0.03 * X]
    rows = pd.DataFrame({"x": X, "got": 1 * (X >= 5), "year": 2, "arm": 1, "shift": 0.0})
    options = {}
    if kind.startswith("pilot"):
        rows = pd.concat([rows, rows[3:7].assign(got=1 - rows["got"][3:7])])
        options = {"action": "got"}
    elif kind == "new rule":
        rows["got"] = 1 * (X >= 7)
        options = {"action": "got"}
    elif kind == "periods":
        rows = pd.concat([rows, rows.assign(got=1 * (X >= 7), year=1, shift=0.1)])
        options = {"action": "got", "periods": "year"}
    elif kind == "donut":
        options = {"donut": 1.2}
    elif kind == "known":
        truth[:, 0] = 0
        options = {"known": {"y": {0: 0}}}
    rows["y"] = truth[rows["x"], rows["got"]] + rows["shift"]
    if kind == "pilot in a trial":
        rows = pd.concat([rows, rows[:10].assign(arm=0, y=0.1)])
        truth -= 0.1
        options["arm"] = "arm"
    rows = pd.concat([rows.assign(y=rows["y"] + step * (rows["y"] > 0)) for step in (-0.1, 0.1)])
    rows["n"] = 200
    if kind == "missing":
        rows = pd.concat([rows, rows.assign(y=np.nan, n=10)])
        options = {"missing": "bound"}
    study = ps.Study(
        rows.reset_index(drop=True),
        covariates="x",
        outcomes="y",
        baseline=ps.ThresholdRule("x", 5),
        counts="n",
        outcome_range={"y": (0, 1)},
        **options,
    )
    return study, truth


@pytest.fixture(scope="module", params=KINDS)
def case(request):
    return study_and_truth(request.param)


@pytest.mark.parametrize("model", CLASSES, ids=lambda model: repr(model)[:30])
def test_bounds_hold_the_truth_and_the_best_guess_meets_the_estimates(case, model):
    study, truth = case
    cells = study.outcome_views()[0]
    lower, upper = model.pointwise_bounds(Evidence(cells, ps.Ambiguity()))
    assert ((lower - 1e-7 <= truth) & (truth <= upper + 1e-7)).all()
    assert (upper - lower)[cells.estimated].max() < 0.2
    assert model.best_guess(cells)[cells.estimated] == approx(truth[cells.estimated], abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [CLASSES[at] for at in (1, 5, 7, 9, 10)], ids=lambda m: repr(m)[:30]
)
def test_each_form_keeps_the_contract(case, model):
    ps.testing.check_model_class(model, case[0])


def test_a_known_action_ties_no_trend_but_still_limits_the_difference():
    cells = study_and_truth("known")[0].outcome_views()[0]
    evidence = Evidence(cells, ps.Ambiguity(0))
    assert ps.Effect(0.1, 0.6, slope=0).pointwise_bounds(evidence)[0][0] == approx([0, 0.1])
    parallel = ps.Linear(lambda cells, action: cells.assign(one=1, step=action))
    for model in (parallel, parallel & ps.Bounded()):
        assert np.array(model.pointwise_bounds(evidence))[:, 0, 1] == approx([0.3, 0.3])


def test_diagnostics_work_or_say_why_not(case):
    study, _ = case
    problem = ps.Problem(
        study,
        model=ps.Lipschitz(0.05),
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": 1}),
    )
    assert ps.diagnostics.constants(problem)["fitted"][1] == approx(0.03)
    assert "today's action" in ps.diagnostics.theorem_bounds(problem, draws=2).note
    if study.roles.missing == "bound":
        with pytest.raises(ValueError, match="could hide or make an interaction"):
            ps.diagnostics.interaction_test(problem)
    else:
        assert ps.diagnostics.interaction_test(problem)["df"].tolist() == [0, 0]
