"""Constants from a polynomial fit, which hold steady as the bins change."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.polynomial import Polynomial

from criteria.protocol import Array
from probsafe.study import OutcomeCells


def greatest_derivatives(
    cells: OutcomeCells,
    units: Mapping[str, float],
    strata: Sequence[Array],
    degree: int,
    order: int,
) -> Array:
    """For each action, the greatest size of a derivative of a fit to its cases, or NaN if none.

    The fit has a level for each stratum, and a polynomial in each covariate of `units`. A known
    action's is 0.
    """
    stratum = np.empty(len(cells), dtype=int)
    for index, members in enumerate(strata):
        stratum[members] = index
    outcome = cells.outcome
    greatest = np.where(np.isnan(outcome.known), np.nan, 0)
    for action, seen in enumerate(outcome.cases.T > 0):
        powers = {name: _powers(cells, name, seen, degree) for name in units if seen.any()}
        powers = {name: pair for name, pair in powers.items() if pair[0].shape[1] >= order}
        if not powers:
            continue
        terms = [values for values, _ in powers.values()]
        table = np.column_stack([*terms, outcome.estimates[seen, action]])
        table = _within_strata(table, outcome.cases[seen, action], stratum[seen])
        if np.abs(table[:, :-1]).max() < 1e-9:
            continue
        coefficients = iter(np.linalg.lstsq(table[:, :-1], table[:, -1], rcond=1e-9)[0])
        sizes = []
        for name, (values, half) in powers.items():
            curve = Polynomial([0, *(next(coefficients) for _ in values.T)]).deriv(order)
            steepest = np.abs(curve(np.linspace(-1, 1, 201))).max()
            sizes.append(steepest * (units[name] / half) ** order)
        greatest[action] = max(sizes)
    return greatest


def _within_strata(table: Array, weight: Array, stratum: Array) -> Array:
    """The rows less their stratum's mean, scaled for weighted least squares."""
    sums = np.array([np.bincount(stratum, weight * column) for column in table.T]).T
    means = sums[stratum] / np.bincount(stratum, weight)[stratum, None]
    return (table - means) * np.sqrt(weight)[:, None]


def _powers(cells: OutcomeCells, name: str, seen: Array, degree: int) -> tuple[Array, float]:
    """The cells' mean powers of the covariate, taken from -1 to 1, and half its range."""
    starts = cells.columns[name][seen] * 1.0
    tops = cells.upper_edges.get(name, cells.columns[name])[seen]
    x = cells.means[name][seen] * 1.0
    middle = (starts.min() + tops.max()) / 2
    half = (tops.max() - starts.min()) / 2 or 1.0
    # A bin's cases count as spread evenly around their mean, as far as the nearer edge.
    nodes, weights = np.polynomial.legendre.leggauss(3)
    points = (x[:, None] + np.minimum(x - starts, tops - x)[:, None] * nodes - middle) / half
    powers = np.arange(1, min(degree, len(np.unique(starts)) - 1) + 1)
    return weights / 2 @ points[..., None] ** powers, float(half)
