"""What counts as good."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import checked_choice, checked_number, frozen_set
from probsafe.rule.base import action_position

ByAction = float | Sequence[float] | Mapping[Any, float]


@dataclass(frozen=True)
class Utility:
    """What one unit of each outcome, and each action, is worth. Negative is bad.

    Parameters
    ----------
    outcomes
        Each outcome's worth: a number, or one for each action (a list in the actions' order, or a
        mapping). An outcome left out is worth 0.
    actions
        Each action's worth. An action left out is worth 0.
    crowding
        Subtract this times the square of the share of cases not given the `free` action.
    free
        The action that crowding does not count, such as no treatment. By default the first.
    unit
        What the worths are counted in, in the plural, such as "dollars". It serves only in print.
    placeholder
        Marks worths that nobody has chosen yet, as `probsafe init` does. The answer then says so
        first, and recommends nothing.

    Examples
    --------
    A violent re-arrest is five times as bad as a flag:

    >>> import probsafe as ps
    >>> utility = ps.Utility({"nvca": -5}, {1: -1}, unit="flags")
    """

    outcomes: Mapping[str, ByAction]
    actions: Mapping[Any, float] | None = None
    crowding: float = 0
    _: KW_ONLY
    free: Any = None
    unit: str | None = None
    placeholder: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.outcomes, Mapping) or not isinstance(self.actions, Mapping | None):
            raise ValueError(
                "Utility takes mappings to worths, as in Utility({'nvca': -5}, {1: -1}), "
                f"but got {self.outcomes!r} and {self.actions!r}."
            )
        checked_number("crowding", self.crowding, 0)
        if self.unit is not None and not (isinstance(self.unit, str) and self.unit.strip()):
            raise ValueError(f"unit must be a word, such as 'dollars', but is {self.unit!r}.")
        if not isinstance(self.placeholder, bool):
            raise ValueError(f"placeholder must be true or false, but is {self.placeholder!r}.")
        frozen_set(
            self,
            outcomes={
                name: checked_by_action(f"The worth of {name!r}", worth)
                for name, worth in self.outcomes.items()
            },
            actions=checked_by_action("The worth of an action", self.actions or {}),
        )

    def worths(self, outcomes: Sequence[str], actions: Sequence[Any]) -> tuple[Array, Array]:
        """The worths as [outcome, action] and [action]."""
        for name in self.outcomes:
            checked_choice("An outcome in the utility", name, outcomes)
        rows = [
            in_action_order(f"The worth of {name!r}", self.outcomes.get(name, 0), actions, 0.0)
            for name in outcomes
        ]
        return np.array(rows), in_action_order("The utility", self.actions or {}, actions, 0.0)

    def free_position(self, actions: Sequence[Any]) -> int:
        """Where the free action stands among `actions`."""
        return 0 if self.free is None else action_position(actions, self.free, "`free`")


def checked_by_action(name: str, given: Any, low: float = -np.inf) -> ByAction:
    """A private copy of one number, or of one for each action."""
    if hasattr(given, "items"):
        return {action: checked_number(name, value, low) for action, value in given.items()}
    if np.ndim(given) == 1:
        return tuple(checked_number(name, value, low) for value in given)
    return checked_number(name, given, low)


def in_action_order(
    name: str, given: ByAction, actions: Sequence[Any], default: float | None = None
) -> Array:
    if isinstance(given, Mapping):
        values = np.full(len(actions), np.nan if default is None else default)
        for action, value in given.items():
            values[action_position(actions, action, name)] = value
        if np.isnan(values).any():
            lacking = actions[int(np.isnan(values).argmax())]
            raise ValueError(f"{name} has no value for the action {lacking!r}.")
        return values
    if not isinstance(given, Sequence):
        return np.full(len(actions), float(given))
    if len(given) != len(actions):
        raise ValueError(
            f"{name} needs one value for each of the actions {list(actions)}, but has {len(given)}."
        )
    return np.array(given, dtype=float)
