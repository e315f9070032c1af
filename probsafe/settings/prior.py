"""Beliefs within a model class."""

from dataclasses import dataclass
from typing import Literal

from probsafe._support.values import checked_choice, checked_number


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

    Examples
    --------
    >>> import probsafe as ps
    >>> sceptic = ps.PosteriorExpectedUtility(prior=ps.Prior(scale=0.05), name="sceptic")
    """

    scale: float | None = None
    extrapolate: Literal["continue", "uniform"] = "continue"

    def __post_init__(self) -> None:
        if self.scale is not None:
            checked_number("scale", self.scale, 1e-6, 1)
        checked_choice("extrapolate", self.extrapolate, ["continue", "uniform"])
