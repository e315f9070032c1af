"""Least squares on cell estimates: the minimum-norm fit, what it identifies, and its band."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe.models.bands import Interval, normal_quantile
from probsafe.models.evidence import Evidence
from probsafe.study import Cells, Outcome

# Relative singular values: the first is an exact dependence, and the second a clear difference.
_ROUNDING, _LEAST_DISTINCT = 1e-13, 1e-6


def term_sizes(rows: Array) -> Array:
    """Each term's greatest size in `rows` [entry, term], or 1 where it is all 0."""
    size = np.abs(rows).max(axis=0)
    return np.where(size > 0, size, 1)


def row_space(matrix: Array, tolerance: float = 1e-10) -> Array:
    """An orthonormal basis [column, rank] of the matrix's rows."""
    if not matrix.size:
        return np.zeros((matrix.shape[1], 0))
    _, singular, rows = np.linalg.svd(matrix, full_matrices=False)
    return rows[singular > tolerance * singular[0]].T


def column_space(matrix: Array) -> Array:
    """An orthonormal basis [row, rank] of the matrix's columns, whatever their units."""
    return row_space((matrix / term_sizes(matrix)).T)


@dataclass(frozen=True, eq=False)
class Regression:
    """The fit of `basis` [cell, action, term] to the observed entries, weighing each cell."""

    basis: Array
    cells: Cells
    weights: Array

    @cached_property
    def _rows(self) -> Array:
        """Orthonormal terms, so that the test of rank ignores the covariates' units and origin."""
        rows = self.basis.reshape(-1, self.basis.shape[-1])
        rows = rows / term_sizes(rows)
        _, singular, right = np.linalg.svd(rows, full_matrices=False)
        kept = singular > _ROUNDING * singular[0]
        if (singular[kept] < _LEAST_DISTINCT * singular[0]).any():
            raise ValueError(
                "The model's terms are so nearly collinear that rounding would decide what the "
                "data identify. Centre any covariate that lies far from 0, such as a year, or use "
                "lower powers."
            )
        return rows @ right[kept].T / singular[kept]

    @cached_property
    def _span(self) -> Array:
        return row_space(self._rows[self.cells.observed.ravel()][self.weights > 0], 1e-8)

    @cached_property
    def identified(self) -> Array:
        """Which entries [cell, action] have no part in the null space."""
        blind = self._rows - self._rows @ self._span @ self._span.T
        norms = np.linalg.norm(self._rows, axis=1)
        return (np.linalg.norm(blind, axis=1) <= 1e-7 * norms).reshape(self.cells.shape)

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        """The hat matrix [entry, cell] as a product, which keeps it small."""
        reduced = self._rows @ self._span
        root = np.sqrt(self.weights)
        seen = reduced[self.cells.observed.ravel()] * root[:, None]
        left, singular, right = np.linalg.svd(seen, full_matrices=False)
        return reduced @ right.T / singular, left.T * root

    def fitted(self, values: Array) -> Array:
        """The fit [cell, action] to `values` [cell]; meaningful where it is identified."""
        out, into = self._factors
        return (out @ (into @ np.where(self.weights > 0, values, 0))).reshape(self.cells.shape)

    def variance(self, by_cell: Array) -> Array:
        """The fit's variance if the cells' values are independent with these variances."""
        out, into = self._factors
        middle = (into * by_cell) @ into.T
        return ((out @ middle) * out).sum(axis=1).clip(0).reshape(self.cells.shape)

    def largest_influence(self, by_cell: Array) -> Array:
        """The most that each entry moves if one cell's value moves by `by_cell`."""
        out, into = self._factors
        blocks = np.array_split(out, 1 + len(out) * len(by_cell) // 4_000_000)
        largest = [np.abs(block @ (into * by_cell)).max(axis=1) for block in blocks]
        return np.concatenate(largest).reshape(self.cells.shape)

    @property
    def rank(self) -> int:
        return self._span.shape[1]

    @cached_property
    def intervals(self) -> int:
        """How many distinct quantities the identified entries are."""
        rows = self.basis[self.identified]
        return max(1, len(np.unique(rows[rows.any(axis=1)], axis=0)))


def linear_band(basis: Array, evidence: Evidence) -> Interval:
    """A simultaneous band [cell, action] on the identified entries; infinite on the others."""
    cells, outcome, alpha = evidence.cells, evidence.cells.outcome, evidence.alpha
    exact = evidence.ambiguity.band == "exact" and alpha is not None
    design = outcome.design
    if exact and design and design.errors is not None:
        raise ValueError(
            "No exact band holds for a linear class where cases are clustered, so the strict "
            "settings can promise nothing. Use the default settings, or another model class."
        )
    inverse_size = (1 / np.maximum(design.units if design else outcome.count, 1))[
        -1 - outcome.has_control :
    ].sum(axis=0)
    # Given the arms, a cell that lacks one says nothing of its effect.
    weights = outcome.complete / inverse_size if exact else outcome.count.sum(0) * outcome.estimated
    fit = Regression(basis, cells, weights)
    centre = fit.fitted(outcome.estimate)
    if alpha is None or alpha == 0:
        half = np.full(cells.shape, 0.0 if alpha is None else np.inf)
    elif exact:
        # Hoeffding (1963), Theorem 2, for the fit as a weighted sum of bounded cases.
        squares = fit.variance(inverse_size) / 2 * np.log(2 * fit.intervals / alpha)
        half = outcome.span * np.sqrt(squares)
    elif evidence.ambiguity.band == "wald":
        half = _pooled_half_width(fit, outcome, centre[cells.observed], alpha)
    else:
        half = _robust_half_width(fit, outcome, alpha)
    half = np.where(fit.identified, half * outcome.joint**0.5, np.inf)
    return centre - half, centre + half


def cell_variance(outcome: Outcome) -> Array:
    """The variance of each cell's estimate, from its own cases."""
    n = outcome.count
    # A lone case has no mean of its own to be measured from.
    squares = np.where(n > 1, outcome.scatter * n / np.maximum(n - 1, 1), outcome.centred_squares)
    return (outcome.case_weight**2 * squares).sum(axis=0)


def _pooled_half_width(fit: Regression, outcome: Outcome, fitted: Array, alpha: float) -> Array:
    """The paper's band: t(n - cells - 1, alpha / 2 cells) times the pooled standard error."""
    n, patterns = fit.weights, int(outcome.estimated.sum())
    if n.sum() - patterns - 1 < 1 or not patterns:
        return np.full(fit.cells.shape, np.inf)
    residual = outcome.pseudo_scatter.sum() + n @ np.nan_to_num(outcome.estimate - fitted) ** 2
    quantile = -special.stdtrit(n.sum() - patterns - 1, alpha / (2 * patterns))
    return quantile * np.sqrt(fit.variance(residual / (n.sum() - fit.rank) / outcome.count.sum(0)))


def _robust_half_width(fit: Regression, outcome: Outcome, alpha: float) -> Array:
    scheffe = np.sqrt(special.chdtri(max(fit.rank, 1), alpha))
    z = min(normal_quantile(alpha / fit.intervals), scheffe)
    # A few unseen events in the most influential cell keep a band without events from closing.
    weight = np.where(outcome.count > 0, np.abs(outcome.case_weight), 0).max(axis=0)
    span = outcome.scale if outcome.is_open else outcome.span
    guard = z**2 / 2 * fit.largest_influence(span * weight) ** 2
    return z * np.sqrt(fit.variance(cell_variance(outcome)) + guard)
