"""The settings and messages that the classes with constants share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import checked_among, checked_number, frozen_set
from probsafe.models.base import ModelClass, RefutedError
from probsafe.models.geometry import checked_scale
from probsafe.models.unknowns import Unknowns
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
        return {action: own * multiple for action, own in constants.items()}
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


def score_of(owner: str, cells: Cells, column: str | None, others: Sequence[str]) -> str:
    """The one numeric covariate along which a class borrows."""
    rest = [name for name in cells.columns if name not in others]
    if column is None and len(rest) != 1:
        raise ValueError(f"{owner} needs `column`, its score, since the covariates leave {rest}.")
    score = rest[0] if column is None else column
    checked_among(f"{owner}'s column", score, "covariates that it may follow", rest)
    if cells.columns[score].dtype == object:
        raise ValueError(f"{owner} needs numbers in {score!r}, but it holds text.")
    if binned := [name for name in cells.upper_edges if name != score]:
        raise ValueError(
            f"{owner} compares cases that are equal on {binned[0]!r}, but that is binned, and the "
            "cases of one bin differ. Leave it unbinned, or out of the covariates."
        )
    return score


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


def describe_constants(cells: Cells, constants: Array, factor: Any, slopes: str = "seen") -> str:
    pairs = zip(constants, cells.rule.action_names, strict=True)
    listed = ", ".join(f"{constant:.3g} ({name})" for constant, name in pairs)
    if factor is None:
        return listed
    text = f"{listed}, {factor:g} times the steepest slopes {slopes}"
    if 0 in constants:
        return f"{text}. A constant of 0 rules out any change, only because none was seen"
    return text
