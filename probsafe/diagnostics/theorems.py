"""The paper's finite-sample bounds on maximin's policy."""

import math
from dataclasses import dataclass

import numpy as np

from probsafe._support.progress import progress
from probsafe._support.values import checked_number
from probsafe.problem import Problem
from probsafe.problem.problem import internals
from probsafe.search.goal import Goal


@dataclass(frozen=True)
class TheoremBounds:
    """The bounds of the paper's Theorems 1 and 2, in units of utility per case.

    Attributes
    ----------
    rademacher, rademacher_error
        The largest of the actions' estimated Rademacher complexities, and its Monte Carlo error.
    safety
        Theorem 1: the most that maximin's policy can lose to the status quo.
    optimality_gap
        Theorem 2: the most that it can lose to the best policy of the class.
    probability
        The least probability with which each bound holds.
    note
        Why a bound is None, if one is.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> round(ps.diagnostics.theorem_bounds(problem).rademacher, 2)
    0.02
    """

    rademacher: float
    rademacher_error: float
    safety: float | None
    optimality_gap: float | None
    probability: float | None
    note: str


def theorem_bounds(
    problem: Problem, *, delta: float = 0.05, draws: int = 200, seed: int | None = 0
) -> TheoremBounds:
    """Evaluate the paper's Theorems 1 and 2, which assume that the model class is right.

    Theorem 2's width depends on the unknown best policy, so `problem.size` stands in for it. The
    theorems are stated for outcomes that are seen directly. In a trial, the range of the
    inverse-weighted outcome takes the outcome's place in their sampling term.

    Parameters
    ----------
    delta
        The theorems' extra error rate, up to 1/e.
    draws
        The number of random sign vectors. Each takes two searches for each action.
    seed
        Of those signs.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> round(ps.diagnostics.theorem_bounds(problem).safety)
    8
    """
    checked_number("delta", delta, 1e-300, 1 / math.e)
    complexity, error = _rademacher(problem, int(checked_number("draws", draws, 2)), seed)
    if reason := _why_no_bounds(problem, delta):
        return TheoremBounds(complexity, error, None, None, None, reason)
    study = problem.study
    steps = len(study.actions) - 1
    outcome = internals(problem).outcome_views[0].outcome
    (worth,), action_worth = problem.utility.worths(study.outcomes, study.actions)
    # The paper codes the outcome so that more is better, and counts from its worse end.
    gain = worth * outcome.span * (-1 if worth.sum() < 0 else 1)
    worse_end = worth * (outcome.low + outcome.span * (worth.sum() < 0))
    floor = action_worth + worse_end - worse_end[0]
    largest = float(np.abs([floor, floor + gain]).max())
    weight = float(np.abs(outcome.case_weight * study.cell_view.n).max())
    reach = float(
        np.abs([floor, floor + weight * gain, floor - outcome.has_control * weight * gain]).max()
    )
    safety = 6 * reach * steps * (complexity + 2 * math.sqrt(math.log(steps / delta) / study.n))
    probability = problem.ambiguity.confidence - delta
    if np.ptp(worth):
        note = "Theorem 2 needs the outcome to be worth the same under every action."
        return TheoremBounds(complexity, error, safety, None, probability, note)
    gap = safety + 2 * largest * problem.size / outcome.span
    return TheoremBounds(complexity, error, safety, gap, probability, "")


def _why_no_bounds(problem: Problem, delta: float) -> str | None:
    outcome = internals(problem).outcome_views[0].outcome
    if outcome.design or problem.study.roles.special or math.isinf(outcome.span):
        return "The theorems need equal, independent cases in cells, and a bounded outcome."
    if not outcome.is_plain or (outcome.observed != problem.study.cell_view.today).any():
        return (
            "The theorems need every case to have got today's action, in one period, with an "
            "outcome that is neither known beforehand nor missing."
        )
    if problem.ambiguity.band == "joint":
        return "The theorems are for a band on each cell, and not for the joint set."
    if problem.ambiguity.confidence == 0:
        return (
            "At confidence 0 the bounds need the distance between the estimated and the true "
            "model class, a term that no data give."
        )
    if problem.ambiguity.confidence <= delta:
        return "With delta at or above the confidence, the theorems promise nothing."
    if len(problem.study.outcomes) > 1 or problem.utility.crowding:
        return "The theorems cover one outcome and no crowding cost."
    if internals(problem).doubts:
        return "The theorems need a model class that holds, but this one does not suit the data."
    if internals(problem).space.broken_today:
        return "The theorems need the status quo to be allowed, but it breaks a constraint."
    return None


def _rademacher(problem: Problem, draws: int, seed: int | None) -> tuple[float, float]:
    cells = problem.study.cell_view
    rng = np.random.default_rng(seed)
    engine = internals(problem).space.engine(coupled=False)
    suprema = np.zeros((draws, len(cells.actions)))
    with progress("Estimating the Rademacher complexity", draws) as advance:
        for by_action in suprema:
            signs = (2 * rng.binomial(cells.n, 0.5) - cells.n) / cells.n.sum()
            for action, chosen in enumerate(np.eye(len(cells.actions))):
                gain = np.outer(signs, chosen)[None]
                goals = (Goal(cells, side * gain, np.zeros(1)) for side in (1, -1))
                optima = (engine.best(g, problem.search.deadline(), ties=False) for g in goals)
                by_action[action] = max(optimum.bound for optimum in optima)
            advance(1)
    largest = suprema[:, suprema.mean(axis=0).argmax()]
    return float(largest.mean()), float(largest.std(ddof=1) / math.sqrt(draws))
