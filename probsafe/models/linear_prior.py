"""Priors for the classes that are linear in some terms."""

import numpy as np

from criteria.protocol import Array
from probsafe.models.plans import LinearPlan, blind_spread, unit_shift
from probsafe.models.regression import Regression, row_space, term_sizes
from probsafe.settings.prior import Prior
from probsafe.study import OutcomeCells

# Without a control arm, the overall level is all but unknown.
_LEVEL_SD = 0.25


def free_plan(
    basis: Array, terms: tuple[str, ...], cells: OutcomeCells, prior: Prior
) -> LinearPlan:
    """Normal priors on the identified directions, and bounded ones on the rest."""
    shift = unit_shift(cells.outcome)
    size = term_sizes(basis.reshape(-1, len(terms)))
    rows = basis / size
    seen, unseen = rows[cells.observed], rows[~cells.observed]
    span = row_space(seen)
    to_coefficients = span @ np.linalg.pinv(seen @ span)
    ones = to_coefficients.sum(axis=1)
    informed = _informed(seen, span, ones, cells.n, prior.scale, cells.has_control)
    offset = ones * (0 if cells.has_control else 0.5 + shift)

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
    shifted = uniform * shift * toward_cell.sum(axis=1)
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


def limited_plan(
    basis: Array, terms: tuple[str, ...], reach: Array, cells: OutcomeCells, prior: Prior
) -> LinearPlan:
    """For a level and steps, each step with a greatest size."""
    shift = unit_shift(cells.outcome)
    level = np.isinf(reach)
    touched = basis[cells.observed].any(axis=0)
    steps = max(1.0, float((basis[..., ~level] ** 2).sum(axis=2).mean()))
    level_sd = prior.scale if cells.has_control else _LEVEL_SD
    informed = np.diag(np.where(level, level_sd, prior.scale / np.sqrt(steps)))[:, touched]
    centring = np.zeros((len(terms), len(cells)))
    offset = level * (0 if cells.has_control else 0.5 + shift)
    # An action that is never observed takes its level from the others, or from its limits.
    if prior.extrapolate == "uniform":
        centring[level & ~touched] = cells.shares
        offset[~touched & level] = shift
    else:
        informed[level & ~touched] = cells.shares @ basis[cells.observed] @ informed
    blind = np.diag(np.where(level, 1, steps**-0.5))[:, ~touched]
    return LinearPlan(basis, terms, offset, informed, blind, centring, blind_spread(prior), reach)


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
        loadings = np.c_[loadings, _LEVEL_SD * ones]
    if not loadings.size:
        return loadings
    # A rotation leaves the prior as it is, and this one leaves the posterior nearly uncorrelated.
    right = np.linalg.svd(seen @ loadings * np.sqrt(n)[:, None], full_matrices=False)[2]
    return loadings @ right[: span.shape[1]].T
