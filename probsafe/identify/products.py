"""The greatest, or the sum, of |x · y| over many vectors y, without a look at every pair.

The y are taken in blocks of neighbours. Each block lies in a box around its centre c, with the
half-widths h along its principal axes u, so for all of its y

    |x · y − x · c| <= Σ_k h_k |x · u_k|.

That settles most blocks for most x. The rest are multiplied out, so the results are exact.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from criteria.protocol import Array

# The most numbers in one working array.
_MOST_PRODUCTS = 4_000_000
# A block whose products vary by less than this share of |x| |y| varies only by rounding.
_ROUNDING = 1e-13


def greatest_product(these: Array, those: Array) -> Array:
    """For each row x of `these`, the greatest |x · y| over the rows y of `those`."""
    blocks = _blocks(those)
    # A block's centre is a mean of its rows, so one of them reaches at least its product.
    greatest = np.zeros(len(these))
    for block in blocks:
        greatest = np.maximum(greatest, np.abs(these @ block.centre))
    for block in blocks:
        middle, spread = block.bounds(these)
        is_open = middle + spread > greatest
        exact = block.multiplied_out(these[is_open], np.max)
        greatest[is_open] = np.maximum(greatest[is_open], exact)
    return greatest


def summed_products(these: Array, those: Array) -> Array:
    """For each row x of `these`, the sum of |x · y| over the rows y of `those`."""
    total = np.zeros(len(these))
    for block in _blocks(those):
        middle, spread = block.bounds(these)
        # Products that all have one sign add up to their number times the centre's.
        sums = len(block.rows) * middle
        is_open = spread > middle
        sums[is_open] = block.multiplied_out(these[is_open], np.sum)
        total += sums
    return total


@dataclass(frozen=True, eq=False)
class _Block:
    rows: Array

    @property
    def centre(self) -> Array:
        return self.rows.mean(axis=0)

    def bounds(self, these: Array) -> tuple[Array, Array]:
        """|x · c| for each x of `these`, and how far |x · y| can lie from it."""
        offsets = self.rows - self.centre
        axes = np.linalg.svd(offsets, full_matrices=False)[2].T
        spread = np.abs(these @ axes) @ np.abs(offsets @ axes).max(axis=0)
        sizes = np.abs(these) @ np.abs(self.rows).max(axis=0)
        spread[spread < _ROUNDING * sizes] = 0
        return np.abs(these @ self.centre), spread

    def multiplied_out(self, these: Array, combine: Callable[..., Array]) -> Array:
        parts = np.array_split(these, 1 + len(these) * len(self.rows) // _MOST_PRODUCTS)
        return np.concatenate([combine(np.abs(part @ self.rows.T), axis=1) for part in parts])


def _blocks(rows: Array) -> list[_Block]:
    """Blocks of about 4 √(rows × columns) rows, which balances the bounds against the products."""
    count, columns = rows.shape
    if not rows.size:
        return []
    return [_Block(part) for part in np.array_split(rows, 1 + int(np.sqrt(count / columns) / 4))]
