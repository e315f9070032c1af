"""Keep shared weights unbiased where the model class sets no limit.

A class leaves some directions of the world free: a level, under `Smooth` a slope too, a linear
class's coefficients, each period's shift. Weights that miss the gain along one of them have a bias
that only the outcome's range bounds, or nothing. A bundle's own weights miss none, but a part of
the bundle has the wrong share of, say, a slope. As in the calibration of survey weights (Deville
and Särndal 1992), it gets the correction of least variance that mends that:

    δ = D · A · d,   where d minimises  ½ dᵀ Aᵀ D A d − r·d  over the free directions, R · d = 0.

D holds the samples' counts, and R the restrictions that have two ends. r = G − Aᵀ λ is what the
weights λ miss of the gain G, less the part's share of what the whole bundle's weights miss. So a
whole bundle is not corrected.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.certify.gains import Gains
from probsafe.identify.region import Region
from probsafe.identify.worlds import Worlds
from probsafe.study import OutcomeCells

# Two ridges keep the system regular: one for directions that no sample sees, and one for
# restrictions that repeat others. Each step of refinement removes the first's effect by as much
# again, and the second leaves the correction unbiased.
_UNSEEN_RIDGE = 1e-8
_REPEATED_RIDGE = 1e-12
_STEPS = 3


@dataclass(frozen=True, eq=False)
class Calibration:
    """`gains`, `means` and `restrictions` are G, A and R, over the variables that are free."""

    gains: Any
    means: Any
    restrictions: Any
    counts: Array
    #: [entry, bundle]: 1 for each of its changes, and each one's share of it.
    members: Any
    shares: Any

    @classmethod
    def of(cls, region: Region, cells: OutcomeCells, worth: Array, bundle: Array) -> "Calibration":
        from scipy import sparse

        worlds = Worlds.of(region, cells, -np.inf, np.inf)
        polytope = worlds.polytope.merged()
        free = np.flatnonzero(np.isinf(polytope.low) | np.isinf(polytope.high))
        two_ended = np.flatnonzero(np.isfinite(polytope.row_low) & np.isfinite(polytope.row_high))
        entry = np.flatnonzero(bundle >= 0)
        label = bundle.ravel()[entry]
        size = cells.sizes[entry // cells.shape[1]]
        shape = (bundle.size, label.max() + 1)
        counts = cells.outcome.samples.count
        return cls(
            Gains.of(worlds, worth).matrix[:, free],
            worlds.means[:, free],
            polytope.rows[two_ended][:, free],
            counts / counts.mean(),
            sparse.csr_array((np.ones(len(entry)), (entry, label)), shape),
            sparse.csr_array((size / np.bincount(label, size)[label], (entry, label)), shape),
        )

    def partial(self, changes: Array) -> Array:
        """`changes` [..., entry], less the share of its bundle that is taken."""
        return changes - changes @ self.shares @ self.members.T

    def partial_transposed(self, values: Array) -> Array:
        return values - self.shares @ (values @ self.members)

    def correction(self, changes: Array, weights: Array) -> Array:
        """δ [..., sample] for `changes` [..., entry] that have these `weights` so far."""
        missed = changes @ self.gains - weights @ self.means
        return self.counts * (self.means @ self._direction(missed.T)).T

    def fit(self, means: Array) -> tuple[Array, Array]:
        """The gains [entry] and the means [sample] of the free direction nearest to `means`."""
        direction = self._direction((self.counts * means) @ self.means)
        return self.gains @ direction, self.means @ direction

    def _direction(self, target: Array) -> Array:
        """d for r = `target` [variable, ...]."""
        multipliers = np.zeros((self.restrictions.shape[0], *target.shape[1:]))
        direction = np.zeros(target.shape)
        for _ in range(_STEPS):
            right = np.concatenate([target + _UNSEEN_RIDGE * direction, multipliers])
            direction = self._factors.solve(right)[: len(target)]
        return direction

    @cached_property
    def _factors(self) -> Any:
        """The factorised optimality conditions, [[Aᵀ D A, Rᵀ], [R, 0]], with the ridges."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        rows, variables = self.restrictions.shape
        information = self.means.T @ sparse.diags_array(self.counts) @ self.means
        blocks = [
            [information + _UNSEEN_RIDGE * sparse.eye_array(variables), self.restrictions.T],
            [self.restrictions, -_REPEATED_RIDGE * sparse.eye_array(rows)],
        ]
        return splu(sparse.block_array(blocks, format="csc"))
