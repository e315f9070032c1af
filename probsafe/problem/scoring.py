"""Score one policy under every criterion."""

from typing import Any

import numpy as np

from criteria.protocol import NEGLIGIBLE, Array, Posterior
from probsafe._support.phrases import figure
from probsafe._support.warn import warn
from probsafe.certify import Certificate
from probsafe.rule.lottery import Policy, as_lottery
from probsafe.search.game import Game
from probsafe.search.optimizer import Optimizer

# The posterior interval is central, and holds this much.
INTERVAL = 0.9
COLUMNS = ("rule", "changed", "worst_case", "best_case", "max_regret")
CERTIFIED = "certified_gain"
POSTERIOR_COLUMNS = ("posterior_mean", "posterior_low", "posterior_high", "prob_worse")


def chances_and_cost(optimizer: Optimizer, policy: Policy) -> tuple[Array, float]:
    """A policy's probabilities [cell, action], and its expected cost of crowding."""
    cells = optimizer.space.cells
    lottery = as_lottery(policy)
    chances = np.zeros(cells.shape)
    cost = 0.0
    for rule, weight in zip(lottery.policies, lottery.weights, strict=True):
        assignment = cells.assign(rule)
        chances += weight * cells.one_hot(assignment)
        cost += weight * optimizer.crowding_cost(assignment)
    return chances, cost


def drawn_gains(optimizer: Optimizer, chances: Array, cost: float, posterior: Posterior) -> Array:
    """A policy's gain in each draw."""
    saved = optimizer.crowding_cost(optimizer.space.cells.baseline) - cost
    return posterior.gain.reshape(len(posterior.gain), -1) @ chances.ravel() + saved


def score(
    game: Game,
    policy: Policy,
    posterior: Posterior | None,
    *,
    regret: bool = True,
    certificate: Certificate | None = None,
) -> dict[str, Any]:
    cells = game.space.cells
    chances, cost = chances_and_cost(game.optimizer, policy)
    row = {
        "rule": str(policy),
        "changed": float(cells.shares @ (chances * ~cells.today).sum(axis=1)),
        "worst_case": game.worst_case(chances, cost),
        "best_case": game.best_case(chances, cost),
        "max_regret": _max_regret(game, chances, cost) if regret else np.nan,
    }
    if certificate is not None:
        row[CERTIFIED] = certificate.gain(policy)
    if posterior is not None:
        row |= posterior_scores(drawn_gains(game.optimizer, chances, cost, posterior))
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


def _max_regret(game: Game, chances: Array, cost: float) -> float:
    cut = game.worst_rival(chances, cost, game.space.search.deadline())
    if cut.floor < cut.score:
        warn(
            f"A search stopped early, so a max_regret of {figure(-cut.floor, digits=4)} is an "
            f"upper bound. The true value is at least {figure(-cut.score, digits=4)}."
        )
    return -cut.floor + 0.0
