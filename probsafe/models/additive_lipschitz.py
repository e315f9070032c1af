from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.models import smoothness
from probsafe.models.bands import Interval
from probsafe.models.base import ROUNDING, ModelClass, filled_estimates, subject
from probsafe.models.evidence import Draws, Evidence, on_entries
from probsafe.models.geometry import Geometry, Scale
from probsafe.models.linear_family import Basis, LinearFamily, per_action
from probsafe.models.plans import LinearPlan
from probsafe.models.polytope import LinearProgram, Polytope
from probsafe.models.regression import Regression
from probsafe.models.unknowns import Unknowns
from probsafe.settings.utility import ByAction, in_action_order
from probsafe.study import Cells, OutcomeCells


@dataclass(frozen=True)
class AdditiveLipschitz(LinearFamily):
    """Each action's effect is an intercept plus one Lipschitz function of each covariate.

    It takes a binned covariate only where that is the study's only one.

    Parameters
    ----------
    constants
        The most that each function may change per unit of its covariate: one number, a list in
        the actions' order, or a mapping by action.
    factor
        In place of `constants`: this times the smallest constant that reproduces each action's
        additive fit.
    scale
        The difference that counts as one unit: a number, or a mapping by covariate.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> model = ps.AdditiveLipschitz(0.02)
    >>> replace(problem, model=model).bounds.query("cell == 3").round(2)
       cell outcome  action  observed  lower  upper
    6     3    nvca       0      True  -0.02  -0.02
    7     3    nvca       1     False  -0.08   0.13
    """

    constants: ByAction | None = None
    _: KW_ONLY
    factor: float | None = None
    scale: Scale = None

    def __post_init__(self) -> None:
        smoothness.check_settings(self)

    @property
    def constants_from_data(self) -> bool:  # type: ignore[override]
        return self.factor is not None

    def scaled(self, multiple: float) -> "AdditiveLipschitz":
        return smoothness.scaled(self, multiple)

    def _geometry(self, cells: Cells) -> Geometry:
        """The cells, with the step from one bin to the next lengthened by both bins' radii."""
        if cells.upper_edges and len(cells.columns) > 1:
            raise ValueError(
                "With several covariates, the means of bins need not be additive, so "
                "AdditiveLipschitz cannot bound them. Use Lipschitz, or unbin "
                f"{[*cells.upper_edges]}."
            )
        plain = Geometry.of(cells, self.scale, (), "AdditiveLipschitz")
        stretched = plain.points + 2 * plain.radii.cumsum(axis=0) - plain.radii
        return Geometry(plain.axes, stretched, 0 * plain.radii, plain.strata)

    def _steps(self, cells: Cells) -> tuple[Array, list[str], Array]:
        """An intercept, then a step up to each level: values [cell, term], names and lengths."""
        geometry = self._geometry(cells)
        values: list[Array] = [np.ones(len(cells))]
        names, lengths = ["intercept"], [np.inf]
        for name, points in zip(geometry.axes, geometry.points.T, strict=True):
            levels, first, level = np.unique(points, return_index=True, return_inverse=True)
            if len(levels) > 500:
                raise ValueError(f"{name!r} has more than the limit of 500 levels. Use `bins`.")
            values += [1.0 * (level >= step) for step in range(1, len(levels))]
            names += [f"{name}>={value}" for value in cells.midpoints[name][first[1:]]]
            lengths += list(np.diff(levels))
        return np.column_stack(values), names, np.array(lengths)

    def terms(self, cells: OutcomeCells) -> Basis:
        values, names, _ = self._steps(cells)
        basis, terms = per_action(values, names, cells)
        # Steps are measured from the mean of the action's own cases, where the level is best known.
        for action, seen in enumerate(cells.observed.T):
            centre = np.average(values, axis=0, weights=cells.n * seen if seen.any() else cells.n)
            basis[:, action, action * len(names) + 1 : (action + 1) * len(names)] -= centre[1:]
        return np.where(np.abs(basis) < 1e-12, 0, basis), terms

    def _constants(self, cells: OutcomeCells) -> Array:
        if self.constants is not None:
            return in_action_order("AdditiveLipschitz", self.constants, cells.actions)
        if (lone := cells.estimated.sum(axis=0) < 2).any():
            raise smoothness.no_pair(cells, int(lone.argmax()))
        regression = Regression(self.terms(cells)[0], cells, cells.n * cells.outcome.estimated)
        fit = regression.fitted(cells.outcome.estimate)
        return self._smallest_constants(cells, cells.estimated, fit, fit) * self.factor

    def _smallest_constants(
        self, cells: OutcomeCells, among: Array, low: Array, high: Array
    ) -> Array:
        """For each action, the least constant of a member that lies from `low` to `high`."""
        from scipy import sparse

        values, _, lengths = self._steps(cells)
        steps, smallest, unit = np.eye(len(lengths))[1:], [], cells.outcome.scale
        for action, seen in enumerate(among.T):
            rows = np.r_[
                np.c_[values[seen], np.zeros(seen.sum())],
                np.c_[steps, lengths[1:]],
                np.c_[-steps, lengths[1:]],
            ]
            polytope = Polytope(
                np.r_[np.full(len(lengths), -np.inf), 0],
                np.full(len(lengths) + 1, np.inf),
                sparse.csr_array(rows),
                np.r_[low[seen, action] / unit, np.zeros(2 * len(steps))],
                np.r_[high[seen, action] / unit, np.full(2 * len(steps), np.inf)],
            )
            best = LinearProgram(polytope).minimize(np.eye(len(lengths) + 1)[-1])
            smallest.append(0.0 if best is None else best[-1] * unit)
        return np.array(smallest)

    def coefficient_limits(self, cells: OutcomeCells) -> Array:
        lengths, rounding = self._steps(cells)[2][1:], ROUNDING * cells.outcome.scale
        limits = [np.r_[np.inf, constant * lengths] for constant in self._constants(cells)]
        return np.concatenate(limits) + rounding

    def restrictions(self, cells: OutcomeCells, f: Unknowns) -> Iterator[Any]:
        # One unknown for each level keeps the rows short, as sums of steps would not.
        axes = [np.unique(own, return_inverse=True) for own in self._geometry(cells).points.T]
        rounding = ROUNDING * cells.outcome.scale
        for action, constant in enumerate(self._constants(cells)):
            parts = []
            for levels, level in axes:
                values = [f.variable() for _ in levels]
                parts.append([values[own] for own in level])
                for below, most in enumerate((constant * np.diff(levels) + rounding).tolist()):
                    yield values[below + 1] - values[below] <= most
                    yield values[below + 1] - values[below] >= -most
            for cell, terms in enumerate(zip(*parts, strict=True)):
                yield f[cell, action] == sum(terms)

    # These hold for the restrictions as they are written here, too.
    clips = True
    violation = LinearFamily.violation

    def prior_plan(self, cells: OutcomeCells) -> LinearPlan:
        # Draws come to rest on their limits, so those leave almost no room for rounding.
        limits = self.coefficient_limits(cells) - 0.999 * ROUNDING * cells.outcome.scale
        return LinearPlan(self.terms(cells)[0], limits)

    def bands(self, evidence: Evidence) -> Interval:
        low, high = super().bands(evidence)
        seen = evidence.cells.observed
        return np.where(seen, low, -np.inf), np.where(seen, high, np.inf)

    def pointwise_bounds(self, evidence: Evidence) -> Interval:
        cells = evidence.cells
        constants = self._constants(cells)
        needed = self._smallest_constants(cells, cells.observed, *self.bands(evidence))
        if (short := needed > constants + ROUNDING * cells.outcome.scale).any():
            action = int(short.argmax())
            raise smoothness.refutation(cells, action, constants[action], needed[action])
        if len(cells.columns) > 1:
            return ModelClass.pointwise_bounds(self, evidence)
        low, high = self._geometry(cells).envelope(*self.bands(evidence), constants)
        return np.minimum(low, high).clip(*evidence.limits), high.clip(*evidence.limits)

    def best_guess(self, cells: OutcomeCells) -> Array:
        from scipy.optimize import lsq_linear

        basis, root = self.terms(cells)[0], np.sqrt(cells.shares * cells.outcome.estimated)
        own, unit = filled_estimates(cells), cells.outcome.scale
        limits, level = self.coefficient_limits(cells) / unit, np.average(own, weights=cells.sizes)
        # A faint ridge leaves the steps that no case crosses flat.
        design = np.r_[basis[cells.observed] * root[:, None], 1e-6 * np.eye(len(limits))]
        target = np.r_[(own - level) / unit * root, np.zeros(len(limits))]
        fit = level + unit * basis @ lsq_linear(design, target, (-limits, limits), method="bvls").x
        return np.where(cells.estimated.any(axis=0), fit, own[:, None])

    def bounds_given(self, cells: OutcomeCells, draws: Draws) -> Interval:
        # One linear program for each draw and entry is too slow, so these are outer bounds: the
        # identified entries, and the plain Lipschitz envelope of the estimated ones for the rest.
        seen = draws.effect[:, cells.observed]
        known = on_entries(cells.estimated, (seen, seen))
        low, high = self._geometry(cells).envelope(*known, self._constants(cells))
        floor, ceiling = super().bounds_given(cells, draws)
        return low.clip(floor, ceiling), high.clip(floor, ceiling)

    def describe(self, cells: OutcomeCells) -> str:
        limits = smoothness.describe_constants(cells, self._constants(cells), self.factor)
        return (
            f"{subject(cells)} is a sum of one function of each covariate, which changes per "
            f"unit by at most {limits}."
        )
