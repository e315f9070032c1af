"""Estimates of single unknowns, as linear functions of the samples' means.

An entry's estimate is the mean of its cases, less that of its cell's control arm, less the shifts
that this difference holds:

    estimate = D · means + offset − M · ŝ,    M = D · A[:, shifts],    ŝ = S · means.

ŝ is the weighted least-squares fit with one level for each cell and action, so it rests only on
cases that got the same action in the same cell in different periods. With two periods, the
estimates are differences in differences.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import patterns
from probsafe.study.samples import Samples


@dataclass(frozen=True, eq=False)
class Contrasts:
    """The estimates of some unknowns.

    Attributes
    ----------
    entries : array [estimate]
        Their positions in the flattened [cell, action], or for control means their cells.
    plus, minus : arrays [estimate]
        Among the samples with their periods merged, the one whose mean is added, and the one whose
        mean is taken off. -1 stands for none.
    direct, offset, held, shifts
        D (sparse), the offset, M and S.
    """

    entries: Array
    plus: Array
    minus: Array
    direct: Any
    offset: Array
    held: Array
    shifts: Array

    def __len__(self) -> int:
        return len(self.entries)

    def of(self, means: Array) -> Array:
        """The estimates from these `means` [sample]."""
        return self.direct @ means + self.offset - self.held @ (self.shifts @ means)

    def on_samples(self, weights: Array) -> Array:
        """`weights` [..., estimate] on the estimates, as weights [..., sample] on the means."""
        return weights @ self.direct - (weights @ self.held) @ self.shifts

    def reach(self, room: Array) -> Array:
        """The most that each estimate moves, if each mean moves by `room` [sample] at most."""
        return abs(self.direct) @ room + self.shift_reach(room)

    def shift_reach(self, room: Array) -> Array:
        """As `reach`, for M · ŝ."""
        return np.abs(self.held) @ (np.abs(self.shifts) @ room)

    def shift_variance(self, variance: Array) -> Array:
        """The variance of M · ŝ, for independent means with this `variance` [sample]."""
        covariance = (self.shifts * variance) @ self.shifts.T
        return ((self.held @ covariance) * self.held).sum(axis=1).clip(0)

    def variance(self, variance: Array) -> Array:
        """The estimates' variances, for independent means with this `variance` [sample]."""
        cross = ((self.direct @ (self.shifts * variance).T) * self.held).sum(axis=1)
        return (self.direct.power(2) @ variance - 2 * cross + self.shift_variance(variance)).clip(0)


@dataclass(frozen=True, eq=False)
class ContrastBuilder:
    """Builds one outcome's contrasts. `merged` are its `samples` with the periods taken as one."""

    samples: Samples
    merged: Samples

    def of_entries(self, propensity: Array | None = None, today: Array | None = None) -> Contrasts:
        """For each entry that has a sample and, in a trial, a control arm beside it.

        With `propensity` and `today`, each cell that lacks an arm gets the paper's estimate: its
        outcomes less the pooled mean, over the chance of their arm. Centring makes it independent
        of the outcome's coding.
        """
        merged = self.merged
        layout = merged.layout
        control_of = np.full(layout.cells, -1)
        control_of[merged.cell[~merged.treated]] = np.flatnonzero(~merged.treated)
        plus = np.flatnonzero(merged.treated)
        cell = merged.cell[plus]
        entries = cell * layout.actions + merged.action[plus]
        if not layout.has_control:
            return self._contrasts(entries, plus, control_of[cell])
        if propensity is None or today is None:
            paired = control_of[cell] >= 0
            return self._contrasts(entries[paired], plus[paired], control_of[cell[paired]])

        treated_of = np.full(layout.cells, -1)
        treated_of[cell] = plus
        entry_of = np.arange(layout.cells) * layout.actions + today
        entry_of[cell] = entries
        size = np.ones(layout.cells)
        size[control_of < 0] = 1 / propensity[control_of < 0]
        size[treated_of < 0] = 1 / (1 - propensity[treated_of < 0])
        offset = -merged.pooled * size * (1.0 * (treated_of >= 0) - (control_of >= 0))
        return self._contrasts(entry_of, treated_of, control_of, size, offset)

    def of_controls(self) -> Contrasts:
        """For the control mean of each cell that has that arm."""
        plus = np.flatnonzero(~self.merged.treated)
        return self._contrasts(self.merged.cell[plus], plus, np.full(len(plus), -1))

    def _contrasts(
        self, entries: Array, plus: Array, minus: Array, size: Any = 1.0, offset: Any = 0.0
    ) -> Contrasts:
        """Those of the differences whose shifts the data identify."""
        from scipy import sparse

        # The last row is empty, so that the position -1 picks nothing.
        pooling = self._pooling(self.samples.weight)
        size, offset = (np.broadcast_to(each, len(entries)) for each in (size, offset))
        direct = sparse.csr_array((pooling[plus] - pooling[minus]).multiply(size[:, None]))
        held = direct @ self._in_period
        unidentified = held - held @ (self._shifts @ self._in_period)
        kept = np.flatnonzero(np.abs(unidentified).sum(axis=1) < 1e-7)
        return Contrasts(
            entries[kept],
            plus[kept],
            minus[kept],
            direct[kept],
            offset[kept],
            held[kept],
            self._shifts,
        )

    @cached_property
    def _group(self) -> Array:
        """Each sample's position among the merged ones."""
        samples = self.samples
        return patterns([samples.treated, samples.cell, samples.action], len(samples))[1]

    def _pooling(self, weight: Array) -> Any:
        """The sparse array [merged + 1, sample] that averages over periods by `weight`."""
        from scipy import sparse

        group = self._group
        share = weight / np.bincount(group, weight)[group]
        shape = (len(self.merged) + 1, len(group))
        return sparse.csr_array((share, (group, np.arange(len(group)))), shape)

    @cached_property
    def _in_period(self) -> Array:
        """A[:, shifts]."""
        return 1.0 * (self.samples.period[:, None] == np.arange(self.samples.periods - 1))

    @cached_property
    def _shifts(self) -> Array:
        """S = (Xᵀ W X)⁺ Xᵀ W, where X is A[:, shifts] less its mean in each cell and action."""
        count = self.samples.count
        if self.samples.periods == 1:
            return np.zeros((0, len(count)))
        within = self._in_period - (self._pooling(count) @ self._in_period)[self._group]
        within[np.abs(within) < 1e-14] = 0
        weighted = within.T * count
        return np.linalg.pinv(weighted @ within, rcond=1e-11, hermitian=True) @ weighted
