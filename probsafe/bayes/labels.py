"""The names, dimensions and coordinates of the model's variables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.dates import as_text
from probsafe.bayes.observations import Observations
from probsafe.models.base import ModelClass
from probsafe.study import Cells, OutcomeCells

#: The variables that any model of a problem may have. The prior's free variables come on top.
DIMS = {
    "effect": ("outcome", "cell", "action"),
    "mean": ("outcome", "cell", "action"),
    "difference": ("outcome", "cell", "action"),
    "control_mean": ("outcome", "cell"),
    "coefficients": ("term",),
    "shift": ("outcome", "period"),
    "event_rate": ("observation",),
    "events": ("observation",),
}


def effect_name(cells: Cells) -> str:
    return "effect" if cells.has_control else "mean"


def action_labels(cells: Cells) -> list[Any]:
    """The actions, as text if they are of several types."""
    if len(set(map(type, cells.actions))) == 1:
        return list(cells.actions)
    return [str(action) for action in cells.actions]


def prefix_of(cells: OutcomeCells, outcomes: int) -> str:
    """What starts the names of an outcome's free variables. A netCDF name cannot hold a slash."""
    if outcomes == 1:
        return ""
    return cells.outcome.name.replace("%", "%25").replace("/", "%2F") + "::"


def term_names(
    views: Sequence[OutcomeCells], models: Sequence[ModelClass]
) -> list[tuple[str, ...]]:
    """For each outcome, the names of its class's coefficients, if it has any."""
    pairs = zip(models, views, strict=True)
    return [model.internal_form(cells).term_names for model, cells in pairs]


def coords_of(views: Sequence[OutcomeCells], models: Sequence[ModelClass]) -> dict[str, Any]:
    """The labels of the dimensions in `DIMS`."""
    cells = views[0]
    names = [view.outcome.name for view in views]
    coords: dict[str, Any] = {
        "outcome": names,
        "cell": np.arange(len(cells)),
        "action": action_labels(cells),
        "period": np.arange(cells.outcome.samples.periods - 1),
        "observation": [label for view in views for label in Observations(view).labels()],
        "term": [
            f"{name}, {term}"
            for name, terms in zip(names, term_names(views, models), strict=True)
            for term in terms
        ],
    }
    return {name: labels for name, labels in coords.items() if len(labels)}


def described(draws: Any, cells: Cells) -> Any:
    """A Dataset of draws, with coordinates that say which cell and which action each is.

    A covariate whose name is taken, or is no name for netCDF, gets a changed one.
    """
    if "cell" in draws.dims:
        words = [cells.describe(cell) for cell in range(len(cells))]
        draws = draws.assign_coords(cell_label=("cell", words))
    if "action" in draws.dims:
        draws = draws.assign_coords(
            action_label=("action", list(map(str, cells.rule.action_names)))
        )
    if "cell" not in draws.dims:
        return draws
    for column in cells.columns:
        name = str(column).replace("/", "_")
        # ArviZ stacks the chains and the draws as "sample".
        while name in {*draws.variables, *DIMS, "sample", "policy"}:
            name += "_"
        draws = draws.assign_coords({name: ("cell", _values(cells, column))})
    return draws


def _values(cells: Cells, column: str) -> Array:
    """As in `problem.cells`, but with text for what netCDF cannot hold."""
    values = cells.columns[column]
    if column in cells.dates:
        return np.array([as_text(day) for day in values])
    return values.astype(str) if values.dtype == object else np.array(values)
