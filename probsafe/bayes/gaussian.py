"""A normal distribution over worlds, and its update by a normal approximation to the data."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from criteria.protocol import Array
from probsafe.bayes.observations import NormalData
from probsafe.study.samples import Layout


def rows_by_cell(layout: Layout) -> Array:
    """The positions [cell, column] in a world of each action, and then of any control mean."""
    positions = np.arange(layout.size)
    effects = positions[layout.effects].reshape(layout.cells, -1)
    return np.c_[effects, positions[layout.controls].reshape(layout.cells, -1)]


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Rows that are `affine` @ (1, shared z), plus `local` @ (the cell's local z).

    Every z is standard normal. The first rows are a world. Any others are further linear functions
    of the shared z, such as a class's coefficients. `local` [column, k] is the same in each cell.
    """

    layout: Layout
    affine: Array
    local: Array

    @property
    def mean(self) -> Array:
        return self.affine[:, 0]

    @property
    def loadings(self) -> Array:
        return self.affine[:, 1:]

    @property
    def local_by_row(self) -> Array:
        """As [row, k]: each row's loadings on its cell's local z."""
        by_row = np.zeros((len(self.affine), self.local.shape[1]))
        by_row[rows_by_cell(self.layout)] = self.local
        return by_row

    def scaled(self, on_shared: Array | float, on_local: Array | float) -> "Gaussian":
        """With the loadings on each z multiplied."""
        affine = np.c_[self.mean, self.loadings * on_shared]
        return replace(self, affine=affine, local=self.local * on_local)


@dataclass(frozen=True, eq=False)
class Update:
    """The posterior of a Gaussian's z, given normal data.

    In standard errors, the data's surprise is r = X z + U e + noise, for shared z and local e.
    U has one block for each cell, with UᵀU = T (P − 1) Tᵀ for a rotation T and a diagonal P. So

        Tᵀe | z, r ~ Normal(`local_mean` − `centring` z, P⁻¹),
        z | r ~ Normal((1 + `information`)⁻¹ `score`, (1 + `information`)⁻¹),

    which takes time in proportion to the cells.
    """

    prior: Gaussian
    data: NormalData

    def _whitened(self, rows: Array) -> Array:
        matrix = self.data.matrix
        return matrix @ rows[: matrix.shape[1]] / self.data.errors[:, None]

    def _by_cell(self, left: Array, right: Array) -> Array:
        """The sum of the outer products of each cell's samples' rows."""
        from scipy import sparse

        cell = self.data.cell
        cells = self.prior.layout.cells
        sums = np.zeros((cells, left.shape[1], right.shape[1]))
        for k, weights in enumerate(left.T):
            adder = sparse.csr_array((weights, (cell, np.arange(len(cell)))), (cells, len(cell)))
            sums[:, k] = adder @ right
        return sums

    @cached_property
    def _local(self) -> tuple[Array, Array, Array]:
        """U T as [sample, k], P and T."""
        design = self._whitened(self.prior.local_by_row)
        information, rotation = np.linalg.eigh(self._by_cell(design, design))
        rotated = np.einsum("sk,skj->sj", design, rotation[self.data.cell])
        return rotated, 1 + information.clip(0), rotation

    @property
    def local_precision(self) -> Array:
        """P, as [cell, k]."""
        return self._local[1]

    @property
    def local_rotation(self) -> Array:
        """T, as [cell, k, k]."""
        return self._local[2]

    @cached_property
    def _columns(self) -> Array:
        """X, and then r, as [sample, z + 1]."""
        whitened = self._whitened(self.prior.affine)
        return np.c_[whitened[:, 1:], self.data.means / self.data.errors - whitened[:, 0]]

    @cached_property
    def _explained(self) -> Array:
        """P⁻¹ (U T)ᵀ (X, r): the ridge regression of each column on the local z."""
        return self._by_cell(self._local[0], self._columns) / self.local_precision[..., None]

    @property
    def centring(self) -> Array:
        """As [cell, k, shared z]."""
        return self._explained[..., :-1]

    @property
    def local_mean(self) -> Array:
        return self._explained[..., -1]

    @cached_property
    def _products(self) -> Array:
        """(X, r)ᵀ (1 + U Uᵀ)⁻¹ (X, r), as a sum of squares, which rounding cannot make negative."""
        residuals = self._columns.copy()
        for k, design in enumerate(self._local[0].T):
            residuals -= design[:, None] * self._explained[self.data.cell, k]
        penalties = self._explained.reshape(-1, residuals.shape[1])
        return residuals.T @ residuals + penalties.T @ penalties

    @property
    def information(self) -> Array:
        """What the data add to the precision of the shared z."""
        return self._products[:-1, :-1]

    @property
    def score(self) -> Array:
        return self._products[:-1, -1]

    @cached_property
    def covariance(self) -> Array:
        """That of the shared z."""
        information, rotation = np.linalg.eigh(self.information)
        return rotation / (1 + information.clip(0)) @ rotation.T

    @cached_property
    def shared_mean(self) -> Array:
        return self.covariance @ self.score

    def fitted(self) -> Array:
        """The posterior mean of each row."""
        rows = self.prior.mean + self.prior.loadings @ self.shared_mean
        rotated = self.local_mean - self.centring @ self.shared_mean
        local = np.einsum("ckj,cj->ck", self.local_rotation, rotated)
        rows[rows_by_cell(self.prior.layout)] += local @ self.prior.local.T
        return rows

    def log_evidence(self, scales: Array) -> float:
        """The data's log density, up to a constant, if the shared z had these `scales`."""
        precision = np.eye(len(scales)) + self.information * np.outer(scales, scales)
        score = self.score * scales
        misfit = self._products[-1, -1] - score @ np.linalg.solve(precision, score)
        volume = np.linalg.slogdet(precision)[1] + np.log(self.local_precision).sum()
        return float(-(misfit + volume) / 2)
