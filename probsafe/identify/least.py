"""The one search for a least constant: bisection on a logarithmic scale."""

import math
from collections.abc import Callable

#: By default a search ends when its answer is known to this share of itself, or lies beyond
#: these multiples.
TOLERANCE = 1e-3
MULTIPLES = (2.0**-14, 2.0**20)
# A constant that enters bounds or a message is found to rounding, in any units.
_EXACT = 1e-10
_ANY_CONSTANT = (1e-100, 1e100)


def turning_point(
    is_past: Callable[[float], bool],
    tolerance: float = TOLERANCE,
    limits: tuple[float, float] = MULTIPLES,
) -> tuple[float, float]:
    """The numbers just before and just after `is_past` turns true.

    They are 0 or infinity where the turn lies beyond `limits`.
    """
    before = 0.0
    after = math.inf
    tried = 1.0
    while limits[0] <= tried <= limits[1]:
        if is_past(tried):
            after = tried
        else:
            before = tried
        if after <= before * (1 + tolerance):
            break
        if before == 0:
            tried = after / 4
        elif after == math.inf:
            tried = before * 4
        else:
            tried = math.sqrt(before * after)
    return before, after


def least_constant(fits: Callable[[float], bool]) -> float:
    """The least constant that `fits`, to rounding. It is infinite if none does."""
    if fits(0.0):
        return 0.0
    return turning_point(fits, _EXACT, _ANY_CONSTANT)[1]
