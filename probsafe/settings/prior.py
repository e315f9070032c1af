"""Beliefs within a model class."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from probsafe._support.values import checked_among, checked_choice, checked_number, frozen_set


@dataclass(frozen=True)
class Prior:
    """What is believed before the data. Every draw stays within the model class.

    The default favours no action and no coding of the outcome.

    Parameters
    ----------
    scale
        By default the scales come from the outcome's spread, and widen where the data ask. A number
        fixes the typical size of an effect, as a share of the outcome's range, where the rate is
        near one half. It shrinks with the room that a rare outcome leaves.
    extrapolate
        "continue" carries on the trend, and each action's difference from it. "uniform" spreads an
        unobserved action evenly over what the class allows, which for a rare outcome is mostly
        a rise.
    difference
        A belief, as (low, high) in the outcome's units: with 90% probability, each action's
        difference from the one before it, averaged over all cases, lies here. With several
        outcomes, a mapping from each outcome that you have a belief about.

    Examples
    --------
    >>> import probsafe as ps
    >>> sceptic = ps.PosteriorExpectedUtility(prior=ps.Prior(scale=0.05), name="sceptic")
    >>> cuts_by_2_to_6_points = ps.Prior(difference=(-0.06, -0.02))
    """

    scale: float | None = None
    extrapolate: Literal["continue", "uniform"] = "continue"
    difference: tuple[float, float] | Mapping[str, tuple[float, float]] | None = None

    def __post_init__(self) -> None:
        if self.scale is not None:
            checked_number("scale", self.scale, 1e-6, 1)
        checked_choice("extrapolate", self.extrapolate, ["continue", "uniform"])
        if self.difference is None:
            return
        if self.extrapolate == "uniform":
            raise ValueError(
                'difference cannot go with extrapolate="uniform", which already says where the '
                "unobserved actions lie. Leave one of them out."
            )
        if isinstance(self.difference, Mapping):
            intervals = {
                outcome: _interval(f"difference for {outcome!r}", ends)
                for outcome, ends in self.difference.items()
            }
            frozen_set(self, difference=intervals)
        else:
            frozen_set(self, difference=_interval("difference", self.difference))


@dataclass(frozen=True)
class VariedPrior(Prior):
    """The default, with the actions' standard deviations multiplied, for `prior_sensitivity`.

    `level` multiplies that of each action's level, and `change` those of all its other parts.
    """

    level: float = 1.0
    change: float = 1.0


def stated_difference(prior: Prior, outcome: str) -> tuple[float, float] | None:
    """The interval that `prior` states for an outcome, if any."""
    if isinstance(prior.difference, Mapping):
        return prior.difference.get(outcome)
    return prior.difference


def check_outcomes(prior: Prior, outcomes: Sequence[str]) -> None:
    if isinstance(prior.difference, Mapping):
        for outcome in prior.difference:
            checked_among("The prior's difference", outcome, "outcomes", outcomes)
    elif prior.difference is not None and len(outcomes) > 1:
        raise ValueError(
            "With several outcomes, the prior's difference must say which it is about, as in "
            f"{{{outcomes[0]!r}: {prior.difference}}}."
        )


def _interval(name: str, ends: Any) -> tuple[float, float]:
    if not isinstance(ends, tuple | list | np.ndarray) or np.shape(ends) != (2,):
        raise ValueError(f"{name} must be two numbers, (low, high), but is {ends!r}.")
    low, high = (checked_number(f"Each end of {name}", end) for end in ends)
    if low >= high:
        raise ValueError(f"{name} must be (low, high) with low below high, but is {ends!r}.")
    return low, high
