"""The samples' means as points along a score, and weighted least squares on them."""

from dataclasses import dataclass, replace

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import patterns
from probsafe.study import OutcomeCells


@dataclass(frozen=True, eq=False)
class Axis:
    """Whether each cell is `kept` for the fit, its group, and its cases' mean z and mean z²."""

    kept: Array
    group: Array
    z: Array
    z_squared: Array
    spread: float

    @classmethod
    def of(cls, cells: OutcomeCells, score: str, kept: Array) -> "Axis":
        x = cells.means[score] * 1.0
        starts = cells.columns[score]
        tops = cells.upper_edges.get(score, starts)
        # A bin's cases count as spread evenly around their mean, as far as the nearer edge.
        variance = np.minimum(x - starts, tops - x) ** 2 / 3
        sizes = cells.sizes * kept
        offset = x - np.average(x, weights=sizes)
        spread = float(np.sqrt(np.average(offset**2 + variance, weights=sizes))) or 1.0
        others = [column for name, column in cells.columns.items() if name != score]
        group = patterns(others, len(cells))[1]
        return cls(kept, group, offset / spread, (offset**2 + variance) / spread**2, spread)


@dataclass(frozen=True, eq=False)
class Points:
    """Means to fit, in multiples of the outcome's scale.

    A `segment` is one action in one group, and the points of one `level` share an intercept. A mean
    is of `count` independent cases, whose own variance around it is `scatter`.
    """

    cell: Array
    action: Array
    segment: Array
    level: Array
    z: Array
    z_squared: Array
    mean: Array
    weight: Array
    count: Array
    scatter: Array
    clustering: float

    @classmethod
    def of_samples(cls, cells: OutcomeCells, axis: Axis) -> "Points":
        """The mean outcomes. A control arm goes with the action that is beside it today."""
        outcome = cells.outcome
        samples = outcome.samples
        action = np.where(samples.treated, samples.action, cells.baseline[samples.cell])
        seen = 1 - samples.missing
        points = cls._placed(
            cells,
            axis,
            samples.cell,
            action,
            [samples.treated, samples.period],
            mean=(samples.mean - outcome.pooled) / outcome.scale,
            weight=samples.weight * seen,
            count=samples.count * seen,
            scatter=samples.scatter / samples.count / outcome.scale**2,
        )
        return points.only((points.weight > 0) & axis.kept[points.cell])

    @classmethod
    def of_estimates(cls, cells: OutcomeCells, axis: Axis) -> "Points":
        """The effects against the control arm, as if each were a mean over pairs of cases."""
        outcome = cells.outcome
        samples = outcome.samples
        contrasts = outcome.contrasts
        cell, action = np.divmod(contrasts.entries, cells.shape[1])
        pairs = outcome.cases[cell, action] / 2
        variance = contrasts.variance(samples.scatter / samples.count**2)
        points = cls._placed(
            cells,
            axis,
            cell,
            action,
            [],
            mean=outcome.estimates[cell, action] / outcome.scale,
            weight=pairs,
            count=pairs,
            scatter=variance * pairs / outcome.scale**2,
        )
        # The paper's estimate for a cell that lacks an arm would make the class depend on settings.
        return points.only((contrasts.plus >= 0) & (contrasts.minus >= 0) & axis.kept[cell])

    @classmethod
    def _placed(
        cls,
        cells: OutcomeCells,
        axis: Axis,
        cell: Array,
        action: Array,
        shifted_by: list[Array],
        **values: Array,
    ) -> "Points":
        if cells.outcome.two_valued:
            # One unseen event keeps an outcome that never varied from passing for certain.
            values["scatter"] = values["scatter"] + 1 / max(values["count"].sum(), 1)
        segment = patterns([axis.group[cell], action], len(cell))[1]
        level = patterns([segment, *shifted_by], len(cell))[1]
        place = (axis.z[cell], axis.z_squared[cell])
        return cls(cell, action, segment, level, *place, **values, clustering=cells.outcome.joint)

    def only(self, kept: Array) -> "Points":
        arrays = {name: value for name, value in vars(self).items() if np.ndim(value)}
        return replace(self, **{name: value[kept] for name, value in arrays.items()})

    def less_levels(self, values: Array) -> Array:
        """`values` [point] less their weighted mean in each level."""
        level = np.unique(self.level, return_inverse=True)[1]
        means = np.bincount(level, self.weight * values) / np.bincount(level, self.weight)
        return values - means[level]


class Fit:
    """Weighted least squares on `terms` and the levels, with robust (Huber–White) errors.

    No case's variance is taken to be less than `least_variance`.
    """

    def __init__(self, points: Points, terms: list[Array], least_variance: float = 0) -> None:
        root = np.sqrt(points.weight / points.weight.sum())
        design = np.column_stack([points.less_levels(term) for term in terms])
        response = points.less_levels(points.mean)
        left, singular, right = np.linalg.svd(design * root[:, None], full_matrices=False)
        # z has a spread of 1, so a smaller singular value than this is rounding.
        kept = singular > 1e-9
        self._identified = right[kept]
        hat = right[kept].T / singular[kept] @ (left[:, kept].T * root)
        self._hat = hat
        self._coefficients = hat @ response
        cases = points.count.sum()
        freedom = max(cases - kept.sum() - len(np.unique(points.level)), 1)
        residual = response - design @ self._coefficients
        by_case = (points.scatter + residual**2) * cases / freedom
        self.case_variance = float(np.average(by_case, weights=points.count))
        variance = points.clustering * np.maximum(by_case, least_variance) / points.count
        self._covariance = (hat * variance) @ hat.T

    def coefficients_for(self, means: Array) -> Array:
        """The coefficients, had the points these means."""
        return self._hat @ means

    def of(self, rows: Array) -> tuple[Array, Array]:
        """The estimates and variances of `rows` [..., term] @ coefficients; NaN if unidentified."""
        unseen = np.abs(rows - rows @ self._identified.T @ self._identified).max(axis=-1)
        estimate = np.where(unseen < 1e-6, rows @ self._coefficients, np.nan)
        return estimate, ((rows @ self._covariance) * rows).sum(axis=-1).clip(0)
