"""The linear form of `AdditiveLipschitz`: an intercept, and a limited step up to each level."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from criteria.protocol import Array
from probsafe.identify.bands import Interval
from probsafe.identify.evidence import Draws, Evidence
from probsafe.identify.forms.base import ROUNDING, Bounds, case_shares, filled
from probsafe.identify.forms.linear import LinearForm
from probsafe.identify.geometry import Geometry
from probsafe.identify.least import least_constant
from probsafe.identify.plans import LinearPlan
from probsafe.identify.polytope import LinearProgram, Polytope
from probsafe.identify.refutation import no_member, too_small
from probsafe.study import Cells

_MOST_LEVELS = 500


@dataclass(frozen=True, eq=False)
class Steps:
    """The terms' `values` [cell, term], `names` and `lengths`. The first is the intercept."""

    geometry: Geometry
    values: Array
    names: list[str]
    lengths: Array

    @classmethod
    def of(cls, cells: Cells, geometry: Geometry) -> "Steps":
        values: list[Array] = [np.ones(len(cells))]
        names = ["intercept"]
        lengths = [np.inf]
        for name, points in zip(geometry.axes, geometry.points.T, strict=True):
            levels, first, level = np.unique(points, return_index=True, return_inverse=True)
            if len(levels) > _MOST_LEVELS:
                raise ValueError(
                    f"{name!r} has more than the limit of {_MOST_LEVELS} levels. Use `bins`."
                )
            values += [1.0 * (level >= step) for step in range(1, len(levels))]
            names += [f"{name}>={value}" for value in cells.midpoints[name][first[1:]]]
            lengths += list(np.diff(levels))
        return cls(geometry, np.column_stack(values), names, np.array(lengths))

    def fits(self, low: Array, high: Array, unit: float) -> Callable[[float], bool]:
        """The test of whether a sum with a given constant lies from `low` to `high` [cell]."""
        from scipy import sparse

        banded = np.isfinite(low) | np.isfinite(high)
        rows = sparse.csr_array(self.values[banded])
        # The intercept is free, so the bands may be moved to lie about 0.
        level = np.median(low[np.isfinite(low)]) if np.isfinite(low).any() else 0.0
        floor = (low[banded] - level) / unit
        ceiling = (high[banded] - level) / unit

        def test(constant: float) -> bool:
            most = np.r_[np.inf, constant * self.lengths[1:] / unit]
            return not LinearProgram(Polytope(-most, most, rows, floor, ceiling)).is_empty()

        return test


@dataclass(frozen=True, eq=False)
class StepForm(LinearForm):
    """Each action's `steps` are at most its one of `constants` times their lengths.

    `general_bounds` gives the bounds by linear programs, which several covariates need.
    """

    steps: Steps
    constants: Array
    general_bounds: Callable[[Interval, Interval], Bounds]

    def bands(self, evidence: Evidence) -> Interval:
        low, high = super().bands(evidence)
        seen = evidence.cells.observed | evidence.cells.estimated
        return np.where(seen, low, -np.inf), np.where(seen, high, np.inf)

    def bounds(self, bands: Interval, limits: Interval) -> Bounds:
        cells = self.cells
        unit = self.cells.outcome.scale
        for action, constant in enumerate(self.constants):
            fits = self.steps.fits(bands[0][:, action], bands[1][:, action], unit)
            if fits(constant + ROUNDING * unit):
                continue
            if (needed := least_constant(fits)) == math.inf:
                raise no_member(self.name, cells)
            raise too_small(cells, action, constant, needed)
        if len(cells.columns) > 1:
            return self.general_bounds(bands, limits)
        low, high = self.steps.geometry.envelope(*bands, self.constants)
        return np.minimum(low, high).clip(*limits), high.clip(*limits)

    def best_guess(self) -> Array:
        from scipy.optimize import lsq_linear

        cells = self.cells
        unit = self.cells.outcome.scale
        estimates = filled(cells, cells.outcome.estimates)
        seen = cells.outcome.cases > 0
        root = np.sqrt(cells.shares[:, None] * case_shares(cells))[seen]
        level = np.average(estimates[cells.today], weights=cells.sizes)
        limits = self.limits / unit
        # A faint ridge leaves the steps that no case crosses flat.
        design = np.r_[self.basis[seen] * root[:, None], 1e-6 * np.eye(len(limits))]
        target = np.r_[(estimates[seen] - level) / unit * root, np.zeros(len(limits))]
        coefficients = lsq_linear(design, target, (-limits, limits), method="bvls").x
        fit = level + unit * self.basis @ coefficients
        return np.where(seen.any(axis=0), fit, estimates)

    def bounds_given(self, draws: Draws) -> Interval:
        # One linear program for each draw and entry is too slow, so these are outer bounds: the
        # identified entries, and the plain Lipschitz envelope of the estimated ones for the rest.
        low = np.where(self.cells.estimated, draws.effect, -np.inf)
        high = np.where(self.cells.estimated, draws.effect, np.inf)
        low, high = self.steps.geometry.envelope(low, high, self.constants)
        floor, ceiling = super().bounds_given(draws)
        return low.clip(floor, ceiling), high.clip(floor, ceiling)

    def prior_plan(self) -> LinearPlan:
        # Draws come to rest on their limits, so those leave almost no room for rounding.
        limits = self.limits - 0.999 * ROUNDING * self.cells.outcome.scale
        return replace(super().prior_plan(), limits=limits)
