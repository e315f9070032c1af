"""From the tally to the cells with each outcome."""

import numpy as np

from criteria.protocol import Array
from probsafe.study.cells import Cells, OutcomeCells
from probsafe.study.extremes import Extremes
from probsafe.study.outcome import Outcome
from probsafe.study.samples import CONTROL_ARM
from probsafe.study.sampling import Sampler
from probsafe.study.tally import Tally

# Single cases lie further out than rows' means do, by about this many standard deviations.
_REACH_OF_CASES = 3


def outcome_views(sampler: Sampler, extremes: Extremes) -> tuple[OutcomeCells, ...]:
    cells = sampler.cells
    roles = sampler.roles
    treated = sampler.action != CONTROL_ARM
    for value, (label, in_arm) in enumerate([("control", ~treated), ("treated", treated)]):
        if roles.arm is not None and not in_arm.any():
            raise ValueError(
                f"The {label} arm is empty: no row has {roles.arm!r} = {value}. "
                "If the study has no control arm, leave out `arm`."
            )
    propensity = _propensities(sampler.tally, cells, roles.propensity, treated)
    return tuple(
        OutcomeCells.of(cells, _outcome(sampler, name, extremes, propensity))
        for name in roles.outcomes
    )


def _outcome(sampler: Sampler, name: str, extremes: Extremes, propensity: Array) -> Outcome:
    roles = sampler.roles
    low, high = roles.range_of(name)
    least, most = extremes.ends(name)
    samples = sampler.samples(name, (least, most), by_period=True)
    merged = samples
    if samples.periods > 1:
        merged = sampler.samples(name, (least, most), by_period=False)
    if name in roles.spread:
        variance = np.average(samples.scatter / samples.count, weights=samples.weight)
        far = float(f"{_REACH_OF_CASES * variance**0.5:.6g}")
        least = max(low, least - far)
        most = min(high, most + far)
    return Outcome(
        name,
        low,
        high,
        binary=name not in roles.ranges,
        known=roles.known_values(name),
        extremes=(least, most),
        propensity=propensity,
        samples=samples,
        merged=merged,
        observed=sampler.cells.observed,
    )


def _propensities(tally: Tally, cells: Cells, given: float | str | None, treated: Array) -> Array:
    if given is None:
        return np.full(len(cells), np.average(treated, weights=tally.moments.n))
    if not isinstance(given, str):
        return np.full(len(cells), given)
    values = tally.keys["propensity", ""]
    by_cell = np.empty(len(cells))
    by_cell[tally.cell] = values
    if len(varying := tally.cell[by_cell[tally.cell] != values]):
        raise ValueError(
            f"The propensity {given!r} varies within the cell {cells.describe(varying[0])}. "
            "Add the strata that set it to the covariates."
        )
    return by_cell
