"""A model class's constants, beside what the data suggest and allow."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe.models import Evidence
from probsafe.models.base import parts_of
from probsafe.models.least import least_multiple
from probsafe.problem import Problem
from probsafe.problem.problem import internals

_COLUMNS = ["outcome", "model", "action", "stated", "fitted", "least"]


def constants(problem: Problem) -> pd.DataFrame:
    """The constants of each `Lipschitz`, `Smooth` and `SteadyEffect`, by outcome and action.

    `stated` is the one in use, `fitted` that of a smooth fit to the action's cases, and `least` the
    least that passes through the bands, to 0.1%. The data can show that a constant is too small,
    but never that it is large enough. For `SteadyEffect` they are its curvatures.

    Examples
    --------
    >>> import probsafe as ps
    >>> constants(ps.psa.nvca_threshold(ps.psa.simulate(), cost=5))["action"].tolist()
    [0, 1]
    """
    rows = []
    for model, cells in zip(
        internals(problem).models, internals(problem).outcome_views, strict=True
    ):
        evidence = Evidence(cells, problem.ambiguity, len(internals(problem).models))
        parts: list[Any] = [part for part in parts_of(model) if hasattr(part, "fitted_constants")]
        for part in parts:
            stated = part.stated_constants(cells)
            fitted = part.fitted_constants(cells)
            usual = np.fmax(stated, fitted)
            usual[usual == 0] = usual.max() or 1
            for action, label in enumerate(cells.actions):
                least = least_multiple(partial(_varied, part, usual, action), evidence)
                figures = (stated[action], fitted[action], least * usual[action])
                rows.append((cells.outcome.name, type(part).__name__, label, *figures))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _varied(model: Any, usual: Array, action: int, multiple: float) -> Any:
    """The class with one action's constant multiplied, and the others' out of the way."""
    return model.with_constants(usual * np.where(np.arange(len(usual)) == action, multiple, 1e4))
