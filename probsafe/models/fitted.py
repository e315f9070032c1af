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

    The fit has a level for each stratum, and a polynomial in each covariate of `units`.
    """
    stratum = np.empty(len(cells), dtype=int)
    for index, members in enumerate(strata):
        stratum[members] = index
    found = np.full(cells.shape[1], np.nan)
    for action, seen in enumerate(cells.estimated.T):
        terms = {name: _powers(cells, name, seen, degree) for name in units if seen.any()}
        terms = {name: own for name, own in terms.items() if own[0].shape[1] >= order}
        if not terms:
            continue
        weight, level = cells.outcome.count.sum(axis=0)[seen], stratum[seen]
        both = np.column_stack([*(own for own, _ in terms.values()), cells.outcome.estimate[seen]])
        means = np.array([np.bincount(level, weight * own) for own in both.T]).T
        both = (both - means[level] / np.bincount(level, weight)[level, None]) * weight[
            :, None
        ] ** 0.5
        if np.abs(both[:, :-1]).max() < 1e-9:
            continue
        coefficients = iter(np.linalg.lstsq(both[:, :-1], both[:, -1], rcond=1e-9)[0])
        sizes = []
        for name, (powers, half) in terms.items():
            curve = Polynomial([0, *(next(coefficients) for _ in powers.T)]).deriv(order)
            sizes.append(
                np.abs(curve(np.linspace(-1, 1, 201))).max() * (units[name] / half) ** order
            )
        found[action] = max(sizes)
    return found


def _powers(cells: OutcomeCells, name: str, seen: Array, degree: int) -> tuple[Array, float]:
    """The cells' mean powers of the covariate, taken from -1 to 1, and half its range."""
    starts, x = cells.columns[name][seen] * 1.0, cells.means[name][seen] * 1.0
    tops = cells.upper_edges.get(name, cells.columns[name])[seen]
    middle, half = (starts.min() + tops.max()) / 2, (tops.max() - starts.min()) / 2 or 1.0
    # A bin's cases count as spread evenly around their mean, as far as the nearer edge.
    nodes, weights = np.polynomial.legendre.leggauss(3)
    points = (x[:, None] + np.minimum(x - starts, tops - x)[:, None] * nodes - middle) / half
    powers = np.arange(1, min(degree, len(np.unique(starts)) - 1) + 1)
    return weights / 2 @ points[..., None] ** powers, float(half)
