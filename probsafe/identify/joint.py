"""The joint set: the members of a class that fit all the samples nearly as well as the best one.

    deviance(world) = Σ over samples of (mean − A · world)² / variance,
    deviance(world) <= the least deviance in the class + q,

where q is the χ²₁ quantile at the confidence. The range of any one linear function over this set
is a profile-likelihood interval, and each end is a second-order cone program. Where outcomes are
missing, a sample's mean may be anything from its lowest to its highest.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe.identify.cones import ConeProgram, best_fit, without_far_limits
from probsafe.identify.effect_set import EffectSet
from probsafe.identify.polytope import LinearProgram, Polytope
from probsafe.identify.variances import UNSEEN_EVENTS, event_size, mean_variances
from probsafe.identify.worlds import Worlds
from probsafe.study import Outcome

#: Beyond this many entries, one cone program takes seconds, and a search needs hundreds.
MOST_ENTRIES = 10_000
# Limits this many times the outcome's scale away are left to the linear programs.
_FAR = 1e4
# Up to this many samples get a program of their own to find how the class pools unseen events.
_MOST_PROBED = 500
# The tangents to a square touch it at points in this ratio, and fall short of it by 2.8% at most.
_TANGENT_RATIO = 1.4


@dataclass(frozen=True, eq=False)
class JointFit:
    """The member of `worlds` with the least deviance. `worlds` must not be empty.

    The variables are those of `worlds`, and then one for each sample with missing outcomes: how
    far above the middle of its interval the gaps put its mean.
    """

    worlds: Worlds

    @property
    def _outcome(self) -> Outcome:
        return self.worlds.cells.outcome

    @cached_property
    def _half_gaps(self) -> Array:
        samples = self._outcome.samples
        return (samples.highest.mean - samples.lowest.mean) / 2 / self._outcome.scale

    @cached_property
    def _target(self) -> Array:
        """The middle of each sample's interval, as the worlds measure means."""
        lowest = self._outcome.samples.lowest.mean
        return (lowest - self.worlds.level) / self._outcome.scale + self._half_gaps

    @cached_property
    def _polytope(self) -> Polytope:
        half = self._half_gaps[self._half_gaps > 0]
        return Polytope.product([self.worlds.polytope.merged(), Polytope.box(-half, half)])

    @cached_property
    def _means(self) -> Any:
        """[sample, variable]: what each sample's `_target` should be."""
        from scipy import sparse

        gaps = sparse.identity(len(self._target), format="csc")[:, self._half_gaps > 0]
        return sparse.csr_array(sparse.hstack([self.worlds.means, -gaps]))

    def _fit(self, errors: Array, polytope: Polytope | None = None) -> Array:
        """The variables of least deviance, for means with these standard `errors`."""
        near = without_far_limits(polytope or self._polytope, _FAR)
        return best_fit(near, _scaled_rows(self._means, 1 / errors), self._target / errors)

    @cached_property
    def _errors(self) -> Array:
        """The means' standard errors, from a first fit in which every case counts the same."""
        outcome = self._outcome
        worlds = self.worlds
        first = self._fit(outcome.samples.count**-0.5)[: len(worlds.polytope.low)]
        fitted = worlds.level + outcome.scale * (worlds.means @ first)
        unseen = _unseen_events(worlds, first, fitted)
        return np.sqrt(mean_variances(outcome, fitted, unseen)) / outcome.scale

    @cached_property
    def _best(self) -> Array:
        return self._fit(self._errors)

    def _residuals(self, point: Array) -> Array:
        return (self._means @ point - self._target) / self._errors

    @cached_property
    def p_value(self) -> float:
        """The chance of so large a least deviance, if the class holds the truth.

        The truth's own deviance is about χ² with one degree of freedom for each sample, and the
        least is no greater. A sample whose own cases vary more than was assumed is judged by them,
        so that one outlier cannot fail the class.
        """
        outcome = self._outcome
        assumed = (outcome.scale * self._errors) ** 2
        variance = np.maximum(assumed, outcome.samples.variance * (outcome.samples.count > 1))
        deviance = self._residuals(self._best) ** 2 @ (assumed / variance)
        return float(special.chdtrc(len(variance), deviance))

    @cached_property
    def _room_for_gaps(self) -> float:
        """How much of the samples' noise the best fit has put down to their missing outcomes.

        If the gaps truly hide one end of the range, the world to compare with is the best fit to
        the data filled that way. Each sample's gap can absorb about 1 of deviance by chance.
        """
        gaps = np.count_nonzero(self._half_gaps)
        if not gaps:
            return 0.0
        deviances = []
        for side in (-1, 1):
            low = self._polytope.low.copy()
            high = self._polytope.high.copy()
            low[-gaps:] = high[-gaps:] = side * high[-gaps:]
            filled = self._fit(self._errors, replace(self._polytope, low=low, high=high))
            deviances.append((self._residuals(filled) ** 2).sum())
        return float(np.clip(max(deviances) - (self._residuals(self._best) ** 2).sum(), 0, gaps))

    def effects(self, confidence: float) -> EffectSet:
        """The joint set. Its variables are measured from the best fit, in about standard errors."""
        from scipy import sparse

        worlds = self.worlds
        scale = self._outcome.scale
        unit = float(np.median(self._errors))
        polytope, sizes = _rescaled(_measured_from(self._polytope, self._best), unit)
        steps = sparse.diags_array(sizes)
        matrix = sparse.csr_array(_scaled_rows(self._means, 1 / self._errors) @ steps)
        residuals = self._residuals(self._best)
        cone = None
        if confidence < 1:
            room = 0.0
            if confidence > 0:
                room = special.chdtri(1, 1 - confidence) + self._room_for_gaps
                near = without_far_limits(polytope, _FAR / unit)
                cone = ConeProgram(near, matrix, residuals, room)
            polytope = _with_tangents(polytope, matrix, residuals, room)

        cells = len(worlds.cells)
        positions = np.r_[worlds.effects.ravel(), worlds.controls]
        rows = np.arange(len(positions))
        shape = (worlds.effects.size + cells, len(polytope.low))
        offset = np.zeros(shape[0])
        offset[rows] = scale * self._best[positions]
        # Only means are measured from the level. Beside a control arm, the effects are no means.
        if len(worlds.controls):
            offset[rows[-cells:]] += worlds.level
        else:
            offset[rows] += worlds.level
        values = sparse.csr_array((scale * sizes[positions], (rows, positions)), shape)
        return EffectSet(worlds.cells.shape, polytope, values, offset, cone)


def _unseen_events(worlds: Worlds, point: Array, fitted: Array) -> Array:
    """How far `UNSEEN_EVENTS` events could move each sample's `fitted` mean, which is at `point`.

    Alone, a sample of n cases moves by k events / n. But the class may make its neighbours move
    with it, and they use up the events too:

        maximise the move d_i  over the class,  subject to  Σ_j n_j |d_j| <= k.

    So the allowance follows the cases that are pooled, and does not grow as bins get finer.
    """
    from scipy import sparse

    outcome = worlds.cells.outcome
    count = outcome.samples.count
    size = event_size(outcome, fitted)
    unseen = UNSEEN_EVENTS * np.abs(size) / count
    growth = mean_variances(outcome, fitted, unseen) / mean_variances(outcome, fitted, 0 * unseen)
    probed = np.flatnonzero(growth > 1.01)
    if not 0 < len(probed) <= _MOST_PROBED:
        return unseen

    # Moves are in units of the smallest sample's, and each is a rise less a fall.
    unit = unseen.max()
    members = _measured_from(worlds.polytope.merged(), point)
    stretch = outcome.scale / unit
    each = sparse.identity(len(count))
    events = sparse.csr_array(count[None] / count.min())
    rows = sparse.bmat(
        [[members.rows, None, None], [worlds.means, -each, each], [None, events, events]]
    )
    program = LinearProgram(
        Polytope(
            np.r_[stretch * members.low, np.zeros(2 * len(count))],
            np.r_[stretch * members.high, np.full(2 * len(count), np.inf)],
            rows,
            np.r_[stretch * members.row_low, np.zeros(len(count) + 1)],
            np.r_[stretch * members.row_high, np.zeros(len(count)), 1],
        )
    )
    for sample in probed:
        cost = np.zeros(rows.shape[1])
        cost[len(point) + sample] = -np.sign(size[sample])
        cost[len(point) + len(count) + sample] = np.sign(size[sample])
        moves = program.minimize(cost, nearby=True)
        if moves is not None:
            unseen[sample] = unit * max(-cost @ moves, 0)
    return unseen


def _with_tangents(polytope: Polytope, matrix: Any, residuals: Array, room: float) -> Polytope:
    """A polytope that holds the points with ‖d‖² + 2 `residuals` · d <= `room`, d = `matrix` @ v.

    Each d_i² gives way to the greatest of its tangents at 0 and ±t_1, ±t_2, ..., which lies just
    below it. So d_i is a sum of pieces, of which the j-th has the slope 2 t_j. The best fit is at
    v = 0, so `residuals` · d >= 0, and |d_i| <= √`room`. The least t keeps the shortfall near 0,
    summed over all samples, within 1% of `room`.
    """
    from scipy import sparse

    samples = len(residuals)
    count = int(np.log(5 * np.sqrt(samples)) / np.log(_TANGENT_RATIO)) + 2
    touches = np.sqrt(room) * np.r_[0, _TANGENT_RATIO ** -np.arange(count)[::-1]]
    lengths = np.diff(np.r_[0, (touches[:-1] + touches[1:]) / 2, touches[-1]])
    signs = np.repeat([-1.0, 1.0], len(lengths))
    pieces = sparse.kron(sparse.identity(samples), signs[None])
    squares = sparse.csr_array(np.tile(2 * touches, 2 * samples)[None])
    slope = sparse.csr_array((2 * residuals @ matrix)[None])
    return Polytope(
        np.r_[polytope.low, np.zeros(pieces.shape[1])],
        np.r_[polytope.high, np.tile(lengths, 2 * samples)],
        sparse.csr_array(sparse.bmat([[polytope.rows, None], [matrix, pieces], [slope, squares]])),
        np.r_[polytope.row_low, np.zeros(samples), -np.inf],
        np.r_[polytope.row_high, np.zeros(samples), room],
    )


def _measured_from(polytope: Polytope, point: Array) -> Polytope:
    """The set of v − `point`. It holds 0, even if rounding has left `point` just outside."""
    sums = polytope.rows @ point

    def moved(low: Array, high: Array, origin: Array) -> tuple[Array, Array]:
        origin = origin.clip(low, high)
        return low - origin, high - origin

    low, high = moved(polytope.low, polytope.high, point)
    return Polytope(low, high, polytope.rows, *moved(polytope.row_low, polytope.row_high, sums))


def _rescaled(polytope: Polytope, unit: float) -> tuple[Polytope, Array]:
    """The same set with each variable and row in multiples of `unit`, or of a narrower range.

    Returns that, and what one of each new variable is in the old.
    """
    from scipy import sparse

    def sizes(low: Array, high: Array) -> Array:
        return np.where(high > low, (high - low).clip(unit / 1000, unit), unit)

    columns = sizes(polytope.low, polytope.high)
    rows = sizes(polytope.row_low, polytope.row_high)
    rescaled = Polytope(
        polytope.low / columns,
        polytope.high / columns,
        sparse.csr_array(_scaled_rows(polytope.rows, 1 / rows) @ sparse.diags_array(columns)),
        polytope.row_low / rows,
        polytope.row_high / rows,
    )
    return rescaled, columns


def _scaled_rows(matrix: Any, factors: Array) -> Any:
    from scipy import sparse

    return sparse.csr_array(matrix.multiply(factors[:, None]))
