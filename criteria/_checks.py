"""Checks that several criteria share."""

import warnings
from numbers import Real

from criteria.protocol import DecisionProblem


def require_share(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise ValueError(f"{name} must be a number from 0 to 1, but is {value!r}.")


def warn_if_sharp(name: str, problem: DecisionProblem) -> None:
    if problem.sharp:
        warnings.warn(
            f"{name} uses the box of each cell's own bounds, so the restrictions across cells that "
            "sharp=True and the joint set keep do not reach its choice.",
            stacklevel=3,
        )
