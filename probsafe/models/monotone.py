from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import Any

from probsafe.models.base import ModelClass
from probsafe.models.smoothness import score_of
from probsafe.models.unknowns import Unknowns
from probsafe.study import OutcomeCells


@dataclass(frozen=True)
class Monotone(ModelClass):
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

    def restrictions(self, cells: OutcomeCells, f: Unknowns) -> Iterator[Any]:
        for line in cells.lines(score_of("Monotone", cells, self.column, ())):
            for lower, higher in pairwise(line if self.increasing else line[::-1]):
                for action in range(f.shape[1]):
                    yield f[lower, action] <= f[higher, action]

    def describe(self, cells: OutcomeCells) -> str:
        quantity = "effect on" if cells.has_control else "mean of"
        return (
            f"Under each action, the {quantity} {cells.outcome.name} never "
            f"{'falls' if self.increasing else 'rises'} as {self.column} rises."
        )
