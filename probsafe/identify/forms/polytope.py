"""Any class at all: its restrictions as a polytope, explored by linear programs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.progress import progress
from probsafe.identify.bands import Interval
from probsafe.identify.evidence import Draws, within_limits
from probsafe.identify.forms.base import (
    DRAW_ROUNDING,
    Bounds,
    Deferred,
    Form,
    case_shares,
    filled,
    with_known,
)
from probsafe.identify.refutation import no_member
from probsafe.identify.region import Region, region_of

# In a best guess, the estimated entries count this much more than the others.
_FIRM = 1e4


@dataclass(frozen=True, eq=False)
class PolytopeForm(Form):
    """The members of `model`, which is anything with `restrictions`."""

    model: Any
    is_clipped: bool = False

    @property
    def clips(self) -> bool:
        return self.is_clipped

    @property
    def region(self) -> Region:
        return region_of(self.model, self.cells)

    @property
    def ties_actions(self) -> bool:
        return self.region.ties_actions

    def bounds(self, bands: Interval, limits: Interval) -> Bounds:
        if not self.clips:
            bands = within_limits(bands, limits)
        region = self.region
        if not region.admits(*bands):
            raise no_member(self.name, self.cells)

        def compute() -> Interval:
            ranges = region.ranges(*bands, slack=DRAW_ROUNDING)
            if ranges is None:
                raise no_member(self.name, self.cells)
            return ranges[0].clip(*limits), ranges[1].clip(*limits)

        return Deferred(compute)

    def best_guess(self) -> Array:
        cells = self.cells
        region = self.region
        is_known = ~np.isnan(cells.outcome.known)
        weights = cells.shares[:, None] * (case_shares(cells) + _FIRM * is_known)
        estimates = filled(cells, cells.outcome.estimates)
        fit = with_known(cells, region.nearest(estimates, weights))
        pinned = np.where(cells.estimated, fit, -np.inf), np.where(cells.estimated, fit, np.inf)
        low, high = region.ranges(*pinned, slack=DRAW_ROUNDING) or pinned
        closed = np.isfinite(low) & np.isfinite(high)
        middle = (np.where(closed, low, 0) + np.where(closed, high, 0)) / 2
        has_cases = cells.outcome.cases.any(axis=1, keepdims=True)
        like_the_cell = np.where(has_cases, filled(cells, fit), estimates).clip(low, high)
        target = np.where(cells.estimated, fit, np.where(closed, middle, like_the_cell))
        return with_known(cells, region.nearest(target, np.where(cells.estimated, _FIRM, 1)))

    def bounds_given(self, draws: Draws) -> Interval:
        low, high = draws.known(self.cells)
        region = self.region
        with progress("Bounding the effects in each draw", len(low)) as advance:
            for draw, effect in enumerate(draws.effect):
                ranges = region.ranges(low[draw], high[draw], slack=DRAW_ROUNDING)
                low[draw], high[draw] = ranges or (effect, effect)
                advance(1)
        return low, high

    def violation(self, draws: Draws) -> str | None:
        inside = self.region.holds(draws.effect, DRAW_ROUNDING)
        return None if inside.all() else f"draw {inside.argmin()} breaks its restrictions"

    def prior_plan(self) -> Region:
        return region_of(self.model, self.cells, at_middles=True)
