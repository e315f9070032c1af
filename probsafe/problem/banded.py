"""The possible effects when each estimate has a band of its own.

The worlds are the members of the class that pass through all the bands. By default the entries
that have an estimate are then plugged in: the payoffs take them at their estimates.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from criteria.protocol import Array
from probsafe._support.advice import setting
from probsafe.identify import differences
from probsafe.identify.bands import Interval
from probsafe.identify.differences import EffectBox
from probsafe.identify.effect_set import EffectSet
from probsafe.identify.evidence import within_limits
from probsafe.identify.forms import Form, LinearForm
from probsafe.identify.forms.base import ROUNDING, Bounds, Deferred, with_known
from probsafe.identify.polytope import Polytope
from probsafe.identify.region import region_of
from probsafe.models.base import refuted
from probsafe.problem.possible import PossibleEffects


@dataclass(frozen=True, eq=False)
class BandedEffects(PossibleEffects):
    def check(self) -> None:
        outcome = self.cells.outcome
        ambiguity = self.evidence.ambiguity
        if ambiguity.band == "exact" and np.isinf(outcome.span):
            raise ValueError(
                f"No band holds in finite samples for {outcome.name!r}, whose range is "
                "unbounded, so the strict settings can promise nothing. Give `outcome_range` "
                "two finite ends, or use the default settings."
            )
        is_deferred = isinstance(self._pointwise, Deferred)
        if ambiguity.sharp and self._members.is_empty:
            clipping = setting("sharp", False)
            advice = f"Raise the confidence, widen the class, or clip the bounds with {clipping}."
            raise refuted(self.model, self.cells, advice)
        if np.isfinite(outcome.span):
            return
        # Bounds that are put off take many programs, where two can show that all are finite.
        can_test = is_deferred and np.isfinite(self.controls).all() and not self._members.is_empty
        if not (can_test and self._members.is_bounded(with_controls=False)):
            self._refuse_unbounded()

    @cached_property
    def _pointwise(self) -> Bounds:
        """It refutes the class at once, and may put off the rest until it is read."""
        return self.model.pointwise_bounds(self.evidence)

    @cached_property
    def _form(self) -> Form:
        return self.model.internal_form(self.cells)

    @cached_property
    def _plugged(self) -> Array:
        """The entries [cell, action] that are taken at their estimates."""
        return self.cells.estimated & (self.evidence.ambiguity.observed == "estimate")

    @cached_property
    def _ranging(self) -> Interval:
        """The bounds with nothing plugged in."""
        lower, upper = (with_known(self.cells, end) for end in self._pointwise)
        return lower, upper

    @cached_property
    def bounds(self) -> Interval:
        # Missing outcomes make an estimate an interval.
        lowest, highest = self.cells.outcome.estimate_range
        lower, upper = self._ranging
        return np.where(self._plugged, lowest, lower), np.where(self._plugged, highest, upper)

    @cached_property
    def controls(self) -> Interval:
        evidence = self.evidence
        if evidence.ambiguity.observed == "estimate":
            low, high = evidence.control_estimate
        else:
            low, high = evidence.control_band
        if evidence.control_matters:
            return low, high
        return np.where(np.isinf(low), 0, low), np.where(np.isinf(high), 0, high)

    @cached_property
    def _members(self) -> EffectSet:
        """The members that pass through the bands. Their control means are 0."""
        from scipy import sparse

        region = region_of(self.model, self.cells)
        bands = self.model.bands(self.evidence)
        if self.evidence.ambiguity.sharp or not self._form.clips:
            bands = within_limits(bands, self.evidence.limits)
        low, high = (end - region.level for end in bands)
        # The slack keeps bands that are points from being missed by rounding.
        polytope = region.about(region.level).within(low, high, slack=1e-10).merged()
        shape = (region.entries + len(self.cells), len(polytope.low))
        entry = np.arange(region.entries)
        matrix = sparse.csr_array((np.full(len(entry), region.unit), (entry, entry)), shape)
        offset = region.level * (np.arange(shape[0]) < region.entries)
        return EffectSet(region.shape, polytope, matrix, offset)

    @cached_property
    def _least_differences(self) -> Array | None:
        """[cell, a, b], over the members. None if the class ties no action to another."""
        if isinstance(self._form, LinearForm):
            known = self.cells.outcome.known
            return differences.linear_differences(self._form.basis, self._form.limits, known)
        if not self._form.ties_actions:
            return None
        least = differences.stated_differences(region_of(self.model, self.cells))
        if self._members.is_empty:
            # A user's own `pointwise_bounds` has let the class pass.
            return least
        lower, upper = self._ranging
        if not self._form.clips:
            least = np.maximum(least, lower[:, :, None] - upper[:, None, :])
        least = differences.least_differences(self._members, least, self._deadline())
        if self._form.clips:
            # Clipping at an end of the range can shrink a difference to 0.
            floor, ceiling = self.evidence.limits
            clipped = ((lower <= floor) | (upper >= ceiling)).any(axis=1)
            least[clipped] = least[clipped].clip(None, 0)
        return least

    @cached_property
    def box(self) -> EffectBox:
        return EffectBox(*self.bounds, self._least_differences).anchored(self._plugged)

    @cached_property
    def convex(self) -> EffectSet:
        effects = self._plugged_members()
        if effects.is_empty:
            # The estimates are too noisy for any one member to follow them, so the box must do.
            effects = self._free(np.ones(self.cells.shape, dtype=bool), self.box)
        return effects

    def _free(self, entries: Array, box: EffectBox) -> EffectSet:
        """These `entries` and the control means, each free within its bounds. The rest are 0."""
        from scipy import sparse

        unit = self.cells.outcome.scale
        chosen = np.r_[entries.ravel(), np.ones(len(entries), dtype=bool)]
        low = np.where(chosen, np.r_[box.lower.ravel(), self.controls[0]], 0)
        high = np.where(chosen, np.r_[box.upper.ravel(), self.controls[1]], 0)
        ranging = np.flatnonzero(high > low)
        polytope = Polytope.box(np.zeros(len(ranging)), (high - low)[ranging] / unit)
        matrix = unit * sparse.identity(len(chosen), format="csc")[:, ranging]
        return EffectSet(self.cells.shape, polytope, sparse.csr_array(matrix), low)

    def _plugged_members(self) -> EffectSet:
        """A member's effects, but with the estimates p in place of the plugged entries.

        That alone would lose a limit on f(a) − f(b), since f(b) ranges over its band while p(b)
        does not. So where such a limit narrows the box, the cell's other entries are
        p(b) + f(a) − f(b), and are kept within the box.
        """
        from scipy import sparse

        members = self._members
        plugged = self._plugged
        free = self._free(plugged, EffectBox(*self.cells.outcome.estimate_range))
        polytope = Polytope.product([members.polytope, free.polytope])
        follower, anchor = self._followers()
        shape = (len(members.offset),) * 2
        follows = sparse.csr_array((np.ones(len(follower)), (follower, anchor)), shape)
        from_members = sparse.diags_array(np.r_[~plugged.ravel(), np.zeros(len(plugged))]) - follows
        from_free = sparse.identity(shape[0]) + follows
        matrix = sparse.hstack([from_members @ members.matrix, from_free @ free.matrix], "csr")
        offset = from_members @ members.offset + from_free @ free.offset
        if len(follower):
            unit = self.cells.outcome.scale
            low = (self.box.lower.ravel()[follower] - offset[follower]) / unit
            high = (self.box.upper.ravel()[follower] - offset[follower]) / unit
            polytope = replace(
                polytope,
                rows=sparse.vstack([polytope.rows, matrix[follower] / unit], "csr"),
                row_low=np.r_[polytope.row_low, low - ROUNDING / 10],
                row_high=np.r_[polytope.row_high, high + ROUNDING / 10],
            )
        return EffectSet(members.shape, polytope, sparse.csr_array(matrix), offset)

    def _followers(self) -> tuple[Array, Array]:
        """The entries, flattened, that follow a plugged one of their cell; and those that lead."""
        plugged = self._plugged
        if not plugged.any() or self._least_differences is None:
            return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
        moves = np.abs(np.array([self.box.lower, self.box.upper]) - self.bounds).max(axis=(0, 2))
        narrowed = moves > 10 * ROUNDING * self.cells.outcome.scale
        cell, action = np.nonzero(narrowed[:, None] & ~plugged)
        leader = (plugged * (1 + self.cells.today)).argmax(axis=1)
        actions = plugged.shape[1]
        return cell * actions + action, cell * actions + leader[cell]

    @cached_property
    def _change_bounds(self) -> Interval:
        # The members' own program, where there is one, sees the differences.
        least = None if self._has_program else self._least_differences
        return EffectBox(*self._ranging, least).change_bounds(self.cells.baseline)

    @cached_property
    def _has_program(self) -> bool:
        needs_one = self._form.ties_actions and not self._form.clips
        return (self.evidence.ambiguity.sharp or needs_one) and not self._members.is_empty

    def change_range(self, moved: Array, *, outer: bool = False) -> tuple[float, float]:
        changes = (moved > 0) & ~self.cells.today
        ends = np.array([moved[changes] @ end[changes] for end in self._change_bounds])
        if self._has_program and changes.any():
            ends = ends.clip(*self._members.sum_range(self._less_today(moved)))
        return float(ends[0]), float(ends[1])
