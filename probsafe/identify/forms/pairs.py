"""Classes that limit the difference between any two cells under one action.

With floors l(y), a function with the Lipschitz constant L has f(x) >= max_y [l(y) − L d(x, y)].
That envelope is itself a member, so the bound is attained (McShane's extension).
"""

import math
from dataclasses import dataclass

import numpy as np

from criteria.protocol import Array
from probsafe.identify.bands import Interval
from probsafe.identify.evidence import Draws, within_limits
from probsafe.identify.forms.base import (
    DRAW_ROUNDING,
    ROUNDING,
    Bounds,
    Form,
    filled,
)
from probsafe.identify.geometry import Geometry
from probsafe.identify.least import least_constant
from probsafe.identify.plans import PairPlan
from probsafe.identify.refutation import RefutedError, no_member, too_small


@dataclass(frozen=True, eq=False)
class PairForm(Form):
    """|f(a, x) − f(a, y)| <= `constants`[a] × the distance of x and y in `geometry`."""

    geometry: Geometry
    constants: Array

    def bounds(self, bands: Interval, limits: Interval) -> Bounds:
        low, high = within_limits(bands, limits)
        lower, upper = self.geometry.envelope(low, high, self.constants)
        rounding = ROUNDING * self.cells.outcome.scale
        crossed = (lower > upper + rounding).any(axis=0)
        if crossed.any():
            action = int(crossed.argmax())
            raise self._refutation(action, low[:, action], high[:, action] + rounding / 10)
        return np.minimum(lower, upper), upper

    def _refutation(self, action: int, low: Array, high: Array) -> RefutedError:
        def fits(constant: float) -> bool:
            return bool((self.geometry.greatest_floor(low, constant) <= high).all())

        needed = least_constant(fits) if (low <= high).all() else math.inf
        if needed == math.inf:
            return no_member(self.name, self.cells)
        return too_small(self.cells, action, self.constants[action], needed)

    def best_guess(self) -> Array:
        """Midway between the envelopes of the estimates."""
        estimates = filled(self.cells, self.cells.outcome.estimates)
        low = np.where(self.cells.estimated, estimates, -np.inf)
        high = np.where(self.cells.estimated, estimates, np.inf)
        lower, upper = self.geometry.envelope(low, high, self.constants)
        reached = np.isfinite(lower)
        return (np.where(reached, lower, estimates) + np.where(reached, upper, estimates)) / 2

    def bounds_given(self, draws: Draws) -> Interval:
        return self.geometry.envelope(*draws.known(self.cells), self.constants)

    def violation(self, draws: Draws) -> str | None:
        cells = self.cells
        for action, constant in enumerate(self.constants):
            effect = draws.effect[..., action]
            excess = self.geometry.greatest_floor(effect, constant) - effect
            if excess.max() > DRAW_ROUNDING * cells.outcome.scale:
                draw, cell = np.unravel_index(excess.argmax(), excess.shape)
                return (
                    f"draw {draw} breaks the Lipschitz constant {constant:.4g} of the action "
                    f"{cells.actions[action]!r} at {cells.describe(int(cell))}"
                )
        return None

    def prior_plan(self) -> PairPlan:
        first, second, distance = self.geometry.neighbours()
        entry = np.arange(math.prod(self.cells.shape)).reshape(self.cells.shape)
        gaps = np.outer(distance, self.constants)
        return PairPlan(entry[first].ravel(), entry[second].ravel(), gaps.ravel())
