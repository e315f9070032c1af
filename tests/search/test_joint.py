"""The joint set, against closed forms and a general-purpose optimiser."""

from dataclasses import replace
from functools import cache
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import probsafe as ps
from probsafe.problem.problem import internals
from tests.support import brute_force as brute
from tests.support.problems import CLASSES, MODELS, counted, random_problem

Z = stats.norm.ppf(0.9)
pytestmark = pytest.mark.filterwarnings("ignore:.*far from all its other values")
OPEN = (-np.inf, np.inf)
JOINT = ps.Ambiguity.joint()
ALWAYS = ps.ThresholdRule("x", 0)
N = 100
# The variance of a mean of N cases that lie 1 above and 1 below it in equal numbers.
VARIANCE = 1 / (N - 1)


def spread_about(means, **columns):
    rows = pd.DataFrame({"x": range(len(means)), "y": means, "cases": N // 2} | columns)
    return pd.concat([rows.assign(y=rows["y"] + side) for side in (-1, 1)], ignore_index=True)


def problem_of(cases, model, cutoff=3, utility=None, ambiguity=JOINT, **roles):
    roles = {"outcomes": "y", "counts": "cases" if "cases" in cases else None} | roles
    if not cases["y"].dropna().isin([0, 1]).all():
        roles.setdefault(
            "outcome_range", dict.fromkeys(cases.columns.intersection(["y", "z"]), OPEN)
        )
    study = ps.Study(cases, covariates="x", baseline=ps.ThresholdRule("x", cutoff), **roles)
    return ps.Problem(
        study,
        model=model,
        policies=ps.ThresholdClass("x"),
        utility=utility or ps.Utility({"y": 1}),
        ambiguity=ambiguity,
    )


def interval(problem, rule=ALWAYS):
    """The rule's worst and best case, for each case that it moves."""
    row = problem.evaluate(rule)
    return np.array([row.worst_case, row.best_case]) / row.changed


def around(centre, variance, z=Z):
    return centre + z * np.sqrt(variance) * np.array([-1, 1])


MEANS = np.array([0.1, -0.1, 0.0, 0.5, 0.3, 0.4])


@pytest.mark.parametrize("confidence", [0, 0.8, 0.99])
def test_constant_effects_give_the_two_sample_interval(confidence):
    ambiguity = ps.Ambiguity.joint(confidence)
    problem = problem_of(spread_about(MEANS), ps.Lipschitz(0), ambiguity=ambiguity)
    expected = around(0.4, 2 * VARIANCE / 3, stats.norm.ppf((1 + confidence) / 2))
    assert interval(problem) == approx(expected, abs=1e-6)
    bounds = problem.bounds.query("action == 1")[["lower", "upper"]].to_numpy()
    one_mean = around(0.4, VARIANCE / 3, stats.norm.ppf((1 + confidence) / 2))
    assert bounds == approx(np.tile(one_mean, (6, 1)), abs=1e-6)


def test_full_confidence_leaves_only_the_class():
    cases = counted({"x": range(6)}, N, [0.3] * 6)
    problem = problem_of(cases, ps.Effect(-0.1, 0.2), ambiguity=ps.Ambiguity.joint(1))
    assert interval(problem) == approx([-0.1, 0.2])


@pytest.mark.parametrize("model", [ps.Smooth(0), ps.Additive(intercept=True)], ids=type)
def test_straight_lines_give_the_regressions_interval(model):
    problem = problem_of(spread_about(MEANS), model)
    # The treated cells' line, carried back three steps, less the others' mean.
    weights = np.array([-1 / 3] * 3 + [1 / 3 + 1.5, 1 / 3, 1 / 3 - 1.5])
    assert interval(problem) == approx(around(weights @ MEANS, weights @ weights * VARIANCE))


def test_bounds_on_many_cells_lie_just_outside_the_exact_ones():
    problem = problem_of(spread_about(np.zeros(40)), ps.Lipschitz(0), cutoff=20)
    excess = problem.bounds["upper"] / (Z * np.sqrt(VARIANCE / 20))
    assert excess.between(1 - 1e-9, 1.02).all()
    assert interval(problem) == approx(around(0, VARIANCE / 10))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "crowding"), [("enumerate", 0), ("enumerate", 0.3), ("program", 0.3)]
)
def test_every_score_and_choice_equals_brute_force(method, crowding):
    problem = replace(
        problem_of(spread_about(MEANS[1:5]), ps.Lipschitz(0.08), 2),
        policies=ps.TableClass(),
        utility=ps.Utility({"y": 1}, {1: -0.3}, crowding, free=0),
        search=ps.Search(method=method),
    )
    rows = (np.arange(16)[:, None] >> np.arange(4)) & 1
    fixed = -0.3 * rows.mean(axis=1) - brute.crowding(problem, rows)
    leads = np.zeros((16, 16))
    for mine, rivals in permutations(range(16), 2):
        moves = tuple(rows[rivals] - rows[mine])
        leads[mine, rivals] = greatest_change(moves) + fixed[rivals] - fixed[mine]
    today = 12
    result = ps.compare(problem, [ps.Maximin(), ps.MinimaxRegret()])
    assert result["maximin"].value == approx(-leads[:, today].min(), abs=1e-6)
    assert result["minimax_regret"].value == approx(leads.max(axis=1).min(), abs=1e-6)
    for name, decision in result.items():
        at = brute.place(problem, rows, decision.policy)
        shown = result.table.loc[name, ["worst_case", "best_case", "max_regret"]].tolist()
        assert decision.optimal
        assert shown == approx([-leads[at, today], leads[today, at], leads[at].max()], abs=1e-6)
    if method == "enumerate":
        lottery = ps.MinimaxRegret(randomize=True).decide(problem)
        drawn = [brute.place(problem, rows, rule) for rule in lottery.policy.policies]
        chances = np.array(lottery.policy.weights) @ rows[drawn]
        changes = [greatest_change(tuple(row - chances)) for row in rows]
        regret = max(changes + fixed) - fixed[drawn] @ lottery.policy.weights
        assert lottery.optimal
        assert lottery.value == approx(regret, abs=1e-6)
        assert lottery.value < result["minimax_regret"].value - 1e-4


@cache
def greatest_change(moves):
    """The most of the mean of `moves` × (f(1) − f(0)), from the set's definition."""
    steps = np.kron(np.diff(np.eye(4), axis=0), np.eye(2))
    lipschitz = optimize.LinearConstraint(steps, -0.08, 0.08)

    def deviance(f):
        return ((f[[0, 2, 5, 7]] - MEANS[1:5]) ** 2).sum() / VARIANCE

    exactly = {"method": "SLSQP", "options": {"ftol": 1e-13, "maxiter": 500}}
    best = optimize.minimize(deviance, np.zeros(8), constraints=[lipschitz], **exactly)
    near = optimize.NonlinearConstraint(deviance, -np.inf, best.fun + Z**2)
    weights = np.kron(moves, [-1, 1]) / 4
    return -optimize.minimize(
        lambda f: -weights @ f,
        best.x,
        jac=lambda f: -weights,
        constraints=[lipschitz, near],
        **exactly,
    ).fun


@pytest.mark.filterwarnings("ignore:The data contradict")
@pytest.mark.parametrize(("kind", "model"), list(zip(CLASSES, [*MODELS, *MODELS], strict=False)))
def test_the_searches_find_the_best_of_every_class(kind, model):
    problem = random_problem(3, kind=kind, model=model, cells=4, ambiguity=JOINT)
    game = internals(problem).game
    rows = brute.assignments(problem, kind)
    chances = np.eye(2)[rows]
    leads = np.array([[game.worlds.lead(mine, rivals) for rivals in rows] for mine in chances])
    assert ps.Maximin().decide(problem).value == approx(game.gain_ranges(rows)[0].max(), abs=1e-6)
    assert ps.MinimaxRegret().decide(problem).value == approx(leads.max(axis=1).min(), abs=1e-6)


def test_a_regret_that_was_not_proven_is_an_upper_bound():
    exact = random_problem(2, kind="table", ambiguity=JOINT)
    hurried = replace(exact, search=ps.Search(method="program", time_limit=0))
    stopped = ps.MinimaxRegret().decide(hurried)
    assert not stopped.optimal
    assert stopped.value >= exact.evaluate(stopped.policy)["max_regret"]
    assert stopped.value - stopped.gap <= ps.MinimaxRegret().decide(exact).value + 1e-9


@pytest.mark.parametrize("cells", [2, 6, 40])
@pytest.mark.parametrize("coding", [0, 1])
def test_no_event_leaves_the_room_of_an_exact_interval_however_fine_the_cells(cells, coding):
    cases = counted({"x": range(cells)}, 1200 // cells, [coding] * cells)
    problem = problem_of(cases, ps.Lipschitz(0), cutoff=cells // 2)
    assert interval(problem) == approx(np.array([-1, 1]) * (1 - 0.1 ** (1 / 600)), rel=0.05)


def test_a_cell_that_the_class_leaves_alone_keeps_its_own_room():
    cases = counted({"x": range(6)}, np.array([20] + [50_000] * 5), [0] + [0.001] * 5)
    upper = problem_of(cases, ps.Bounded()).bounds["upper"][0]
    assert upper == approx(1 - 0.1 ** (1 / 20), rel=0.05)


def test_rare_large_values_count_as_rare_events():
    """Claims of about 1,000 strike 1% of the untreated, and none of the 600 treated."""
    rows = [(x, 0, 200 - 2 * (x < 3)) for x in range(6)]
    rows += [(x, size, 1) for x in range(3) for size in (900, 1100)]
    cases = pd.DataFrame(rows, columns=["x", "y", "cases"])
    problem = problem_of(cases, ps.Lipschitz(0), outcome_range={"y": (0, np.inf)})
    assert problem.bounds["upper"].iloc[-1] >= 1000 * (1 - 0.1 ** (1 / 600))


@pytest.mark.parametrize(("factor", "shift"), [(-1, 0), (1e-6, 0), (1e6, 0), (1, 1e8)])
def test_units_and_coding_change_nothing(factor, shift):
    rng = np.random.default_rng(0)
    x = rng.integers(0, 6, 600)
    cases = pd.DataFrame({"x": x, "y": rng.exponential(1 + x / 10)})
    plain = problem_of(cases, ps.Smooth(0.05))
    recoded = problem_of(
        cases.assign(y=cases["y"] * factor + shift)[::-1],
        ps.Smooth(0.05 * abs(factor)),
        utility=ps.Utility({"y": 1 / factor}),
    )
    assert interval(recoded) == approx(interval(plain), abs=1e-5)


def test_the_margins_of_two_outcomes_add_up_so_that_a_copy_buys_no_precision():
    cases = spread_about(MEANS)
    utility = ps.Utility({"y": 0.5, "z": 0.5})
    twice = problem_of(cases.assign(z=cases["y"]), ps.Lipschitz(0), 3, utility, outcomes=["y", "z"])
    assert interval(twice) == approx(around(0.4, 2 * VARIANCE / 3))


def test_a_control_arm_adds_its_noise_and_its_mean_counts_where_worths_differ():
    control = np.array([1.0, 2, 0, 3, 1, 2])
    cases = pd.concat([spread_about(control, arm=0), spread_about(control + MEANS, arm=1)])
    problem = problem_of(cases, ps.Lipschitz(0), arm="arm")
    assert interval(problem) == approx(around(0.4, 4 * VARIANCE / 3))
    # Only the second action's outcome counts: the moved cells' control mean, plus its effect.
    lopsided = replace(problem, utility=ps.Utility({"y": [0, 1]}))
    assert interval(lopsided) == approx(around(1 + 0.4, 3 * VARIANCE / 3))


def test_periods_give_a_difference_in_differences():
    cases = spread_about([0, 0, 1, 1.5], x=[0, 1, 0, 1], got=[0, 0, 0, 1], year=[1, 1, 2, 2])
    problem = problem_of(cases, ps.Lipschitz(5), 1, action="got", periods="year")
    assert interval(problem, ps.ThresholdRule("x", 2)) == approx(around(-0.5, 4 * VARIANCE))


def test_a_known_outcome_has_no_noise():
    cases = spread_about(MEANS)
    cases.loc[cases["x"] < 3, "y"] = np.nan
    problem = problem_of(cases, ps.Lipschitz(0), known={"y": {0: 0.1}})
    assert interval(problem) == approx(around(0.3, VARIANCE / 3))
    assert (problem.bounds.query("action == 0")[["lower", "upper"]] == 0.1).all(axis=None)


def test_missing_outcomes_leave_room_for_either_way_to_fill_them():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 12, 6000)
    y = np.where(rng.random(6000) < 0.1 * (x >= 6), np.nan, rng.random(6000) < 0.3)
    cases = pd.DataFrame({"x": x, "y": y})
    low, high = interval(problem_of(cases, ps.Lipschitz(0), 6, missing="bound"))
    lowest, highest = (interval(problem_of(cases.fillna(v), ps.Lipschitz(0), 6)) for v in (0, 1))
    assert lowest[0] - 0.03 < low <= lowest[0]
    assert highest[1] <= high < highest[1] + 0.03


@pytest.mark.parametrize("role", ["clusters", "weights"])
def test_cases_that_add_no_information_add_no_precision(role):
    rng = np.random.default_rng(0)
    cases = pd.DataFrame({"x": np.arange(600) % 6, "y": rng.normal(size=600), "id": range(600)})
    padded = pd.concat([cases.assign(w=1.0), *[cases.assign(w=1e-6)] * 4])
    roles = {role: {"clusters": "id", "weights": "w"}[role]}
    widths = [
        np.ptp(interval(problem_of(rows, ps.Lipschitz(0), **extra)))
        for rows, extra in ((cases, {}), (padded, roles))
    ]
    assert 0.98 < widths[1] / widths[0] < 1.15


@pytest.mark.parametrize("clustered", ["the effect", "one cell"])
def test_clusters_that_no_actions_mean_shows_still_widen_the_range(clustered):
    """The range must be about as wide as the spread between 60 sites makes it."""
    rng = np.random.default_rng(0)
    grid = np.meshgrid(np.arange(60), np.arange(10), np.arange(8), indexing="ij")
    site, x, case = (each.ravel() for each in grid)
    shift = rng.normal(size=60)[site]
    if clustered == "the effect":
        got = case % 2
        # A site's effect turns its sign halfway, which hides it from each action's overall mean.
        y = shift * (got - 0.5) * np.where(x < 5, -1, 1)
        moved = x >= 5
    else:
        got = np.where(x == 9, site % 2, case % 2)
        y = shift * (x == 9)
        moved = x == 9
    cases = pd.DataFrame({"x": x, "site": site, "got": got, "y": y + rng.normal(size=len(x))})
    problem = problem_of(cases, ps.Bounded(), 10, clusters="site", action="got")
    row = problem.evaluate(ps.ThresholdRule("x", x[moved].min()))

    by_site = cases[moved].groupby(["site", "got"])["y"].mean().unstack()
    if clustered == "the effect":
        # The set serves the worst sum, which spans both halves and has twice the design effect.
        error = (by_site[1] - by_site[0]).sem() * np.sqrt(2)
    else:
        error = np.hypot(*by_site.sem())
    assert 0.9 < (row.best_case - row.worst_case) / row.changed / (2 * Z * error) < 1.25


def test_a_class_that_the_data_contradict_is_named_and_certifies_nothing():
    cases = spread_about([0, 1, 0, 3, 3, 3])
    with pytest.warns(UserWarning, match="contradict the model class.*Lipschitz"):
        problem = problem_of(cases, ps.Lipschitz(0))
    assert interval(problem) == approx(around(3 - 1 / 3, 2 * VARIANCE / 3))
    assert ps.CertifiedMaximin().decide(problem).value == 0
    assert not problem_of(cases, ps.Lipschitz(1)).cautions


def test_classes_with_no_bound_or_no_member_are_refused():
    with pytest.raises(ValueError, match="Bounded leaves 'y' unbounded"):
        problem_of(spread_about(MEANS), ps.Bounded())
    with pytest.raises(ps.RefutedError, match="keeps to the range"):
        problem_of(counted({"x": range(6)}, N, [0.3] * 6), ps.Effect(2, 3))
    with pytest.raises(ValueError, match="feasible=False"):
        ps.Ambiguity(band="joint", feasible=False)


def test_a_far_end_of_the_range_counts_only_where_nothing_else_binds():
    far = {"outcome_range": {"y": (-1e9, 1e9)}}
    pinned = problem_of(spread_about(MEANS), ps.Lipschitz(0), **far)
    assert interval(pinned) == approx(around(0.4, 2 * VARIANCE / 3))
    assert interval(problem_of(spread_about(MEANS), ps.Bounded(), **far)) == approx([-1e9, 1e9])
