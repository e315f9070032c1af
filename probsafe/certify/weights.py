"""The weights λ on the samples' means.

Any λ gives a valid bound, provided that it was chosen without looking at the samples' own noise.
So it is chosen for a reference world in which all samples of an arm have one mean, θ₀, and one
variance. Only counts, the class's constants and pooled figures enter.

For a bundle of changes with the gain G, λ maximises what would be certified there:

    max over λ of   λ·θ₀ − bias(λ) − z₀ × sd(λ·θ̂).

That is the dual of the second-order cone program which is solved,

    min over the class's worlds of   G(world)
    subject to   ‖ (A · world − θ₀) / standard errors ‖ <= z₀,

where θ₀ stands for the means of the member that comes nearest to it. λ is the multiplier of that
constraint, over the standard errors (Donoho 1994; Armstrong and Kolesár 2018). Where outcomes are
missing, each mean may also stray by what the gaps could hide.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.deadline import seconds_left
from probsafe._support.values import patterns
from probsafe.certify.bundles import bundles, stretches
from probsafe.certify.calibration import Calibration
from probsafe.certify.gains import Gains
from probsafe.certify.sharing import Weights, shared_out
from probsafe.identify.polytope import LinearProgram, Polytope, least_squares
from probsafe.identify.region import Region
from probsafe.identify.worlds import Worlds
from probsafe.study import Outcome, OutcomeCells

# z₀. It lies between the z of 80% and of 95% for a class of thresholds, and the gain varies little
# with it. One value for every confidence lets problems share their weights.
_REFERENCE_Z = 1.5
# Limits further than this many scales from the data would only spoil the solver's precision.
_FAR = 100
# The most bundles times the non-zeros of each one's program, which is some seconds of work.
_MOST_WORK = 4_000_000
_FEWEST_BUNDLES = 16
# More work than this, in the same measure, repays the start of threads.
_WORTH_THREADS = 25_000
_THREADS = min(os.cpu_count() or 1, 4)


def choose_weights(
    region: Region, cells: OutcomeCells, worth: Array, taken: Array | None, deadline: float
) -> Weights:
    """The weights of every change that a rule of `taken` [rule, entry], or any rule, can make."""
    seconds_left(deadline)
    program = _ConeProgram.of(region, cells, worth, deadline)
    restrictions = region.polytope
    terms = np.diff(restrictions.rows.indptr)
    # With no restrictions, each cell can only use its own means, and one bundle of a kind serves.
    borrows = bool(restrictions.rows.nnz)
    most = max(_FEWEST_BUNDLES, _MOST_WORK // program.matrix.nnz) if borrows else 1
    # A row with more than two terms leaves a trend free. A share of a bundle's weights misses that
    # trend, which costs much where the row limits a curvature, or no range limits the trend.
    frees_trends = (terms > 2).any()
    limits_curvature = (terms[restrictions.row_low < restrictions.row_high] > 2).any()
    has_no_range = cells.outcome.is_open
    bundle = bundles(cells, taken, most, apart=limits_curvature or (has_no_range and frees_trends))
    count = bundle.max() + 1

    # Along a score, all changes borrow from the same few cells, and their errors add up. Elsewhere
    # they borrow from different ones, and in a sum of k each one's sd counts about 1 / √k.
    along_a_score = stretches(cells)[1].max() + 1 < len(cells)
    if not along_a_score:
        program = replace(program, radius=_REFERENCE_Z / np.sqrt(max(count, 1)))
    # The solver releases the interpreter's lock.
    threads = _THREADS if count * program.matrix.nnz > _WORTH_THREADS else 1
    with ThreadPoolExecutor(threads) as pool:
        by_bundle = list(pool.map(lambda each: program.weights(bundle == each), range(count)))
    window = _window(program, cells, bundle) if borrows else 0.0
    weights = shared_out(
        cells, bundle, np.reshape(by_bundle, (count, len(program.precision))), window
    )

    is_shared = np.count_nonzero(bundle >= 0) > count
    if is_shared and (frees_trends or has_no_range or cells.outcome.samples.periods > 1):
        seconds_left(deadline)
        return replace(weights, calibration=Calibration.of(region, cells, worth, bundle))
    return weights


@dataclass(frozen=True, eq=False)
class _ConeProgram:
    """The program in Clarabel's form: `matrix` @ v + slack = `limit`, with the slack in cones.

    v is the step from the reference world, so nothing depends on where the outcome's zero lies.
    The rows are the class's equalities, then its inequalities, then the ball.
    """

    matrix: Any
    limit: Array
    equalities: int
    gains: Any
    #: One over each sample's standard error.
    precision: Array
    deadline: float
    radius: float = _REFERENCE_Z

    @classmethod
    def of(
        cls, region: Region, cells: OutcomeCells, worth: Array, deadline: float
    ) -> "_ConeProgram":
        from scipy import sparse

        precision = _precision(cells.outcome)
        worlds, reference = _reference_world(region, cells, precision, deadline)
        hidden = _hidden_by_gaps(cells.outcome)
        gaps = len(hidden.low)
        matrix, limit, equalities = Polytope.product([worlds.polytope, hidden]).as_cones()
        limit = limit - matrix @ np.r_[reference, np.zeros(gaps)]
        means = sparse.hstack([worlds.means, sparse.eye_array(len(precision), gaps)])
        # At a greatest coefficient of 1, the solver converges however many the cases are.
        ball = sparse.diags_array(precision / precision.max()) @ means
        radius_row = sparse.csr_array((1, matrix.shape[1]))
        matrix = sparse.vstack([matrix, radius_row, ball], "csc")
        gains = Gains.of(worlds, worth).matrix
        gains = sparse.hstack([gains, sparse.csr_array((gains.shape[0], gaps))], "csr")
        return cls(matrix, limit, equalities, gains, precision, deadline)

    def weights(self, changes: Array) -> Array:
        """λ for the `changes` [cell, action] together."""
        import clarabel
        from scipy import sparse

        samples = len(self.precision)
        cost = 1.0 * changes.ravel() @ self.gains
        if not (size := np.abs(cost).sum()):
            return np.zeros(samples)
        cones = [
            clarabel.ZeroConeT(self.equalities),
            clarabel.NonnegativeConeT(len(self.limit) - self.equalities),
            clarabel.SecondOrderConeT(1 + samples),
        ]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
        settings.time_limit = seconds_left(self.deadline)
        no_squares = sparse.csc_array((len(cost), len(cost)))
        limit = np.r_[self.limit, self.radius / self.precision.max(), np.zeros(samples)]
        solver = clarabel.DefaultSolver(
            no_squares, cost / size, self.matrix, limit, cones, settings
        )
        multipliers = solver.solve().z[-samples:]
        # Weights that the clock cut short would differ from run to run.
        seconds_left(self.deadline)
        # However else the solver ends, its weights are valid: their bias is computed afresh.
        return -size * self.precision / self.precision.max() * np.nan_to_num(multipliers)


def _precision(outcome: Outcome) -> Array:
    """One over each mean's standard error, in multiples of the scale, at one variance for all."""
    samples = outcome.samples
    cases = samples.count.sum()
    squares = samples.centred_squares.sum() or min(outcome.span, _FAR * outcome.scale) ** 2
    freedom = (samples.count - 1).sum()
    if not outcome.two_valued and freedom > cases / 2:
        # A strong trend is no noise. The floor keeps noise-free data within the solver's reach.
        squares = max(samples.scatter.sum() * cases / freedom, squares / 1e4)
    return outcome.scale * np.sqrt(samples.count * cases / squares)


def _pooled(values: Array, count: Array, *keys: Array) -> Array:
    """For each sample, the mean of `values` over the samples that share its `keys`."""
    pool = patterns(keys, len(count))[1]
    return (np.bincount(pool, count * values) / np.bincount(pool, count))[pool]


def _reference_world(
    region: Region, cells: OutcomeCells, precision: Array, deadline: float
) -> tuple[Worlds, Array]:
    """The class's worlds, and the one whose means are nearest to θ₀."""
    from scipy import sparse

    outcome = cells.outcome
    samples = outcome.samples
    far = _FAR * outcome.scale
    low = max(outcome.low, outcome.pooled - far)
    high = min(outcome.high, outcome.pooled + far)
    worlds = Worlds.of(region, cells, low, high)
    target = (_pooled(samples.mean, samples.count, samples.treated) - worlds.level) / outcome.scale

    def with_means(least: Array, most: Array) -> Polytope:
        """The worlds, followed by their means as further variables."""
        both = Polytope.product([worlds.polytope, Polytope.box(least, most)])
        ties = sparse.hstack([worlds.means, -sparse.eye_array(len(samples))])
        zeros = np.zeros(len(samples))
        rows = sparse.vstack([both.rows, ties], "csr")
        return replace(
            both,
            rows=rows,
            row_low=np.r_[both.row_low, zeros],
            row_high=np.r_[both.row_high, zeros],
        )

    variables = len(worlds.polytope.low)
    reference = LinearProgram(with_means(target, target), deadline).any_point()
    if reference is None:
        if LinearProgram(worlds.polytope, deadline).is_empty():
            worlds = Worlds.of(region, cells, outcome.low, outcome.high)
        free = np.full(len(samples), np.inf)
        wanted = np.pad(target, (variables, 0))
        importance = np.pad((precision / precision.max()) ** 2, (variables, 0))
        reference = least_squares(with_means(-free, free), wanted, importance)
    return worlds, reference[:variables]


def _hidden_by_gaps(outcome: Outcome) -> Polytope:
    """How far the mean of those seen may lie from a sample's true mean, at its action's average."""
    samples = outcome.samples
    if not samples.filled:
        return Polytope.box(np.zeros(0), np.zeros(0))
    least, most = (
        _pooled(samples.mean - filled.mean, samples.count, samples.action) / outcome.scale
        for filled in (samples.highest, samples.lowest)
    )
    return Polytope.box(least.clip(None, 0), most.clip(0))


def _window(program: _ConeProgram, cells: OutcomeCells, bundle: Array) -> float:
    """Over how many cases a lone change, amid the largest bundle, averages today's outcome.

    It is Kish's effective size of that change's weights, (Σ λ)² / Σ (λ² / n).
    """
    sizes = np.bincount(bundle[bundle >= 0], minlength=1)
    if sizes.max() < 2:
        return 0.0
    entry = np.flatnonzero(bundle == sizes.argmax())[sizes.max() // 2]
    weights = program.weights(np.arange(bundle.size) == entry)
    samples = cells.outcome.samples
    today = cells.baseline[entry // cells.shape[1]]
    by_cell = np.bincount(samples.cell, weights * (samples.action == today), len(cells))
    if abs(by_cell.sum()) < 1e-6 * cells.shares.min():
        return 0.0
    return float(by_cell.sum() ** 2 / (by_cell**2 / cells.n).sum())
