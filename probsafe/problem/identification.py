"""The possible effects, from the data, the model classes and the ambiguity settings."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe.models.base import ModelClass, RefutedError
from probsafe.models.evidence import Evidence
from probsafe.models.polytope import LinearProgram, Polytope
from probsafe.rule.base import label_series
from probsafe.settings.ambiguity import Ambiguity
from probsafe.study import Study


class Identification:
    """Bounds on the unit scale. They depend on neither the policy class nor the worths' sizes.

    Attributes
    ----------
    lower, upper : arrays [outcome, cell, action]
    control_lower, control_upper : arrays [outcome, cell]
    polytopes
        For each outcome, its joint constraints; empty unless the ambiguity is sharp.
    """

    def __init__(
        self,
        study: Study,
        models: Sequence[ModelClass],
        ambiguity: Ambiguity,
        control_matters: Sequence[bool],
    ) -> None:
        self.cells, self.outcomes = study._cells, study._outcomes
        self.plugged_in = ambiguity.observed == "estimate"
        self.polytopes: list[Polytope] = []
        self._evidence: list[Evidence] = []
        bounds, controls = [], []
        for model, outcome, matters in zip(models, self.outcomes, control_matters, strict=True):
            evidence = Evidence(self.cells, outcome, ambiguity, len(models), matters)
            low, high = model._bounds(evidence)
            self._evidence.append(evidence)
            if ambiguity.sharp:
                self.polytopes.append(_nonempty(model, evidence))
            if self.plugged_in:
                seen = outcome.estimate[:, None]
                low, high = (np.where(self.cells.observed, seen, end) for end in (low, high))
            bounds.append((low, high))
            controls.append((outcome.control,) * 2 if self.plugged_in else evidence.control_band)
        self.lower, self.upper = np.array(bounds).swapaxes(0, 1)
        self.control_lower, self.control_upper = np.array(controls).swapaxes(0, 1)

    @cached_property
    def widths(self) -> Array:
        """The unobserved entries' widths [cell, action] in the outcomes' units, summed."""
        spans = [outcome.span for outcome in self.outcomes]
        return np.tensordot(spans, self.upper - self.lower, axes=1) * ~self.cells.observed

    @property
    def greatest_width(self) -> float:
        """The mean width of the limits in the outcomes' units, summed."""
        return sum(
            each.outcome.span * (self.cells.shares @ (each.limits[1] - each.limits[0])).item()
            for each in self._evidence
        )

    def frame(self, *, with_bands: bool = False) -> pd.DataFrame:
        cell, outcome, action = np.indices((len(self.cells), *self.lower.shape[::2])).reshape(3, -1)
        values = {"lower": self.lower, "upper": self.upper}
        if with_bands:
            seen = np.array([(e.outcome.estimate, *e.band) for e in self._evidence]).swapaxes(0, 1)
            spread = np.where(self.cells.observed, seen[..., None], np.nan)
            values |= dict(zip(("estimate", "band_low", "band_high"), spread, strict=True))
        in_units = {
            name: np.array([o.to_user(own) for o, own in zip(self.outcomes, each, strict=True)])
            for name, each in values.items()
        }
        return pd.DataFrame(
            {
                "cell": cell,
                "outcome": np.array([o.name for o in self.outcomes])[outcome],
                "action": label_series(self.cells.actions, action, pd.RangeIndex(len(cell))),
                "observed": self.cells.observed[cell, action],
                **{name: each[outcome, cell, action] for name, each in in_units.items()},
            }
        )


def _nonempty(model: ModelClass, evidence: Evidence) -> Polytope:
    polytope = model._polytope(evidence)
    if LinearProgram(polytope).is_empty():
        raise RefutedError(
            f"The data refute the model class: for {evidence.outcome.name!r}, no member of "
            f"{type(model).__name__} passes through the bands and keeps to the outcome's range. "
            "Raise the confidence, widen the class, or set sharp=False to clip the bounds."
        )
    return polytope
