"""The possible effects, from the data, the model classes and the ambiguity settings."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe.models.base import ModelClass, name_of, refuted
from probsafe.models.evidence import Evidence, within_limits
from probsafe.models.polytope import LinearProgram, Polytope
from probsafe.models.region import region_of
from probsafe.rule.base import label_series
from probsafe.settings.ambiguity import Ambiguity
from probsafe.study import OutcomeCells


class Identification:
    """Bounds in the outcomes' units. They depend on neither the policy class nor the worths' sizes.

    Attributes
    ----------
    lower, upper : arrays [outcome, cell, action]
    control_lower, control_upper : arrays [outcome, cell]
    plugged_in : array [cell, action]
        The entries that are taken at their estimates.
    polytopes
        For each outcome, its joint constraints in multiples of its scale;
        empty unless the ambiguity is sharp.
    """

    def __init__(
        self,
        views: Sequence[OutcomeCells],
        models: Sequence[ModelClass],
        ambiguity: Ambiguity,
        control_matters: Sequence[bool],
    ) -> None:
        self.views, self.cells = views, views[0]
        plugs = ambiguity.observed == "estimate"
        self.plugged_in = self.cells.estimated & plugs
        self.polytopes: list[Polytope] = []
        self._evidence: list[Evidence] = []
        bounds, controls = [], []
        for model, cells, matters in zip(models, views, control_matters, strict=True):
            if ambiguity.band == "exact" and np.isinf(cells.outcome.span):
                raise ValueError(
                    f"No band holds in finite samples for {cells.outcome.name!r}, whose range is "
                    "unbounded, so the strict settings can promise nothing. Give `outcome_range` "
                    "two finite ends, or use the default settings."
                )
            evidence = Evidence(cells, ambiguity, len(models), matters)
            ends = model.pointwise_bounds(evidence)
            self._evidence.append(evidence)
            if ambiguity.sharp:
                self.polytopes.append(_nonempty(model, evidence))
            seen = cells.outcome.estimate[:, None]
            bounds.append([np.where(self.plugged_in, seen, end) for end in ends])
            control = np.array(evidence.control_estimate if plugs else evidence.control_band)
            controls.append(control if matters else np.where(np.isinf(control), 0, control))
            _require_bounded(model, cells, np.isinf(bounds[-1]) | np.isinf(controls[-1])[..., None])
        self.lower, self.upper = np.array(bounds).swapaxes(0, 1)
        self.control_lower, self.control_upper = np.array(controls).swapaxes(0, 1)

    @cached_property
    def widths(self) -> Array:
        """The unobserved entries' widths [cell, action] in the outcomes' units, summed."""
        return (self.upper - self.lower).sum(axis=0) * ~self.cells.observed

    @property
    def greatest_width(self) -> float:
        """The mean width of the limits in the outcomes' units, summed."""
        return sum(
            (self.cells.shares @ (each.limits[1] - each.limits[0])).item()
            for each in self._evidence
        )

    def frame(self, *, with_bands: bool = False) -> pd.DataFrame:
        cell, outcome, action = np.indices((len(self.cells), *self.lower.shape[::2])).reshape(3, -1)
        values = {"lower": self.lower, "upper": self.upper}
        if with_bands:
            seen = np.stack([(e.cells.outcome.estimate, *e.band) for e in self._evidence], axis=1)
            spread = np.where(self.cells.observed, seen[..., None], np.nan)
            values |= dict(zip(("estimate", "band_low", "band_high"), spread, strict=True))
        return pd.DataFrame(
            {
                "cell": cell,
                "outcome": np.array([view.outcome.name for view in self.views])[outcome],
                "action": label_series(self.cells.actions, action, pd.RangeIndex(len(cell))),
                "observed": self.cells.observed[cell, action],
                **{name: each[outcome, cell, action] for name, each in values.items()},
            }
        )


def _require_bounded(model: ModelClass, cells: OutcomeCells, unbounded: Array) -> None:
    if unbounded.any():
        _, cell, action = np.argwhere(unbounded)[0]
        raise ValueError(
            f"{name_of(model)} leaves {cells.outcome.name!r} unbounded under "
            f"{cells.rule.action_names[action]} at {cells.describe(cell)}, so no gain has a bound. "
            "Give `outcome_range` two finite ends, or add a class that limits it, such as "
            "Lipschitz, Smooth or Effect."
        )


def _nonempty(model: ModelClass, evidence: Evidence) -> Polytope:
    region = region_of(model, evidence.cells)
    polytope = region.within(*within_limits(model.bands(evidence), evidence.limits), slack=1e-10)
    if LinearProgram(polytope).is_empty():
        advice = "Raise the confidence, widen the class, or set sharp=False to clip the bounds."
        raise refuted(model, evidence.cells, advice)
    return polytope
