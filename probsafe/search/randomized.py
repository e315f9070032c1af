"""The lottery of least regret, by the double oracle method.

    min over lotteries q of   max over cuts k of   Σ_π q(π) × regret of π in k.

That is a zero-sum game, with too many policies and cuts to write down. So it is solved among those
met so far, as a linear program. Each side then adds its best response to the other's mixture, and
the two responses bound the game's value. Where blocks of cells are chosen independently, each block
plays a game of its own. All values here are minus a regret.
"""

import time

import numpy as np

from criteria.decision import Decision
from criteria.games import solve_games
from criteria.protocol import Array
from probsafe.rule.lottery import RuleLottery
from probsafe.search.cuts import Cut
from probsafe.search.game import Game
from probsafe.search.goal import Goal, Solution, chosen

_MOST_BLOCKS = 2000


def least_regret_lottery(game: Game) -> Decision:
    """Solve the game among the policies and cuts found so far, then let each side add one."""
    cells = game.space.cells
    engine = game.engine
    block = engine.cell_block
    tolerance = 100 * game.tolerance
    if block.max() >= _MOST_BLOCKS:
        raise ValueError(
            f"A lottery over {block.max() + 1:,} separate choices passes the limit of "
            f"{_MOST_BLOCKS:,}. Use coarser covariates."
        )
    deadline = game.space.search.deadline()
    single = game.least_regret()
    chances, cost = game.optimizer.as_chances(single.assignment)
    cuts = [game.worst_rival(chances, cost, deadline)]
    policies = [single]
    if block.any():
        # Splicing blocks needs a policy as the search itself lists it.
        policies = [engine.best(Goal(cells, chances[None], np.zeros(1)), deadline)]

    best_mixture = None
    value = single.value
    bound = np.inf
    while True:
        over_policies, over_cuts = solve_games(_scores(game, policies, cuts, block))
        response = engine.best(_mixed_goal(game, cuts, over_cuts), deadline, ties=False)
        cut = game.worst_rival(*_mixed_policy(game, policies, over_policies), deadline)
        if cut.floor > value + game.tolerance:
            best_mixture = over_policies
            value = cut.floor
        bound = min(bound, response.bound)
        adds_nothing = response.value <= cut.score + tolerance
        if bound <= value + tolerance or adds_nothing or time.monotonic() > deadline:
            break
        policies.append(response)
        cuts.append(cut)

    drawn = [(single, 1.0)] if best_mixture is None else _coupled(game, policies, best_mixture)
    lottery = RuleLottery(
        tuple(game.optimizer.decision(solution).policy for solution, _ in drawn),
        tuple(weight for _, weight in drawn),
    )
    gap = 0.0 if bound <= value + tolerance else bound - value
    return Decision(lottery, float(-value) + 0.0, gap == 0, float(gap))


def _mixed_policy(game: Game, policies: list[Solution], mixture: Array) -> tuple[Array, float]:
    """The chances [cell, action] and the expected cost of crowding of `mixture` [block, policy]."""
    pure = [game.optimizer.as_chances(policy.assignment) for policy in policies]
    chances, costs = zip(*pure, strict=True)
    by_cell = mixture[game.engine.cell_block]
    return np.einsum("cp,pca->ca", by_cell, np.array(chances)), float(mixture[0] @ costs)


def _mixed_goal(game: Game, cuts: list[Cut], mixture: Array) -> Goal:
    """A policy's expected score against `mixture` [block, cut]."""
    by_cell = mixture[game.engine.cell_block]
    scenario = np.einsum("cs,sca->ca", by_cell, [cut.scenario for cut in cuts])
    offset = mixture[:1] @ [cut.offset for cut in cuts]
    return Goal(game.space.cells, scenario[None], offset, game.optimizer.crowding)


def _scores(game: Game, policies: list[Solution], cuts: list[Cut], block: Array) -> Array:
    """Minus the regret, as [block, cut, policy]. Crowding occurs only with one block."""
    scenarios = np.array([cut.scenario for cut in cuts])
    offsets = np.array([cut.offset for cut in cuts])
    scores = np.zeros((block.max() + 1, len(cuts), len(policies)))
    for i, policy in enumerate(policies):
        np.add.at(scores[:, :, i], block, chosen(scenarios, policy.assignment).T)
        scores[0, :, i] += offsets - game.optimizer.crowding_cost(policy.assignment)
    return scores


def _coupled(game: Game, policies: list[Solution], mixture: Array) -> list[tuple[Solution, float]]:
    """Let one uniform draw drive every block's lottery, which needs few whole rules."""
    ends = mixture.cumsum(axis=1).round(12)
    ends[ends > 1 - 1e-11] = 1
    breaks = np.unique(np.r_[0, ends.ravel()])
    drawn: dict[bytes, tuple[Solution, float]] = {}
    for start, width in zip(breaks[:-1], np.diff(breaks).tolist(), strict=True):
        spliced = game.engine.splice(policies, (ends <= start).sum(axis=1))
        key = spliced.assignment.tobytes()
        so_far = drawn[key][1] if key in drawn else 0.0
        drawn[key] = (spliced, so_far + width)
    return sorted(drawn.values(), key=lambda pair: -pair[1])
