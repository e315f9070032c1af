"""Payoff tables whose worlds are the mixtures of some priors."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import criteria as cr

COLOURS = ["red", "black", "yellow"]
BETS = pd.DataFrame(
    [[100, 0, 0], [0, 100, 0], [100, 0, 100], [0, 100, 100]],
    index=["red", "black", "not black", "not red"],
    columns=COLOURS,
)
FIRST = BETS.loc[["black", "red"]]
SECOND = BETS.loc[["not black", "not red"]]
# 30 red balls, and 60 that are black or yellow.
URNS = [[1 / 3, 0, 2 / 3], [1 / 3, 2 / 3, 0]]


def simplex(size, steps):
    """A grid of all mixtures."""
    counts = itertools.product(range(steps + 1), repeat=size)
    return np.array([each for each in counts if sum(each) == steps]) / steps


def choices(criterion, **beliefs):
    return [criterion.decide(cr.PayoffTable(bets, **beliefs)).policy for bets in (FIRST, SECOND)]


def test_maxmin_makes_ellsbergs_choices_and_no_single_prior_does():
    assert choices(cr.Maximin(), priors=URNS) == ["red", "not red"]
    decision = cr.Maximin().decide(cr.PayoffTable(SECOND, priors=URNS))
    assert list(decision.working) == ["prior 1", "prior 2", "worst_case"]
    assert decision.working.to_numpy() == approx(np.array([[3, 1, 1], [2, 2, 2]]) * 100 / 3)
    for prior in simplex(3, 6):
        assert choices(cr.Maximin(), priors=[prior]) != ["red", "not red"]
        assert choices(cr.PosteriorExpectedUtility(), probabilities=prior) != ["red", "not red"]


def test_hurwicz_turns_from_shunning_ambiguity_to_seeking_it_at_a_half():
    assert choices(cr.Hurwicz(0.49), priors=URNS) == ["red", "not red"]
    assert choices(cr.Hurwicz(0.51), priors=URNS) == ["black", "not black"]


@pytest.mark.parametrize("bets", [FIRST, SECOND])
def test_regret_on_the_urn_tosses_a_coin(bets):
    table = cr.PayoffTable(bets, priors=URNS)
    assert cr.MinimaxRegret().decide(table).working["max_regret"].tolist() == approx([100 / 3] * 2)
    decision = cr.MinimaxRegret(randomize=True).decide(table)
    assert decision.policy.weights == approx((0.5, 0.5))
    assert decision.value == approx(100 / 6)


@pytest.mark.parametrize("status_quo", [None, 1])
@pytest.mark.parametrize("seed", range(6))
def test_random_tables_match_a_search_of_all_mixtures(seed, status_quo):
    rng = np.random.default_rng(seed)
    payoff = rng.normal(size=(3, 5))
    priors = rng.dirichlet(np.full(5, 0.3), size=3)
    table = cr.PayoffTable(pd.DataFrame(payoff), priors=priors, status_quo=status_quo)
    expected = payoff @ (simplex(3, 20) @ priors).T
    gain = expected if status_quo is None else expected - expected[status_quo]
    regret = expected.max(axis=0) - expected
    for criterion, score, sign in (
        (cr.Maximin(), gain.min(axis=1), 1),
        (cr.CertifiedMaximin(), gain.min(axis=1), 1),
        (cr.Hurwicz(0.3), 0.7 * gain.min(axis=1) + 0.3 * gain.max(axis=1), 1),
        (cr.MinimaxRegret(), -regret.max(axis=1), -1),
    ):
        decision = criterion.decide(table)
        assert decision.policy == score.argmax()
        assert decision.value == approx(sign * score.max())
    lottery = cr.MinimaxRegret(randomize=True).decide(table)
    assert lottery.value == approx((lottery.working["probability"] @ regret).max())
    assert lottery.value <= (simplex(3, 30) @ regret).max(axis=1).min() + 1e-9


@pytest.mark.parametrize("criterion", [cr.Maximin(), cr.MinimaxRegret(True), cr.Hurwicz(0.3)])
def test_certainty_about_each_state_is_the_plain_table(criterion):
    certain = pd.DataFrame(np.eye(3), COLOURS, COLOURS)
    plain = criterion.decide(cr.PayoffTable(BETS))
    with_priors = criterion.decide(cr.PayoffTable(BETS, priors=certain))
    assert with_priors == plain
    pd.testing.assert_frame_equal(with_priors.working, plain.working)


@pytest.mark.parametrize("criterion", [cr.Maximin(), cr.MinimaxRegret(), cr.Hurwicz()])
@pytest.mark.parametrize("today", ["a", "b"])
def test_rounding_does_not_break_a_tie_with_the_status_quo(criterion, today):
    acts = pd.DataFrame([[1, 1, 0], [0, 0, 1], [0, 0, 1]], list("abc")).reindex(columns=range(4))
    table = cr.PayoffTable(acts.fillna(0), priors=[[0.1, 0.2, 0.3, 0.4]], status_quo=today)
    assert criterion.decide(table).policy == today


@pytest.mark.parametrize(
    ("priors", "names"),
    [
        (np.array(URNS), ["prior 1", "prior 2"]),
        (pd.DataFrame(URNS), ["prior 1", "prior 2"]),
        ([dict(zip(COLOURS, urn, strict=True)) for urn in URNS], ["prior 1", "prior 2"]),
        (pd.DataFrame(URNS, columns=COLOURS).to_dict("list"), ["prior 1", "prior 2"]),
        (pd.DataFrame(URNS, [0, 60], COLOURS)[COLOURS[::-1]], [0, 60]),
        ({"few": URNS[0], "many": URNS[1]}, ["few", "many"]),
    ],
)
def test_priors_in_any_form_of_table(priors, names):
    table = cr.PayoffTable(BETS, priors=priors)
    pd.testing.assert_frame_equal(table.priors, pd.DataFrame(URNS, names, COLOURS))


@pytest.mark.parametrize(
    ("priors", "cause"),
    [
        ([URNS[0], [0.5, 0.5, 0.5]], "'prior 2'.*sum to 1"),
        (np.transpose(URNS), "one prior to a row.*3 states"),
        ({"odd": [1.5, -0.5, 0]}, "'odd'.*none negative"),
        ([["a", "b", "c"]], "must be numbers"),
        (pd.DataFrame(URNS, columns=["red", "black", "blue"]), "'blue'"),
        (pd.DataFrame(URNS, ["same", "same"], COLOURS), "'same' appears twice"),
        ([], "at least one"),
        (0.5, "must be a table"),
    ],
)
def test_bad_priors_are_named(priors, cause):
    with pytest.raises(ValueError, match=cause):
        cr.PayoffTable(BETS, priors=priors)


def test_a_bayesian_must_pick_one_prior_and_can_follow_the_advice():
    table = cr.PayoffTable(BETS, priors={"<b>": URNS[0], "other": URNS[1]})
    with pytest.raises(ValueError, match=r"table\.priors\.mean\(\)"):
        cr.PosteriorExpectedUtility().decide(table)
    both = cr.PayoffTable(BETS, table.priors.mean(), priors=table.priors)
    assert cr.PosteriorExpectedUtility().decide(both).value == approx(200 / 3)
    assert "&lt;b&gt;" in both._repr_html_()
