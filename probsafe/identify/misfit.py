"""Do the estimates contradict a linear class?"""

from itertools import combinations

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe.identify.regression import column_space
from probsafe.study import Outcome, OutcomeCells

LEVEL = 0.01
# The smooth part of the residuals is a polynomial of this degree, as in `Smooth`'s rule of thumb.
_DEGREE = 4
# Only this many covariates get such terms, since their products grow with the square.
_MOST_CURVED = 12
# Small cells share their variance within about this many runs of neighbours.
_STRETCHES = 20


def misfit_p_value(basis: Array, cells: OutcomeCells) -> float:
    """The p-value for "the estimated entries are linear in `basis` [cell, action, term]".

    It joins two chi-square tests of the standardised residuals by Bonferroni. One takes them all.
    The other takes only their smooth part, so that fine bins cannot hide a curve among their many
    degrees of freedom.
    """
    outcome = cells.outcome
    contrasts = outcome.contrasts
    tested = np.flatnonzero(
        (contrasts.plus >= 0) & ((contrasts.minus >= 0) | (not cells.has_control))
    )
    if not len(tested):
        return 1.0
    cell, action = np.divmod(contrasts.entries[tested], cells.shape[1])
    if len(np.unique(cell)) < len(cell):
        # Neighbours share their variance, so they must have got the same action.
        order = np.argsort(action, kind="stable")
        tested, cell, action = (each[order] for each in (tested, cell, action))
    terms = basis[cell, action]
    low, high = (end[cell, action] for end in outcome.estimate_range)
    estimate = (low + high) / 2
    # The merged samples [arm, estimate], with any control arm first.
    arms = np.array([contrasts.minus[tested], contrasts.plus[tested]])[1 - cells.has_control :]
    root = (1 / outcome.merged.count[arms]).sum(axis=0) ** -0.5
    fitted = column_space(terms * root[:, None])
    freedom = len(estimate) - fitted.shape[1]
    residual = estimate - fitted @ (fitted.T @ (estimate * root)) / root
    if not freedom or np.abs(residual).max() < 1e-9 * outcome.scale:
        return 1.0
    between = ((residual * root) ** 2).sum() / freedom
    rough, local = _variances(outcome, arms, residual, between)
    # What missing outcomes may hide, and the error of the periods' shifts, is no misfit either.
    further = ((high - low) / 2) ** 2 + contrasts.shift_variance(outcome.samples.variance)[tested]
    rough = rough + further
    local = outcome.joint * local + further
    p_values = [special.chdtrc(freedom, _unexplained(terms, estimate, rough))]
    curved = np.c_[terms, _curves(cells, cell, action)]
    if extra := column_space(curved * root[:, None]).shape[1] - fitted.shape[1]:
        explained = _unexplained(terms, estimate, local) - _unexplained(curved, estimate, local)
        p_values.append(special.chdtrc(extra, max(explained, 0)))
    return min(1.0, len(p_values) * min(p_values))


def _unexplained(terms: Array, estimate: Array, variance: Array) -> float:
    """The sum of the squared standardised residuals."""
    fitted = column_space(terms * variance[:, None] ** -0.5)
    score = estimate * variance**-0.5
    return float(((score - fitted @ (fitted.T @ score)) ** 2).sum())


def _variances(
    outcome: Outcome, arms: Array, residual: Array, between: float
) -> tuple[Array, Array]:
    """Each estimate's variance, on the large side: to judge it alone, and among its neighbours.

    Too small a variance would refute a true class, so each is the greatest of several estimates.
    For a rate those are p (1 − p) / n at the fitted rate and at the observed one, with one event
    and one non-event added. Otherwise they are the sample's own, its neighbours' and the pooled
    variance. `between`, from the residuals, stands in where no sample has two values.
    """
    from scipy.ndimage import uniform_filter1d

    n = outcome.merged.count[arms]
    mean = outcome.merged.mean[arms]
    scatter = outcome.merged.scatter[arms]
    width = -(-n.shape[1] // _STRETCHES)

    def nearby(values: Array) -> Array:
        return width * uniform_filter1d(values, width, axis=-1)

    if not outcome.binary:
        within = scatter.sum() / (n - 1).sum() if scatter.any() else between
        alone = scatter / np.maximum(n - 1, 1)
        local = nearby(scatter) / nearby(n - 1).clip(1)
        variance = (np.maximum(np.maximum(alone, local), within) / n).sum(axis=0)
        return variance, variance
    share = 1 / n / (1 / n).sum(axis=0)
    if_linear = mean + np.array([[1], [-1]])[-len(arms) :] * share * residual

    def greatest(*rates: Array) -> Array:
        return np.max([(rate * (1 - rate) / n).sum(axis=0) for rate in rates], axis=0)

    return (
        greatest(if_linear.clip(0, 1), (n * mean + 1) / (n + 2)),
        greatest(
            (nearby(n * if_linear) / nearby(n)).clip(0, 1), (nearby(n * mean) + 1) / (nearby(n) + 2)
        ),
    )


def _curves(cells: OutcomeCells, cell: Array, action: Array) -> Array:
    """For each action, low powers of the numeric covariates and their products [estimate, term]."""
    numeric = [values[cell] for values in cells.means.values() if values.dtype != object]
    blocks = []
    for seen in action == np.unique(action)[:, None]:
        axes = [
            (values - values[seen].mean()) / np.ptp(values[seen])
            for values in numeric[:_MOST_CURVED]
            if np.ptp(values[seen])
        ]
        terms = [np.ones(len(seen)), *(a * b for a, b in combinations(axes, 2))]
        terms += [axis**power for axis in axes for power in range(1, _DEGREE + 1)]
        blocks.append(np.column_stack(terms) * seen[:, None])
    return np.column_stack(blocks)
