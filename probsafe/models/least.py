"""How small a class's constants can be before the data refute it."""

from collections.abc import Callable

from probsafe.models.base import ModelClass, RefutedError
from probsafe.models.evidence import Evidence, within_limits
from probsafe.models.polytope import LinearProgram
from probsafe.models.region import region_of

#: A search ends when its answer is known to this share of itself, or lies beyond these multiples.
TOLERANCE, LEAST, MOST = 1e-3, 2.0**-14, 2.0**20


def fits(model: ModelClass, evidence: Evidence) -> bool:
    """Whether some member passes through the bands."""
    if type(model).pointwise_bounds is ModelClass.pointwise_bounds:
        bands = model.bands(evidence)
        bands = bands if model.clips else within_limits(bands, evidence.limits)
        return not LinearProgram(region_of(model, evidence.cells).within(*bands)).is_empty()
    try:
        model.pointwise_bounds(evidence)
    except RefutedError:
        return False
    return True


def turning_point(is_past: Callable[[float], bool]) -> tuple[float, float]:
    """The multiples just before and just after `is_past` turns true, from 0 to infinity."""
    before, after = (0.0, 1.0) if is_past(1.0) else (1.0, float("inf"))
    while before == 0 or after == float("inf"):
        tried = after / 4 if before == 0 else before * 4
        if not LEAST <= tried <= MOST:
            return before, after
        before, after = (before, tried) if is_past(tried) else (tried, after)
    while after > before * (1 + TOLERANCE):
        tried = (before * after) ** 0.5
        before, after = (before, tried) if is_past(tried) else (tried, after)
    return before, after


def least_multiple(make: Callable[[float], ModelClass], evidence: Evidence) -> float:
    """The least multiple at which `make` gives a class that fits."""
    before, after = turning_point(lambda multiple: fits(make(multiple), evidence))
    return after if before else 0.0
