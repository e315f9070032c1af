"""A convex set of one outcome's effects and control means, and the programs that explore it."""

import threading
import time
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.advice import setting
from probsafe._support.memo import Memo
from probsafe._support.progress import progress
from probsafe._support.warn import warn
from probsafe.identify.cones import ConeProgram
from probsafe.identify.polytope import LinearProgram, Polytope

# Up to this many, the programs are over before a progress bar could be read.
_QUICK = 200
# Up to this many entries, a cone program costs about as little as a linear one.
_FEW_ENTRIES = 32
# The solutions that are remembered hold about this many numbers in all.
_REMEMBERED = 2_000_000


@dataclass(frozen=True, eq=False)
class EffectSet:
    """The vectors `offset` + `matrix` @ v, in the outcome's units, for v in `polytope`.

    Such a vector holds the effects [cell, action], flattened, and then the control means [cell].
    With a `cone`, v is confined to that, and the polytope only bounds it from outside. Problems
    that differ in their worths share one set, and with it every solution.
    """

    shape: tuple[int, int]
    polytope: Polytope
    matrix: Any
    offset: Array
    cone: ConeProgram | None = None
    _solutions: Memo = field(default_factory=Memo, init=False)
    _lock: threading.Lock = field(default_factory=threading.Lock, init=False)

    @property
    def entries(self) -> int:
        return self.shape[0] * self.shape[1]

    @cached_property
    def _program(self) -> LinearProgram:
        return LinearProgram(self.polytope)

    @cached_property
    def _any_point(self) -> Array | None:
        if self.cone is not None:
            # The cone's variables are measured from a point inside it.
            return np.zeros(len(self.polytope.low))
        with self._lock:
            return self._program.any_point()

    @property
    def is_empty(self) -> bool:
        return self._any_point is None

    def minimize(
        self, on_effects: Array, on_controls: Array | None = None, *, outer: bool = False
    ) -> tuple[Array, Array] | None:
        """The effects and the control means with the least weighted sum; None if it has no bound.

        `outer` allows a point of the polytope, which is found sooner and may give a lower sum.
        """
        if on_controls is None:
            on_controls = np.zeros(self.shape[0])
        weights = np.r_[on_effects.ravel(), on_controls]
        # Multiples of one direction have one solution. Adding zero turns -0 into 0.
        weights = weights / (np.abs(weights).max() or 1) + 0.0
        outer = self._is_outer(outer)
        key = (weights.round(13).tobytes(), outer)
        solve = partial(self._solve, weights, outer)
        values = self._solutions.get("point", key, solve, keep=_REMEMBERED // len(weights) + 2)
        if values is None:
            return None
        return values[: self.entries].reshape(self.shape), values[self.entries :]

    def _is_outer(self, allowed: bool) -> bool:
        return self.cone is None or (allowed and self.entries > _FEW_ENTRIES)

    def _solve(self, weights: Array, outer: bool) -> Array | None:
        cost = weights @ self.matrix
        point = None
        if not cost.any():
            point = self._any_point
        elif not outer and self.cone is not None:
            point = self.cone.minimize(cost[: self.cone.size])
        if point is None:
            # Where the cone program fails, the polytope's answer errs on the cautious side.
            with self._lock:
                point = self._program.minimize(cost, nearby=True)
        if point is None:
            return None
        return self.offset + self.matrix @ np.pad(point, (0, len(cost) - len(point)))

    def sum_range(self, weights: Array, *, outer: bool = False) -> tuple[float, float]:
        """The least and the greatest Σ `weights` [cell, action] × effect."""
        ends = []
        for sign in (1, -1):
            point = self.minimize(sign * weights, outer=outer)
            if point is None:
                ends.append(-sign * np.inf)
            else:
                ends.append(float((weights * point[0]).sum()))
        return ends[0], ends[1]

    def is_bounded(self, with_controls: bool) -> bool:
        """Whether every effect, and if asked every control mean, has two finite bounds.

        If the set runs off in a direction d, then w · d is not 0 for almost any weights w, and so
        one of the sums ±w has no lower bound.
        """
        weights = np.random.default_rng(0).uniform(1, 2, len(self.offset))
        weights[self.entries :] *= with_controls
        return all(self._solve(sign * weights, True) is not None for sign in (1, -1))

    def least_values(self, sums: Any, floor: Array, deadline: float) -> Array:
        """Lower bounds on the `sums` (sparse [sum, value]), which are known to reach `floor`.

        Each is attained in the polytope, but those left at the deadline stay at their floors.
        Neighbouring sums should be alike, so that each optimum is a few pivots from the last.
        """
        least = np.array(floor, dtype=float)
        is_open = np.ones(len(least), dtype=bool)
        outer = self._is_outer(True)
        rounding = 1e-12 * abs(self.matrix).max()
        point = None
        if self.cone is None:
            # The point with the least total often takes many sums to their floors at once.
            point = self._solve(np.ones(len(least)) @ sums, outer=True)
        with progress("Bounding the effects", len(least), shown=len(least) > _QUICK) as advance:
            for index in range(len(least)):
                advance(1)
                if point is not None:
                    # A sum that this point takes to its floor needs no program of its own.
                    is_open &= sums @ point > floor + rounding
                    point = None
                if not is_open[index]:
                    continue
                if index >= _QUICK and time.monotonic() > deadline:
                    warn(
                        "The time limit came before every effect was bounded, so some bounds are "
                        f"wider than they need be. Allow more, as in {setting('time_limit', 600)}."
                    )
                    break
                weights = np.zeros(len(self.offset))
                terms = slice(sums.indptr[index], sums.indptr[index + 1])
                weights[sums.indices[terms]] = sums.data[terms]
                point = self._solve(weights, outer)
                if point is not None:
                    least[index] = max(least[index], weights @ point)
        return least

    def pick(self, positions: Array) -> Any:
        """The sums, for `least_values`, that are the single values at these `positions`."""
        from scipy import sparse

        return sparse.csr_array(sparse.identity(len(self.offset), format="csr")[positions])
