from dataclasses import KW_ONLY, dataclass

import numpy as np

from criteria.protocol import Array
from probsafe.models import smoothness
from probsafe.models.bands import Interval
from probsafe.models.base import ROUNDING, Draws, subject
from probsafe.models.evidence import Evidence
from probsafe.models.geometry import Geometry, Scale
from probsafe.models.linear_family import LEVEL_SD, Basis, LinearFamily, per_action, spanned
from probsafe.models.plans import LinearPlan, blind_spread
from probsafe.models.polytope import LinearProgram, Polytope
from probsafe.models.regression import Regression
from probsafe.settings.prior import Prior
from probsafe.settings.utility import ByAction, in_action_order
from probsafe.study import Cells, Outcome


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
    """

    constants: ByAction | None = None
    _: KW_ONLY
    factor: float | None = None
    scale: Scale = None

    def __post_init__(self) -> None:
        smoothness.check_settings(self)

    def _geometry(self, cells: Cells) -> Geometry:
        """The cells, with the step from one bin to the next lengthened by both bins' radii."""
        if cells.upper and len(cells.columns) > 1:
            raise ValueError(
                "With several covariates, the means of bins need not be additive, so "
                f"AdditiveLipschitz cannot bound them. Use Lipschitz, or unbin {[*cells.upper]}."
            )
        plain = Geometry.of(cells, self.scale, (), "AdditiveLipschitz")
        stretched = plain.points + 2 * plain.radii.cumsum(axis=0) - plain.radii
        return Geometry(plain.axes, stretched, 0 * plain.radii, plain.lanes)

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

    def _basis(self, cells: Cells, outcome: Outcome) -> Basis:
        values, names, _ = self._steps(cells)
        basis, terms = per_action(values, names, cells)
        # Steps are measured from the mean of the action's own cases, where the level is best known.
        for action, seen in enumerate(cells.observed.T):
            centre = np.average(values, axis=0, weights=cells.n * seen if seen.any() else cells.n)
            basis[:, action, action * len(names) + 1 : (action + 1) * len(names)] -= centre[1:]
        return np.where(np.abs(basis) < 1e-12, 0, basis), terms

    def _constants(self, cells: Cells, outcome: Outcome) -> Array:
        if self.constants is not None:
            given = in_action_order("AdditiveLipschitz", self.constants, cells.actions)
            return given / outcome.span
        for action in np.flatnonzero(cells.observed.sum(axis=0) < 2).tolist():
            raise smoothness.no_pair(cells, action)
        fit = Regression(self._basis(cells, outcome)[0], cells, cells.n).fitted(outcome.estimate)
        return self._smallest_constants(cells, fit, fit) * self.factor

    def _smallest_constants(self, cells: Cells, low: Array, high: Array) -> Array:
        from scipy import sparse

        values, _, lengths = self._steps(cells)
        steps, smallest = np.eye(len(lengths))[1:], []
        for action, seen in enumerate(cells.observed.T):
            rows = np.r_[
                np.c_[values[seen], np.zeros(seen.sum())],
                np.c_[steps, lengths[1:]],
                np.c_[-steps, lengths[1:]],
            ]
            polytope = Polytope(
                np.r_[np.full(len(lengths), -np.inf), 0],
                np.full(len(lengths) + 1, np.inf),
                sparse.csr_array(rows),
                np.r_[low[seen, action], np.zeros(2 * len(steps))],
                np.r_[high[seen, action], np.full(2 * len(steps), np.inf)],
            )
            best = LinearProgram(polytope).minimize(np.eye(len(lengths) + 1)[-1])
            smallest.append(0.0 if best is None else best[-1])
        return np.array(smallest)

    def _reach(self, cells: Cells, outcome: Outcome) -> Array:
        lengths = self._steps(cells)[2][1:]
        return np.concatenate([np.r_[np.inf, c * lengths] for c in self._constants(cells, outcome)])

    def _range(self, cells: Cells, outcome: Outcome, low: Array, high: Array) -> Interval:
        """The least and greatest value of each entry among members from `low` to `high`."""
        constants, needed = (
            self._constants(cells, outcome),
            self._smallest_constants(cells, low, high),
        )
        for action in np.flatnonzero(needed > constants + ROUNDING).tolist():
            raise smoothness.refutation(cells, outcome, action, constants[action], needed[action])
        reach = self._reach(cells, outcome) + ROUNDING
        polytope = spanned(self._basis(cells, outcome)[0], (low, high), reach, outcome.shift)
        program = LinearProgram(polytope)
        ends = np.full((2, low.size), [[-np.inf], [np.inf]])
        for side, sign in enumerate((1, -1)):
            for entry in np.flatnonzero(np.tile(_anchored(low), len(cells))):
                cost = np.zeros(len(polytope.low))
                cost[entry] = sign
                if (best := program.minimize(cost)) is not None:
                    ends[side, entry] = best[entry]
        return ends[0].reshape(low.shape), ends[1].reshape(low.shape)

    def _band(self, evidence: Evidence) -> Interval:
        low, high = super()._band(evidence)
        seen = evidence.cells.observed
        return np.where(seen, low, -np.inf), np.where(seen, high, np.inf)

    def _bounds(self, evidence: Evidence) -> Interval:
        low, high = self._range(evidence.cells, evidence.outcome, *self._band(evidence))
        return low.clip(*evidence.limits), high.clip(*evidence.limits)

    def _fit(self, cells: Cells, outcome: Outcome) -> Array:
        from scipy.optimize import lsq_linear

        basis, root = self._basis(cells, outcome)[0], np.sqrt(cells.shares)
        reach = self._reach(cells, outcome) + ROUNDING
        # A faint ridge leaves the steps that no case crosses flat.
        design = np.r_[basis[cells.observed] * root[:, None], 1e-6 * np.eye(len(reach))]
        target = np.r_[(outcome.estimate - _middle(outcome)) * root, np.zeros(len(reach))]
        fit = basis @ lsq_linear(design, target, (-reach, reach), method="bvls").x + _middle(
            outcome
        )
        return np.where(cells.observed.any(axis=0), fit, outcome.estimate[:, None])

    def _plan(self, cells: Cells, outcome: Outcome, prior: Prior) -> LinearPlan:
        basis, terms = self._basis(cells, outcome)
        reach = self._reach(cells, outcome)
        level = np.isinf(reach)
        touched = basis[cells.observed].any(axis=0)
        steps = max(1.0, float((basis[..., ~level] ** 2).sum(axis=2).mean()))
        level_sd = prior.scale if outcome.trial else LEVEL_SD
        informed = np.diag(np.where(level, level_sd, prior.scale / np.sqrt(steps)))[:, touched]
        centring = np.zeros((len(terms), len(cells)))
        offset = level * (_middle(outcome) + outcome.shift)
        # An action that is never observed takes its level from the others, or from its limits.
        if prior.extrapolate == "uniform":
            centring[level & ~touched] = cells.shares
            offset[~touched & level] = outcome.shift
        else:
            informed[level & ~touched] = cells.shares @ basis[cells.observed] @ informed
        blind = np.diag(np.where(level, 1, steps**-0.5))[:, ~touched]
        return LinearPlan(
            basis, terms, offset, informed, blind, centring, blind_spread(prior), reach
        )

    def _extend(self, cells: Cells, outcome: Outcome, draws: Draws) -> Interval:
        # One linear program for each draw and entry is too slow, so these are outer bounds: the
        # identified entries, and the plain Lipschitz envelope of the observed ones for the rest.
        seen = np.where(cells.observed, draws.effect, np.nan)
        geometry, constants = self._geometry(cells), self._constants(cells, outcome)
        low, high = geometry.envelope(
            np.nan_to_num(seen, nan=-np.inf), np.nan_to_num(seen, nan=np.inf), constants
        )
        floor, ceiling = super()._extend(cells, outcome, draws)
        return low.clip(floor, ceiling), high.clip(floor, ceiling)

    def _describe(self, cells: Cells, outcome: Outcome) -> str:
        constants = self._constants(cells, outcome)
        limits = smoothness.describe_constants(cells, outcome, constants, self.factor)
        return (
            f"{subject(outcome)} is a sum of one function of each covariate, which changes per "
            f"unit by at most {limits}."
        )


def _middle(outcome: Outcome) -> float:
    return sum(outcome.whole_range) / 2


def _anchored(low: Array) -> Array:
    """Which actions have a band somewhere; the others can be anything."""
    return np.any(np.isfinite(low), axis=0)
