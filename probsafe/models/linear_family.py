"""What all classes that are linear in some terms have in common."""

from abc import abstractmethod

import numpy as np

from criteria.protocol import Array
from probsafe.models.bands import Interval
from probsafe.models.base import DRAW_ROUNDING, Draws, ModelClass
from probsafe.models.evidence import Evidence
from probsafe.models.plans import LinearPlan, blind_spread
from probsafe.models.polytope import Polytope
from probsafe.models.regression import Regression, linear_band, row_space, term_sizes
from probsafe.settings.prior import Prior
from probsafe.study import Cells, Outcome

Basis = tuple[Array, tuple[str, ...]]
_MOST_ENTRIES = 50_000_000
# Without a control arm, the overall level is all but unknown.
LEVEL_SD = 0.25


class LinearFamily(ModelClass):
    @abstractmethod
    def _basis(self, cells: Cells, outcome: Outcome) -> Basis:
        """The terms' values [cell, action, term], and their names."""

    def _band(self, evidence: Evidence) -> Interval:
        return linear_band(self._basis(evidence.cells, evidence.outcome)[0], evidence)

    def _bounds(self, evidence: Evidence) -> Interval:
        low, high = self._band(evidence)
        return low.clip(*evidence.limits), high.clip(*evidence.limits)

    def _polytope(self, evidence: Evidence) -> Polytope:
        basis = self._basis(evidence.cells, evidence.outcome)[0]
        low, high = self._band(evidence)
        floor, ceiling = evidence.limits
        return spanned(
            basis,
            (np.maximum(low, floor), np.minimum(high, ceiling)),
            self._reach(evidence.cells, evidence.outcome),
            evidence.outcome.shift,
        )

    def _reach(self, cells: Cells, outcome: Outcome) -> Array:
        """The greatest size of each coefficient."""
        return np.full(self._basis(cells, outcome)[0].shape[-1], np.inf)

    def _fit(self, cells: Cells, outcome: Outcome) -> Array:
        basis, root = self._basis(cells, outcome)[0], np.sqrt(cells.n)
        shift = outcome.shift
        weighted = basis[cells.observed] * root[:, None]
        return basis @ np.linalg.lstsq(weighted, (outcome.estimate + shift) * root)[0] - shift

    def _plan(self, cells: Cells, outcome: Outcome, prior: Prior) -> LinearPlan:
        basis, terms = self._basis(cells, outcome)
        size = term_sizes(basis.reshape(-1, len(terms)))
        rows = basis / size
        seen, unseen = rows[cells.observed], rows[~cells.observed]
        span = row_space(seen)
        to_coefficients = span @ np.linalg.pinv(seen @ span)
        ones = to_coefficients.sum(axis=1)
        informed = _informed(seen, span, ones, cells.n, prior.scale, outcome.trial)
        offset = ones * (0 if outcome.trial else 0.5 + outcome.shift)

        # The null space is what the data cannot see. `steer` moves within it toward a target.
        blind_rows = unseen - unseen @ span @ span.T
        blind_rows[Regression(basis, cells, cells.n).identified[~cells.observed]] = 0
        null = row_space(blind_rows)
        steer = null @ np.linalg.pinv(unseen @ null)
        toward_cell = steer.reshape(len(terms), len(cells), -1).sum(axis=2)
        uniform = prior.extrapolate == "uniform"
        settle = np.eye(len(terms)) - steer @ unseen + (0 if uniform else toward_cell @ seen)
        blind = _whitened(unseen, null)
        if blind.size:
            blind /= np.sqrt(((unseen @ blind) ** 2).sum(axis=1)[blind_rows.any(axis=1)].mean())
        shifted = uniform * outcome.shift * toward_cell.sum(axis=1)
        return LinearPlan(
            basis,
            terms,
            offset=(settle @ offset + shifted) / size,
            informed=settle @ informed / size[:, None],
            blind=blind / size[:, None],
            centring=uniform * toward_cell / size[:, None],
            blind_spread=blind_spread(prior),
            reach=np.full(len(terms), np.inf),
        )

    def _extend(self, cells: Cells, outcome: Outcome, draws: Draws) -> Interval:
        known = Regression(self._basis(cells, outcome)[0], cells, cells.n).identified
        floor, ceiling = draws.limits
        return np.where(known, draws.effect, floor), np.where(known, draws.effect, ceiling)

    def _violation(self, cells: Cells, outcome: Outcome, draws: Draws) -> str | None:
        basis, terms = self._basis(cells, outcome)
        if draws.coefficients is None or draws.coefficients.shape[1] != len(terms):
            return f"they need the variable `coefficients`, with this class's {len(terms)} terms"
        beyond = np.abs(draws.coefficients) > self._reach(cells, outcome) + DRAW_ROUNDING
        for draw, term in np.argwhere(beyond)[:1]:
            return f"draw {draw} breaks the Lipschitz constant in the term {terms[term]!r}"
        linear = np.tensordot(draws.coefficients, basis, axes=(1, 2)) - outcome.shift
        astray = np.abs(linear.clip(*draws.limits) - draws.effect) > DRAW_ROUNDING
        for draw, cell, action in np.argwhere(astray)[:1]:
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


def spanned(basis: Array, bounds: Interval, reach: Array, shift: float) -> Polytope:
    """Effects within `bounds` that are `basis` times coefficients within `reach`, less `shift`."""
    from scipy import sparse

    rows = basis.reshape(-1, basis.shape[-1])
    size = term_sizes(rows)
    return Polytope(
        np.r_[bounds[0].ravel() - 1e-10, -reach * size],
        np.r_[bounds[1].ravel() + 1e-10, reach * size],
        sparse.hstack([-sparse.identity(len(rows)), sparse.csr_array(rows / size)], format="csr"),
        np.full(len(rows), shift),
        np.full(len(rows), shift),
    )


def _whitened(rows: Array, span: Array) -> Array:
    """Directions within `span` whose images under `rows` are orthonormal."""
    if not span.size:
        return span
    _, singular, right = np.linalg.svd(rows @ span, full_matrices=False)
    return span @ right.T / singular


def _informed(seen: Array, span: Array, ones: Array, n: Array, scale: float, trial: bool) -> Array:
    """Loadings under which the observed entries have a mean variance of `scale` squared."""
    loadings = _whitened(seen, span) * scale * np.sqrt(len(seen) / max(span.shape[1], 1))
    if not trial:
        loadings = np.c_[loadings, LEVEL_SD * ones]
    if not loadings.size:
        return loadings
    # A rotation leaves the prior as it is, and this one leaves the posterior nearly uncorrelated.
    right = np.linalg.svd(seen @ loadings * np.sqrt(n)[:, None], full_matrices=False)[2]
    return loadings @ right[: span.shape[1]].T
