"""The prior's free variables, as PyMC and ArviZ name them, and the standard normals behind them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from criteria.protocol import Array

#: A uniform with the variance 1 reaches this far from its mean.
UNIFORM_REACH = 3**0.5
_COMMON_DIMS = ("cell", "action", "period")


@dataclass(frozen=True, eq=False)
class Variable:
    """Independent normals, or uniforms. `sd` has the shape of `dims`, which holds their labels.

    `layer` is "trend", "common" or "action" for the parts of `parts.py`.
    """

    name: str
    meaning: str
    dims: Mapping[str, Sequence[Any]]
    sd: Array
    mean: float = 0.0
    uniform: bool = False
    layer: str | None = None

    @property
    def ends(self) -> tuple[Array, Array]:
        """A uniform's least and greatest value."""
        return self.mean - UNIFORM_REACH * self.sd, self.mean + UNIFORM_REACH * self.sd

    def log_density(self, values: Array) -> Array:
        if self.uniform:
            return np.zeros(values.shape) - np.log(2 * UNIFORM_REACH * self.sd)
        return -(((values - self.mean) / self.sd) ** 2) / 2 - np.log(self.sd * (2 * np.pi) ** 0.5)

    def prefixed(self, prefix: str) -> "Variable":
        dims = {
            dim if dim in _COMMON_DIMS else prefix + dim: labels
            for dim, labels in self.dims.items()
        }
        return replace(self, name=prefix + self.name, dims=dims)


class Piece(NamedTuple):
    """Some shared z: the standardised variables at `positions`, times any `rotation`.

    A rotation has orthonormal columns, so the z are standard normal too.
    """

    positions: Array
    rotation: Array | None = None


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Ties a `Gaussian`'s z to the variables, which are standardised, flattened and joined.

    The shared z are the `pieces` in turn. `local` [cell, k] has the positions of the cells' z.
    """

    variables: tuple[Variable, ...]
    pieces: tuple[Piece, ...]
    local: Array

    @property
    def size(self) -> int:
        return sum(variable.sd.size for variable in self.variables)

    def with_shared(self, variable: Variable) -> "Coordinates":
        """With one more variable, whose z come after all the other shared ones."""
        if not variable.sd.size:
            return self
        piece = Piece(self.size + np.arange(variable.sd.size))
        return Coordinates((*self.variables, variable), (*self.pieces, piece), self.local)

    def values(self, shared: Array, local: Array, rng: np.random.Generator) -> dict[str, Array]:
        """The variables [draw, ...] given the z. What those leave open is drawn from the prior."""
        draws = len(shared)
        standard = np.hstack([_standard_draws(variable, draws, rng) for variable in self.variables])
        standard[:, self.local] = local
        start = 0
        for positions, rotation in self.pieces:
            stop = start + (len(positions) if rotation is None else rotation.shape[1])
            if rotation is None:
                standard[:, positions] = shared[:, start:stop]
            else:
                standard[:, positions] = given(
                    standard[:, positions], rotation, shared[:, start:stop]
                )
            start = stop
        stops = np.cumsum([variable.sd.size for variable in self.variables])
        by_variable = zip(self.variables, np.split(standard, stops[:-1], axis=1), strict=True)
        return {
            variable.name: variable.mean + variable.sd * flat.reshape(draws, *variable.sd.shape)
            for variable, flat in by_variable
        }


def given(normals: Array, rotation: Array, rotated: Array) -> Array:
    """Standard `normals` [draw, z], conditioned on `normals` @ `rotation` = `rotated`."""
    return normals + (rotated - normals @ rotation) @ rotation.T


def _standard_draws(variable: Variable, draws: int, rng: np.random.Generator) -> Array:
    if variable.uniform:
        return rng.uniform(-UNIFORM_REACH, UNIFORM_REACH, (draws, variable.sd.size))
    return rng.normal(size=(draws, variable.sd.size))
