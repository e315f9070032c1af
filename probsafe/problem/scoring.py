"""Score one policy under every criterion."""

from typing import Any

import numpy as np

from criteria.protocol import NEGLIGIBLE, Array, Posterior
from probsafe._support.warn import warn
from probsafe.certify import Certificate
from probsafe.rule.lottery import Policy, as_lottery
from probsafe.search.contest import Contest

# The posterior interval is central, and holds this much.
INTERVAL = 0.9
COLUMNS = ("rule", "changed", "worst_case", "best_case", "max_regret")
CERTIFIED = "certified_gain"
POSTERIOR_COLUMNS = ("posterior_mean", "posterior_low", "posterior_high", "prob_worse")


def chances_and_cost(contest: Contest, policy: Policy) -> tuple[Array, float]:
    """A policy's probabilities [cell, action], and its expected cost of crowding."""
    cells, lottery = contest.space.cells, as_lottery(policy)
    chances, cost = np.zeros(cells.shape), 0.0
    for rule, weight in zip(lottery.policies, lottery.weights, strict=True):
        assignment = cells.assign(rule)
        chances += weight * cells.one_hot(assignment)
        cost += weight * contest.crowding_cost(assignment)
    return chances, cost


def drawn_gains(contest: Contest, chances: Array, cost: float, posterior: Posterior) -> Array:
    """A policy's gain in each draw."""
    saved = contest.crowding_cost(contest.space.cells.baseline) - cost
    return posterior.gain.reshape(len(posterior.gain), -1) @ chances.ravel() + saved


def score(
    contest: Contest,
    policy: Policy,
    posterior: Posterior | None,
    *,
    regret: bool = True,
    certificate: Certificate | None = None,
) -> dict[str, Any]:
    cells = contest.space.cells
    chances, cost = chances_and_cost(contest, policy)
    row = {
        "rule": str(policy),
        "changed": float(cells.shares @ (chances * ~cells.observed).sum(axis=1)),
        "worst_case": contest.against(chances, cost, cells.baseline).score + 0.0,
        "best_case": contest.best_case(chances, cost) + 0.0,
        "max_regret": _max_regret(contest, chances, cost) if regret else np.nan,
    }
    if certificate is not None:
        row[CERTIFIED] = certificate.gain(policy)
    if posterior is not None:
        row |= posterior_scores(drawn_gains(contest, chances, cost, posterior))
    return row


def central_interval(draws: Array) -> Array:
    """The ends [2, ...] of the posterior interval of `draws` [draw, ...]."""
    return np.quantile(draws, [(1 - INTERVAL) / 2, (1 + INTERVAL) / 2], axis=0)


def posterior_scores(gains: Array) -> dict[str, float]:
    low, high = central_interval(gains).tolist()
    return {
        "posterior_mean": float(gains.mean()),
        "posterior_low": low,
        "posterior_high": high,
        "prob_worse": float((gains < -NEGLIGIBLE).mean()),
    }


def _max_regret(contest: Contest, chances: Array, cost: float) -> float:
    reply = contest.worst_rival(chances, cost, contest.space.search.deadline())
    if reply.floor < reply.score:
        warn(
            f"A search stopped early, so a max_regret of {-reply.floor:.4g} is an upper bound. "
            f"The true value is at least {-reply.score:.4g}."
        )
    return -reply.floor + 0.0
