"""The expected value of perfect information."""

import numpy as np

from criteria import Decision, Lottery, PayoffTable, Sampling
from criteria.protocol import Array
from probsafe._support.progress import progress
from probsafe.problem import Problem
from probsafe.problem.problem import internals
from probsafe.problem.scoring import chances_and_cost, drawn_gains
from probsafe.search.goal import Goal

_MOST_PROGRAMS = 100


def value_of_information(problem: Problem | PayoffTable, decision: Decision) -> float:
    """The expected gain per case from choosing with the truth known, over `decision`'s policy.

    For the Bayesian choice that is the most that any pilot could be worth (Raiffa and Schlaifer
    1961). It uses the decision's draws, or else the default posterior, or a payoff table's
    probabilities. Where each draw needs an integer program, it averages over 100 of them.

    Examples
    --------
    >>> import pandas as pd
    >>> import probsafe as ps
    >>> table = PayoffTable(pd.DataFrame([[0, 0], [4, -2]], ["stay", "go"]), [0.5, 0.5])
    >>> value_of_information(table, ps.PosteriorExpectedUtility().decide(table))
    1.0
    """
    if not isinstance(decision, Decision):
        raise TypeError(f"decision must be what a criterion's decide returns, not {decision!r}.")
    posterior = problem.posterior(Sampling(idata=decision.idata))
    if isinstance(problem, PayoffTable):
        policy, acts = decision.policy, problem.frame.index
        lottery = policy if isinstance(policy, Lottery) else Lottery((policy,), (1.0,))
        gains = posterior.gain[:, 0]
        own = gains[:, [acts.get_loc(act) for act in lottery.policies]] @ lottery.weights
        return float(posterior.weights @ (gains.max(axis=1) - own))
    optimizer = internals(problem).optimizer
    own = drawn_gains(optimizer, *chances_and_cost(optimizer, decision.policy), posterior)
    used = slice(None, None, 1 if is_cheap(problem) else max(1, len(own) // _MOST_PROGRAMS))
    return float((_best_gains(problem, posterior.gain[used]) - own[used]).mean())


def is_cheap(problem: Problem) -> bool:
    return (
        internals(problem)
        .optimizer.space.engine(coupled=bool(problem.utility.crowding))
        .lists_policies
    )


def _best_gains(problem: Problem, draws: Array) -> Array:
    optimizer, cells, found = internals(problem).optimizer, problem.study.cell_view, []
    engine = optimizer.space.engine(coupled=bool(optimizer.crowding.cost))
    offset = np.array([optimizer.crowding_cost(cells.baseline)])
    with progress("Choosing in each draw", len(draws)) as advance:
        for gain in draws:
            goal = Goal(cells, gain[None], offset, optimizer.crowding)
            # If a search stops early, its bound keeps this the most that information is worth.
            found.append(engine.best(goal, problem.search.deadline(), ties=False).bound)
            advance(1)
    return np.array(found)
