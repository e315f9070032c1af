"""The worlds of a model class, with the means that the data estimate. No band enters them."""

from dataclasses import dataclass

import numpy as np

from criteria.protocol import Array
from probsafe.models.polytope import LinearProgram, Polytope
from probsafe.models.region import Region
from probsafe.study import OutcomeCells
from probsafe.study.outcome import CONTROL, TREATED


@dataclass(frozen=True, eq=False)
class Worlds:
    """A polytope over the region's variables and, in a trial, both arms' means [arm, cell].

    All are in multiples of the outcome's scale. `means` gives the positions of those arms that
    have cases, in the order of `outcome.count > 0`.
    """

    cells: OutcomeCells
    polytope: Polytope
    means: Array

    @classmethod
    def of(cls, region: Region, cells: OutcomeCells, low: float, high: float) -> "Worlds":
        """The members under which every action's mean lies from `low` to `high`."""
        from scipy import sparse

        size, seen = len(cells), cells.outcome.count > 0
        if not cells.has_control:
            return cls(cells, region.within(np.array(low), np.array(high)), _observed(cells))
        low, high = low / region.unit, high / region.unit
        arms = Polytope.box(np.full(2 * size, low), np.full(2 * size, high))
        joint = Polytope.product([region.polytope, arms])
        arm = len(region.polytope.low) + np.arange(2 * size).reshape(2, size)
        pick = sparse.identity(len(joint.low), format="csr")
        mean = pick[: region.entries] + pick[arm[CONTROL].repeat(cells.shape[1])]
        unseen = np.flatnonzero(~cells.observed)
        polytope = Polytope(
            joint.low,
            joint.high,
            sparse.vstack(
                [joint.rows, mean[unseen], mean[_observed(cells)] - pick[arm[TREATED]]], "csr"
            ),
            np.r_[joint.row_low, np.full(len(unseen), low), np.zeros(size)],
            np.r_[joint.row_high, np.full(len(unseen), high), np.zeros(size)],
        )
        return cls(cells, polytope, arm[seen])

    def gains(self, world: Array, worth: Array) -> Array:
        """The gains [cell, action] in one world, where the outcome has `worth` [action]."""
        cells = self.cells
        mean = world[: cells.observed.size].reshape(cells.shape)
        if cells.has_control:
            mean = mean + world[-2 * len(cells) : -len(cells), None]
        payoff = cells.shares[:, None] * worth * mean
        return payoff - payoff[cells.observed][:, None]

    def gain_coefficients(self, chances: Array, worth: Array) -> Array:
        """The vector whose product with a world is the total gain of `chances` [cell, action]."""
        cells, coefficients = self.cells, np.zeros(len(self.polytope.low))
        moved = chances - cells.observed * chances.sum(axis=1, keepdims=True)
        on_means = cells.shares[:, None] * worth * moved
        coefficients[: on_means.size] = on_means.ravel()
        if cells.has_control:
            coefficients[-2 * len(cells) : -len(cells)] = on_means.sum(axis=1)
        return coefficients

    def most_misleading(self, chances: Array, worth: Array, weights: Array) -> Array | None:
        """The world in which `weights` times the means most exceed the gain, if there is one."""
        cost = self.gain_coefficients(chances, worth)
        cost[self.means] -= weights
        # A fresh start keeps the last digits free of what was solved before.
        return LinearProgram(self.polytope).minimize(cost)


def _observed(cells: OutcomeCells) -> Array:
    return np.flatnonzero(cells.observed)
