"""Least squares on the estimates: the minimum-norm fit, what it identifies, and its band."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe.identify.bands import Interval, normal_quantile
from probsafe.identify.evidence import Evidence
from probsafe.identify.products import greatest_product, summed_products
from probsafe.study import Outcome, OutcomeCells

# A relative singular value below this is an exact dependence among the terms.
_ROUNDING = 1e-13
# One above this is a clear difference. Between the two, rounding would decide.
_LEAST_DISTINCT = 1e-6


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
    """The fit of `basis` [cell, action, term] to the estimates, with `weights` [cell, action].

    Only entries that have an estimate may have a weight. A known action is no part of the fit.
    """

    basis: Array
    cells: OutcomeCells
    weights: Array

    @cached_property
    def _rows(self) -> Array:
        """Orthonormal terms, so that the test of rank ignores the covariates' units and origin."""
        is_free = np.isnan(self.cells.outcome.known)
        rows = (self.basis * is_free[:, None]).reshape(-1, self.basis.shape[-1])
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
    def _seen(self) -> tuple[Array, Array]:
        """The rows and the weights of the outcome's contrasts."""
        entries = self.cells.outcome.contrasts.entries
        return self._rows[entries], 1.0 * self.weights.ravel()[entries]

    @cached_property
    def _span(self) -> Array:
        rows, weights = self._seen
        return row_space(rows[weights > 0], 1e-8)

    @cached_property
    def identified(self) -> Array:
        """Which entries [cell, action] have no part in the null space."""
        blind = self._rows - self._rows @ self._span @ self._span.T
        norms = np.linalg.norm(self._rows, axis=1)
        return (np.linalg.norm(blind, axis=1) <= 1e-7 * norms).reshape(self.cells.shape)

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        """The hat matrix [entry, estimate] as a product, which keeps it small."""
        rows, weights = self._seen
        root = np.sqrt(weights)
        left, singular, right = np.linalg.svd(
            rows @ self._span * root[:, None], full_matrices=False
        )
        return self._rows @ self._span @ right.T / singular, left.T * root

    @cached_property
    def _on_samples(self) -> Array:
        """The second factor, on the samples' means."""
        return self.cells.outcome.contrasts.on_samples(self._factors[1])

    def fitted(self, values: Array) -> Array:
        """The fit [cell, action] to `values` [cell, action]; meaningful where it is identified."""
        out, into = self._factors
        seen = values.ravel()[self.cells.outcome.contrasts.entries]
        return (out @ (into @ np.where(self._seen[1] > 0, seen, 0))).reshape(self.cells.shape)

    def variance(self, by_sample: Array) -> Array:
        """The fit's variance if the samples' means are independent with these variances."""
        return self._quadratic_form((self._on_samples * by_sample) @ self._on_samples.T)

    def variance_of_estimates(self, by_estimate: Array) -> Array:
        """The fit's variance if the estimates are independent with these variances."""
        into = self._factors[1]
        return self._quadratic_form((into * by_estimate) @ into.T)

    def _quadratic_form(self, middle: Array) -> Array:
        out = self._factors[0]
        return ((out @ middle) * out).sum(axis=1).clip(0).reshape(self.cells.shape)

    def influence(self, room: Array, *, of_all: bool) -> Array:
        """The most that each entry moves if one sample's mean, or all, move by `room` [sample]."""
        combine = summed_products if of_all else greatest_product
        return combine(self._factors[0], (self._on_samples * room).T).reshape(self.cells.shape)

    @property
    def rank(self) -> int:
        return self._span.shape[1]

    @cached_property
    def intervals(self) -> int:
        """How many distinct quantities the identified entries are."""
        rows = self.basis[self.identified & np.isnan(self.cells.outcome.known)]
        return max(1, len(np.unique(rows[rows.any(axis=1)], axis=0)))


def linear_band(basis: Array, evidence: Evidence) -> Interval:
    """A simultaneous band [cell, action] on the identified entries; infinite on the others."""
    cells = evidence.cells
    outcome = cells.outcome
    samples = outcome.samples
    design = outcome.design
    alpha = evidence.alpha
    exact = evidence.ambiguity.band == "exact" and alpha is not None
    if exact and design and design.errors is not None:
        raise ValueError(
            "No exact band holds for a linear class where cases are clustered, so the strict "
            "settings can promise nothing. Use the default settings, or another model class."
        )
    inverse_size = 1 / (design.units if design else samples.count)
    weights = outcome.cases
    if exact:
        weights = outcome.by_entry(1 / outcome.contrasts.variance(inverse_size), 0)
    fit = Regression(basis, cells, weights)
    centre = fit.fitted(np.mean(outcome.estimate_range, axis=0))
    if alpha is None:
        half = np.zeros(cells.shape)
    elif alpha == 0:
        half = np.full(cells.shape, np.inf)
    elif exact:
        # Hoeffding (1963), Theorem 2, for the fit as a weighted sum of bounded cases.
        squares = fit.variance(inverse_size) / 2 * np.log(2 * fit.intervals / alpha)
        half = outcome.span * np.sqrt(squares)
    elif evidence.ambiguity.band == "wald" and outcome.is_plain:
        half = _pooled_half_width(fit, outcome, centre[cells.observed], alpha)
    else:
        half = _robust_half_width(fit, outcome, alpha)
    half = half * outcome.joint**0.5
    if samples.filled:
        half += fit.influence((samples.highest.mean - samples.lowest.mean) / 2, of_all=True)
    half = np.where(fit.identified, half, np.inf)
    is_free = np.isnan(outcome.known)
    return (
        np.where(is_free, centre - half, outcome.known),
        np.where(is_free, centre + half, outcome.known),
    )


def _pooled_half_width(fit: Regression, outcome: Outcome, fitted: Array, alpha: float) -> Array:
    """The paper's band: t(n - cells - 1, alpha / 2 cells) times the pooled standard error."""
    n = outcome.cases.sum(axis=1)
    patterns = int(outcome.estimated.sum())
    if n.sum() - patterns - 1 < 1 or not patterns:
        return np.full(fit.cells.shape, np.inf)
    residual = outcome.pseudo_scatter.sum() + n @ np.nan_to_num(outcome.estimate - fitted) ** 2
    quantile = -special.stdtrit(n.sum() - patterns - 1, alpha / (2 * patterns))
    variance = residual / (n.sum() - fit.rank) / n[outcome.estimated]
    return quantile * np.sqrt(fit.variance_of_estimates(variance))


def _robust_half_width(fit: Regression, outcome: Outcome, alpha: float) -> Array:
    """The smaller of Bonferroni's z and Scheffé's, times the sandwich standard error."""
    scheffe = np.sqrt(special.chdtri(max(fit.rank, 1), alpha))
    z = min(normal_quantile(alpha / fit.intervals), scheffe)
    # A few unseen events in the most influential sample keep a band without events from closing.
    span = outcome.scale if outcome.is_open else outcome.span
    guard = z**2 / 2 * fit.influence(span / outcome.samples.count, of_all=False) ** 2
    return z * np.sqrt(fit.variance(outcome.samples.variance) + guard)
