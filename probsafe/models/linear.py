import inspect
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.values import as_names, frozen_set, numbers_in
from probsafe.models.built_in import subject
from probsafe.models.linear_family import Basis, LinearFamily, on_bins, per_action
from probsafe.study import Cells, OutcomeCells


@dataclass(frozen=True)
class Linear(LinearFamily):
    """Effects are linear in a basis of your choice, with the identity link.

    An entry with a part in the null space of the observed ones is limited only by the outcome's
    range. A binned covariate enters by its mean in the cell.

    Parameters
    ----------
    basis
        One of three forms. A list of terms such as `["1", "age", "age^2", "age*priors"]`, or a
        function from the cells' covariates (a DataFrame) to an array [cell, term], gives every
        action its own coefficients. A function of the covariates and an action's label gives one
        set of coefficients, which the actions share.

    Examples
    --------
    Parallel lines, one for each of the actions 0 and 1:

    >>> from dataclasses import replace
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> model = ps.Linear(lambda cells, action: cells[["nvca_points"]].assign(one=1, step=action))
    >>> replace(problem, model=model).bounds.query("cell == 3").round(2)
       cell outcome  action  observed  lower  upper
    6     3    nvca       0      True  -0.02  -0.02
    7     3    nvca       1     False  -0.06   0.10
    """

    basis: Callable[..., Any] | Sequence[str]

    def __post_init__(self) -> None:
        if not callable(self.basis):
            frozen_set(self, basis=tuple(map(str, as_names(self.basis))))
            if not self.basis:
                raise ValueError("Linear needs at least one term.")

    def terms(self, cells: OutcomeCells) -> Basis:
        if not callable(self.basis):
            values = np.column_stack([_term(term, cells) for term in self.basis])
            return per_action(values, list(self.basis), cells)
        frame = pd.DataFrame(dict(cells.means))
        if not _takes_action(self.basis):
            return per_action(*_checked(self.basis(frame), cells), cells)
        parts = [_checked(self.basis(frame.copy(), action), cells) for action in cells.actions]
        if any(names != parts[0][1] for _, names in parts):
            raise ValueError("The basis must return the same terms for every action.")
        return np.stack([values for values, _ in parts], axis=1), tuple(parts[0][1])

    def _sentence(self, cells: OutcomeCells) -> str:
        terms = "a given basis" if callable(self.basis) else ", ".join(self.basis)
        return f"{subject(cells)} is linear in {terms}.{on_bins(cells)}"


def _takes_action(basis: Callable[..., Any]) -> bool:
    try:
        inspect.signature(basis).bind("cells")
    except TypeError:
        return True
    return False


def _term(term: str, cells: Cells) -> Array:
    purpose = f"The term {term!r}"
    if term in cells.columns:
        return numbers_in(cells.means, term, purpose).astype(float)
    product = np.ones(len(cells))
    for factor in [] if term.strip() == "1" else term.split("*"):
        power = re.fullmatch(r"(.*)\^\s*(\d)\s*", factor)
        name, exponent = (power[1], int(power[2])) if power else (factor, 1)
        product *= numbers_in(cells.means, name.strip(), purpose).astype(float) ** exponent
    return product


def _checked(result: Any, cells: Cells) -> tuple[Array, list[str]]:
    values = np.asarray(result, dtype=float)
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or len(values) != len(cells) or not values.size:
        raise ValueError(
            f"The basis must return one row for each of the {len(cells)} cells and at least one "
            f"column, but returned the shape {values.shape}."
        )
    if not (finite := np.isfinite(values).all(axis=1)).all():
        raise ValueError(f"The basis is not finite at {cells.describe(int(finite.argmin()))}.")
    names = [str(name) for name in getattr(result, "columns", range(values.shape[1]))]
    return values, names
