import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

from probsafe.identify.along_score import runs, score_of
from probsafe.identify.unknowns import Unknowns
from probsafe.models.built_in import BuiltIn, outcome_words
from probsafe.study import OutcomeCells


@dataclass(frozen=True)
class Monotone(BuiltIn):
    """Under each action, the effect (or mean) never falls along a covariate, or never rises.

    It compares cells that are equal on the other covariates, so none of those may be binned.

    Parameters
    ----------
    column
        A numeric covariate.
    increasing
        True if the effect never falls, and False if it never rises.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> model = ps.Monotone("nvca_points", increasing=False)
    >>> replace(problem, model=model).bounds.query("cell == 3").round(2)
       cell outcome  action  observed  lower  upper
    6     3    nvca       0      True  -0.02  -0.02
    7     3    nvca       1     False  -0.07   0.96
    """

    column: str
    _: KW_ONLY
    increasing: bool = True

    def __post_init__(self) -> None:
        if self.increasing not in (True, False):
            raise ValueError(f"increasing must be true or false, but is {self.increasing!r}.")

    def _constraints(self, cells: OutcomeCells, f: Unknowns) -> Iterator[Any]:
        left, right = runs(cells, score_of("Monotone", cells, self.column, ()), 2)
        for action in range(f.shape[1]):
            rise = f.under(action)[right] - f.under(action)[left]
            if self.increasing:
                yield rise.between(0, math.inf)
            else:
                yield rise.between(-math.inf, 0)

    def _sentence(self, cells: OutcomeCells) -> str:
        quantity = "effect on" if cells.has_control else "mean of"
        direction = "falls" if self.increasing else "rises"
        return (
            f"Under each action, the {quantity} {outcome_words(cells)} never "
            f"{direction} as {cells.labels.column(self.column)} rises."
        )
