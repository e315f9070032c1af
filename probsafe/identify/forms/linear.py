"""Classes whose members are a basis times coefficients: f(a, x) = φ(a, x) · β."""

from dataclasses import dataclass

import numpy as np

from criteria.protocol import Array
from probsafe.identify.bands import Interval
from probsafe.identify.evidence import Draws, Evidence
from probsafe.identify.forms.base import (
    DRAW_ROUNDING,
    Bounds,
    Form,
    case_shares,
    with_known,
)
from probsafe.identify.plans import LinearPlan
from probsafe.identify.regression import Regression, linear_band


@dataclass(frozen=True, eq=False)
class LinearForm(Form):
    """f = `basis` [cell, action, term] @ β, with |β| <= `limits` [term].

    As in the paper, the bands are a regression's, and are clipped into the outcome's range. A
    known action is no part of the class, and its rows of the basis are 0.
    """

    basis: Array
    names: tuple[str, ...]
    limits: Array

    @property
    def clips(self) -> bool:
        return True

    @property
    def term_names(self) -> tuple[str, ...]:
        return self.names

    def bands(self, evidence: Evidence) -> Interval:
        return linear_band(self.basis, evidence)

    def bounds(self, bands: Interval, limits: Interval) -> Bounds:
        return bands[0].clip(*limits), bands[1].clip(*limits)

    def best_guess(self) -> Array:
        cells = self.cells
        basis = self.basis
        seen = cells.outcome.cases > 0
        root = np.sqrt(cells.n[:, None] * case_shares(cells))[seen]
        # What the data leave open stays at the pooled mean, so that the coding plays no part.
        level = np.full(seen.size, 0 if cells.has_control else cells.outcome.pooled)
        flat = basis @ np.linalg.lstsq(basis.reshape(len(level), -1), level)[0]
        rest = (cells.outcome.estimates - flat)[seen]
        coefficients = np.linalg.lstsq(basis[seen] * root[:, None], rest * root)[0]
        return with_known(cells, flat + basis @ coefficients)

    def bounds_given(self, draws: Draws) -> Interval:
        identified = Regression(self.basis, self.cells, self.cells.estimated).identified
        floor, ceiling = draws.limits
        low = np.where(identified, draws.effect, floor)
        high = np.where(identified, draws.effect, ceiling)
        return low, high

    def violation(self, draws: Draws) -> str | None:
        cells = self.cells
        names = self.names
        rounding = DRAW_ROUNDING * cells.outcome.scale
        if draws.coefficients is None or draws.coefficients.shape[1] != len(names):
            return f"they need the variable `coefficients`, with this class's {len(names)} terms"
        beyond = np.abs(draws.coefficients) > self.limits + rounding
        if beyond.any():
            draw, term = np.argwhere(beyond)[0]
            return f"draw {draw} breaks the Lipschitz constant in the term {names[term]!r}"
        linear = with_known(cells, np.tensordot(draws.coefficients, self.basis, axes=(1, 2)))
        astray = np.abs(linear.clip(*draws.limits) - draws.effect) > rounding
        if astray.any():
            draw, cell, action = np.argwhere(astray)[0]
            return (
                f"draw {draw} is not the sum of its terms, clipped to the outcome's range, for "
                f"the action {cells.actions[action]!r} at {cells.describe(cell)}"
            )
        return None

    def prior_plan(self) -> LinearPlan:
        return LinearPlan(self.basis, self.limits)
