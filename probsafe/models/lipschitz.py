from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import as_names, checked_choice, frozen_set
from probsafe.models import smoothness
from probsafe.models.bands import Interval
from probsafe.models.base import DRAW_ROUNDING, ROUNDING, ModelClass, filled_estimates, subject
from probsafe.models.evidence import Draws, Evidence, on_entries, within_limits
from probsafe.models.fitted import greatest_derivatives
from probsafe.models.geometry import Geometry, Scale
from probsafe.models.plans import PairPlan
from probsafe.models.unknowns import Unknowns
from probsafe.settings.ambiguity import Ambiguity
from probsafe.settings.utility import ByAction, in_action_order
from probsafe.study import OutcomeCells

# Raw slopes are called noise if they are this many times what fits, over this many cells.
_NOISY, _FEWEST_FOR_NOISE = 3, 6


@dataclass(frozen=True)
class Lipschitz(ModelClass):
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
            raw = [geometry.steepest(cells.outcome.estimate, among) for among in cells.estimated.T]
            slopes = np.array(raw, dtype=float)
        if np.isnan(slopes).any():
            raise smoothness.no_pair(cells, int(np.isnan(slopes).argmax()))
        return geometry, slopes * self.factor

    def stated_constants(self, cells: OutcomeCells) -> Array:
        return self.setting(cells)[1]

    def fitted_constants(self, cells: OutcomeCells) -> Array:
        geometry, scale = self._geometry(cells), self.scale
        units = {
            n: scale.get(n, 1) if isinstance(scale, Mapping) else scale or 1 for n in geometry.axes
        }
        return greatest_derivatives(cells, units, geometry.strata, degree=2, order=1)

    def with_constants(self, constants: Array) -> "Lipschitz":
        return replace(self, constants=constants.tolist(), factor=None)

    def cautions(self, cells: OutcomeCells) -> list[str]:
        if not self.factor or self.slopes == "fitted":
            return []
        geometry, constants = self.setting(cells)
        raw, fitted = constants / self.factor, self.fitted_constants(cells)
        noisy = (raw > _NOISY * fitted) & (cells.estimated.sum(axis=0) >= _FEWEST_FOR_NOISE)
        low, high = on_entries(cells.estimated, Evidence(cells, Ambiguity(0.95)).band)
        lower, upper = geometry.envelope(low, high, raw / _NOISY)
        if not (noisy := noisy & (lower <= upper).all(axis=0)).any():
            return []
        action = int(noisy.argmax())
        return [
            f"The steepest slope of {cells.outcome.name} between cells, {raw[action]:.3g}, is "
            f"mostly noise: a smooth fit's is {fitted[action]:.3g}. So `factor` gives constants "
            'that grow as the bins get finer. Set `slopes` to "fitted", or give the constants.'
        ]

    def restrictions(self, cells: OutcomeCells, f: Unknowns) -> Iterator[Any]:
        for action, constant in enumerate(self.setting(cells)[1]):
            yield from f.slope_at_most(f[:, action], constant, scale=self.scale, within=self.within)

    def pointwise_bounds(self, evidence: Evidence) -> Interval:
        geometry, constants = self.setting(evidence.cells)
        low, high = within_limits(self.bands(evidence), evidence.limits)
        lower, upper = geometry.envelope(low, high, constants)
        rounding = ROUNDING * evidence.cells.outcome.scale
        crossed = (lower > upper + rounding).any(axis=0)
        if crossed.any():
            action = int(crossed.argmax())
            needed = _smallest_constant(geometry, low[:, action], high[:, action] + rounding / 10)
            raise smoothness.refutation(evidence.cells, action, constants[action], needed)
        return np.minimum(lower, upper), upper

    def best_guess(self, cells: OutcomeCells) -> Array:
        geometry, constants = self.setting(cells)
        own = filled_estimates(cells)
        lower, upper = geometry.envelope(*on_entries(cells.estimated, (own, own)), constants)
        reached, seen = np.isfinite(lower), own[:, None]
        return (np.where(reached, lower, seen) + np.where(reached, upper, seen)) / 2

    def prior_plan(self, cells: OutcomeCells) -> PairPlan:
        geometry, constants = self.setting(cells)
        first, second, distance = geometry.neighbours()
        entry = np.arange(cells.observed.size).reshape(cells.shape)
        gaps = np.outer(distance, constants)
        return PairPlan(entry[first].ravel(), entry[second].ravel(), gaps.ravel())

    def bounds_given(self, cells: OutcomeCells, draws: Draws) -> Interval:
        geometry, constants = self.setting(cells)
        return geometry.envelope(*draws.known(cells), constants)

    def violation(self, cells: OutcomeCells, draws: Draws) -> str | None:
        geometry, constants = self.setting(cells)
        for action, constant in enumerate(constants):
            effect = draws.effect[..., action]
            excess = geometry.greatest_floor(effect, constant) - effect
            if excess.max() > DRAW_ROUNDING * cells.outcome.scale:
                draw, cell = np.unravel_index(excess.argmax(), excess.shape)
                return (
                    f"draw {draw} breaks the Lipschitz constant {constant:.4g} of the action "
                    f"{cells.actions[action]!r} at {cells.describe(int(cell))}"
                )
        return None

    def describe(self, cells: OutcomeCells) -> str:
        geometry, constants = self.setting(cells)
        limits = smoothness.describe_constants(
            cells, constants, self.factor, "seen" if self.slopes == "raw" else "of a smooth fit"
        )
        unit = "unit" if self.scale is None else "scaled unit"
        strata = f" within each {' and '.join(self.within)}" if self.within else ""
        return (
            f"{subject(cells)} changes per {unit} of {' or '.join(geometry.axes) or 'distance'}"
            f"{strata} by at most {limits}."
        )


def _smallest_constant(geometry: Geometry, low: Array, high: Array) -> float:
    def fits(constant: float) -> bool:
        return bool((geometry.greatest_floor(low, constant) <= high).all())

    too_small, enough = 0.0, 1.0
    while not fits(enough) and enough < 1e300:
        enough *= 2
    while enough - too_small > 1e-10 * enough:
        middle = (too_small + enough) / 2
        too_small, enough = (too_small, middle) if fits(middle) else (middle, enough)
    return enough
