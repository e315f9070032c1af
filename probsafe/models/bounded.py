from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from probsafe.identify.forms import Form, PairForm
from probsafe.identify.geometry import Geometry
from probsafe.identify.unknowns import Unknowns
from probsafe.models.base import name_of
from probsafe.models.built_in import BuiltIn, subject
from probsafe.study import OutcomeCells


@dataclass(frozen=True)
class Bounded(BuiltIn):
    """Assume nothing: an unobserved action can do anything within the outcome's range.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> model = ps.Bounded()
    >>> replace(problem, model=model).bounds.query("cell == 3").round(2)
       cell outcome  action  observed  lower  upper
    6     3    nvca       0      True  -0.02  -0.02
    7     3    nvca       1     False  -0.15   0.96
    """

    def _constraints(self, cells: OutcomeCells, f: Unknowns) -> Iterable[Any]:
        return ()

    def _sentence(self, cells: OutcomeCells) -> str:
        return f"{subject(cells)} is limited only by the outcome's range where it is unobserved."

    def _form(self, cells: OutcomeCells) -> Form:
        unrelated = Geometry.unrelated(len(cells))
        return PairForm(name_of(self), cells, unrelated, np.zeros(cells.shape[1]))
