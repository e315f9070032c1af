"""Constraint generation (Kelley's cutting planes), for a value that is the least of many sums.

A worst case, minus a regret and a certified gain all have the form

    value(π) = min over k of  Σ_x scenario_k[x, π(x)] + offset_k − crowding(π),

with far too many k to write down. The master problem maximises over π with only the cuts k found
so far, which bounds the best value from above. Separation then finds the k that is least for the
master's π, which gives that policy's true value and a new cut. The two meet after finitely many
rounds, since there are finitely many policies.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from criteria.protocol import Array
from probsafe.search.goal import Engine, Goal, Solution
from probsafe.search.optimizer import Optimizer

# Values this close, relative to the size of the gains, differ only by rounding in their sums.
ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Cut:
    """One of those sums, found for one policy.

    `score` is that policy's value in it. `floor` is a proven lower bound on the policy's true
    value, and equals `score` unless separation stopped early.
    """

    scenario: Array
    offset: float
    score: float
    floor: float


#: From a policy's chances [cell, action], its cost of crowding and a deadline, its least cut.
Separation = Callable[[Array, float, float], Cut]
#: From the cuts so far and a deadline, a promising policy. It may append cuts.
Heuristic = Callable[[list[Cut], float], Solution | None]


def master_goal(optimizer: Optimizer, cuts: Sequence[Cut]) -> Goal:
    """Maximise the least of the cuts."""
    scenarios = np.array([cut.scenario for cut in cuts])
    offsets = np.array([cut.offset for cut in cuts])
    return Goal(optimizer.space.cells, scenarios, offsets, optimizer.crowding)


def generate_constraints(
    optimizer: Optimizer,
    separate: Separation,
    *,
    deadline: float,
    cuts: Sequence[Cut] = (),
    engine: Engine | None = None,
    tolerance: float | None = None,
    opening: Array | None = None,
    start: Solution | None = None,
    heuristic: Heuristic | None = None,
) -> Solution:
    """The policy of greatest value, and of those the one that changes least.

    Parameters
    ----------
    deadline
        When to stop, by `time.monotonic`. No round starts after it.
    cuts
        Cuts that are known already.
    engine
        Solves the master problem. By default, one for cuts that tie the cells together.
    tolerance
        Values this close count as equal. By default, rounding.
    opening
        A guess at the gains [cell, action], whose best policy is tried beside the status quo.
    start
        A policy that is probably the best, to be tried in place of those two.
    heuristic
        Goes before each exact master problem.

    Returns
    -------
    Solution
        Its `bound` exceeds its `value` if the deadline came before the proof.
    """
    space = optimizer.space
    engine = engine or space.engine(coupled=True)
    if tolerance is None:
        tolerance = ROUNDING * (optimizer.scale + optimizer.crowding.cost)
    cuts = list(cuts)

    def evaluated(solution: Solution) -> Solution:
        cuts.append(separate(*optimizer.as_chances(solution.assignment), deadline))
        return replace(solution, value=cuts[-1].floor)

    starts = [start] if start else _starts(optimizer, engine, opening, deadline)
    best = max(map(evaluated, starts), key=lambda solution: solution.value)
    bound = np.inf
    # Once the value is proven, the rounds that remain look for the tied policy that changes least.
    proven = False
    while True:
        guess = heuristic(cuts, deadline) if heuristic and not proven else None
        if guess and guess.value > best.value + tolerance:
            best = max(best, evaluated(guess), key=lambda solution: solution.value)
            continue
        master = engine.best(master_goal(optimizer, cuts), deadline, ties=proven)
        bound = min(bound, master.bound)
        if not proven and bound <= best.value + tolerance:
            proven = True
            continue
        if time.monotonic() > deadline:
            break
        candidate = evaluated(master)
        is_least_tie = proven and candidate.value >= master.value - tolerance
        if candidate.value > best.value + (-tolerance if is_least_tie else tolerance):
            best = candidate
        if not proven and bound <= best.value + tolerance:
            proven = True
        elif cuts[-1].score >= master.value - tolerance:
            # The new cut removes nothing, so another round would repeat this one.
            break
    return replace(best, bound=best.value if proven else bound)


def _starts(
    optimizer: Optimizer, engine: Engine, opening: Array | None, deadline: float
) -> list[Solution]:
    """The status quo if it is allowed, and the best policy for `opening`; at least one of them."""
    cells = optimizer.space.cells
    starts = []
    if not optimizer.space.broken_today:
        starts.append(Solution(cells.baseline, lambda: cells.rule, np.nan, np.nan))
    elif opening is None:
        opening = cells.shares[:, None] * cells.today * optimizer.scale
    if opening is not None:
        goal = Goal(cells, opening[None], np.zeros(1), optimizer.crowding)
        starts.append(engine.best(goal, deadline, ties=False))
    return starts
