from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import combinations, product

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import (
    as_names,
    checked_among,
    frozen_set,
    numbers_in,
    sorted_codes,
)
from probsafe.models.built_in import subject
from probsafe.models.linear_family import Basis, LinearFamily, on_bins, per_action
from probsafe.study import Cells, OutcomeCells

_MOST_TERMS = 2000


@dataclass(frozen=True)
class Additive(LinearFamily):
    """Each action's effect is a sum of one term for each covariate.

    Parameters
    ----------
    order
        1 for main effects. 2 adds the product of every two covariates.
    categorical
        Covariates that get one term for each level. The others enter as numbers, whatever their
        dtype, and a binned one by its mean in the cell.
    intercept
        By default there is one exactly where there is no control arm.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> model = ps.Additive(intercept=True)
    >>> replace(problem, model=model).bounds.query("cell == 3").round(2)
       cell outcome  action  observed  lower  upper
    6     3    nvca       0      True  -0.02  -0.02
    7     3    nvca       1     False  -0.15   0.29
    """

    order: int = 1
    _: KW_ONLY
    categorical: Sequence[str] = ()
    intercept: bool | None = None

    def __post_init__(self) -> None:
        if self.order not in (1, 2):
            raise ValueError(f"order must be 1 or 2, but is {self.order!r}.")
        if self.intercept not in (None, True, False):
            raise ValueError(f"intercept must be true or false, but is {self.intercept!r}.")
        frozen_set(self, categorical=as_names(self.categorical))

    def _has_intercept(self, cells: Cells) -> bool:
        if self.intercept is None:
            return not cells.has_control
        return self.intercept

    def terms(self, cells: OutcomeCells) -> Basis:
        for name in self.categorical:
            checked_among("`categorical`", name, "study's covariates", cells.columns)
        main = [self._main_effects(cells, name) for name in cells.columns]
        pairs = list(combinations(main, 2)) if self.order == 2 else []
        _refuse_too_many(sum(map(len, main)) + sum(len(a) * len(b) for a, b in pairs))
        terms = [term for covariate in main for term in covariate]
        if self._has_intercept(cells):
            terms.insert(0, ("intercept", np.ones(len(cells))))
        for first, second in pairs:
            products = ((f"{a} * {b}", x * y) for (a, x), (b, y) in product(first, second))
            terms += [term for term in products if term[1].any()]
        names, values = zip(*terms, strict=True)
        return per_action(np.column_stack(values), list(names), cells)

    def _main_effects(self, cells: Cells, name: str) -> list[tuple[str, Array]]:
        if name not in self.categorical:
            purpose = "Unless the column is listed in `categorical`, Additive"
            return [(name, numbers_in(cells.means, name, purpose).astype(float))]
        levels, codes = sorted_codes(cells.columns[name])
        _refuse_too_many(len(levels))
        return [(f"{name}={level}", (codes == i) * 1.0) for i, level in enumerate(levels)]

    def doubts(self, cells: OutcomeCells) -> list[str]:
        binned = [name for name in self.categorical if name in cells.upper_edges]
        if not binned or len(cells.columns) == 1:
            return super().doubts(cells)
        pooling = (
            f"Additive gives each bin of {binned[0]!r} one term, though the cases of a bin differ "
            "in it, and may differ more in one cell than in another. If effects are the same "
            "throughout each bin, make the bins a column of their own."
        )
        return [pooling, *super().doubts(cells)]

    def _sentence(self, cells: OutcomeCells) -> str:
        parts = "covariate" if self.order == 1 else "covariate and each pair of covariates"
        intercept = "an" if self._has_intercept(cells) else "no"
        categorical = " and ".join(map(cells.labels.column, self.categorical))
        levels = f" Each level of {categorical} has its own term."
        return (
            f"{subject(cells)} is a sum of terms for each {parts}, with {intercept} intercept."
            + (levels if self.categorical else "")
            + on_bins(cells)
        )


def _refuse_too_many(terms: int) -> None:
    if terms > _MOST_TERMS:
        raise ValueError(
            f"The model has at least {terms:,} terms, and the limit is {_MOST_TERMS:,}. "
            "Use order=1, or fewer categorical levels."
        )
