"""The possible effects under the joint set, which pools the samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from criteria.protocol import Array
from probsafe._support.advice import setting
from probsafe._support.progress import progress
from probsafe.identify import differences, misfit
from probsafe.identify.bands import Interval
from probsafe.identify.differences import EffectBox
from probsafe.identify.effect_set import EffectSet
from probsafe.identify.forms.base import with_known
from probsafe.identify.joint import MOST_ENTRIES, JointFit
from probsafe.identify.polytope import LinearProgram
from probsafe.identify.region import region_of
from probsafe.identify.worlds import Worlds
from probsafe.models.base import RefutedError, name_of
from probsafe.problem.possible import PossibleEffects
from probsafe.remarks import Remark
from probsafe.remarks.search import PoorJointFit

# Up to this many, the fit is over before a progress bar could be read.
_QUICK_ENTRIES = 200


@dataclass(frozen=True, eq=False)
class PooledEffects(PossibleEffects):
    def check(self) -> None:
        entries = self.cells.today.size
        if entries > MOST_ENTRIES:
            raise ValueError(
                f"The joint set has a limit of {MOST_ENTRIES:,} cells × actions, and this study "
                f"has {entries:,}. Use coarser covariates, which cost it little, or Ambiguity()."
            )
        with progress("Fitting the model class", shown=entries > _QUICK_ENTRIES):
            _ = self._fit.p_value
        is_open = np.isinf(self.cells.outcome.span)
        if is_open and not self.convex.is_bounded(with_controls=self.evidence.control_matters):
            self._refuse_unbounded()

    @cached_property
    def _fit(self) -> JointFit:
        outcome = self.cells.outcome
        worlds = Worlds.of(region_of(self.model, self.cells), self.cells, outcome.low, outcome.high)
        if LinearProgram(worlds.polytope).is_empty():
            raise RefutedError(
                f"No member of {name_of(self.model)} keeps to the range of {outcome.name!r} and "
                "to its known values, whatever the data are. Widen the class."
            )
        return JointFit(worlds)

    @cached_property
    def convex(self) -> EffectSet:
        return self._fit.effects(self.evidence.ambiguity.confidence)

    @property
    def doubts(self) -> list[Remark]:
        if self._fit.p_value >= misfit.LEVEL:
            return []
        return [PoorJointFit(self.cells.outcome.name, name_of(self.model), self._fit.p_value)]

    def _ranges(self, positions: Array, low: float, high: float) -> Interval:
        """The ranges of the set's values at `positions`, which lie from `low` to `high`."""
        picks = self.convex.pick(positions)
        deadline = self._deadline()
        lower = self.convex.least_values(picks, np.full(len(positions), low), deadline)
        upper = -self.convex.least_values(-picks, np.full(len(positions), -high), deadline)
        if np.isinf([lower, upper]).any() and self.convex.is_bounded(self.evidence.control_matters):
            raise TimeoutError(
                f"The time limit came before every effect on {self.cells.outcome.name!r} had a "
                f"bound. Allow more time, as in {setting('time_limit', 600)}, or use fewer bins."
            )
        return np.minimum(lower, upper), upper

    @cached_property
    def bounds(self) -> Interval:
        outcome = self.cells.outcome
        by_action = np.arange(self.convex.entries).reshape(self.cells.shape).T
        lower, upper = (
            with_known(self.cells, end.reshape(by_action.shape).T)
            for end in self._ranges(by_action.ravel(), *outcome.whole_range)
        )
        return lower, upper

    @cached_property
    def controls(self) -> Interval:
        outcome = self.cells.outcome
        if not self.evidence.control_matters:
            return outcome.control, outcome.control
        positions = self.convex.entries + np.arange(len(self.cells))
        return self._ranges(positions, outcome.low, outcome.high)

    @cached_property
    def box(self) -> EffectBox:
        lower, upper = self.bounds
        stated = differences.stated_differences(region_of(self.model, self.cells))
        floor = np.maximum(stated, lower[:, :, None] - upper[:, None, :])
        least = differences.least_differences(self.convex, floor, self._deadline())
        return EffectBox(lower, upper, least)

    def change_range(self, moved: Array, *, outer: bool = False) -> tuple[float, float]:
        return self.convex.sum_range(self._less_today(moved), outer=outer)
