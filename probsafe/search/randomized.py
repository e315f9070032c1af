"""The lottery of least regret."""

import time

import numpy as np

from criteria.decision import Decision
from criteria.games import solve_games
from criteria.protocol import Array
from probsafe.rule.lottery import RuleLottery
from probsafe.search.contest import Contest, Reply
from probsafe.search.goal import Found, Goal, chosen

_MOST_BLOCKS = 2000


def least_regret_lottery(contest: Contest) -> Decision:
    """Solve the game among the policies and replies found so far, then let each side add one."""
    cells, engine = contest.space.cells, contest.engine
    block, tolerance = engine.cell_block, 100 * contest.tolerance
    if block.max() >= _MOST_BLOCKS:
        raise ValueError(
            f"A lottery over {block.max() + 1:,} separate choices passes the limit of "
            f"{_MOST_BLOCKS:,}. Use coarser covariates."
        )
    deadline = contest.space.search.deadline()
    single = contest.least_regret()
    chances, cost = cells.one_hot(single.assignment), contest.crowding_cost(single.assignment)
    replies = [contest.worst_rival(chances, cost, deadline)]
    # Splicing blocks needs a policy as the search itself lists it.
    likeness = Goal(cells, chances[None], np.zeros(1))
    policies = [engine.best(likeness, deadline) if block.any() else single]
    best, value, bound = None, single.value, np.inf
    while True:
        mixture, counter = solve_games(_scores(contest, policies, replies, block))
        chances = np.einsum(
            "cp,pca->ca", mixture[block], [cells.one_hot(p.assignment) for p in policies]
        )
        cost = sum(
            mixture[0, i] * contest.crowding_cost(p.assignment) for i, p in enumerate(policies)
        )
        mixed = np.einsum("cs,sca->ca", counter[block], [reply.scenario for reply in replies])
        offset = counter[:1] @ [reply.offset for reply in replies]
        answer = engine.best(
            Goal(cells, mixed[None], offset, contest.crowding), deadline, ties=False
        )
        reply = contest.worst_rival(chances, cost, deadline)
        if reply.floor > value + contest.tolerance:
            best, value = mixture, reply.floor
        bound = min(bound, answer.bound)
        stuck = answer.value <= reply.score + tolerance
        if bound <= value + tolerance or stuck or time.monotonic() > deadline:
            break
        policies.append(answer)
        replies.append(reply)
    drawn = [(single, 1.0)] if best is None else _coupled(contest, policies, best)
    lottery = RuleLottery(
        tuple(contest.decision(found).policy for found, _ in drawn), tuple(w for _, w in drawn)
    )
    gap = 0.0 if bound <= value + tolerance else bound - value
    return Decision(lottery, -value + 0.0, gap == 0, gap)


def _scores(contest: Contest, policies: list[Found], replies: list[Reply], block: Array) -> Array:
    """Minus the regret, as [block, reply, policy]. Crowding occurs only with one block."""
    scenarios = np.array([reply.scenario for reply in replies])
    offsets = np.array([reply.offset for reply in replies])
    scores = np.zeros((block.max() + 1, len(replies), len(policies)))
    for i, policy in enumerate(policies):
        np.add.at(scores[:, :, i], block, chosen(scenarios, policy.assignment).T)
        scores[0, :, i] += offsets - contest.crowding_cost(policy.assignment)
    return scores


def _coupled(contest: Contest, policies: list[Found], mixture: Array) -> list[tuple[Found, float]]:
    """Let one uniform draw drive every block's lottery, which needs few whole rules."""
    ends = mixture.cumsum(axis=1).round(12)
    ends[ends > 1 - 1e-11] = 1
    cuts = np.unique(np.r_[0, ends.ravel()])
    drawn: dict[bytes, tuple[Found, float]] = {}
    for start, width in zip(cuts[:-1], np.diff(cuts).tolist(), strict=True):
        found = contest.engine.splice(policies, (ends <= start).sum(axis=1))
        key = found.assignment.tobytes()
        drawn[key] = (found, width + drawn.get(key, (found, 0.0))[1])
    return sorted(drawn.values(), key=lambda pair: -pair[1])
