from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.identify.forms import Form, PolytopeForm
from probsafe.identify.forms.base import ROUNDING, case_shares
from probsafe.identify.forms.steps import StepForm, Steps
from probsafe.identify.geometry import Geometry, Scale
from probsafe.identify.least import least_constant
from probsafe.identify.region import remembered
from probsafe.identify.regression import Regression
from probsafe.identify.unknowns import Unknowns
from probsafe.models import smoothness
from probsafe.models.base import name_of
from probsafe.models.built_in import free_actions, subject
from probsafe.models.linear_family import Basis, LinearFamily, per_action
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

    def _steps(self, cells: Cells) -> Steps:
        return Steps.of(cells, self._geometry(cells))

    def terms(self, cells: OutcomeCells) -> Basis:
        steps = self._steps(cells)
        values = steps.values
        names = steps.names
        basis, terms = per_action(values, names, cells)
        # Steps are measured from the mean of the action's own cases, where the level is best known.
        for action, seen in enumerate(cells.observed.T):
            centre = np.average(values, axis=0, weights=cells.n * seen if seen.any() else cells.n)
            basis[:, action, action * len(names) + 1 : (action + 1) * len(names)] -= centre[1:]
        return np.where(np.abs(basis) < 1e-12, 0, basis), terms

    def stated_constants(self, cells: OutcomeCells) -> Array:
        if self.constants is not None:
            return in_action_order("AdditiveLipschitz", self.constants, cells.actions)
        return self.factor * remembered(cells, "additive fit", self.scale, lambda: self._fit(cells))

    def _fit(self, cells: OutcomeCells) -> Array:
        """For each action, the least constant that reproduces its additive fit."""
        if (lone := cells.estimated.sum(axis=0) < 2).any():
            raise smoothness.no_pair(cells, int(lone.argmax()))
        regression = Regression(self.terms(cells)[0], cells, cells.n[:, None] * case_shares(cells))
        fit = regression.fitted(cells.outcome.estimates)
        low = np.where(cells.estimated, fit, -np.inf)
        high = np.where(cells.estimated, fit, np.inf)
        steps = self._steps(cells)
        unit = cells.outcome.scale
        bands = zip(low.T, high.T, strict=True)
        return np.array([least_constant(steps.fits(*band, unit)) for band in bands])

    def coefficient_limits(self, cells: OutcomeCells) -> Array:
        lengths = self._steps(cells).lengths[1:]
        limits = [np.r_[np.inf, constant * lengths] for constant in self.stated_constants(cells)]
        return np.concatenate(limits) + ROUNDING * cells.outcome.scale

    def _constraints(self, cells: OutcomeCells, f: Unknowns) -> Iterator[Any]:
        # One unknown for each level keeps the rows short, as sums of steps would not.
        axes = [np.unique(axis, return_inverse=True) for axis in self._geometry(cells).points.T]
        rounding = ROUNDING * cells.outcome.scale
        constants = self.stated_constants(cells)
        for action in free_actions(cells):
            rest = f.under(action)
            for levels, level in axes:
                part = f.further(np.full(len(levels), np.inf))
                upper = np.arange(1, len(levels))
                most = constants[action] * np.diff(levels) + rounding
                yield (part[upper] - part[upper - 1]).no_larger_than(most)
                rest = rest - part[level]
            yield rest.between(0, 0)

    def _form(self, cells: OutcomeCells) -> Form:
        name = name_of(self)
        return StepForm(
            name,
            cells,
            *self._free_terms(cells),
            self.coefficient_limits(cells),
            self._steps(cells),
            self.stated_constants(cells),
            PolytopeForm(name, cells, self, is_clipped=True).bounds,
        )

    def _sentence(self, cells: OutcomeCells) -> str:
        limits = smoothness.describe_constants(cells, self.stated_constants(cells), self.factor)
        return (
            f"{subject(cells)} is a sum of one function of each covariate, which changes per "
            f"unit by at most {limits}."
        )
