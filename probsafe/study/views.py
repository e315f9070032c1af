"""From the tally to the cells with each outcome."""

import numpy as np

from criteria.protocol import Array
from probsafe.study.cells import Cells, OutcomeCells
from probsafe.study.design import design_of
from probsafe.study.moments import Moments, rounded
from probsafe.study.outcome import CONTROL, TREATED, Outcome
from probsafe.study.rows import Rows
from probsafe.study.tally import Tally


def outcome_views(
    tally: Tally, rows: Rows, cells: Cells, moments: Moments
) -> tuple[OutcomeCells, ...]:
    roles = rows.roles
    for label, which in (("control", CONTROL), ("treated", TREATED)):
        if roles.arm is not None and not moments.n[which].any():
            raise ValueError(
                f"The {label} arm is empty: no row has {roles.arm!r} = {which}. "
                "If the study has no control arm, leave out `arm`."
            )
    propensity, found = _propensities(tally, cells, roles.propensity, moments.n), []
    for index, name in enumerate(roles.outcomes):
        design, binary = design_of(tally, index, cells.baseline), name not in roles.ranges
        count, (low, high) = (
            design.count if design else moments.n,
            roles.ranges.get(name, (0.0, 1.0)),
        )
        least, most = rows.extremes.ends(name)
        if name in roles.spread:
            # Single cases lie further out than the rows' means do.
            far = 3 * np.sqrt(moments.products[index, index].sum() / moments.n.sum())
            least, most = (
                max(low, least - float(f"{far:.6g}")),
                min(high, most + float(f"{far:.6g}")),
            )
        sums = rounded(moments, index, count, (least, most), binary and design is None)
        outcome = Outcome(
            name,
            low,
            high,
            binary,
            cells.has_control,
            count,
            *sums,
            (least, most),
            propensity,
            design,
        )
        found.append(OutcomeCells.of(cells, outcome))
    return tuple(found)


def _propensities(tally: Tally, cells: Cells, given: float | str | None, n: Array) -> Array:
    if not isinstance(given, str):
        return np.full(len(cells), n[TREATED].sum() / n.sum() if given is None else given)
    values, by_cell = tally.keys["propensity", ""], np.empty(len(cells))
    by_cell[tally.cell] = values
    if len(varying := tally.cell[by_cell[tally.cell] != values]):
        raise ValueError(
            f"The propensity {given!r} varies within the cell {cells.describe(varying[0])}. "
            "Add the strata that set it to the covariates."
        )
    return by_cell
