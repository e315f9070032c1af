"""Do the estimates contradict a linear class?"""

from itertools import combinations

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe.models.regression import column_space
from probsafe.study import Outcome, OutcomeCells
from probsafe.study.outcome import CONTROL, TREATED

LEVEL = 0.01
_DEGREE, _MOST_CURVED = 4, 12
# Small cells share their variance within about this many runs of neighbours.
_STRETCHES = 20


def misfit_p_value(basis: Array, cells: OutcomeCells) -> float:
    """The p-value for "the estimated entries are linear in `basis` [cell, action, term]".

    It joins two chi-square tests of the standardised residuals by Bonferroni. One takes them all.
    The other takes only their smooth part, so that fine bins cannot hide a curve among their many
    degrees of freedom.
    """
    outcome, known = cells.outcome, cells.outcome.estimated & cells.outcome.complete
    if not known.any():
        return 1.0
    terms, estimate = basis[cells.observed][known], outcome.estimate[known]
    arms = outcome.count[0 if cells.has_control else TREATED :, known]
    root = (1 / arms).sum(axis=0) ** -0.5
    fitted = column_space(terms * root[:, None])
    freedom = len(estimate) - fitted.shape[1]
    residual = estimate - fitted @ (fitted.T @ (estimate * root)) / root
    if not freedom or np.abs(residual).max() < 1e-9 * outcome.scale:
        return 1.0
    between = ((residual * root) ** 2).sum() / freedom
    rough, local = _variances(outcome, known, residual, between)
    local = outcome.joint * local
    p_values = [special.chdtrc(freedom, _unexplained(terms, estimate, rough))]
    curved = np.c_[terms, _curves(cells, known)]
    if extra := column_space(curved * root[:, None]).shape[1] - fitted.shape[1]:
        explained = _unexplained(terms, estimate, local) - _unexplained(curved, estimate, local)
        p_values.append(special.chdtrc(extra, max(explained, 0)))
    return min(1.0, len(p_values) * min(p_values))


def _unexplained(terms: Array, estimate: Array, variance: Array) -> float:
    """The sum of the squared standardised residuals."""
    fitted, score = column_space(terms * variance[:, None] ** -0.5), estimate * variance**-0.5
    return float(((score - fitted @ (fitted.T @ score)) ** 2).sum())


def _variances(
    outcome: Outcome, known: Array, residual: Array, between: float
) -> tuple[Array, Array]:
    """Each estimate's variance, on the large side: to judge it alone, and among its neighbours."""
    from scipy.ndimage import uniform_filter1d

    first = CONTROL if outcome.has_control else TREATED
    n, mean, scatter = (
        own[first:, known] * 1.0 for own in (outcome.count, outcome.mean, outcome.scatter)
    )
    width = -(-n.shape[1] // _STRETCHES)

    def nearby(values: Array) -> Array:
        return width * uniform_filter1d(values, width, axis=-1)

    if not outcome.binary:
        within = scatter.sum() / (n - 1).sum() if scatter.any() else between
        own, local = scatter / np.maximum(n - 1, 1), nearby(scatter) / nearby(n - 1).clip(1)
        variance = (np.maximum(np.maximum(own, local), within) / n).sum(axis=0)
        return variance, variance
    share = 1 / n / (1 / n).sum(axis=0)
    if_linear = mean + np.array([[1], [-1]])[first:] * share * residual

    def greatest(*rates: Array) -> Array:
        return np.max([(rate * (1 - rate) / n).sum(axis=0) for rate in rates], axis=0)

    return (
        greatest(if_linear.clip(0, 1), (n * mean + 1) / (n + 2)),
        greatest(
            (nearby(n * if_linear) / nearby(n)).clip(0, 1), (nearby(n * mean) + 1) / (nearby(n) + 2)
        ),
    )


def _curves(cells: OutcomeCells, known: Array) -> Array:
    """For each action, low powers of the numeric covariates and their products [cell, term]."""
    numeric = [values[known] for values in cells.means.values() if values.dtype != object]
    blocks = []
    for seen in cells.observed[known].T:
        if not seen.any():
            continue
        axes = [
            (values - values[seen].mean()) / np.ptp(values[seen])
            for values in numeric[:_MOST_CURVED]
            if np.ptp(values[seen])
        ]
        terms = [np.ones(len(seen)), *(a * b for a, b in combinations(axes, 2))]
        terms += [axis**power for axis in axes for power in range(1, _DEGREE + 1)]
        blocks.append(np.column_stack(terms) * seen[:, None])
    return np.column_stack(blocks)
