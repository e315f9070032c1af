from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import criteria as cr

FRAME = pd.DataFrame({"rain": [4, 0, 3], "sun": [4, 10, 7]}, index=["hall", "park", "tent"])


def test_each_criterion_shows_its_working():
    table = cr.PayoffTable(FRAME, {"sun": 0.8, "rain": 0.2})
    safe, calm = cr.Maximin().decide(table), cr.MinimaxRegret().decide(table)
    bayes = cr.PosteriorExpectedUtility().decide(table)
    assert (safe.policy, calm.policy, bayes.policy) == ("hall", "tent", "park")
    assert safe.working["worst_case"].tolist() == [4, 0, 3]
    assert calm.working.to_numpy().tolist() == [[0, 6, 6], [4, 0, 4], [1, 3, 3]]
    assert bayes.working["expected_value"].tolist() == approx([4, 8, 6.2])
    assert cr.Hurwicz(0.4).decide(table).value == approx(0.6 * 3 + 0.4 * 7)


@pytest.mark.parametrize("seed", range(10))
def test_random_tables_match_the_definitions(seed):
    rng = np.random.default_rng(seed)
    payoff, odds = rng.normal(size=(5, 4)), rng.dirichlet(np.ones(4))
    table = cr.PayoffTable(pd.DataFrame(payoff), odds, status_quo=2)
    gain = payoff - payoff[2]
    assert cr.Maximin().decide(table).policy == gain.min(axis=1).argmax()
    assert cr.MinimaxRegret().decide(table).policy == (payoff.max(0) - payoff).max(1).argmin()
    assert table.gain_draws().mean(axis=0)[0] == approx(gain @ odds, abs=1e-3)
    careful = cr.PosteriorExpectedUtility(max_prob_worse=0.3).decide(table)
    assert careful.value == approx((gain @ odds)[(gain < 0) @ odds <= 0.3].max())


def test_the_lottery_matches_the_closed_form():
    decision = cr.MinimaxRegret(randomize=True).decide(cr.PayoffTable(FRAME.iloc[:2]))
    assert decision.working["probability"].tolist() == approx([0.4, 0.6])
    assert decision.value == approx(6 * 4 / 10)


@pytest.mark.parametrize("criterion", [cr.Maximin(), cr.MinimaxRegret(), cr.Hurwicz()])
def test_the_status_quo_wins_a_tie(criterion):
    assert criterion.decide(cr.PayoffTable(FRAME * 0, status_quo="tent")).policy == "tent"


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda: cr.PayoffTable(FRAME.replace(7, np.nan)), "'tent' in state 'sun'"),
        (lambda: cr.PayoffTable(FRAME, [0.5, 0.6]), "sum to 1"),
        (lambda: cr.PayoffTable(FRAME, status_quo="home"), "'home'"),
        (lambda: cr.PosteriorExpectedUtility().decide(cr.PayoffTable(FRAME)), "probabilities"),
        (lambda: cr.RobustBayes().decide(cr.PayoffTable(FRAME, [0.5, 0.5])), "does not apply"),
        (lambda: cr.PlugIn().decide(cr.PayoffTable(FRAME)), "does not apply"),
        (lambda: cr.Hurwicz(2).decide(cr.PayoffTable(FRAME)), "optimism"),
    ],
)
def test_bad_input_names_its_cause(act, cause):
    with pytest.raises(ValueError, match=cause):
        act()


def test_names_default_to_the_class_in_snake_case():
    @dataclass(frozen=True)
    class MyOWNRule(cr.Criterion):
        weight: float

        def decide(self, problem):
            return problem.maximize_worst_case()

    assert MyOWNRule(1).name == "my_own_rule"
    assert MyOWNRule(1, name="other").name == "other"
    assert cr.PosteriorExpectedUtility().name == "posterior_expected_utility"


def test_a_notebook_shows_a_table_and_a_decision_with_their_text_as_text():
    frame = pd.DataFrame({"<i>": [2, 0], "sun": [3, 9]}, index=["<b>$1", "park"])
    table = cr.PayoffTable(frame, [0.25, 0.75], status_quo="<b>$1")
    decision = cr.Maximin().decide(table)
    for page in (table._repr_html_(), decision._repr_html_()):
        assert "&lt;b&gt;$1" in page
        assert "<b>" not in page
        assert "<i>" not in page
    assert "0.75" in table._repr_html_()
    assert "Proven best" in decision._repr_html_()
    assert "Not proven best (gap 0.5)" in cr.Decision("park", 1, False, 0.5)._repr_html_()
