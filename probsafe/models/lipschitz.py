from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal

import numpy as np

from criteria.protocol import Array
from probsafe._support.phrases import figure
from probsafe._support.values import as_names, checked_choice, frozen_set
from probsafe.identify.evidence import Evidence
from probsafe.identify.fitted import greatest_derivatives
from probsafe.identify.forms import Form, PairForm
from probsafe.identify.geometry import Geometry, Scale, unit_of
from probsafe.identify.unknowns import Unknowns
from probsafe.models import smoothness
from probsafe.models.base import name_of
from probsafe.models.built_in import BuiltIn, outcome_words, subject
from probsafe.settings.ambiguity import Ambiguity
from probsafe.settings.utility import ByAction, in_action_order
from probsafe.study import OutcomeCells

# Raw slopes are called noise if they are this many times what fits, over this many cells.
_NOISY = 3
_FEWEST_FOR_NOISE = 6


@dataclass(frozen=True)
class Lipschitz(BuiltIn):
    """Each action's effect changes by at most a constant times the distance between cells.

    Distance is the sum over covariates of |difference| / `scale`. An entry's lower bound is the
    greatest, over cells, of that cell's floor less constant × distance (Ben-Michael et al.).

    Parameters
    ----------
    constants
        In the outcome's units: one number, a list in the actions' order, or a mapping by action.
    factor
        In place of `constants`: this times each action's steepest slope between estimates.
    slopes
        "raw" takes that slope between any two cells, as the paper does. In fine bins it measures
        noise. "fitted" takes it from a quadratic fit, which holds steady as the bins change.
    scale
        The difference that counts as a distance of 1: a number, or a mapping by covariate.
    within
        Covariates, not binned, across whose levels nothing is borrowed.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> model = ps.Lipschitz(0.02)
    >>> replace(problem, model=model).bounds.query("cell == 3").round(2)
       cell outcome  action  observed  lower  upper
    6     3    nvca       0      True  -0.02  -0.02
    7     3    nvca       1     False  -0.09   0.13
    """

    constants: ByAction | None = None
    _: KW_ONLY
    factor: float | None = None
    slopes: Literal["raw", "fitted"] = "raw"
    scale: Scale = None
    within: Sequence[str] = ()

    def __post_init__(self) -> None:
        smoothness.check_settings(self)
        checked_choice("slopes", self.slopes, ["raw", "fitted"])
        frozen_set(self, within=as_names(self.within))

    @property
    def constants_from_data(self) -> bool:  # type: ignore[override]
        return self.factor is not None

    def scaled(self, multiple: float) -> "Lipschitz":
        return smoothness.scaled(self, multiple)

    def _geometry(self, cells: OutcomeCells) -> Geometry:
        purpose = "Unless the column is listed in `within`, Lipschitz"
        return Geometry.of(cells, self.scale, tuple(self.within), purpose)

    def setting(self, cells: OutcomeCells) -> tuple[Geometry, Array]:
        """The distances between the cells, and each action's constant."""
        geometry = self._geometry(cells)
        if self.constants is not None:
            return geometry, in_action_order("Lipschitz", self.constants, cells.actions)
        if self.slopes == "fitted":
            slopes = self.fitted_constants(cells)
        else:
            by_action = zip(cells.outcome.estimates.T, cells.estimated.T, strict=True)
            raw = [geometry.steepest(estimates, among) for estimates, among in by_action]
            slopes = np.array(raw, dtype=float)
        if np.isnan(slopes).any():
            raise smoothness.no_pair(cells, int(np.isnan(slopes).argmax()))
        return geometry, slopes * self.factor

    def stated_constants(self, cells: OutcomeCells) -> Array:
        return self.setting(cells)[1]

    def fitted_constants(self, cells: OutcomeCells) -> Array:
        geometry = self._geometry(cells)
        units = {name: unit_of(name, self.scale) for name in geometry.axes}
        return greatest_derivatives(cells, units, geometry.strata, degree=2, order=1)

    def with_constants(self, constants: Array) -> "Lipschitz":
        return replace(self, constants=constants.tolist(), factor=None)

    def cautions(self, cells: OutcomeCells) -> list[str]:
        if not self.factor or self.slopes == "fitted":
            return []
        geometry, constants = self.setting(cells)
        raw = constants / self.factor
        fitted = self.fitted_constants(cells)
        noisy = (raw > _NOISY * fitted) & (cells.estimated.sum(axis=0) >= _FEWEST_FOR_NOISE)
        low, high = Evidence(cells, Ambiguity(0.95)).entry_band
        low = np.where(cells.estimated, low, -np.inf)
        high = np.where(cells.estimated, high, np.inf)
        lower, upper = geometry.envelope(low, high, raw / _NOISY)
        # It is noise only if a much gentler slope would pass through the bands too.
        noisy &= (lower <= upper).all(axis=0)
        if not noisy.any():
            return []
        action = int(noisy.argmax())
        return [
            f"The steepest slope of {outcome_words(cells)} between cells, "
            f"{figure(raw[action], digits=3)}, is mostly noise: a smooth fit's is "
            f"{figure(fitted[action], digits=3)}. So `factor` gives constants "
            'that grow as the bins get finer. Set `slopes` to "fitted", or give the constants.'
        ]

    def _constraints(self, cells: OutcomeCells, f: Unknowns) -> Iterator[Any]:
        geometry, constants = self.setting(cells)
        for action, constant in enumerate(constants):
            yield from f.lipschitz(f.under(action), constant, geometry)

    def _form(self, cells: OutcomeCells) -> Form:
        return PairForm(name_of(self), cells, *self.setting(cells))

    def _sentence(self, cells: OutcomeCells) -> str:
        geometry, constants = self.setting(cells)
        limits = smoothness.describe_constants(
            cells, constants, self.factor, "seen" if self.slopes == "raw" else "of a smooth fit"
        )
        unit = "unit" if self.scale is None else "scaled unit"
        axes = " or ".join(map(cells.labels.column, geometry.axes)) or "distance"
        within = " and ".join(map(cells.labels.column, self.within))
        strata = f" within each {within}" if within else ""
        return f"{subject(cells)} changes per {unit} of {axes}{strata} by at most {limits}."
