"""What all classes that are linear in some terms have in common."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.models import misfit
from probsafe.models.bands import Interval
from probsafe.models.base import DRAW_ROUNDING, ModelClass, filled_estimates
from probsafe.models.evidence import Draws, Evidence
from probsafe.models.plans import LinearPlan
from probsafe.models.regression import Regression, linear_band, term_sizes
from probsafe.models.unknowns import Unknowns
from probsafe.study import Cells, OutcomeCells

Basis = tuple[Array, tuple[str, ...]]
_MOST_ENTRIES = 50_000_000


class LinearFamily(ModelClass):
    """Effects are a basis times coefficients. The bands are a regression's, and are clipped."""

    clips = True

    @abstractmethod
    def terms(self, cells: OutcomeCells) -> Basis:
        """The terms' values [cell, action, term], and their names."""

    def coefficient_limits(self, cells: OutcomeCells) -> Array:
        """The greatest size of each coefficient."""
        return np.full(len(self.terms(cells)[1]), np.inf)

    def restrictions(self, cells: OutcomeCells, f: Unknowns) -> Iterator[Any]:
        from pulp import lpSum

        basis = self.terms(cells)[0]
        size = term_sizes(basis.reshape(-1, basis.shape[-1]))
        scaled = [f.variable(-most, most) for most in self.coefficient_limits(cells) * size]
        for entry in np.ndindex(cells.shape):
            row = basis[entry] / size
            yield f[entry] == lpSum(scaled[term] * float(row[term]) for term in np.flatnonzero(row))

    def doubts(self, cells: OutcomeCells) -> list[str]:
        p_value = misfit.misfit_p_value(self.terms(cells)[0], cells)
        if p_value >= misfit.LEVEL:
            return []
        shown = "< 1e-10" if p_value < 1e-10 else f"= {p_value:.1g}"
        return [
            f"The data contradict the model class: the estimates for {cells.outcome.name!r} do not "
            f"fit {type(self).__name__} (p {shown}). Add terms, or use Lipschitz."
        ]

    def bands(self, evidence: Evidence) -> Interval:
        return linear_band(self.terms(evidence.cells)[0], evidence)

    def pointwise_bounds(self, evidence: Evidence) -> Interval:
        low, high = self.bands(evidence)
        return low.clip(*evidence.limits), high.clip(*evidence.limits)

    def best_guess(self, cells: OutcomeCells) -> Array:
        basis, root = self.terms(cells)[0], np.sqrt(cells.n * cells.outcome.estimated)
        weighted = basis[cells.observed] * root[:, None]
        # What the data leave open stays at the pooled mean, so that the coding plays no part.
        level = np.full(cells.observed.size, 0 if cells.has_control else cells.outcome.pooled)
        flat = basis @ np.linalg.lstsq(basis.reshape(len(level), -1), level)[0]
        rest = filled_estimates(cells) - flat[cells.observed]
        return flat + basis @ np.linalg.lstsq(weighted, rest * root)[0]

    def prior_plan(self, cells: OutcomeCells) -> LinearPlan:
        return LinearPlan(self.terms(cells)[0], self.coefficient_limits(cells))

    def bounds_given(self, cells: OutcomeCells, draws: Draws) -> Interval:
        known = Regression(self.terms(cells)[0], cells, cells.outcome.estimated).identified
        floor, ceiling = draws.limits
        return np.where(known, draws.effect, floor), np.where(known, draws.effect, ceiling)

    def violation(self, cells: OutcomeCells, draws: Draws) -> str | None:
        (basis, terms), rounding = self.terms(cells), DRAW_ROUNDING * cells.outcome.scale
        if draws.coefficients is None or draws.coefficients.shape[1] != len(terms):
            return f"they need the variable `coefficients`, with this class's {len(terms)} terms"
        beyond = np.abs(draws.coefficients) > self.coefficient_limits(cells) + rounding
        if beyond.any():
            draw, term = np.argwhere(beyond)[0]
            return f"draw {draw} breaks the Lipschitz constant in the term {terms[term]!r}"
        linear = np.tensordot(draws.coefficients, basis, axes=(1, 2))
        astray = np.abs(linear.clip(*draws.limits) - draws.effect) > rounding
        if astray.any():
            draw, cell, action = np.argwhere(astray)[0]
            return (
                f"draw {draw} is not the sum of its terms, clipped to the outcome's range, for "
                f"the action {cells.actions[action]!r} at {cells.describe(cell)}"
            )
        return None


def per_action(values: Array, names: list[str], cells: Cells) -> Basis:
    """Give every action its own coefficient on each of the terms [cell, term]."""
    actions = len(cells.actions)
    if values.size * actions**2 > _MOST_ENTRIES:
        raise ValueError(
            f"{len(names):,} terms for each of {actions} actions on {len(cells):,} cells pass the "
            f"limit of {_MOST_ENTRIES:,} numbers. Use fewer terms or coarser covariates."
        )
    basis = np.einsum("ab,ct->cabt", np.eye(actions), values).reshape(*cells.shape, -1)
    return basis, tuple(f"{action}: {name}" for action in cells.actions for name in names)


def on_bins(cells: Cells) -> str:
    """What a linear class assumes of binned covariates, to end its description."""
    if not cells.upper_edges:
        return ""
    binned = " and ".join(cells.upper_edges)
    return f" Each cell's mean of {binned} stands for all its cases, in every figure and test."
