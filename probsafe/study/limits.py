"""The limits on a study's cells, groups and periods."""

from collections.abc import Container

import numpy as np
import pandas as pd

from probsafe._support.advice import setting
from probsafe._support.values import patterns
from probsafe.remarks import Remark
from probsafe.remarks.data import TinyCells
from probsafe.study.cells import Cells
from probsafe.study.roles import Roles
from probsafe.study.tally import Tally

MAX_CELLS = 200_000
_MOST_LEVELS = 200
_MOST_PERIODS = 100
# Up to this many cells, it does no harm that each holds one case.
_FEW_CELLS = 50


def refuse_too_many(tally: Tally, roles: Roles, binned: Container[str]) -> None:
    covariates = tally.role("covariate")
    cases = tally.cases.sum()
    for name, values in covariates.items():
        distinct = len(pd.unique(values))
        if name not in binned and distinct > max(_FEW_CELLS, 0.8 * cases):
            raise ValueError(
                f"Column {name!r} has {distinct:,} distinct values in {cases:,.0f} cases, so "
                f"nearly every case would be its own cell.\nPass {setting('bins', {name: 'auto'})} "
                "to bin it, or leave it out of the covariates if it is an identifier."
            )
    size = len(tally.cases)
    if size > MAX_CELLS and len(patterns(covariates.values(), size)[0]) > MAX_CELLS:
        advice = "Use fewer covariates, or coarsen them with `bins`."
        if len(needed := roles.baseline.columns) < len(covariates):
            advice += f" Today's rule needs only {list(needed)}."
        raise ValueError(
            f"The covariates make more than {MAX_CELLS:,} cells, which is the limit. {advice}"
        )
    for name, values in tally.role("group").items():
        if len(pd.unique(values)) > _MOST_LEVELS:
            raise ValueError(
                f"Group {name!r} has more than {_MOST_LEVELS} levels, which is the limit."
            )
    if len(np.unique(tally.keys.get(("period", ""), 0))) > _MOST_PERIODS:
        raise ValueError(
            f"{roles.periods!r} holds more than {_MOST_PERIODS} periods, which is the limit. Use "
            "longer ones, such as years or quarters."
        )


def tiny_cells(cells: Cells) -> list[Remark]:
    """A remark if covariates that today's rule does not read leave under two cases to a cell."""
    needed = tuple(cells.rule.columns)
    cases = int(cells.n.sum())
    if len(cells) <= _FEW_CELLS or cases >= 2 * len(cells):
        return []
    fewer = len(patterns([cells.columns[name] for name in needed], len(cells))[0])
    if 2 * fewer > len(cells):
        return []
    return [TinyCells(len(cells.columns), len(cells), cases, needed, fewer)]
