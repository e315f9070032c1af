"""The settings and messages that the classes with constants share."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.phrases import figure
from probsafe._support.values import checked_number, frozen_set
from probsafe.identify.geometry import checked_scale
from probsafe.identify.unknowns import Unknowns
from probsafe.models.base import ModelClass
from probsafe.models.built_in import free_actions
from probsafe.settings.utility import ByAction, checked_by_action
from probsafe.study import Cells, OutcomeCells


def check_settings(model: Any) -> None:
    if (model.constants is None) == (model.factor is None):
        raise ValueError(f"{type(model).__name__} needs either constants or factor, and not both.")
    if model.constants is None:
        checked_number("factor", model.factor, 0)
    else:
        frozen_set(model, constants=checked_by_action("A Lipschitz constant", model.constants, 0))
    frozen_set(model, scale=checked_scale(model.scale))


def scaled(model: Any, multiple: float) -> Any:
    if model.constants is None:
        return replace(model, factor=model.factor * multiple)
    return replace(model, constants=times(model.constants, multiple))


def times(constants: ByAction, multiple: float) -> ByAction:
    if isinstance(constants, Mapping):
        return {action: constant * multiple for action, constant in constants.items()}
    return np.multiply(constants, multiple).tolist()


@dataclass(frozen=True)
class Multiplied(ModelClass):
    """A class whose constants come from the data, with those constants multiplied."""

    model: Any
    multiple: float
    constants_from_data = True

    def _given(self, cells: OutcomeCells) -> ModelClass:
        return self.model.with_constants(self.multiple * self.model.stated_constants(cells))

    def restrictions(self, cells: OutcomeCells, f: Unknowns) -> Iterable[Any]:
        return self._given(cells).restrictions(cells, f)

    def describe(self, cells: OutcomeCells) -> str:
        return self._given(cells).describe(cells)

    def scaled(self, multiple: float) -> "Multiplied":
        return replace(self, multiple=self.multiple * multiple)


def no_pair(cells: Cells, action: int) -> ValueError:
    return ValueError(
        f"The action {cells.actions[action]!r} has an estimate in no two comparable cells, so "
        "there is no slope for `factor` to multiply. Pass constants instead."
    )


def describe_constants(
    cells: OutcomeCells, constants: Array, factor: Any, slopes: str = "seen"
) -> str:
    free = free_actions(cells)
    pairs = [(constants[action], cells.rule.action_names[action]) for action in free]
    listed = ", ".join(f"{figure(constant, digits=3)} ({name})" for constant, name in pairs)
    if factor is None:
        return listed
    text = f"{listed}, {factor:g} times the steepest slopes {slopes}"
    if 0 in constants[free]:
        return f"{text}. A constant of 0 rules out any change, only because none was seen"
    return text
