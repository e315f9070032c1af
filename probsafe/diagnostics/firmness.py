"""How firm is a Bayesian choice?"""

import math
from dataclasses import dataclass, replace

import numpy as np

from criteria import Budget, Decision, Sampling
from criteria.protocol import Array
from probsafe._support.progress import progress
from probsafe._support.values import checked_number
from probsafe.bayes.containers import arviz, groups_of
from probsafe.problem import Problem
from probsafe.problem.problem import internals
from probsafe.problem.scoring import chances_and_cost, drawn_gains
from probsafe.rule.base import Rule
from probsafe.search.goal import TIE, Goal, NothingFeasibleError

_DRAWS_FOR_PROGRAMS = 100


@dataclass(frozen=True)
class Firmness:
    """A policy against the rest of its class, within the problem's constraints.

    Attributes
    ----------
    prob_best, prob_best_error
        The posterior probability that no policy does better, and its Monte Carlo error.
    runner_up
        Among the rules that treat some case differently, the one with the greatest posterior mean
        gain. None if there is no such rule.
    lead, lead_error
        The policy's posterior mean gain over the runner-up, and its Monte Carlo error. A lead
        within two errors of 0 could change sides with the seed.
    proven
        False if a search ran out of time. Then `prob_best` and `lead` may be too high.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=1)
    >>> bayes = ps.PosteriorExpectedUtility(draws=500, tune=200)
    >>> print(ps.diagnostics.firmness(problem, bayes.decide(problem)).runner_up)
    flag if nvca_points >= 6, else no flag
    """

    prob_best: float
    prob_best_error: float
    runner_up: Rule | None
    lead: float
    lead_error: float
    proven: bool


def firmness(problem: Problem, decision: Decision, *, draws: int | None = None) -> Firmness:
    """Measure a sampling criterion's decision on its own draws.

    Parameters
    ----------
    decision
        A decision with `idata`.
    draws
        How many evenly spaced draws `prob_best` uses, since each takes a search. By default all
        where the class is enumerated, and 100 where it needs integer programs.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=1)
    >>> bayes = ps.PosteriorExpectedUtility(draws=500, tune=200)
    >>> ps.diagnostics.firmness(problem, bayes.decide(problem)).prob_best > 0.9
    True
    """
    if decision.idata is None or not isinstance(decision.policy, Rule):
        raise ValueError("firmness needs a rule with draws, as PosteriorExpectedUtility returns.")
    optimizer, cells = internals(problem).optimizer, problem.study.cell_view
    posterior = problem.posterior(Sampling(idata=decision.idata))
    own = drawn_gains(optimizer, *chances_and_cost(optimizer, decision.policy), posterior)
    offset = np.array([optimizer.crowding_cost(cells.baseline)])
    mean = Goal(cells, posterior.mean[None], offset, optimizer.crowding)
    engine = optimizer.space.engine(coupled=bool(optimizer.crowding.cost))
    wanted = len(own) if engine.lists_policies else _DRAWS_FOR_PROGRAMS
    wanted = wanted if draws is None else int(checked_number("draws", draws, 4))
    picked = np.linspace(0, len(own) - 1, min(wanted, len(own))).round().astype(int)
    best, proven = [], True
    with progress("Finding each draw's best policy", len(picked)) as advance:
        for draw in picked:
            goal = replace(mean, scenarios=posterior.gain[draw][None])
            found = engine.best(goal, problem.search.deadline(), ties=False)
            best.append(own[draw] >= found.value - TIE * goal.scale)
            proven &= found.bound <= found.value
            advance(1)
    chains = groups_of(decision.idata)["posterior"].sizes["chain"]
    odds = (
        float(np.mean(best)),
        _error(np.array(best, float), chains if len(best) == len(own) else 1),
    )

    agreement = cells.one_hot(cells.assign(decision.policy))
    others = replace(mean, limits=[Budget(agreement, len(cells) - 0.5)])
    try:
        second = optimizer.space.engine(coupled=True).best(others, problem.search.deadline())
    except NothingFeasibleError:
        return Firmness(*odds, None, math.nan, math.nan, proven)
    runner_up = optimizer.decision(second)
    lead = own - drawn_gains(optimizer, *chances_and_cost(optimizer, runner_up.policy), posterior)
    proven &= runner_up.optimal
    return Firmness(*odds, runner_up.policy, float(lead.mean()), _error(lead, chains), proven)


def _error(values: Array, chains: int) -> float:
    """The Monte Carlo error of a mean, allowing for autocorrelation."""
    import xarray

    if not np.ptp(values):
        return 0.0
    draws = xarray.Dataset({"x": (("chain", "draw"), values.reshape(chains, -1))})
    return float(arviz().mcse(draws, method="mean")["x"])
