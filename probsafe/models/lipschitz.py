from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import as_names, frozen_set
from probsafe.models import smoothness
from probsafe.models.bands import Interval
from probsafe.models.base import DRAW_ROUNDING, ROUNDING, ModelClass, filled_estimates, subject
from probsafe.models.evidence import Draws, Evidence, on_entries, within_limits
from probsafe.models.geometry import Geometry, Scale
from probsafe.models.plans import PairPlan
from probsafe.models.unknowns import Unknowns
from probsafe.settings.utility import ByAction, in_action_order
from probsafe.study import OutcomeCells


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
    scale
        The difference that counts as a distance of 1: a number, or a mapping by covariate.
    within
        Covariates, not binned, across whose levels nothing is borrowed.
    """

    constants: ByAction | None = None
    _: KW_ONLY
    factor: float | None = None
    scale: Scale = None
    within: Sequence[str] = ()

    def __post_init__(self) -> None:
        smoothness.check_settings(self)
        frozen_set(self, within=as_names(self.within))

    @property
    def constants_from_data(self) -> bool:  # type: ignore[override]
        return self.factor is not None

    def scaled(self, multiple: float) -> "Lipschitz":
        return smoothness.scaled(self, multiple)

    def setting(self, cells: OutcomeCells) -> tuple[Geometry, Array]:
        """The distances between the cells, and each action's constant."""
        purpose = "Unless the column is listed in `within`, Lipschitz"
        geometry = Geometry.of(cells, self.scale, tuple(self.within), purpose)
        if self.constants is not None:
            return geometry, in_action_order("Lipschitz", self.constants, cells.actions)
        slopes = [geometry.steepest(cells.outcome.estimate, among) for among in cells.estimated.T]
        if None in slopes:
            raise smoothness.no_pair(cells, slopes.index(None))
        return geometry, np.array(slopes) * self.factor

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
        limits = smoothness.describe_constants(cells, constants, self.factor)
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
