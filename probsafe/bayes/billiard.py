"""Hamiltonian Monte Carlo within a polytope, for a density that is nearly standard normal.

The normal part moves exactly and bounces off the walls. The rest gives kicks between the moves,
and a Metropolis test makes the whole exact (Pakman and Paninski 2014; Shahbaba et al. 2014).
"""

from collections.abc import Callable

import numpy as np

from criteria.protocol import Array
from probsafe.bayes.hull import Walls

Density = Callable[[Array], tuple[float, Array]]
_TARGET_ACCEPT, _LEAST_STEP = 0.85, 0.01
# In standard deviations: rounding at a wall, and a wall that is never reached.
_ROUNDING, _NEVER = 1e-8, 1e6


def point_within(walls: Walls) -> Array:
    """The point nearest to 0 that keeps a little clear of the walls (Lawson and Hanson 1974)."""
    from scipy.optimize import nnls

    walls = _normalised(walls)
    rows, floors = np.r_[walls.rows, -walls.rows], np.r_[walls.low, -walls.high]
    room = np.tile(np.minimum((walls.high - walls.low) / 2, 1), 2)
    real, target = np.isfinite(floors), np.eye(1, rows.shape[1] + 1, rows.shape[1])[0]
    if not real.any():
        return np.zeros(rows.shape[1])
    far = max(1, floors.max())
    for margin in (1e-1, 1e-3, 1e-5):
        system = np.c_[rows, (floors + margin * room) / far][real].T
        residual = system @ nnls(system, target, maxiter=30 * len(rows))[0] - target
        point = -far * residual[:-1] / min(residual[-1], -1e-300)
        if residual[-1] < -1e-12 and (rows @ point > floors).all():
            return point
    raise ValueError(
        "The model class leaves no room within the outcome's range, so there is nothing to sample."
    )


def _normalised(walls: Walls) -> Walls:
    """With rows of length 1, and without the walls that cannot be reached."""
    length = np.linalg.norm(walls.rows, axis=1)
    length[length < 1e-13 * length.max(initial=0)] = 0
    low = np.where(walls.low > -_NEVER * length, walls.low, -np.inf)
    high = np.where(walls.high < _NEVER * length, walls.high, np.inf)
    kept = (length > 0) & (np.isfinite(low) | np.isfinite(high))
    length = length[kept]
    return Walls(walls.rows[kept] / length[:, None], low[kept] / length, high[kept] / length)


class Billiard:
    def __init__(self, walls: Walls, density: Density | None) -> None:
        """With no `density`, it is the standard normal's."""
        self._start, self._walls, self._density = point_within(walls), _normalised(walls), density
        self._angles = self._walls.rows @ self._walls.rows.T

    def chain(
        self, tune: int, draws: int, rng: np.random.Generator
    ) -> tuple[Array, dict[str, Array]]:
        """The draws [draw, x], and the sampler's statistics."""
        x, step, kept, stats = self._start, 0.5, [], []
        rest, push = self._rest(x)
        for index in range(-tune, draws):
            time = rng.uniform(0.25, 0.75) * np.pi
            steps = int(np.ceil(time / step / rng.uniform(0.5, 1))) if self._density else 1
            new, velocity = x.copy(), rng.normal(size=len(x))
            energy = rest + (x @ x + velocity @ velocity) / 2
            new_rest, new_push, finished = rest, push, True
            for _ in range(steps):
                velocity += time / steps / 2 * new_push
                finished = finished and self._move(new, velocity, time / steps)
                new_rest, new_push = self._rest(new)
                velocity += time / steps / 2 * new_push
            error = new_rest + (new @ new + velocity @ velocity) / 2 - energy
            valid = finished and self._holds(new) and np.isfinite(error)
            accept = np.exp(-max(error, 0)) if valid else 0.0
            if rng.random() < accept:
                x, rest, push = new, new_rest, new_push
            if index < 0:
                step *= np.exp((accept - _TARGET_ACCEPT) / (1 + (index + tune) / 10) ** 0.6)
                step = float(np.clip(step, _LEAST_STEP, np.pi))
            else:
                kept.append(x)
                stats.append((not valid, energy, -rest - x @ x / 2, steps, step))
        names = ("diverging", "energy", "logp", "n_steps", "step_size")
        columns = map(np.array, zip(*stats, strict=True))
        return np.array(kept), dict(zip(names, columns, strict=True))

    def _rest(self, x: Array) -> tuple[float, Array]:
        """The energy beyond a standard normal's, and its push."""
        if self._density is None:
            return 0.0, np.zeros(len(x))
        value, gradient = self._density(x)
        return -value - x @ x / 2, gradient + x

    def _move(self, x: Array, velocity: Array, time: float) -> bool:
        from probsafe.bayes.kernels import bounce

        walls = self._walls
        return bounce(x, velocity, walls.rows, self._angles, walls.low, walls.high, time)

    def _holds(self, x: Array) -> bool:
        at = self._walls.rows @ x
        return bool(
            ((at >= self._walls.low - _ROUNDING) & (at <= self._walls.high + _ROUNDING)).all()
        )
