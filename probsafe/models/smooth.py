from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import as_names, checked_among, frozen_set
from probsafe.identify.along_score import gently_curved, score_of
from probsafe.identify.fitted import greatest_derivatives
from probsafe.identify.unknowns import Unknowns
from probsafe.models import smoothness
from probsafe.models.base import ModelClass
from probsafe.models.built_in import BuiltIn, free_actions, subject
from probsafe.settings.utility import ByAction, checked_by_action, in_action_order
from probsafe.study import OutcomeCells


@dataclass(frozen=True)
class Smooth(BuiltIn):
    """Each action's effect (or mean) has a bounded second derivative, so trends carry on.

    This is the class of honest regression-discontinuity intervals (Armstrong and Kolesár 2018).

    Parameters
    ----------
    curvature
        The most that the slope changes per unit of the score: one number, a list in the actions'
        order, or a mapping by action. By default the greatest curvature of a quartic fit to each
        action's cases, which is their rule of thumb, and no guarantee.
    column
        The score. It may be left out where `within` leaves only one covariate.
    within
        The other covariates, not binned. Nothing is borrowed across their levels.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> model = ps.Smooth(0.01)
    >>> replace(problem, model=model).bounds.query("cell == 3").round(2)
       cell outcome  action  observed  lower  upper
    6     3    nvca       0      True  -0.02  -0.02
    7     3    nvca       1     False  -0.07   0.34
    """

    curvature: ByAction | None = None
    _: KW_ONLY
    column: str | None = None
    within: Sequence[str] = ()

    def __post_init__(self) -> None:
        frozen_set(self, within=as_names(self.within))
        if self.curvature is not None:
            frozen_set(self, curvature=checked_by_action("A curvature", self.curvature, 0))

    @property
    def constants_from_data(self) -> bool:  # type: ignore[override]
        return self.curvature is None

    def score(self, cells: OutcomeCells) -> str:
        for name in self.within:
            checked_among("`within`", name, "study's covariates", cells.columns)
        return score_of("Smooth", cells, self.column, self.within)

    def stated_constants(self, cells: OutcomeCells) -> Array:
        if self.curvature is None:
            return np.full(cells.shape[1], np.nanmax(self.fitted_constants(cells, needed=True)))
        return in_action_order("Smooth", self.curvature, cells.actions)

    def fitted_constants(self, cells: OutcomeCells, *, needed: bool = False) -> Array:
        score = self.score(cells)
        fitted = greatest_derivatives(cells, {score: 1.0}, cells.lines(score), degree=4, order=2)
        if needed and np.isnan(fitted[free_actions(cells)]).all():
            raise ValueError("No action has the three cells that a curvature needs. Give one.")
        return fitted

    def with_constants(self, constants: Array) -> "Smooth":
        return replace(self, curvature=constants.tolist())

    def scaled(self, multiple: float) -> ModelClass:
        if self.curvature is None:
            return smoothness.Multiplied(self, multiple)
        return replace(self, curvature=smoothness.times(self.curvature, multiple))

    def _constraints(self, cells: OutcomeCells, f: Unknowns) -> Iterator[Any]:
        yield from gently_curved(cells, f, self.score(cells), self.stated_constants(cells))

    def _sentence(self, cells: OutcomeCells) -> str:
        limits = smoothness.describe_constants(cells, self.stated_constants(cells), None)
        source = ", as a quartic fit to the data does" if self.curvature is None else ""
        score = cells.labels.column(self.score(cells))
        return (
            f"{subject(cells)} follows a smooth curve along {score}, whose slope "
            f"changes per unit by at most {limits}{source}."
        )
