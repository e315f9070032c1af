"""Whole plans, and pilots that are really run."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import probsafe as ps
from probsafe.pilot import Planner
from probsafe.pilot.certifying import AfterPilot
from probsafe.problem.problem import internals
from tests.benchmarks import pilots as benchmark
from tests.benchmarks.pilot_gains import WithPilots
from tests.benchmarks.trials import Trial
from tests.support.pilots import OFFICES, QUICK, changed, scorecard, visits

slow = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore:The posterior may be wrong")


@pytest.fixture(scope="module")
def office():
    return visits(6)


@pytest.fixture(scope="module")
def pilot(office):
    return office.plan(4000)


def said(pilot):
    return " ".join(str(pilot).split())


@pytest.mark.parametrize("role", ["clusters", "weights"])
def test_clusters_and_weights_are_refused(office, role):
    old = office.old.assign(unit=1 + np.arange(office.n) % 30)
    problem = ps.Problem(ps.Study(old, **office.study, **{role: "unit"}), **office.choices)
    with pytest.raises(
        ValueError, match=rf"cannot be planned for a study with `{role}` \('unit'\)"
    ):
        ps.plan_pilot(problem, 1000)


@pytest.mark.parametrize("size", [0, -5, 2.5, "100", True, None, np.nan, np.inf, 10**12])
def test_a_bad_size_is_named(office, size):
    with pytest.raises(ValueError, match="size must be"):
        ps.plan_pilot(office.problem, size)


def test_a_plan_that_was_saved_keeps_opening_and_drawing_the_same_lot():
    saved = ps.load(Path(__file__).parents[1] / "saving" / "version_3" / "pilot.json")
    assert "a random fifth of those with score of 2 or less" in said(saved)
    actions = saved.assign({"score": [0] * 10 + [5] * 10}, seed=0)
    assert actions.index[actions != np.repeat(["letter", "home visit"], 10)].tolist() == [
        2,
        3,
        15,
        18,
    ]


@slow
def test_the_figures_are_those_of_the_design(office, pilot):
    problem = office.problem
    chances = pilot.chances.to_numpy()
    moved = chances * ~problem.study.cell_view.today
    assert pilot.moved == approx(4000 * problem.shares @ moved.sum(axis=1))
    assert pilot.cost == approx(-4000 * (problem.posterior(QUICK).mean * moved).sum())
    assert pilot.worst_cost == approx(-4000 * (problem.gain_bounds()[0] * moved).sum())
    decision = ps.PosteriorExpectedUtility(**vars(QUICK)).decide(problem)
    assert pilot.value_of_information == approx(ps.value_of_information(problem, decision))
    assert 0 < pilot.value < pilot.value_of_information
    table = pilot.table
    assert table.loc[4000].to_dict() == {name: getattr(pilot, name) for name in table}
    assert table["value"].is_monotonic_increasing
    assert table["chance_certified"].is_monotonic_increasing
    assert said(pilot).count("by lot is a judgement") == 1
    assert "the worth and that chance rest on the prior" in said(pilot)


@slow
def test_no_design_that_is_nearly_as_good_is_cheaper(office):
    planner = office.planner
    tried = [each for family in planner._families for each in family.ladder()]
    for size in (300, 10**6):
        worths = np.array([planner.worth(each, size) for each in tried])
        good = [
            each for each, worth in zip(tried, worths, strict=True) if worth >= 0.95 * worths.max()
        ]
        assert planner._dearness(planner.choose(size)) == min(map(planner._dearness, good))


@slow
def test_the_worth_is_that_of_exact_updates(office):
    """Weighting the draws by a pilot's binomial likelihood is a full refit, with no normality."""
    planner = office.planner
    choice = planner.choose(300)
    rng = np.random.default_rng(0)
    cases = planner._counts(choice.chances, 300).round().astype(int)
    rates = planner.predictive.means[:, 0].clip(1e-9, 1 - 1e-9)
    gains = planner.menu.options.gains
    truths = np.arange(len(rates))
    events = rng.binomial(cases, rates)
    likelihood = 0
    for shift in np.linspace(-0.3, 0.3, 25):
        shifted = (rates + shift).clip(1e-9, 1 - 1e-9)
        log = events @ np.log(shifted).T + (cases - events) @ np.log1p(-shifted).T
        likelihood = likelihood + np.exp(log + 150)
    # A draw must not find itself among the others.
    likelihood[truths, truths] = 0
    gained = gains[truths, (likelihood @ gains).argmax(axis=1)] - gains[:, gains.mean(0).argmax()]
    error = gained.std() / np.sqrt(len(gained))
    assert error < 0.08 * gained.mean()
    assert planner.worth(choice, 300) == approx(gained.mean(), abs=2 * error)


@slow
def test_the_stated_chance_of_certifying_is_how_often_it_happens(office, pilot):
    rng = np.random.default_rng(0)
    # Truths that are evenly spread by how clearly they favour a change need fewer runs.
    means = office.planner.fit.effect
    best_gain = office.planner.menu.options.gains.max(axis=1)
    truths = means[best_gain.argsort()[6::12]]
    gains = [ps.CertifiedMaximin().decide(office.after(pilot, each, rng)).value for each in truths]
    assert 0.2 < pilot.chance_certified < 0.9
    assert np.mean(np.array(gains) > 0) == approx(pilot.chance_certified, abs=0.1)


@slow
def test_weights_that_are_found_once_give_another_pilots_bounds(office, pilot):
    rng = np.random.default_rng(0)
    truths = office.posterior_truths(office.planner.fit, 2, rng)[1]
    first, second = (
        internals(office.after(pilot, truth, np.random.default_rng(1))).certificate
        for truth in truths
    )
    samples = second.views[0].outcome.samples
    new = samples.period == 1
    means = np.zeros((1, 1, 12))
    means[0, 0, 2 * samples.cell[new] + samples.action[new]] = samples.mean[new]
    shown = {"means": means, "variances": means * (1 - means), "normals": 0 * means}
    predictive = replace(office.planner.predictive, **shown)
    rules = office.planner.menu.assignments
    old, exact = (
        np.array([each.against(*each.optimizer.as_chances(rule)).score for rule in rules])
        for each in (first, second)
    )
    carried = AfterPilot(first, 1, predictive, slice(None)).bounds(rules)[0]
    assert np.abs(carried - exact).max() < 0.05 * np.abs(old - exact).max()


@slow
@pytest.mark.parametrize("design", ["knife", "edge"])
def test_the_promise_holds_after_a_pilot_that_chases_the_old_datas_luck(design):
    """Every change loses. The benchmark plans each pilot in full, which is too slow here."""

    def where_the_bound_is_highest(problem):
        cells = problem.study.cell_view
        rules = [ps.ThresholdRule("x", cutoff) for cutoff in range(len(cells) + 1)]
        changes = [rule for rule in rules if rule != cells.rule]
        luckiest = max(changes, key=benchmark.at_80_percent(problem).gain)
        return (cells.one_hot(cells.assign(luckiest)) + cells.today) / 2

    runs = benchmark.promise(design, 15, where_the_bound_is_highest)
    assert np.mean([run["pooled"] for run in runs]) <= 0.2


def test_the_backtests_pilots_take_no_row_that_is_shown_or_scored():
    rng = np.random.default_rng(0)
    size = 200_000
    rows = {"score": rng.integers(0, 10, size), "treated": rng.random(size) < 0.3, "outcome": 1}
    setting = WithPilots(Trial("made up", pd.DataFrame(rows)), 0.4, ">=", 0)
    utility = ps.Utility({"outcome": 1})
    study = ps.Study(
        setting.shown,
        covariates="score",
        outcomes="outcome",
        baseline=ps.ThresholdRule("score", setting.cutoff),
    )
    problem = ps.Problem(study, model=ps.Bounded(), policies=ps.TableClass(), utility=utility)
    moving = np.where(np.arange(10) < 3, 0.5, 0)
    samples = setting.pooled(problem, moving).study.outcome_views()[0].outcome.samples
    new = samples.period == 1
    chances = np.where(samples.action == setting.today[samples.cell], 1, 0)
    chances = np.abs(chances - moving[samples.cell])
    assert samples.count[new] == approx(setting.size / 10 * chances[new], rel=0.15)
    reserved = setting.need < np.where(setting._agrees, 1, 0.5)
    assert setting._unseen[0].sum() + reserved.sum() + len(setting.shown) == size


@slow
@pytest.mark.parametrize(
    "name", ["control arm", "lender", "three actions, two outcomes", "binned score, amounts"]
)
def test_a_plans_log_goes_back_into_the_study(name):
    office = OFFICES[name]()
    pilot = office.plan(3000)
    rng = np.random.default_rng(0)
    after = office.after(pilot, office.posterior_truths(office.planner.fit, 1, rng)[1][0], rng)
    assert 0 < pilot.value <= pilot.value_of_information
    assert 0.1 < pilot.chance_certified < 1
    cells = after.study.cell_view
    assert (cells.observed == (pilot.chances.to_numpy() > 0) | cells.today).all()


@slow
def test_scorecards_tables_and_trees_get_plans_that_can_be_saved(tmp_path):
    office = scorecard()
    new = office.cases(np.random.default_rng(0), 8000)
    values = {}
    for policies in (ps.ScorecardClass((0, 3)), ps.TreeClass(1), ps.TableClass()):
        pilot = office.plan(2000, policies=policies)
        values[type(policies)] = pilot.value_of_information
        assert 0 < pilot.value <= pilot.value_of_information
        actions = pilot.assign(new, seed=1)
        shares = actions.groupby(office.cell_of(new)).mean()
        assert shares.to_numpy() == approx(pilot.chances[1].to_numpy(), abs=0.06)
    assert values[ps.TableClass] > values[ps.ScorecardClass]
    assert ps.load(pilot.save(tmp_path / "plan.json")).assign(new, seed=1).equals(actions)


@slow
@pytest.mark.filterwarnings("ignore:The status quo breaks")
@pytest.mark.parametrize("room", [0, -0.2])
def test_a_plan_keeps_to_a_capacity_even_if_today_does_not(office, room):
    shares = office.problem.shares
    most = float(shares @ office.problem.study.cell_view.baseline) + room
    pilot = office.plan(4000, constraints=[ps.Capacity("home visit", most)])
    assert pilot.design.tryouts
    assert shares @ pilot.chances["home visit"] <= most + 1e-9
    assert ("Today's rule breaks a constraint" in said(pilot)) == (room < 0)


@slow
def test_where_no_pilot_is_worth_anything_it_says_so_and_moves_no_one(office):
    """Visits cost more than they could ever bring, and stopping them is already certified."""
    pilot = office.plan(4000, utility=ps.Utility({"housed": 10}, {"home visit": -11}))
    assert (pilot.value, pilot.cost, pilot.moved) == (0, 0, 0)
    assert "No pilot of 4,000 cases is worth anything" in said(pilot)
    assert set(pilot.best_now.predict(office.old)) == {"letter"}
    assert pilot.assign(office.old).equals(office.old["given"])


@slow
def test_a_change_that_only_the_prior_is_sure_of_gets_a_pilot_to_certify_it():
    problem = visits(6, ps.Lipschitz(0.1)).problem
    cheap = replace(problem, utility=ps.Utility({"housed": 10}, {"home visit": -0.1}))
    believer = replace(QUICK, prior=ps.Prior(scale=0.02, difference=(0.1, 0.11)))
    assert ps.CertifiedMaximin().decide(cheap).value == 0
    pilot = ps.Pilot(**vars(Planner(internals(cheap), believer).plan(4000)))
    assert pilot.value == 0
    assert pilot.chances["home visit"].tolist() == [0.5, 0.5, 0.5, 1, 1, 1]
    assert pilot.chance_certified > 0.8
    assert "is worth anything for the choice itself" in said(pilot)


@slow
def test_a_pilot_tries_out_the_part_of_a_sure_change_that_is_not_yet_certified(tmp_path):
    """A visit pays at every score, but the class proves that only near the cutoff."""
    office = visits(6, ps.Lipschitz(0.07), n=60_000)
    office = changed(office, utility=ps.Utility({"housed": 10}, {"home visit": -0.1}))
    before = ps.CertifiedMaximin().decide(office.problem)
    assert before.value > 0
    assert before.policy.predict(pd.DataFrame({"score": [0]})).tolist() == ["letter"]

    pilot = office.plan(4000)
    assert pilot.chances["home visit"].tolist() == [0.5, 0.5, 0.5, 1, 1, 1]
    assert "Only a lesser change is certified yet" in said(pilot)
    assert said(ps.load(pilot.save(tmp_path / "plan.json"))) == said(pilot)

    truth = 0.3 + np.arange(6)[:, None] / 30 + np.array([0, 0.1])
    after = office.after(pilot, truth[None], np.random.default_rng(0))
    assert ps.CertifiedMaximin().decide(after).value > 2 * before.value


@slow
def test_the_plan_does_not_change_with_the_utilitys_units(office, pilot):
    in_cents = office.plan(4000, utility=ps.Utility({"housed": 1e7}, {"home visit": -1e6}))
    assert in_cents.design == pilot.design
    assert in_cents.value == approx(1e6 * pilot.value)
    assert in_cents.chance_certified == approx(pilot.chance_certified, abs=0.005)


@slow
def test_a_pilot_of_a_few_cases_teaches_little(office, pilot):
    tiny = office.plan(2)
    assert tiny.value < 0.1 * pilot.value
    assert tiny.table["chance_certified"].max() < 0.1


@slow
def test_a_lot_is_reproducible_from_its_seed(office, pilot):
    new = office.old.iloc[::-3][["score"]]
    fresh = pilot.assign(new)
    assert fresh.index.equals(new.index)
    assert fresh.equals(pilot.assign(new, seed=fresh.attrs["seed"]))
    assert not fresh.equals(pilot.assign(new))
    assert pilot.assign(new.iloc[:0], seed=1).empty
    with pytest.raises(ValueError, match="seed must be a whole number"):
        pilot.assign(new, seed=-1)
    with pytest.raises(ValueError, match="'score' has a gap"):
        pilot.assign({"score": [1, None]})
    with pytest.raises(ValueError, match="one row for each case"):
        replace(pilot, counts="n").assign({"score": [1], "n": [30]})


@slow
def test_a_plan_is_saved_pickled_shown_and_plotted(pilot, tmp_path):
    from matplotlib.figure import Figure

    for copy in (ps.load(pilot.save(tmp_path / "plan.json")), pickle.loads(pickle.dumps(pilot))):
        assert str(copy) == str(pilot)
        pd.testing.assert_frame_equal(copy.table, pilot.table)
        pd.testing.assert_frame_equal(copy.chances, pilot.chances)
    html = replace(pilot, unit="<script>")._repr_html_()
    assert "&lt;script&gt;" in html
    assert "<script>" not in html
    ax = ps.plots.pilot(pilot, ax=Figure().subplots())
    worth, cost, chance = ax.child_axes
    assert worth.lines[0].get_ydata() == approx(1000 * pilot.table["value"])
    assert cost.lines[1].get_ydata() == approx(pilot.table["cost"])
    assert chance.lines[0].get_ydata() == approx(100 * pilot.table["chance_certified"])
    assert ps.plots.data(ax).equals(pilot.table)
