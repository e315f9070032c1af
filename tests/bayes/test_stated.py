"""A stated belief about the average difference between actions."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import probsafe as ps
from probsafe.bayes.adopted import check_membership
from probsafe.config import read_analysis
from probsafe.problem.problem import internals
from probsafe.settings.prior import VariedPrior
from tests.bayes.test_samples import ROUTES, SHORT, X, differences, problem_of, rows
from tests.support.problems import random_problem

pytestmark = pytest.mark.filterwarnings("ignore:The posterior may be wrong")
BELIEF = ps.Prior(difference=(-0.06, -0.02))
CLASSES = [
    ps.Bounded(),
    ps.Lipschitz(0.02),
    ps.Additive(),
    ps.Additive(intercept=True),
    ps.AdditiveLipschitz(0.02),
    ps.Monotone("nvca_points"),
    ps.Smooth(0.01),
    ps.SteadyEffect(),
]


def believed(problem, prior):
    """The prior's draws [draw, step] of the average differences."""
    fit = internals(problem).beliefs.prior(prior, 0, 1000)
    check_membership(fit)
    return np.einsum("dca,c->da", np.diff(fit.effect[:, 0]), problem.shares)


@pytest.mark.slow
@pytest.mark.parametrize("trial", [True, False])
@pytest.mark.parametrize("model", CLASSES, ids=lambda model: type(model).__name__)
def test_the_prior_holds_the_belief_on_a_rare_outcome(threshold, simulated, model, trial):
    roles = {"covariates": "nvca_points", "outcomes": "nvca", "baseline": threshold.study.baseline}
    study = threshold.study if trial else ps.Study(simulated, **roles)
    problem = replace(threshold, study=study, model=model)
    quantiles = np.quantile(believed(problem, BELIEF), [0.05, 0.5, 0.95])
    assert quantiles == approx([-0.06, -0.04, -0.02], abs=0.006)


@pytest.mark.slow
def test_the_printed_difference_is_the_priors_and_changing_effects_leave_it_alone(threshold):
    def printed(prior):
        return str(threshold.pymc_model(prior)).splitlines()[-1].strip()

    assert printed(BELIEF) == "flag less no flag ~ Normal(mu=-0.04, sigma=0.012)"
    assert printed(VariedPrior(change=3)) == printed(None) != printed(VariedPrior(level=3))
    # Far from the range's ends, nothing is clipped.
    problem = problem_of([rows(X, 0.5, 100)], ps.Bounded(), outcome_range={"y": (-50, 50)})
    sigma = float(str(problem.pymc_model()).rpartition("sigma=")[2].rstrip(")"))
    assert believed(problem, None).std() == approx(sigma, rel=0.08)


@pytest.mark.slow
def test_each_of_three_actions_is_set_against_the_one_before_it():
    drawn = believed(random_problem(0, actions=3, model="bounded"), BELIEF)
    assert drawn.mean(axis=0) == approx([-0.04, -0.04], abs=0.002)


@pytest.mark.slow
@ROUTES
def test_belief_and_trial_combine_as_two_normals_do_and_a_conflict_is_named(model):
    error = np.sqrt((0.3 * 0.7 + 0.26 * 0.74) / 3000)
    sd = 0.02 / 1.645
    tables = [rows(X, 0.3 - 0.04 * got, 500, got=got) for got in (0, 1)]
    problem = problem_of(tables, model, action="got")
    fit = internals(problem).beliefs.fit(ps.PosteriorExpectedUtility(prior=BELIEF, **SHORT))
    assert differences(fit).mean(axis=1).std() == approx((sd**-2 + error**-2) ** -0.5, rel=0.2)
    assert not fit.remarks

    wrong = ps.PosteriorExpectedUtility(prior=ps.Prior(difference=(0.02, 0.06)), **SHORT)
    with pytest.warns(UserWarning, match="The data conflict with the prior"):
        result = ps.compare(problem, wrong)
    assert "conflict with your belief" in " ".join(str(result).split())
    fit = internals(problem).beliefs.fit(wrong)
    compromise = np.average([0.04, -0.04], weights=[sd**-2, error**-2])
    assert differences(fit).mean() == approx(compromise, abs=0.005)
    assert (fit.noted[0].estimate, fit.noted[0].error) == approx((-0.04, error), abs=0.003)


@pytest.mark.parametrize(
    ("model", "options", "belief", "allowed"),
    [
        (ps.Bounded(), {}, (-6, -2), "from -1 to 1"),
        (ps.Effect(low=0.01, high=0.2), {}, (-0.06, -0.02), "from 0.01 to 0.2"),
        (ps.Lipschitz(0.1), {"known": {"y": {0: 0}}}, (-0.06, -0.02), "from 0 to 1"),
    ],
)
def test_an_impossible_belief_is_refused(model, options, belief, allowed):
    problem = problem_of([rows(X, 0.1 * (X >= 3), 100)], model, **options)
    with pytest.raises(ValueError, match=f"is impossible for 'y'.*{allowed}"):
        internals(problem).beliefs.parameters(ps.Prior(difference=belief))


@pytest.mark.slow
def test_the_sensitivity_tables_wider_priors_are_wider():
    problem = problem_of([rows(X, 0.3 + 0.01 * X, 3000)], ps.Lipschitz(0.1))
    # A gain too large to doubt makes every prior choose one rule, whose intervals can be compared.
    problem = replace(problem, utility=ps.Utility({"y": 1}, {1: 1}))
    bayes = ps.PosteriorExpectedUtility(prior=BELIEF, **SHORT | {"draws": 200})
    table = ps.diagnostics.prior_sensitivity(problem, criterion=bayes)
    width = table["posterior_high"] - table["posterior_low"]
    assert table.index[0] == "yours"
    assert width["constant effects"] < width["default"] < width["changing effects"]
    assert width["small effects"] < width["default"] < width["large effects"]


@pytest.mark.parametrize(
    ("written", "difference"),
    [("[-0.06, -0.02]", (-0.06, -0.02)), ("{ y = [-1, 0] }", {"y": (-1, 0)})],
)
def test_a_belief_can_be_written_in_an_analysis_file(tmp_path, written, difference):
    rows(X, 0.3, 100).to_csv(tmp_path / "cases.csv", index=False)
    analysis = """
        data = "cases.csv"
        model = { type = "Bounded" }
        policies = { type = "ThresholdClass", column = "x" }
        utility = { outcomes = { y = 1 } }
        criteria = [{ type = "PosteriorExpectedUtility", prior = { difference = WRITTEN } }]
        [study]
        covariates = "x"
        outcomes = "y"
        counts = "n"
        baseline = { type = "ThresholdRule", column = "x", cutoff = 3 }
    """
    path = tmp_path / "analysis.toml"
    path.write_text(analysis.replace("WRITTEN", written))
    assert read_analysis(path).criteria[0].prior == ps.Prior(difference=difference)
    path.write_text(analysis.replace("WRITTEN", "[0.06, 0.02]"))
    with pytest.raises(ValueError, match="low below high"):
        read_analysis(path)
