"""The weights λ. Only counts, constants and pooled figures enter them, never a cell's own noise."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.certify.bundles import bundles, line_of, neighbourhoods
from probsafe.certify.worlds import Worlds
from probsafe.models.polytope import LinearProgram, least_squares
from probsafe.models.region import Region
from probsafe.study import OutcomeCells
from probsafe.study.outcome import TREATED

# The z for which bias and noise are traded off. Any value gives a valid bound.
_REFERENCE_Z = 1.5
# Limits further than this many scales from the data would only spoil the solver's precision.
_FAR = 100
# The most bundles times the size of each one's program, and the fewest bundles.
_MOST_WORK, _FEWEST_BUNDLES = 4_000_000, 16
_THREADS, _WORTH_THREADS = min(os.cpu_count() or 1, 4), 5000


@dataclass(frozen=True, eq=False)
class Weights:
    """Each entry's weights on the estimated means: the sparse product `parts` @ `pieces`.

    A rule's weights are the sum of those of the changes that it makes.
    """

    parts: Any
    pieces: Any

    def of(self, chances: Array) -> Array:
        """The weights [..., mean] of policies given as [..., entry]."""
        return chances @ self.parts @ self.pieces

    def times(self, means: Array) -> Array:
        """Each entry's weighted sum of `means`."""
        return self.parts @ (self.pieces @ means)


def choose_weights(
    region: Region, cells: OutcomeCells, worth: Array, taken: Array | None
) -> Weights:
    """For each bundle of changes, maximise λ·θ₀ - bias(λ) - z₀ sd(λ) in a flat world θ₀.

    That is the dual of a cone program: the least gain among worlds whose means lie within z₀
    standard errors of θ₀, measured by the root of the sum of squares.
    """
    import clarabel
    from scipy import sparse

    worlds, flat, precision = _flat_world(region, cells)
    matrix, limit, equalities = worlds.polytope.as_cones()
    size = len(precision)
    ball = sparse.csr_array((precision, (1 + np.arange(size), worlds.means)), (size + 1, len(flat)))
    cones = [
        clarabel.ZeroConeT(equalities),
        clarabel.NonnegativeConeT(len(limit) - equalities),
        clarabel.SecondOrderConeT(size + 1),
    ]
    # With no restrictions, each cell can only use its own means.
    borrows = bool(region.polytope.rows.nnz)
    most = max(_FEWEST_BUNDLES, _MOST_WORK // matrix.nnz) if borrows else 1
    # A share of a bundle's weights misses a trend, which only a limit on slopes or means bounds.
    own = region.polytope
    terms = np.diff(own.rows.indptr)
    bends = (terms[own.row_low < own.row_high] > 2).any()
    bundle = bundles(
        cells, taken, most, apart=bends or (cells.outcome.is_open and (terms > 2).any())
    )
    # Along a score, all changes borrow from the same few cells, and their errors add up. Elsewhere
    # they borrow from different ones, and in a sum of k each one's sd counts about 1 / √k.
    along_a_score = line_of(cells)[1].max() + 1 < len(cells)
    radius = _REFERENCE_Z / (1 if along_a_score else np.sqrt(max(bundle.max() + 1, 1)))
    # Measured from the flat world, the program is the same wherever the outcome's zero lies.
    limit = np.r_[limit - matrix @ flat, radius, np.zeros(size)]
    matrix, no_squares = sparse.vstack([matrix, ball], "csc"), sparse.csc_array((len(flat),) * 2)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11

    def solve(changes: Array) -> Array:
        cost = worlds.gain_coefficients(changes * 1.0, worth)
        if not (largest := np.abs(cost).sum()):
            return np.zeros(size)
        solver = clarabel.DefaultSolver(no_squares, cost / largest, matrix, limit, cones, settings)
        # However the solver ends, its weights are valid: their bias is computed afresh.
        return -largest * precision * np.nan_to_num(solver.solve().z[-size:])

    # The solver releases the interpreter's lock.
    with ThreadPoolExecutor(_THREADS if matrix.nnz > _WORTH_THREADS else 1) as pool:
        by_bundle = np.array([*pool.map(solve, (bundle == n for n in range(bundle.max() + 1)))])
    window = _window(cells, bundle, solve) if borrows else 0.0
    return _shared_out(cells, bundle, by_bundle.reshape(-1, size), window)


def _window(cells: OutcomeCells, bundle: Array, solve: Callable[[Array], Array]) -> float:
    """Over how many cases a lone change, amid the largest bundle, averages its observed part."""
    sizes = np.bincount(bundle[bundle >= 0], minlength=1)
    if sizes.max() < 2:
        return 0.0
    entry = np.flatnonzero(bundle == sizes.argmax())[sizes.max() // 2]
    weights = np.zeros(cells.outcome.count.shape)
    weights[cells.outcome.count > 0] = solve(np.arange(bundle.size).reshape(bundle.shape) == entry)
    own = weights[TREATED] * (cells.baseline == cells.baseline[entry // cells.shape[1]])
    if abs(own.sum()) < 1e-6 * cells.shares.min():
        return 0.0
    return float(own.sum() ** 2 / (own**2 / cells.n).sum())


def _flat_world(region: Region, cells: OutcomeCells) -> tuple[Worlds, Array, Array]:
    """The worlds, the one nearest to "all cells of an arm are alike", and 1 / each mean's sd."""
    outcome, seen = cells.outcome, cells.outcome.count > 0
    far = _FAR * outcome.scale
    worlds = Worlds.of(
        region,
        cells,
        max(outcome.low, outcome.pooled - far),
        min(outcome.high, outcome.pooled + far),
    )
    by_arm = (outcome.count * outcome.mean).sum(axis=1) / outcome.count.sum(axis=1).clip(1)
    target = by_arm[np.nonzero(seen)[0]] / region.unit
    variance = outcome.centred_squares.sum() or min(outcome.span, far) ** 2
    freedom = (outcome.count - 1).clip(0).sum()
    if not outcome.two_valued and freedom > outcome.count.sum() / 2:
        # A strong trend is no noise.
        variance = max(outcome.scatter.sum() * outcome.count.sum() / freedom, variance / 1e4)
    precision = region.unit * np.sqrt(outcome.count[seen] * outcome.count.sum() / variance)
    low, high = worlds.polytope.low.copy(), worlds.polytope.high.copy()
    low[worlds.means] = high[worlds.means] = target
    flat = LinearProgram(replace(worlds.polytope, low=low, high=high)).any_point()
    if flat is None:
        if LinearProgram(worlds.polytope).is_empty():
            worlds = Worlds.of(region, cells, outcome.low, outcome.high)
        wanted, importance = np.zeros((2, len(low)))
        wanted[worlds.means], importance[worlds.means] = target, (precision / precision.max()) ** 2
        flat = least_squares(worlds.polytope, wanted, importance)
    return worlds, flat, precision


def _shared_out(cells: OutcomeCells, bundle: Array, by_bundle: Array, window: float) -> Weights:
    """Give each change its share of its bundle's weights, tilted toward the cases around it.

    A bundle's tilts add up to nothing. They let a rule take a part of it with little bias.
    """
    from scipy import sparse

    cell, action = np.nonzero(bundle >= 0)
    label, entry = bundle[cell, action], cell * cells.shape[1] + action
    near = neighbourhoods(cells, cell, label, window)
    usable = cells.n[cell] * cells.outcome.complete[cell]

    def shares(sizes: Array, group: Array) -> Array:
        return sizes / np.bincount(group, sizes).clip(1)[group]

    def by_entry(values: Array, group: Array) -> Any:
        shape = cells.observed.size, group.max(initial=-1) + 1
        return sparse.csr_array((values, (entry, group)), shape)

    # What each bundle puts on each arm of the cells that get each action today.
    arm_of, cell_of = np.nonzero(cells.outcome.count)
    on_action = np.eye(2 * cells.shape[1])[arm_of * cells.shape[1] + cells.baseline[cell_of]]
    mass = (by_bundle @ on_action).reshape(len(by_bundle), 2, cells.shape[1])
    position = np.zeros((2, len(cells)), dtype=int)
    position[arm_of, cell_of] = np.arange(len(arm_of))
    values = (shares(usable, label)[:, None] * mass[label, :, cells.baseline[cell]]).ravel()
    at = entry.repeat(2), position[:, cell].T.ravel()
    own = sparse.csr_array((values, at), (cells.observed.size, len(arm_of)))
    everyone = np.ones(len(entry))
    terms = [
        (by_entry(shares(cells.n[cell], label), label), sparse.csr_array(by_bundle)),
        (by_entry(shares(usable, near), near), by_entry(everyone, near).T @ own),
        (by_entry(shares(usable, label), label), -by_entry(everyone, label).T @ own),
    ]
    parts, pieces = zip(*terms, strict=True)
    return Weights(sparse.hstack(parts, "csr"), sparse.vstack(pieces, "csr"))
