"""How small a class's constants can be before the data refute it."""

from collections.abc import Callable

from probsafe.identify.evidence import Evidence
from probsafe.identify.least import MULTIPLES, turning_point
from probsafe.models.base import ModelClass, RefutedError


def fits(model: ModelClass, evidence: Evidence) -> bool:
    """Whether some member passes through the bands. The bounds are never read, so it is quick."""
    try:
        model.pointwise_bounds(evidence)
    except RefutedError:
        return False
    return True


def least_multiple(make: Callable[[float], ModelClass], evidence: Evidence) -> float:
    """The least multiple at which `make` gives a class that fits."""
    # Many classes fit at any multiple, which one trial shows.
    if fits(make(MULTIPLES[0]), evidence):
        return 0.0
    before, after = turning_point(lambda multiple: fits(make(multiple), evidence))
    return after if before else 0.0
