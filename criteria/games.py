"""Mixed strategies of zero-sum games."""

import numpy as np

from criteria.protocol import Array


def solve_games(payoff: Array) -> tuple[Array, Array]:
    """Solve independent games [game, reply, move], in which the mover maximises.

    Returns the mover's mixtures [game, move] and the opponent's [game, reply].
    """
    from scipy import sparse
    from scipy.optimize import linprog

    games, replies, moves = payoff.shape
    largest = np.abs(payoff).max(axis=(1, 2), keepdims=True)
    scaled = payoff / np.where(largest > 0, largest, 1)
    each = sparse.identity(games)
    solved = linprog(
        np.r_[np.zeros(games * moves), -np.ones(games)],
        A_ub=sparse.hstack(
            [
                -sparse.block_diag([sparse.coo_array(game) for game in scaled]),
                sparse.kron(each, np.ones((replies, 1))),
            ]
        ),
        b_ub=np.zeros(games * replies),
        A_eq=sparse.hstack([sparse.kron(each, np.ones((1, moves))), 0 * each]),
        b_eq=np.ones(games),
        bounds=[(0, None)] * (games * moves) + [(None, None)] * games,
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if not solved.success:
        raise RuntimeError(f"The linear program for the lottery failed: {solved.message}")
    return _mixtures(solved.x[:-games], games), _mixtures(-solved.ineqlin.marginals, games)


def _mixtures(weights: Array, games: int) -> Array:
    weights = np.where(weights > 1e-11, weights, 0).reshape(games, -1)
    return weights / weights.sum(axis=1, keepdims=True)
