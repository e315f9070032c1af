"""Each check fails on a planted fault, names its remedy, and passes on a harmless twin."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import probsafe as ps
from probsafe.checks.windows import contrast

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
UTILITY = ps.Utility({"y": -14}, {1: -1})
BOUNDED = ps.Bounded()


def problem(rows, cutoff=10, model=BOUNDED, utility=UTILITY, side=">=", **roles):
    rule = ps.ThresholdRule("x", cutoff, side=side)
    study = ps.Study(rows, **{"covariates": "x", "outcomes": "y", "baseline": rule} | roles)
    return ps.Problem(study, model=model, policies=ps.ThresholdClass("x"), utility=utility)


def failed(rows, *args, **roles):
    checks = ps.diagnostics.checks(problem(rows, *args, **roles))
    return checks["finding"][~checks["passed"]].to_dict()


def counted(counts):
    return pd.DataFrame({"x": range(len(counts)), "n": counts, "y": 0})


def exact(kinds, rate, lost=0.0, cases=10_000):
    """A frequency table without noise. The `lost` share is taken from the zeros."""
    shares = [(1, rate), (0, 1 - rate - lost), (np.nan, lost)]
    rows = pd.concat(kinds.assign(y=y, n=np.round(cases * share)) for y, share in shares)
    return rows[rows["n"] > 0].reset_index(drop=True)


def grid(**columns):
    return pd.MultiIndex.from_product(columns.values(), names=columns).to_frame(index=False)


def test_the_windows_cancel_a_parabola_and_leave_the_jump():
    assert contrast(np.array([-1.5, -0.5, 0.5, 1.5])) == approx([0.5, -1.5, 1.5, -0.5])
    uneven = np.array([-2.0, -0.3, 0.7, 1.1])
    assert contrast(uneven) @ (3 - uneven + 2 * uneven**2 + 0.4 * (uneven > 0)) == approx(0.4)


@pytest.mark.parametrize("values", [6, 8, 20])
@pytest.mark.parametrize("upward", [True, False])
def test_cases_pushed_across_the_cutoff_of_a_whole_score_are_found(values, upward):
    counts = np.full(values, 640)
    cutoff = values // 2
    assert not failed(counted(counts), cutoff, counts="n")
    below, above = sorted([352, 924], reverse=not upward)
    counts[cutoff - 1 : cutoff + 1] = below, above
    finding = failed(counted(counts), cutoff, counts="n")["manipulation"]
    assert f"{below} lie just below and {above} just above" in finding
    assert "`donut`" in finding


@pytest.mark.parametrize(
    "shares",
    [stats.poisson(6).pmf(range(20)), 0.7 ** np.arange(20), stats.binom(6, 0.4).pmf(range(7))],
    ids=["poisson", "geometric", "binomial"],
)
def test_a_steep_density_is_no_jump_however_many_the_cases(shares):
    for cutoff in (3, 4, 5):
        assert not failed(counted((1e7 * shares).round()), cutoff, counts="n")


def test_a_score_that_zigzags_everywhere_is_not_blamed_for_it_at_the_cutoff():
    assert "manipulation" not in failed(counted([900, 300] * 3 + [900]), 4, counts="n")


def test_a_donut_passes_only_if_it_holds_all_that_were_pushed():
    counts = np.full(100, 200)
    counts[45:51] = [100] * 5 + [700]
    rows = counted(counts)
    assert set(failed(rows, 50, counts="n")) == {"manipulation", "heaping"}
    assert "Make `donut` wider" in failed(rows, 50, counts="n", donut=1)["manipulation"]
    assert not failed(rows, 50, counts="n", donut=5)


def test_a_finding_ignores_units_bins_direction_and_the_order_of_rows():
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=8000)
    x += 0.2 * ((x > 1.3) & (x < 1.5) & (rng.random(8000) < 0.6))
    rows = pd.DataFrame({"x": x, "y": 0})
    findings = [
        failed(rows, 1.5, bins="auto"),
        failed(rows[::-1], 1.5, bins={"x": 3}),
        failed(rows.assign(x=1000 * x + 50), 1550, bins="auto"),
        failed(rows.assign(x=-x), -1.5, side="<=", bins="auto"),
    ]
    counts = [each["manipulation"].split(": ")[1].split() for each in findings]
    assert len({frozenset([words[0], words[5]]) for words in counts}) == 1


def test_pushing_at_an_earlier_cutoff_is_found_in_its_own_period():
    rows = grid(x=range(30), year=[1, 2]).assign(n=500, y=0)
    rows["got"] = rows["x"] >= np.where(rows["year"] == 1, 20, 10)
    roles = {"counts": "n", "action": "got", "periods": "year"}
    assert not failed(rows, **roles)
    rows.loc[(rows["year"] == 1) & rows["x"].isin([19, 20]), "n"] = [300, 700]
    assert "the cutoff 20" in failed(rows, **roles)["manipulation"]


def test_weights_that_undo_oversampling_are_no_jump():
    rows = counted([300] * 10 + [900] * 10).assign(w=[3] * 10 + [1] * 10)
    assert "manipulation" in failed(rows, counts="n")
    assert not failed(rows, counts="n", weights="w")


def test_weekends_are_no_jump_and_hide_none():
    days = np.arange(140)
    rows = counted(200 * (days % 7 < 5)).query("n > 0")
    for cutoff in range(70, 75):
        assert not failed(rows, cutoff, counts="n")
    rows.loc[[67, 70], "n"] = [80, 320]
    assert "manipulation" in failed(rows, 70, counts="n")


def test_a_school_that_shares_a_score_counts_once_and_one_that_does_not_hides_nothing():
    schools = np.repeat(np.arange(20), [12] * 9 + [8, 16] + [12] * 9)
    rows = pd.DataFrame({"x": schools, "school": range(len(schools)), "n": 50, "y": 0})
    assert "manipulation" in failed(rows, counts="n")
    assert not failed(rows, counts="n", clusters="school")
    mixed = rows.assign(school=rows["school"] % 4)
    assert "manipulation" in failed(mixed, counts="n", clusters="school")


def test_a_heap_counts_at_the_cutoff_and_not_far_from_it():
    x = np.linspace(0, 20, 3001)
    for heap, fails in [(10, True), (4, False)]:
        rows = pd.DataFrame({"x": np.r_[x, [heap] * 40], "y": 0})
        findings = failed(rows, bins="auto")
        assert ("41 cases heap where 'x' is 10" in findings.get("heaping", "")) == fails


def test_losses_may_drift_along_the_score_but_not_jump():
    kinds = grid(x=range(20))
    roles = {"counts": "n", "missing": "drop"}
    assert not failed(exact(kinds, 0.3, 0.02 * kinds["x"]), **roles)
    jumping = exact(kinds, 0.3, 0.1 + 0.1 * (kinds["x"] >= 10))
    finding = failed(jumping, **roles)["attrition"]
    assert "10.0% of the cases just below the cutoff 10, but 20.0%" in finding
    assert "missing='bound'" in finding
    assert not failed(jumping, counts="n", missing="bound")


@pytest.mark.parametrize("role", ["arm", "action"])
def test_losses_that_differ_between_random_arms_are_found(role):
    kinds = grid(x=range(20), lot=[0, 1])
    roles = {"counts": "n", "missing": "drop", role: "lot"}
    assert not failed(exact(kinds, 0.3, 0.1), **roles)
    assert "attrition" in failed(exact(kinds, 0.3, 0.1 + 0.05 * kinds["lot"]), **roles)


def test_dropping_all_of_an_action_warns_at_once_and_known_mends_it():
    rows = exact(grid(x=range(20)), 0.3)
    rows.loc[rows["x"] < 10, "y"] = np.nan
    with pytest.warns(UserWarning, match=r"All 100,000 cases .* known=\{'y': \{0: 0\}\}"):
        problem(rows, counts="n", missing="drop")
    assert "attrition" in failed(rows, counts="n", missing="drop")
    assert not failed(rows, counts="n", missing="drop", known={"y": {0: 0}})


def test_losses_beside_a_known_action_are_not_said_to_be_even():
    kinds = grid(x=range(20))
    approved = kinds["x"] >= 10
    rows = exact(kinds, 0.3 * approved, 0.2 * approved)
    lender = problem(rows, counts="n", missing="drop", known={"y": {0: 0}})
    assert "taken to be lost by chance" in ps.diagnostics.checks(lender)["finding"]["attrition"]


def test_periods_must_differ_by_one_shift_as_far_as_the_gaps_can_tell():
    kinds = grid(x=range(20), year=[1, 2])
    earlier = kinds["year"] == 1
    roles = {"counts": "n", "periods": "year", "missing": "bound"}
    shifted = 0.2 + 0.01 * kinds["x"] + 0.1 * earlier
    tilted = shifted + 0.01 * kinds["x"] * earlier
    assert not failed(exact(kinds, shifted), **roles)
    assert "one amount in all cells" in failed(exact(kinds, tilted), **roles)["periods"]
    lost = 0.2 * ~earlier * (kinds["x"] >= 10)
    assert not failed(exact(kinds, shifted, lost), **roles)
    assert "periods" in failed(exact(kinds, tilted, lost / 10), **roles)


@pytest.mark.parametrize("roles", [{}, {"weights": "w"}, {"clusters": "site"}])
def test_a_chance_of_the_action_that_drifts_inside_the_bins_needs_finer_ones(roles):
    rng = np.random.default_rng(0)
    x, lot, w = rng.random((3, 2000))
    rows = pd.DataFrame({"x": 20 * x, "y": 0, "w": w, "site": rng.integers(0, 200, 2000)})
    roles = roles | {"action": "got"}
    assert not failed(rows.assign(got=lot < 0.5), bins={"x": 2}, **roles)
    drifting = rows.assign(got=lot < 0.2 + 0.6 * x)
    assert "lie higher than the rest" in failed(drifting, bins={"x": 2}, **roles)["balance"]
    assert not failed(drifting, bins="auto", **roles)


def overridden(share, effect):
    """Staff reverse a `share` of the advice. Treating lowers the risk by `effect`."""
    kinds = grid(x=range(20), got=[0, 1])
    follows = kinds["got"] == (kinds["x"] >= 10)
    cases = 1e9 * np.where(follows, 1 - share, share)
    return exact(kinds, 0.4 - effect * kinds["got"], cases=cases)


def test_charging_the_action_taken_gives_the_true_worth_of_the_advice():
    rows = overridden(0.3, 0.1)
    roles = {"counts": "n", "recorded": "got", "model": ps.Lipschitz(0)}
    finding = failed(rows, **roles)["overrides"]
    assert "60.0% of it is not real" in finding
    assert "staff are taken to go on overriding" in finding
    roles |= {"outcomes": ["y", "got"], "utility": ps.Utility({"y": -14, "got": -1})}
    assert not failed(rows, **roles)
    decision = ps.CertifiedMaximin().decide(problem(rows, **roles))
    assert decision.policy.cutoff == 0
    assert decision.value == approx(0.5 * (1 - 2 * 0.3) * (14 * 0.1 - 1), abs=1e-3)


def test_a_few_overrides_fail_only_where_they_undo_the_certified_gain():
    roles = {"counts": "n", "recorded": "got", "model": ps.Lipschitz(0)}
    assert not failed(overridden(0.03, 0.1), **roles)
    assert not failed(overridden(0.03, 0.05), **roles)
    # Treating saves 1.03 for a cost of 1, but the advice seems to save 0.97.
    assert "overrides" in failed(overridden(0.03, 1.03 / 14), **roles)


def test_a_log_of_another_cutoff_names_it_and_the_remedy():
    rows = grid(x=range(20), year=[1, 2]).assign(n=100, y=0)
    rows["got"] = 1 * (rows["x"] >= np.where(rows["year"] == 1, 6, 10))
    finding = failed(rows, counts="n", recorded="got")["overrides"]
    assert "50% of the cases with 'x' between 6 and 10" in finding
    assert "action='got'" in finding


def test_rates_with_counts_fail_unless_they_have_a_spread():
    rates = np.random.default_rng(0).binomial(100, 0.3, 20) / 100
    rows = pd.DataFrame({"x": range(20), "n": 100, "y": rates, "sd": np.sqrt(rates * (1 - rates))})
    roles = {"counts": "n", "outcome_range": {"y": (0, 1)}}
    assert "spread={'y': 'column'}" in failed(rows, **roles)["spread"]
    assert not failed(rows, spread={"y": "sd"}, **roles)
    with pytest.raises(ps.RefutedError, match="look like means"):
        problem(rows, model=ps.Lipschitz(0), **roles | {"outcome_range": {"y": (0, np.inf)}})
    frequencies = grid(x=range(20), y=[0, 0.5, 1]).assign(n=30)
    assert not failed(frequencies, **roles)


def test_a_failed_check_warns_stands_in_the_answer_and_is_saved(tmp_path):
    kinds = grid(x=range(20))
    rows = exact(kinds, 0.3, 0.4 * (kinds["x"] >= 10))
    flawed = problem(
        rows, 10, ps.Lipschitz(0.001), ps.Utility({"y": 1}), counts="n", missing="drop"
    )
    with pytest.warns(UserWarning, match="missing='bound'"):
        result = ps.compare(flawed, [ps.CertifiedMaximin()], breakdown=False)
    assert result["certified_maximin"].value > 0
    again = ps.load(result.save(tmp_path / "result.json"))
    assert again.checks.equals(ps.diagnostics.checks(flawed))
    assert "lost unevenly" in " ".join(str(again).split())
