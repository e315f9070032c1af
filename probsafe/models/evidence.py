"""What the data say about one outcome before any model class is assumed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from criteria.protocol import Array
from probsafe.models.bands import Interval, control_band, estimate_band
from probsafe.settings.ambiguity import Ambiguity
from probsafe.study import OutcomeCells


@dataclass(frozen=True, eq=False)
class Evidence:
    """One outcome's bands and limits, in its own units.

    Attributes
    ----------
    cells
        The cells, with the outcome.
    ambiguity
        The settings of the bands.
    outcomes
        How many outcomes share the error rate.
    control_matters
        Whether the control mean enters the payoffs, because the outcome's worth differs by action.
    """

    cells: OutcomeCells
    ambiguity: Ambiguity
    outcomes: int = 1
    control_matters: bool = False

    @property
    def _bands_control(self) -> bool:
        ranges = self.control_matters and self.ambiguity.observed == "band"
        return self.cells.has_control and (self.ambiguity.feasible or ranges)

    @property
    def alpha(self) -> float | None:
        """The error rate of each of this outcome's bands; None for point estimates."""
        if self.ambiguity.confidence == 0:
            return None
        return (1 - self.ambiguity.confidence) / self.outcomes / (1 + self._bands_control)

    @cached_property
    def band(self) -> Interval:
        """The band [cell] on each cell's status-quo entry."""
        return estimate_band(self.cells.outcome, self.alpha, self.ambiguity.band)

    @cached_property
    def control_band(self) -> Interval:
        """The band [cell] on the control means, or their estimates where they get no band."""
        if not self._bands_control:
            return self.control_estimate
        return control_band(self.cells.outcome, self.alpha, self.ambiguity.band)

    @cached_property
    def control_estimate(self) -> Interval:
        """The control means' estimates, or the outcome's whole range where a cell has none."""
        outcome = self.cells.outcome
        if outcome.weighs_lone_arms or not outcome.has_control:
            return outcome.control, outcome.control
        return control_band(outcome, None, self.ambiguity.band)

    @cached_property
    def limits(self) -> Interval:
        """What any action's effect can be in each cell, as [cell, 1]."""
        outcome = self.cells.outcome
        if outcome.has_control and self.ambiguity.feasible:
            low, high = self.control_band
            return outcome.low - high[:, None], outcome.high - low[:, None]
        least, most = outcome.whole_range
        return np.full((len(self.cells), 1), least), np.full((len(self.cells), 1), most)


@dataclass(frozen=True, eq=False)
class Draws:
    """One outcome's draws, in its own units.

    Attributes
    ----------
    effect : array [draw, cell, action]
    limits : two arrays [draw, cell, 1]
        What the outcome's range leaves for an effect, given each draw's control means.
    coefficients : array [draw, term]
        Only linear classes have them.
    """

    effect: Array
    limits: Interval
    coefficients: Array | None = None

    def known(self, cells: OutcomeCells) -> Interval:
        """Each draw's value where the entry has an estimate, and the limits elsewhere."""
        seen = self.effect[:, cells.observed]
        return within_limits(on_entries(cells.estimated, (seen, seen)), self.limits)


def on_entries(entries: Array, band: Interval) -> Interval:
    """A band [..., cell] at the marked `entries` [cell, action], and no limit at the others."""
    return (
        np.where(entries, band[0][..., None], -np.inf),
        np.where(entries, band[1][..., None], np.inf),
    )


def within_limits(bands: Interval, limits: Interval) -> Interval:
    return np.maximum(bands[0], limits[0]), np.minimum(bands[1], limits[1])
