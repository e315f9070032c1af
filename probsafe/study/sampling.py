"""From the tally to each outcome's samples."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import patterns, sorted_codes
from probsafe.study.cells import Cells
from probsafe.study.design import Cases, effective_counts
from probsafe.study.moments import Moments, rounded
from probsafe.study.roles import Roles
from probsafe.study.samples import CONTROL_ARM, Layout, Samples
from probsafe.study.tally import Tally


@dataclass(frozen=True, eq=False)
class Sampler:
    """Sorts the tally's patterns into samples."""

    tally: Tally
    cells: Cells
    roles: Roles

    @cached_property
    def action(self) -> Array:
        """The action that each pattern got, or `CONTROL_ARM`."""
        given = self.tally.keys.get(("action", ""), self.cells.baseline[self.tally.cell])
        return np.where(self.tally.keys.get(("arm", ""), 1), given, CONTROL_ARM)

    @cached_property
    def period(self) -> Array:
        values = self.tally.keys.get(("period", ""), np.zeros(len(self.action)))
        return sorted_codes(values)[1]

    @cached_property
    def _stratum(self) -> Array:
        keys = [self.action != CONTROL_ARM, self.tally.cell, self.action, self.period]
        return patterns(keys, len(self.action))[1]

    def by_stratum(self) -> Moments:
        """All the outcomes' moments, in the order of the samples' `stratum`."""
        return self.tally.moments.pooled(self._stratum, int(self._stratum.max()) + 1)

    def _used(self, name: str) -> Array:
        """Which patterns lend evidence on an outcome."""
        is_known = np.r_[~np.isnan(self.roles.known_values(name)), False][self.action]
        return ~is_known & ~self.tally.keys.get(("donut", ""), np.False_)

    def samples(self, name: str, extremes: tuple[float, float], *, by_period: bool) -> Samples:
        """An outcome's samples. Unless `by_period`, all periods count as one."""
        tally = self.tally
        used = np.flatnonzero(self._used(name))
        gaps = tally.keys.get(("gap", name), np.zeros(len(self.action)))[used] > 0
        if gaps.all():
            raise ValueError(
                f"No case shows {name!r}: each one lacks it, lies in the donut, or got an action "
                "under which it is known."
            )
        period = self.period * by_period
        keys = [self.action != CONTROL_ARM, tally.cell, self.action, period]
        first, sample = patterns([key[used] for key in keys], len(used))
        first = used[first]
        cell = tally.cell[first]
        action = self.action[first]
        # The control arm's cases are alike where today's rule would treat them alike.
        kind = np.where(action == CONTROL_ARM, self.cells.baseline[cell], action)
        pool = patterns([action != CONTROL_ARM, kind], len(first))[1]

        index = self.roles.outcomes.index(name)
        cluster = tally.keys.get(("cluster", ""))
        cases = Cases(
            tally.moments.of_outcome(index).take(used),
            tally.squared and tally.squared.of_outcome(index).take(used),
            sample,
            None if cluster is None else sorted_codes(cluster[used])[1],
        )
        layout = Layout(*self.cells.shape, self.cells.has_control, int(period.max()) + 1)
        labels = (layout, cell, action, period[first], self._stratum[first])
        weight = np.bincount(sample, cases.moments.n)
        missing = (np.bincount(sample, cases.moments.n * gaps) / weight).round(12)

        def summed(cases: Cases, ends: tuple[float, float], binary: bool) -> Samples:
            by_sample = cases.moments.pooled(sample, len(first))
            count, design = effective_counts(cases, by_sample, pool)
            sums = rounded(by_sample, count, ends, whole=binary and design is None)
            return Samples(*labels, weight, count, *sums, missing, design)

        binary = name not in self.roles.ranges
        if not gaps.any():
            return summed(cases, extremes, binary)
        ends = self.roles.range_of(name)
        lowest, highest = (
            summed(_filled(cases, gaps, _constant(end, len(gaps))), ends, binary) for end in ends
        )
        like_the_rest = _filled(cases, gaps, _of_those_seen(cases, gaps, pool))
        return replace(summed(like_the_rest, extremes, False), filled=(lowest, highest))


def _filled(cases: Cases, gaps: Array, like: Moments) -> Cases:
    squared = cases.squared and cases.squared.filled(gaps, like)
    return replace(cases, moments=cases.moments.filled(gaps, like), squared=squared)


def _constant(value: float, groups: int) -> Moments:
    return Moments.of_rows(np.ones(groups), np.full((1, groups), value))


def _of_those_seen(cases: Cases, gaps: Array, pool: Array) -> Moments:
    """For each group, the outcomes seen in its sample; failing any, in its pool, or anywhere."""
    seen = cases.moments.take(~gaps)
    like = seen.pooled(np.zeros(len(seen.n), dtype=int), 1).take(np.zeros(len(gaps), dtype=int))
    for label in (pool[cases.sample], cases.sample):
        nearer = seen.pooled(label[~gaps], int(label.max()) + 1).take(label)
        like = like.filled(nearer.n > 0, nearer)
    return like
