"""A model class in its affine hull, where it has an interior to sample from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.identify.polytope import LinearProgram, Polytope
from probsafe.identify.region import Region

# A width that counts as none, as a share of the outcome's scale.
_NO_WIDTH = 1e-10
# The same for the room within a restriction, as a share of its width.
_NO_ROOM = 1e-7


@dataclass(frozen=True, eq=False)
class Walls:
    """The vectors v with `low` <= `rows` @ v <= `high`."""

    rows: Array
    low: Array
    high: Array

    def for_(self, offset: Array, loadings: Array) -> "Walls":
        """The same walls for z, where v is `offset` + `loadings` @ z."""
        at = self.rows @ offset
        return Walls(self.rows @ loadings, self.low - at, self.high - at)


@dataclass(frozen=True, eq=False)
class Hull:
    """The members' entries are `origin` + `basis` @ v, for the v within `walls`.

    v = 0 is a member. Directions that move no entry move the class's own unknowns.
    """

    origin: Array
    basis: Array
    walls: Walls

    @classmethod
    def of(cls, region: Region) -> "Hull":
        from scipy.linalg import null_space

        rows, low, high = _merged(region.polytope)
        member, equal = _inside(rows, low, high)
        basis = null_space(rows[equal].toarray()) if equal.any() else np.eye(len(member))
        walls = Walls(rows[~equal], low[~equal], high[~equal]).for_(member, basis)
        moved = np.abs(walls.rows).max(axis=1, initial=0) > _NO_WIDTH
        return cls(
            region.unit * member[: region.entries],
            region.unit * basis[: region.entries],
            Walls(walls.rows[moved], walls.low[moved], walls.high[moved]),
        )


def _merged(polytope: Polytope) -> tuple[Any, Array, Array]:
    """The rows and the variables' limits, with those that limit the same sum made one."""
    from scipy import sparse

    rows = sparse.vstack([polytope.rows, sparse.identity(len(polytope.low))], format="csr")
    ends = np.c_[np.r_[polytope.row_low, polytope.low], np.r_[polytope.row_high, polytope.high]]
    # Rows are equal, or opposite, if their products with random vectors are.
    keys = rows @ np.random.default_rng(0).normal(size=(rows.shape[1], 2))
    turned = keys[:, 0] < 0
    ends[turned] = -ends[turned, ::-1]
    keys[turned] = -keys[turned]
    _, first, same = np.unique(keys.round(11), axis=0, return_index=True, return_inverse=True)
    low = np.full(len(first), -np.inf)
    high = np.full(len(first), np.inf)
    np.maximum.at(low, same.ravel(), ends[:, 0])
    np.minimum.at(high, same.ravel(), ends[:, 1])
    kept = (np.isfinite(low) | np.isfinite(high)) & keys[first].any(axis=1)
    rows = sparse.csr_array(sparse.diags_array(1.0 - 2 * turned) @ rows)
    return rows[first[kept]], low[kept], high[kept]


def _inside(rows: Any, low: Array, high: Array) -> tuple[Array, Array]:
    """A member, and which rows every member meets with equality.

        maximise t in [0, 1]   subject to   low + t margin <= rows @ v <= high − t margin,

    where a row's margin is half its width, and at most 1. If t = 0, no member keeps clear of all
    walls, and the program's prices name some that none can leave. Those lose their margin.
    """
    from scipy import sparse

    equal = high - low < _NO_WIDTH
    size = rows.shape[1]
    high = np.maximum(low, high)
    while True:
        margin = (np.minimum((high - low) / 2, 1) * ~equal)[:, None]
        free = np.full(len(low), np.inf)
        program = LinearProgram(
            Polytope(
                np.r_[np.full(size, -np.inf), 0],
                np.r_[np.full(size, np.inf), 1],
                sparse.vstack([sparse.hstack([rows, sign * margin]) for sign in (-1, 1)]),
                np.r_[low, -free],
                np.r_[free, high],
            )
        )
        solution = program.minimize(-np.eye(1, size + 1, size)[0])
        assert solution is not None  # The margin is at most 1.
        tight = (np.abs(program.prices()) > _NO_ROOM).reshape(2, -1).any(axis=0) & ~equal
        if solution[-1] > _NO_ROOM or not tight.any():
            return solution[:-1], equal
        equal |= tight
