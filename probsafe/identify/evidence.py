"""What the data say about one outcome before any model class is assumed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from criteria.protocol import Array
from probsafe.identify.bands import Interval, control_band, entry_band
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

    Examples
    --------
    >>> import probsafe as ps
    >>> class Mismeasured(ps.Lipschitz):
    ...     def bands(self, evidence):
    ...         low, high = evidence.entry_band
    ...         return low - 0.01, high + 0.01
    >>> from dataclasses import replace
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> plain = replace(problem, model=ps.Lipschitz(0.02))
    >>> replace(problem, model=Mismeasured(0.02)).size > plain.size
    True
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
    def entry_band(self) -> Interval:
        """The band [cell, action]: infinite on unobserved entries, and a point on known ones."""
        return entry_band(self.cells.outcome, self.alpha, self.ambiguity.cell_band)

    @cached_property
    def band(self) -> Interval:
        """The band [cell] on each cell's observed entry, where it has just one."""
        low, high = map(self.cells.outcome.by_cell, self.entry_band)
        return low, high

    @cached_property
    def control_band(self) -> Interval:
        """The band [cell] on the control means, or their estimates where they get no band."""
        if not self._bands_control:
            return self.control_estimate
        return control_band(self.cells.outcome, self.alpha, self.ambiguity.cell_band)

    @cached_property
    def control_estimate(self) -> Interval:
        """The control means' estimates, or the outcome's whole range where a cell has none."""
        outcome = self.cells.outcome
        if outcome.weighs_lone_arms or not outcome.has_control:
            return outcome.control, outcome.control
        return control_band(outcome, None, self.ambiguity.cell_band)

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

    Examples
    --------
    >>> import probsafe as ps
    >>> class NeverHarms(ps.ModelClass):
    ...     def restrictions(self, cells, f):
    ...         for cell in range(len(cells)):
    ...             yield f[cell, 1] >= f[cell, 0]
    ...
    ...     def violation(self, cells, draws):
    ...         if (draws.effect[..., 1] < draws.effect[..., 0] - 1e-6).any():
    ...             return "In some draw, the second action lowers the outcome."
    """

    effect: Array
    limits: Interval
    coefficients: Array | None = None

    def known(self, cells: OutcomeCells) -> Interval:
        """Each draw's value where the entry has an estimate, and the limits elsewhere."""
        low = np.where(cells.estimated, self.effect, -np.inf)
        high = np.where(cells.estimated, self.effect, np.inf)
        return within_limits((low, high), self.limits)


def on_entries(entries: Array, band: Interval) -> Interval:
    """A band [..., cell] at the marked `entries` [cell, action], and no limit at the others."""
    return (
        np.where(entries, band[0][..., None], -np.inf),
        np.where(entries, band[1][..., None], np.inf),
    )


def within_limits(bands: Interval, limits: Interval) -> Interval:
    return np.maximum(bands[0], limits[0]), np.minimum(bands[1], limits[1])
