from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.models.bands import Interval
from probsafe.models.base import ModelClass, filled_estimates, subject
from probsafe.models.evidence import Draws, Evidence, within_limits
from probsafe.models.plans import PairPlan
from probsafe.models.unknowns import Unknowns
from probsafe.study import OutcomeCells


@dataclass(frozen=True)
class Bounded(ModelClass):
    """Assume nothing: an unobserved action can do anything within the outcome's range.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> model = ps.Bounded()
    >>> replace(problem, model=model).bounds.query("cell == 3").round(2)
       cell outcome  action  observed  lower  upper
    6     3    nvca       0      True  -0.02  -0.02
    7     3    nvca       1     False  -0.15   0.96
    """

    def restrictions(self, cells: OutcomeCells, f: Unknowns) -> Iterable[Any]:
        return ()

    def describe(self, cells: OutcomeCells) -> str:
        return f"{subject(cells)} is limited only by the outcome's range where it is unobserved."

    def pointwise_bounds(self, evidence: Evidence) -> Interval:
        return within_limits(self.bands(evidence), evidence.limits)

    def best_guess(self, cells: OutcomeCells) -> Array:
        return np.broadcast_to(filled_estimates(cells)[:, None], cells.shape)

    def bounds_given(self, cells: OutcomeCells, draws: Draws) -> Interval:
        return draws.known(cells)

    def prior_plan(self, cells: OutcomeCells) -> PairPlan:
        return PairPlan(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))
