"""The possible effects, from the data, the model classes and the ambiguity settings."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe.identify.evidence import Evidence
from probsafe.models.base import ModelClass
from probsafe.problem.banded import BandedEffects
from probsafe.problem.pooled import PooledEffects
from probsafe.problem.possible import PossibleEffects
from probsafe.rule.base import label_series
from probsafe.settings.ambiguity import Ambiguity
from probsafe.study import OutcomeCells


class Identification:
    """Each outcome's possible effects. Neither the policy class nor the worths' sizes enter.

    Building it refuses a class that is refuted or unbounded, and finds no bounds.
    """

    def __init__(
        self,
        views: Sequence[OutcomeCells],
        models: Sequence[ModelClass],
        ambiguity: Ambiguity,
        control_matters: Sequence[bool],
        time_limit: float,
    ) -> None:
        self.cells = views[0]
        self.outcomes: list[PossibleEffects] = []
        kind = PooledEffects if ambiguity.band == "joint" else BandedEffects
        for model, cells, matters in zip(models, views, control_matters, strict=True):
            effects = kind(model, Evidence(cells, ambiguity, len(models), matters), time_limit)
            effects.check()
            self.outcomes.append(effects)

    @cached_property
    def lower(self) -> Array:
        """The effects' lower bounds [outcome, cell, action]."""
        return np.array([effects.bounds[0] for effects in self.outcomes])

    @cached_property
    def upper(self) -> Array:
        """Their upper bounds."""
        return np.array([effects.bounds[1] for effects in self.outcomes])

    @cached_property
    def widths(self) -> Array:
        """The widths [cell, action] of the actions that are not today's, summed over outcomes."""
        return (self.upper - self.lower).sum(axis=0) * ~self.cells.today

    @property
    def greatest_width(self) -> float:
        """The mean width of the limits in the outcomes' units, summed."""
        total = 0.0
        for effects in self.outcomes:
            floor, ceiling = effects.evidence.limits
            total += (self.cells.shares @ (ceiling - floor)).item()
        return total

    def frame(self, *, with_bands: bool = False) -> pd.DataFrame:
        """One row for each cell, outcome and action."""
        cells = self.cells
        shape = (len(cells), len(self.outcomes), len(cells.actions))
        cell, outcome, action = np.indices(shape).reshape(3, -1)
        values = {"lower": self.lower, "upper": self.upper}
        if with_bands:
            seen = np.stack([_seen(effects.evidence) for effects in self.outcomes], axis=1)
            values |= dict(zip(("estimate", "band_low", "band_high"), seen, strict=True))
        names = np.array([effects.cells.outcome.name for effects in self.outcomes])
        return pd.DataFrame(
            {
                "cell": cell,
                "outcome": names[outcome],
                "action": label_series(cells.actions, action, pd.RangeIndex(len(cell))),
                "observed": cells.observed[cell, action],
                **{name: table[outcome, cell, action] for name, table in values.items()},
            }
        )


def _seen(evidence: Evidence) -> Array:
    """The estimates and the ends of their bands [3, cell, action], where observed or known."""
    cells = evidence.cells
    shown = cells.observed | cells.estimated
    return np.where(shown, [cells.outcome.estimates, *evidence.entry_band], np.nan)
