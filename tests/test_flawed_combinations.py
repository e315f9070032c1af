"""Flawed data with each model class, policy class and setting, held to a planted truth."""

import numpy as np
import pytest
from pytest import approx

import probsafe as ps
from tests.support import flaws as planted

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ALL = planted.FLAWS
ALL_BUT_KNOWN = [flaw for flaw in ALL if flaw != "known"]
# Each model class, policy class and setting comes at least once.
COMBINATIONS = [
    (ALL, ["clusters"], "bounded", "scorecards", "strict"),
    (ALL, ["weights"], "lipschitz", "monotone", "sharp"),
    (ALL, ["clusters", "bins"], "smooth", "by group", "default"),
    (ALL_BUT_KNOWN, ["weights", "bins", "special"], "steady", "listed", "joint"),
    (ALL_BUT_KNOWN, ["arm", "uptake"], "additive", "listed", "default"),
    (["known"], ["clusters", "capacity"], "linear", "trees", "joint"),
    (["missing"], ["arm", "capacity"], "sum of slopes", "cutoffs", "paper"),
    (["action", "periods"], ["weights"], "monotone", "tables", "default"),
    (["donut"], ["uptake"], "effect", "listed", "sharp"),
    (["periods"], ["bins"], "parallel", "listed", "paper"),
]
# The counts are rounded to whole cases.
ROUNDING = 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("combination", COMBINATIONS, ids=lambda each: each[2])
def test_every_bound_holds_the_truth_and_survives_a_save(combination, tmp_path):
    criteria = [ps.CertifiedMaximin(), ps.Maximin(), ps.MinimaxRegret(), ps.Hurwicz(0.3)]
    result = ps.compare(planted.problem(*combination), criteria, breakdown=False)
    assert result["certified_maximin"].value > 0.005
    for name, decision in result.items():
        truth = planted.true_gain(decision.policy, *combination[:2])
        row = result.table.loc[name]
        assert max(row["certified_gain"], row["worst_case"]) <= truth + ROUNDING
        assert truth <= row["best_case"] + ROUNDING
    assert result.checks["passed"].all()
    assert ps.load(result.save(tmp_path / "result.json")).details == result.details


@pytest.mark.slow
def test_the_plot_of_a_saved_result_holds_the_last_periods_truth(tmp_path):
    from matplotlib import pyplot

    problem = planted.problem(ALL, ["weights"])
    result = ps.compare(problem, [ps.Maximin()], breakdown=False)
    again = ps.load(result.save(tmp_path / "result.json"))
    ax = ps.plots.identified_set(again)
    drawn = ps.plots.data(ax)
    pyplot.close("all")
    truth = planted.mean(drawn, drawn["action"], ALL)
    assert np.all((drawn["lower"] - ROUNDING <= truth) & (truth <= drawn["upper"] + ROUNDING))
    # Bars show the treatment where no one got it, at 0 and 1, and in the donut, in both groups.
    assert sum(bar.get_height() > 0 for bar in ax.patches) == 2 * 3
    assert drawn["upper"][drawn["action"] == 0].to_numpy() == approx(0)
