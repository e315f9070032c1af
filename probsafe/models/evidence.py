"""What the data say about one outcome before any model class is assumed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from criteria.protocol import Array
from probsafe.models.bands import Interval, control_band, estimate_band
from probsafe.settings.ambiguity import Ambiguity
from probsafe.study import Cells, Outcome


@dataclass(frozen=True, eq=False)
class Evidence:
    """One outcome's bands and limits, on the unit scale.

    `outcomes` is how many outcomes share the error rate. `control_matters` says that the control
    mean enters the payoffs, because the outcome's worth differs by action.
    """

    cells: Cells
    outcome: Outcome
    ambiguity: Ambiguity
    outcomes: int = 1
    control_matters: bool = False

    @property
    def _bands_control(self) -> bool:
        ranges = self.control_matters and self.ambiguity.observed == "band"
        return self.outcome.trial and (self.ambiguity.feasible or ranges)

    @property
    def alpha(self) -> float | None:
        """The error rate of each of this outcome's bands; None for point estimates."""
        if self.ambiguity.confidence == 0:
            return None
        return (1 - self.ambiguity.confidence) / self.outcomes / (1 + self._bands_control)

    @cached_property
    def band(self) -> Interval:
        return estimate_band(self.outcome, self.alpha, self.ambiguity.band)

    @cached_property
    def control_band(self) -> Interval:
        if not self._bands_control:
            return self.outcome.control, self.outcome.control
        return control_band(self.outcome, self.alpha, self.ambiguity.band)

    @cached_property
    def limits(self) -> Interval:
        """What any action's effect can be in each cell, as [cell, 1]."""
        if self.outcome.trial and self.ambiguity.feasible:
            low, high = self.control_band
            return -high[:, None], 1 - low[:, None]
        least, most = self.outcome.whole_range
        return np.full((len(self.cells), 1), least), np.full((len(self.cells), 1), most)

    def unrestricted(self) -> Interval:
        """The band where an action is observed and the limits elsewhere, as [cell, action]."""
        return within_limits(self.cells.observed, self.band, self.limits)


def within_limits(observed: Array, band: Interval, limits: Interval) -> Interval:
    """Join a band [..., cell] on the observed entries with the limits [..., cell, 1] on all."""
    return (
        np.maximum(np.where(observed, band[0][..., None], -np.inf), limits[0]),
        np.minimum(np.where(observed, band[1][..., None], np.inf), limits[1]),
    )
