from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from criteria.protocol import Array
from probsafe._support.values import numbers_in
from probsafe.study import OutcomeCells


@dataclass(frozen=True)
class PolynomialLogit:
    """Impute with a logistic regression for each action, on powers of the covariates.

    This is the paper's foil, for `PlugIn(PolynomialLogit(4))`. Where an action's cells cannot
    tell all powers apart, the highest are left out.

    Parameters
    ----------
    degree
        The highest power.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> print(ps.PlugIn(ps.PolynomialLogit(1)).decide(problem).policy)
    flag if nvca_points >= 7, else no flag
    """

    degree: int = 4

    def __post_init__(self) -> None:
        if self.degree not in range(11):
            raise ValueError(f"degree must be a whole number from 0 to 10, but is {self.degree!r}.")

    def best_guess(self, cells: OutcomeCells) -> Array:
        """The fitted effects, or means, as [cell, action]."""
        points = np.column_stack(
            [numbers_in(cells.means, name, "PolynomialLogit") for name in cells.columns]
        )
        spread = np.where(np.ptp(points, axis=0), points.std(axis=0), 1)
        points = (points - points.mean(axis=0)) / spread
        powers = np.column_stack(
            [np.ones(len(cells))] + [points**p for p in range(1, self.degree + 1)]
        )
        outcome = cells.outcome
        if np.isinf(outcome.span):
            raise ValueError(
                f"PolynomialLogit needs {outcome.name!r} to have a range with two ends."
            )
        samples = outcome.merged
        # Only the estimates have the periods' shifts taken off.
        mean = samples.mean
        if outcome.samples.periods > 1:
            mean = outcome.estimates[samples.cell, samples.action] + outcome.control[samples.cell]
        rate = ((mean - outcome.low) / outcome.span).clip(0, 1)
        means = []
        for position, action in enumerate(cells.actions):
            if not np.isnan(known := outcome.known[position]):
                means.append(np.full(len(cells), (known - outcome.low) / outcome.span))
                continue
            seen = (samples.action == position) & ~np.isnan(rate)
            if not seen.any():
                raise ValueError(f"No case got the action {action!r}, so it cannot be imputed.")
            count = samples.count[seen]
            design = powers[:, _independent(powers[samples.cell[seen]])]
            coefficients = _logistic(design[samples.cell[seen]], count * rate[seen], count)
            means.append(expit(design @ coefficients))
        return outcome.low + outcome.span * np.column_stack(means) - outcome.control[:, None]


def _independent(design: Array) -> list[int]:
    kept: list[int] = []
    for column in range(design.shape[1]):
        if np.linalg.matrix_rank(design[:, [*kept, column]]) > len(kept):
            kept.append(column)
    return kept


def _logistic(design: Array, total: Array, count: Array) -> Array:
    """Reweighted least squares. With separated data it stops at large coefficients."""
    start = (total + 0.5) / (count + 1)
    logit = np.log(start / (1 - start))
    for _ in range(25):
        mean = expit(logit).clip(1e-10, 1 - 1e-10)
        root = np.sqrt(count * mean * (1 - mean))
        working = logit + (total - count * mean) / root**2
        coefficients = np.linalg.lstsq(design * root[:, None], working * root)[0]
        previous = logit
        logit = design @ coefficients
        if np.abs(logit - previous).max() < 1e-8:
            break
    return coefficients
