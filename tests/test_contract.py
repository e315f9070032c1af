"""Every model class, with every policy class and every criterion."""

from dataclasses import replace

import pytest
from pytest import approx

import probsafe as ps
from tests.support import brute_force as brute
from tests.support.problems import CLASSES, MODELS, policy_class, prior_as_idata, random_problem

pytestmark = pytest.mark.filterwarnings("ignore:The posterior may be wrong")


@pytest.fixture(
    scope="module",
    params=[
        *((model, 2, True) for model in MODELS),
        *(pytest.param((model, 3, False), marks=pytest.mark.slow) for model in MODELS),
    ],
    ids=str,
)
def problem_and_draws(request):
    model, actions, trial = request.param
    problem = random_problem(11, actions=actions, model=model, trial=trial)
    return problem, prior_as_idata(problem, draws=30)


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.slow
def test_each_criterion_is_best_by_its_own_measure(problem_and_draws, kind):
    base, idata = problem_and_draws
    problem = replace(base, policies=policy_class(kind, len(base.study.actions)))
    criteria = [
        ps.CertifiedMaximin(),
        ps.Maximin(),
        ps.MinimaxRegret(),
        ps.MinimaxRegret(randomize=True, name="lottery"),
        ps.PosteriorExpectedUtility(idata=idata),
        ps.RobustBayes(idata=idata),
        ps.Hurwicz(),
        ps.PlugIn(),
    ]
    result = ps.compare(problem, criteria)
    table, rows = result.table, brute.assignments(problem, kind)
    effects = idata.posterior["effect" if problem.study.arm else "mean"].to_numpy()
    payoff = brute.payoffs(problem, {"y": effects.reshape(-1, *effects.shape[3:])})
    drawn = brute.gains(problem, payoff, rows)
    expected = {
        "worst_case": brute.worst_cases(problem, rows),
        "max_regret": brute.regrets(problem, rows),
        "posterior_mean": drawn.mean(axis=0),
        "prob_worse": (drawn < -1e-12).mean(axis=0),
    }
    assert list(table.index) == ["status_quo", *(criterion.name for criterion in criteria)]
    for name in set(result) - {"lottery"}:
        at = brute.place(problem, rows, result[name].policy)
        assert result[name].optimal
        assert table.loc[name, list(expected)].tolist() == approx(
            [e[at] for e in expected.values()]
        )
    assert result["certified_maximin"].value == approx(table["certified_gain"].max(), abs=1e-9)
    assert result["maximin"].value == approx(expected["worst_case"].max())
    assert result["minimax_regret"].value == approx(expected["max_regret"].min())
    assert result["lottery"].value <= result["minimax_regret"].value + 1e-9
    assert result["posterior_expected_utility"].value == approx(drawn.mean(axis=0).max())
    assert 0 <= result["robust_bayes"].value <= table.at["robust_bayes", "posterior_mean"] + 1e-9


def test_the_problem_meets_the_protocol(problem_and_draws):
    problem, _ = problem_and_draws
    worst, best = problem.gain_bounds()
    today = problem.bounds["observed"].to_numpy().reshape(worst.shape)
    assert isinstance(problem, ps.DecisionProblem)
    assert (worst <= best + 1e-12).all()
    assert not worst[today].any()
    assert not best[today].any()
    assert 0 <= problem.size_share <= 1
