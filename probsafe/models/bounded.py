from dataclasses import dataclass

import numpy as np

from criteria.protocol import Array
from probsafe.models.bands import Interval
from probsafe.models.base import Draws, ModelClass, subject
from probsafe.models.evidence import Evidence, within_limits
from probsafe.models.plans import WalkPlan, walk_plan
from probsafe.models.polytope import Polytope
from probsafe.settings.prior import Prior
from probsafe.study import Cells, Outcome


@dataclass(frozen=True)
class Bounded(ModelClass):
    """Assume nothing: an unobserved action can do anything within the outcome's range."""

    def _bounds(self, evidence: Evidence) -> Interval:
        return evidence.unrestricted()

    def _polytope(self, evidence: Evidence) -> Polytope:
        return Polytope.box(*evidence.unrestricted())

    def _fit(self, cells: Cells, outcome: Outcome) -> Array:
        return np.broadcast_to(outcome.estimate[:, None], cells.shape)

    def _plan(self, cells: Cells, outcome: Outcome, prior: Prior) -> WalkPlan:
        observed_first = np.argsort(~cells.observed.ravel(), kind="stable")
        return walk_plan(cells, outcome, prior, observed_first, {})

    def _extend(self, cells: Cells, outcome: Outcome, draws: Draws) -> Interval:
        seen = draws.effect[:, cells.observed]
        return within_limits(cells.observed, (seen, seen), draws.limits)

    def _violation(self, cells: Cells, outcome: Outcome, draws: Draws) -> str | None:
        return None

    def _describe(self, cells: Cells, outcome: Outcome) -> str:
        return f"{subject(outcome)} is limited only by the outcome's range where it is unobserved."
