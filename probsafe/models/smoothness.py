"""The settings and messages that the two Lipschitz classes share."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import checked_number, frozen_set
from probsafe.models.base import RefutedError
from probsafe.models.geometry import checked_scale
from probsafe.settings.utility import checked_by_action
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
    if isinstance(model.constants, Mapping):
        return replace(model, constants={a: c * multiple for a, c in model.constants.items()})
    return replace(model, constants=np.multiply(model.constants, multiple).tolist())


def no_pair(cells: Cells, action: int) -> ValueError:
    return ValueError(
        f"The status quo gives the action {cells.actions[action]!r} to no two comparable cells "
        "with estimates, so there is no slope for `factor` to multiply. Pass constants instead."
    )


def refutation(cells: OutcomeCells, action: int, constant: float, needed: float) -> RefutedError:
    # Rounded up, so that the constant shown does work.
    unit = 10.0 ** (math.floor(math.log10(needed)) - 3)
    return RefutedError(
        f"The data refute the model class: for {cells.outcome.name!r} and the action "
        f"{cells.actions[action]!r}, no function with the Lipschitz constant "
        f"{constant:.4g} passes through the bands. The smallest constant that they "
        f"allow is {math.ceil(needed / unit - 1e-6) * unit:.4g}."
    )


def describe_constants(cells: Cells, constants: Array, factor: Any) -> str:
    pairs = zip(constants, cells.rule.action_names, strict=True)
    listed = ", ".join(f"{constant:.3g} ({name})" for constant, name in pairs)
    if factor is None:
        return listed
    text = f"{listed}, {factor:g} times the steepest slopes seen"
    if 0 in constants:
        return f"{text}. A constant of 0 rules out any change, only because none was seen"
    return text
