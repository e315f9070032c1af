"""Where a numeric covariate's far values begin: a long tail, or a miskeyed number."""

from typing import NamedTuple

import numpy as np

from criteria.protocol import Array
from probsafe.study import Cells

# A value is far if it lies this many interquartile ranges beyond a quartile: Tukey's outer fence.
_REACH = 3


class Fences(NamedTuple):
    """Values below `low` or above `high` are far. `spread` is the interquartile range."""

    low: float
    high: float
    spread: float

    def drawn_in(self, values: Array) -> Array:
        """Far values move smoothly to within one `spread` of their fence, and the others stay."""
        within = values.clip(self.low, self.high)
        return within + self.spread * np.tanh((values - within) / self.spread)


def fences_of(cells: Cells, name: str) -> Fences:
    values = cells.means[name] * 1.0
    order = np.argsort(values)
    share_below = cells.shares[order].cumsum()
    # Where most cases share one value the quartiles meet, and the range widens until they part.
    for tail in 0.25 / 2.0 ** np.arange(8):
        lower, upper = values[order][share_below.searchsorted([tail, 1 - tail])]
        if spread := float(upper - lower):
            return Fences(lower - _REACH * spread, upper + _REACH * spread, spread)
    return Fences(-np.inf, np.inf, 1.0)
