"""The worlds of a model class, with the means that the samples estimate. No band enters them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.identify.polytope import Polytope
from probsafe.identify.region import NEAR_ZERO, Region
from probsafe.study import OutcomeCells
from probsafe.study.samples import CONTROL_ARM


@dataclass(frozen=True, eq=False)
class Worlds:
    """A polytope over the class's variables, then any control means, then the periods' shifts.

    All are in multiples of the outcome's scale. Means are measured from `level`, so that a solver
    is spared the digits that they all share: a mean is `level` + scale × (`means` @ variables).

    Attributes
    ----------
    effects, controls : arrays [cell, action] and [cell]
        The positions of their variables. `controls` is empty without a control arm, and the
        effects are then the means.
    means : sparse array [sample, variable]
        The samples' matrix A, over these variables.
    """

    cells: OutcomeCells
    polytope: Polytope
    level: float
    effects: Array
    controls: Array
    means: Any

    @classmethod
    def of(cls, region: Region, cells: OutcomeCells, low: float, high: float) -> "Worlds":
        """The members under which every action's mean lies from `low` to `high` in every period."""
        from scipy import sparse

        outcome = cells.outcome
        layout = outcome.samples.layout
        level = outcome.pooled if abs(outcome.pooled) > NEAR_ZERO * region.unit else 0.0
        known = outcome.known - level
        low -= level
        high -= level
        if cells.has_control:
            members = region.polytope
        else:
            is_free = np.isnan(known)
            floor = np.where(is_free, low, known)
            ceiling = np.where(is_free, high, known)
            members = region.about(level).within(floor, ceiling)
        low /= region.unit
        high /= region.unit

        controls = np.arange(layout.controls.stop - layout.controls.start)
        shifts = np.arange(layout.periods - 1)
        further = Polytope.box(
            np.r_[np.full(len(controls), low), np.full(len(shifts), -np.inf)],
            np.r_[np.full(len(controls), high), np.full(len(shifts), np.inf)],
        )
        polytope = Polytope.product([members, further])
        # The class's own variables stand between a world's effects and its other unknowns.
        position = np.r_[np.arange(region.entries), len(members.low) + np.arange(len(further.low))]
        placed = sparse.identity(len(polytope.low), format="csr")[position]
        in_range = sparse.csr_array(_means_to_limit(cells) @ placed)
        polytope = Polytope(
            polytope.low,
            polytope.high,
            sparse.csr_array(sparse.vstack([polytope.rows, in_range])),
            np.r_[polytope.row_low, np.full(in_range.shape[0], low)],
            np.r_[polytope.row_high, np.full(in_range.shape[0], high)],
        )
        effects = position[layout.effects].reshape(cells.shape)
        means = sparse.csr_array(outcome.samples.matrix @ placed)
        return cls(cells, polytope, level, effects, position[layout.controls], means)

    @cached_property
    def action_means(self) -> Any:
        """As `means`, for each action in each cell in the last period: [entry, variable]."""
        from scipy import sparse

        pick = sparse.csr_array(sparse.identity(len(self.polytope.low)))
        means = pick[self.effects.ravel()]
        if len(self.controls):
            means = means + pick[self.controls.repeat(self.cells.shape[1])]
        return means


def _means_to_limit(cells: OutcomeCells) -> Any:
    """The rows of A for each mean that must lie in the range and is not itself a variable."""
    layout = cells.outcome.samples.layout
    arms = np.flatnonzero(np.isnan(cells.outcome.known))
    if cells.has_control:
        arms = np.r_[CONTROL_ARM, arms]
    grid = np.meshgrid(np.arange(len(cells)), arms, np.arange(layout.periods), indexing="ij")
    rows = layout.matrix(*(each.ravel() for each in grid))
    return rows[np.flatnonzero(np.diff(rows.indptr) > 1)]
