"""From each bundle's weights to each change's.

A change gets its cell's share of its bundle's weights, and a tilt toward the cases around it:

    λ(change) = share × λ(bundle) + Σ over roles of  mass(role) × (its neighbours − its bundle).

The roles are today's action, the new action and the control arm, and a role's mass is the sum of
the bundle's weights on such samples. "Its neighbours" and "its bundle" spread that mass over those
cells' own samples, in proportion to the cells' shares. A bundle's tilts add up to nothing, so a
rule that takes all of it gets the program's weights. A rule that takes a part of it reads the
cases that it moves, and so has little bias.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.certify.bundles import neighbourhoods
from probsafe.certify.calibration import Calibration
from probsafe.study import OutcomeCells
from probsafe.study.samples import CONTROL_ARM


@dataclass(frozen=True, eq=False)
class Weights:
    """The linear map from a policy's changes [entry] to its weights [sample].

    Before any `calibration` it is the product of two sparse arrays, `shares` [entry, group] and
    `by_group` [group, sample], which is far smaller than the product written out. `bundle`
    [cell, action] is each change's bundle, or -1.
    """

    bundle: Array
    shares: Any
    by_group: Any
    calibration: Calibration | None = None

    def of(self, changes: Array) -> Array:
        """The weights [..., sample] of policies given as [..., entry]."""
        weights = self._shared(changes)
        if self.calibration is None:
            return weights
        partial = self.calibration.partial(changes)
        return weights + self.calibration.correction(partial, self._shared(partial))

    def times(self, means: Array) -> Array:
        """Each entry's weighted sum of `means` [sample]: the transpose of `of`."""
        sums = self.shares @ (self.by_group @ means)
        if self.calibration is None:
            return sums
        gains, fitted = self.calibration.fit(means)
        missed = gains - self.shares @ (self.by_group @ fitted)
        return sums + self.calibration.partial_transposed(missed)

    def _shared(self, changes: Array) -> Array:
        shares, by_group = self._transposes
        return (by_group @ (shares @ changes.T)).T

    @cached_property
    def _transposes(self) -> tuple[Any, Any]:
        """`dense @ sparse` would build these each time, at more cost than the product."""
        return self.shares.T, self.by_group.T


def shared_out(cells: OutcomeCells, bundle: Array, by_bundle: Array, window: float) -> Weights:
    """`by_bundle` is [bundle, sample]. Neighbours are runs of about `window` cases."""
    from scipy import sparse

    cell, action = np.nonzero(bundle >= 0)
    label = bundle[cell, action]
    near = neighbourhoods(cells, cell, label, window)
    entry = cell * cells.shape[1] + action

    def by_entry(values: Array, group: Array) -> Any:
        return sparse.csr_array((values, (entry, group)), (bundle.size, group.max(initial=-1) + 1))

    everyone = np.ones(len(entry))
    terms = [(by_entry(_shares(cells.sizes[cell], label), label), sparse.csr_array(by_bundle))]
    for role, usable in _roles(cells, cell, action):
        size = cells.sizes[cell] * usable
        mass = _mass(cells, by_bundle, label, role, cells.baseline[cell])
        on_own_samples = by_entry(
            _shares(size, label) * mass, cell * (cells.shape[1] + 1) + role + 1
        )
        on_own_samples = on_own_samples @ _over_periods(cells)[: on_own_samples.shape[1]]
        for sign, group in ((1, near), (-1, label)):
            pooled = by_entry(everyone, group).T @ on_own_samples
            terms.append((by_entry(_shares(size, group), group), sign * pooled))
    shares, by_group = zip(*terms, strict=True)
    return Weights(bundle, sparse.hstack(shares, "csr"), sparse.vstack(by_group, "csr"))


def _shares(sizes: Array, group: Array) -> Array:
    return sizes / np.bincount(group, sizes).clip(1e-300)[group]


def _roles(cells: OutcomeCells, cell: Array, action: Array) -> list[tuple[Array, Array]]:
    """For each role, every change's action in it, and whether its cell's own samples can serve."""
    sampled = cells.outcome.cases > 0
    if cells.outcome.weighs_lone_arms:
        sampled = sampled & cells.outcome.complete[:, None]
    today = cells.baseline[cell]
    roles = [(today, sampled[cell, today]), (action, sampled[cell, action])]
    if cells.has_control:
        roles.append(
            (np.full(len(cell), CONTROL_ARM), sampled[cell, today] | sampled[cell, action])
        )
    return [(role, usable) for role, usable in roles if usable.any()]


def _mass(cells: OutcomeCells, by_bundle: Array, label: Array, role: Array, today: Array) -> Array:
    """The sum of each change's bundle's weights on the samples of its `role`.

    In the control arm, those are the samples of the cells that share its action `today`.
    """
    samples = cells.outcome.samples
    actions = cells.shape[1]
    of_samples = np.where(samples.treated, samples.action, actions + cells.baseline[samples.cell])
    of_changes = np.where(role != CONTROL_ARM, role, actions + today)
    return (by_bundle @ np.eye(2 * actions)[of_samples])[label, of_changes]


def _over_periods(cells: OutcomeCells) -> Any:
    """Spreads a weight on a cell's control arm or action over its samples, by their counts."""
    from scipy import sparse

    samples = cells.outcome.samples
    slots = cells.shape[1] + 1
    slot = samples.cell * slots + samples.action + 1
    at = (slot, np.arange(len(samples)))
    return sparse.csr_array((_shares(samples.count, slot), at), (len(cells) * slots, len(samples)))
