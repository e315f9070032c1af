"""Reflective Hamiltonian Monte Carlo within a polytope, for a nearly standard normal density.

The energy is split (Shahbaba et al. 2014) into a standard normal's and a remainder U:

    H(x, v) = (|x|² + |v|²) / 2 + U(x),    U(x) = −log density(x) − |x|² / 2.

Under the first part x moves exactly, as x cos t + v sin t, and v is reflected at each wall (Pakman
and Paninski 2014). U changes v by half a step before and after each move, and a Metropolis test
makes the whole exact.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from criteria.protocol import Array
from probsafe.bayes.hull import Walls

Density = Callable[[Array], tuple[float, Array]]
_TARGET_ACCEPT = 0.85
_FIRST_STEP = 0.5
_LEAST_STEP = 0.01
# After π / 2, a standard normal has forgotten its start. A random time avoids cycles.
_TIMES = (np.pi / 4, 3 * np.pi / 4)
# In standard deviations: rounding at a wall, and a wall that is never reached.
_ROUNDING = 1e-8
_NEVER = 1e6


class _State(NamedTuple):
    """A point, with U and −∇U there."""

    x: Array
    remainder: float
    force: Array

    def energy(self, velocity: Array) -> float:
        return float(self.remainder + (self.x @ self.x + velocity @ velocity) / 2)


class ReflectiveHmc:
    def __init__(self, walls: Walls, density: Density | None) -> None:
        """`density` gives the log density and its gradient. None is the standard normal."""
        self._walls = _normalised(walls)
        self._start = _point_within(self._walls)
        self._density = density
        self._cosines = self._walls.rows @ self._walls.rows.T

    def chain(
        self, tune: int, draws: int, rng: np.random.Generator
    ) -> tuple[Array, dict[str, Array]]:
        """The draws [draw, x], and the sampler's statistics."""
        state = self._state(self._start)
        step_size = _FIRST_STEP
        kept = []
        stats = []
        for index in range(-tune, draws):
            time = rng.uniform(*_TIMES)
            steps = 1
            if self._density is not None:
                steps = int(np.ceil(time / step_size / rng.uniform(0.5, 1)))
            velocity = rng.normal(size=len(state.x))
            energy = state.energy(velocity)
            proposal, new_energy = self._trajectory(state, velocity, time / steps, steps)
            valid = bool(np.isfinite(new_energy))
            acceptance = np.exp(-max(new_energy - energy, 0)) if valid else 0.0
            if rng.random() < acceptance:
                state = proposal
            if index < 0:
                # Stochastic approximation, with a gain that falls as the warm-up goes on.
                gain = (1 + (index + tune) / 10) ** -0.6
                step_size *= np.exp(gain * (acceptance - _TARGET_ACCEPT))
                step_size = float(np.clip(step_size, _LEAST_STEP, np.pi))
            else:
                kept.append(state.x)
                log_density = -state.remainder - state.x @ state.x / 2
                stats.append((not valid, energy, log_density, steps, step_size))
        names = ("diverging", "energy", "logp", "n_steps", "step_size")
        columns = map(np.array, zip(*stats, strict=True))
        return np.array(kept), dict(zip(names, columns, strict=True))

    def _trajectory(
        self, state: _State, velocity: Array, step: float, steps: int
    ) -> tuple[_State, float]:
        """Its end and the energy there, which is infinite if it got stuck or left the walls."""
        from probsafe.bayes.kernels import move_between_walls

        walls = self._walls
        x = state.x.copy()
        for _ in range(steps):
            velocity += step / 2 * state.force
            finished = move_between_walls(
                x, velocity, walls.rows, self._cosines, walls.low, walls.high, step
            )
            if not finished:
                return state, np.inf
            state = self._state(x)
            velocity += step / 2 * state.force
        at = walls.rows @ x
        if (at < walls.low - _ROUNDING).any() or (at > walls.high + _ROUNDING).any():
            return state, np.inf
        return state, state.energy(velocity)

    def _state(self, x: Array) -> _State:
        if self._density is None:
            return _State(x, 0.0, np.zeros(len(x)))
        log_density, gradient = self._density(x)
        return _State(x, -log_density - x @ x / 2, gradient + x)


def _point_within(walls: Walls) -> Array:
    """The point nearest to 0 that keeps a little clear of the walls.

    To minimise |x| with G x >= h, find the u >= 0 with the least residual r = (G, h)ᵀ u − e, where
    e is the last unit vector. Then x = −r[:-1] / r[-1] (Lawson and Hanson 1974).
    """
    from scipy.optimize import nnls

    size = walls.rows.shape[1]
    rows = np.r_[walls.rows, -walls.rows]
    floors = np.r_[walls.low, -walls.high]
    room = np.tile(np.minimum((walls.high - walls.low) / 2, 1), 2)
    finite = np.isfinite(floors)
    if not finite.any():
        return np.zeros(size)
    last = np.eye(1, size + 1, size)[0]
    scale = max(1, floors.max())
    for margin in (1e-1, 1e-3, 1e-5):
        system = np.c_[rows, (floors + margin * room) / scale][finite].T
        residual = system @ nnls(system, last, maxiter=30 * len(rows))[0] - last
        point = -scale * residual[:-1] / min(residual[-1], -1e-300)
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
