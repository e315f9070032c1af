"""Limits on the difference between two actions in one cell, which bounds on single entries lose.

They are kept as one array [cell, a, b] that holds the least f(a, x) − f(b, x). The greatest is
minus the least of f(b, x) − f(a, x).
"""

from dataclasses import dataclass, replace

import numpy as np

from criteria.protocol import Array
from probsafe.identify.effect_set import EffectSet
from probsafe.identify.region import Region


@dataclass(frozen=True, eq=False)
class EffectBox:
    """Each effect [cell, action] lies from `lower` to `upper`, whatever the other cells' are.

    Within a cell the effects also keep to any limits on their differences, `least` [cell, a, b].
    Where the two conflict, as they can when an estimate is plugged in, those limits hold.
    """

    lower: Array
    upper: Array
    least: Array | None = None

    def anchored(self, anchors: Array) -> "EffectBox":
        """The other entries' bounds, moved to where the differences from `anchors` allow them."""
        if self.least is None:
            return self
        lower = self.lower
        upper = self.upper
        for action in range(lower.shape[1]):
            follows = anchors[:, [action]] & ~anchors
            floor = self.lower[:, [action]] + self.least[:, :, action]
            ceiling = self.upper[:, [action]] - self.least[:, action, :]
            lower = np.where(follows, lower.clip(floor, ceiling), lower)
            upper = np.where(follows, upper.clip(floor, ceiling), upper)
        return replace(self, lower=lower, upper=upper)

    def worst_pair(self, worth: Array, rival: Array) -> tuple[Array, Array]:
        """The effects f(a) and f(r) that make `worth`[a] f(a) − `worth`[r] f(r) least.

        r is each cell's `rival`. `worth` and both results are [cell, a]. With no limit on the
        difference, each effect goes to an end of its range. With one, the worst f(a) for a given
        f(r) is that end, clipped. The sum is then convex and piecewise linear in f(r), so it is
        least at an end of f(r)'s range or where the clipping starts.
        """
        cell = np.arange(len(rival))
        worst = np.where(worth > 0, self.lower, self.upper)
        rivals_worth = worth[cell, rival, None]
        low = self.lower[cell, rival, None]
        high = self.upper[cell, rival, None]
        if self.least is None:
            return worst, np.where(rivals_worth > 0, high, low)
        least = self.least[cell, :, rival]
        most = -self.least[cell, rival, :]
        floor = (self.lower - most).clip(low, high)
        ceiling = (self.upper - least).clip(low, high)
        rivals = np.array([floor, ceiling, worst - least, worst - most]).clip(floor, ceiling)
        mine = worst.clip(rivals + least, rivals + most)
        choice = (worth * mine - rivals_worth * rivals).argmin(axis=0)
        return np.choose(choice, mine), np.choose(choice, rivals)

    def change_bounds(self, today: Array) -> tuple[Array, Array]:
        """The least and the greatest [cell, action] of each effect less that of `today` [cell]."""
        cell = np.arange(len(today))
        low = self.lower - self.upper[cell, today][:, None]
        high = self.upper - self.lower[cell, today][:, None]
        if self.least is None:
            return low, high
        limits = self.least[cell, :, today], -self.least[cell, today, :]
        return low.clip(*limits), high.clip(*limits)


def stated_differences(region: Region) -> Array:
    """The least differences that follow from the restrictions on two entries of one cell alone."""
    cells, actions = region.shape
    polytope = region.polytope
    rows = polytope.rows.tocsr()
    row = np.flatnonzero(np.diff(rows.indptr) == 2)
    start = rows.indptr[row]
    cell, first = np.divmod(rows.indices[start], actions)
    other_cell, second = np.divmod(rows.indices[start + 1], actions)
    size = rows.data[start]
    kept = (cell == other_cell) & (cell < cells) & (size == -rows.data[start + 1]) & (size != 0)
    ends = np.array([polytope.row_low[row], polytope.row_high[row]])[:, kept]
    low, high = np.sort(ends * region.unit / size[kept], axis=0)

    least = np.full((cells, actions, actions), -np.inf)
    least[:, range(actions), range(actions)] = 0
    np.maximum.at(least, (cell[kept], first[kept], second[kept]), low)
    np.maximum.at(least, (cell[kept], second[kept], first[kept]), -high)
    # Limits add up along a chain of actions (Floyd and Warshall).
    for via in range(actions):
        least = np.maximum(least, least[:, :, [via]] + least[:, [via], :])
    return least


def linear_differences(basis: Array, limits: Array, known: Array) -> Array | None:
    """The least differences of f = `basis` [cell, action, term] @ β, with |β| <= `limits`.

    None if there are none, or if each action has terms of its own. An action whose outcome is
    `known` [action] is not of that form.
    """
    cells, actions, _ = basis.shape
    if basis.any(axis=0).sum(axis=0).max() < 2:
        return None
    is_free = np.isinf(limits)
    least = np.zeros((cells, actions, actions))
    for first, second in zip(*np.triu_indices(actions, 1), strict=True):
        gap = np.abs(basis[:, first] - basis[:, second])
        most = np.where(gap[:, is_free].any(axis=1), np.inf, gap[:, ~is_free] @ limits[~is_free])
        if not np.isnan(known[[first, second]]).all():
            most[:] = np.inf
        least[:, first, second] = least[:, second, first] = -most
    if np.isfinite(least).sum() <= cells * actions:
        # Only each action's difference from itself is limited.
        return None
    return least


def least_differences(effects: EffectSet, floor: Array, deadline: float) -> Array:
    """The least differences over a set, which are known to reach `floor` [cell, a, b]."""
    cells, actions = effects.shape
    pairs = np.argwhere(~np.eye(actions, dtype=bool))
    first, second = pairs.repeat(cells, axis=0).T
    cell = np.tile(np.arange(cells), len(pairs))
    sums = effects.pick(cell * actions + first) - effects.pick(cell * actions + second)
    least = np.zeros(floor.shape)
    least[cell, first, second] = effects.least_values(sums, floor[cell, first, second], deadline)
    # Rounding must not leave the least difference above the greatest.
    return np.minimum(least, -least.swapaxes(1, 2))
