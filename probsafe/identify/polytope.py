"""Joint linear constraints, and linear programs over them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.deadline import OutOfTimeError, seconds_left

# HiGHS's codes for its two simplex methods.
_DUAL = 1
_PRIMAL = 4
# Presolve is quadratic in a column's length, such as a coefficient's, and does not watch the clock.
_LONGEST_PRESOLVED = 2000
# Both are relative to the greatest cost. The second is the solver's own default.
_TOLERANCE = 1e-9
_LEAST_DESCENT = 1e-7


@dataclass(frozen=True, eq=False)
class Polytope:
    """The vectors v with `low` <= v <= `high` and `row_low` <= `rows` @ v <= `row_high`.

    In a model class's polytope, the first entries of v are the effects [cell, action], flattened.
    """

    low: Array
    high: Array
    rows: Any
    row_low: Array
    row_high: Array

    @classmethod
    def box(cls, low: Array, high: Array) -> "Polytope":
        from scipy import sparse

        empty = np.zeros(0)
        return cls(low.ravel(), high.ravel(), sparse.csr_array((0, low.size)), empty, empty)

    @classmethod
    def product(cls, parts: list["Polytope"]) -> "Polytope":
        from scipy import sparse

        return cls(
            np.concatenate([part.low for part in parts]),
            np.concatenate([part.high for part in parts]),
            sparse.block_diag([part.rows for part in parts], format="csr"),
            np.concatenate([part.row_low for part in parts]),
            np.concatenate([part.row_high for part in parts]),
        )

    def tidied(self, unit: float, kept: int) -> "Polytope":
        """The same set, scaled to suit a solver's tolerances.

        The first `kept` variables become multiples of `unit`. The others, and the rows, get a
        greatest coefficient of 1.
        """
        from scipy import sparse

        rows = self.rows
        if not rows.shape[0]:
            return Polytope(self.low / unit, self.high / unit, rows, self.row_low, self.row_high)
        column_size = _nonzero(abs(rows).max(axis=0))
        column_size[:kept] = 1
        rows = rows @ sparse.diags_array(1 / column_size)
        row_size = _nonzero(abs(rows).max(axis=1))
        return Polytope(
            self.low * column_size / unit,
            self.high * column_size / unit,
            sparse.csr_array(sparse.diags_array(1 / row_size) @ rows),
            self.row_low / row_size / unit,
            self.row_high / row_size / unit,
        )

    def merged(self) -> "Polytope":
        """The same set, in which rows with equal coefficients are one row with two ends."""
        rows = self.rows.tocsr().sorted_indices()
        if not rows.shape[0]:
            return self
        distinct: dict[tuple[bytes, bytes], int] = {}
        group = np.empty(rows.shape[0], dtype=int)
        for row, (start, end) in enumerate(zip(rows.indptr, rows.indptr[1:], strict=False)):
            key = (rows.indices[start:end].tobytes(), rows.data[start:end].tobytes())
            group[row] = distinct.setdefault(key, len(distinct))
        row_low = np.full(len(distinct), -np.inf)
        row_high = np.full(len(distinct), np.inf)
        np.maximum.at(row_low, group, self.row_low)
        np.minimum.at(row_high, group, self.row_high)
        first = np.unique(group, return_index=True)[1]
        return replace(self, rows=rows[first], row_low=row_low, row_high=row_high)

    def translated(self, kept: int, distance: float) -> "Polytope":
        """The set of v − `distance` × d, where d is 1 in the first `kept` variables.

        In the other free variables, such as an intercept, d moves the rows as little as it can.
        Most classes restrict only differences, and then no row moves at all.
        """
        from scipy import sparse
        from scipy.sparse.linalg import lsqr

        if not distance:
            return self
        direction = 1.0 * (np.arange(len(self.low)) < kept)
        free = np.flatnonzero(np.isinf(self.low) & np.isinf(self.high) & (direction == 0))
        if len(free) and self.rows.shape[0]:
            columns = sparse.csc_array(self.rows)[:, free]
            exactly = {"atol": 0, "btol": 0, "conlim": 0, "iter_lim": 20 * len(free) + 100}
            direction[free] = lsqr(columns, -(self.rows @ direction), **exactly)[0]
        drift = self.rows @ direction
        drift[np.abs(drift) < 1e-11] = 0
        return Polytope(
            self.low - distance * direction,
            self.high - distance * direction,
            self.rows,
            self.row_low - distance * drift,
            self.row_high - distance * drift,
        )

    def as_cones(self) -> tuple[Any, Array, int]:
        """A matrix A, a vector b and a count k: A v = b in the first k rows, and A v <= b after."""
        from scipy import sparse

        rows = sparse.vstack([self.rows, sparse.identity(len(self.low))], format="csr")
        low = np.r_[self.row_low, self.low]
        high = np.r_[self.row_high, self.high]
        equal = low == high
        capped = np.isfinite(high) & ~equal
        floored = np.isfinite(low) & ~equal
        matrix = sparse.vstack([rows[equal], rows[capped], -rows[floored]], format="csr")
        return matrix, np.r_[high[equal], high[capped], -low[floored]], int(equal.sum())


def _nonzero(sizes: Any) -> Array:
    sizes = sizes.toarray().ravel()
    return np.where(sizes > 0, sizes, 1.0)


def least_squares(polytope: Polytope, target: Array, weights: Array) -> Array:
    """The point of the polytope with the least weighted sum of squares from `target`."""
    import clarabel
    from scipy import sparse

    matrix, limit, equalities = polytope.as_cones()
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(limit) - equalities)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
    squares = sparse.csc_matrix(sparse.diags_array(weights * 1.0))
    solution = clarabel.DefaultSolver(
        squares, -weights * target, sparse.csc_matrix(matrix), limit, cones, settings
    ).solve()
    if "Solved" not in str(solution.status):
        raise RuntimeError(f"A least-squares program ended with the status {solution.status}.")
    return np.array(solution.x)


class LinearProgram:
    """Minimises many costs over one polytope, each from the last one's basis.

    Past the `deadline`, by `time.monotonic`, a program raises `OutOfTimeError`.
    """

    def __init__(self, polytope: Polytope, deadline: float = np.inf) -> None:
        import highspy

        self._deadline = deadline
        rows = polytope.rows.tocsr()
        self._status = highspy.HighsModelStatus
        self._columns = np.arange(len(polytope.low), dtype=np.int32)
        self._highs = highspy.Highs()
        self._highs.silent()
        for tolerance in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
            self._highs.setOptionValue(tolerance, _TOLERANCE)
        if np.bincount(rows.indices).max(initial=0) > _LONGEST_PRESOLVED:
            self._highs.setOptionValue("presolve", "off")
        self._highs.addVars(len(polytope.low), polytope.low, polytope.high)
        self._highs.addRows(
            rows.shape[0],
            polytope.row_low,
            polytope.row_high,
            rows.nnz,
            rows.indptr[:-1].astype(np.int32),
            rows.indices.astype(np.int32),
            rows.data.astype(float),
        )

    def is_empty(self) -> bool:
        return self.any_point() is None

    def any_point(self) -> Array | None:
        """A point of the polytope, or None if it is proven empty."""
        status = self._run(np.zeros(len(self._columns)))
        if status in (self._status.kInfeasible, self._status.kUnboundedOrInfeasible):
            return None
        return self._solution(status)

    def minimize(self, cost: Array, *, nearby: bool = False) -> Array | None:
        """A vector of least cost, or None if the cost has no lower bound.

        Say `nearby` if the last solution should be close. It stays feasible when only the cost
        changes, so the primal method then needs a few pivots where the dual needs hundreds.
        """
        status = self._run(cost / (np.abs(cost).max() or 1), _PRIMAL if nearby else _DUAL)
        if status in (self._status.kUnbounded, self._status.kUnboundedOrInfeasible):
            return None
        return self._solution(status)

    def prices(self) -> Array:
        """The rows' dual values in the last solution."""
        return np.array(self._highs.getSolution().row_dual)

    def _solution(self, status: Any) -> Array:
        if status != self._status.kOptimal:
            raise RuntimeError(f"A linear program ended with the status {status.name}.")
        return np.array(self._highs.getSolution().col_value)

    def _run(self, cost: Array, method: int = _DUAL) -> Any:
        self._highs.setOptionValue("simplex_strategy", method)
        self._highs.changeColsCost(len(cost), self._columns, cost)
        self._run_in_time()
        if self._highs.getModelStatus() != self._status.kOptimal:
            # A stale basis can mislead the solver, so only a fresh start's verdict counts.
            self._highs.clearSolver()
            self._highs.setOptionValue("simplex_strategy", _DUAL)
            self._run_in_time()
        if self._highs.getModelStatus() == self._status.kUnbounded:
            # Where variables can move together at no cost, rounding can pass for a descent.
            self._highs.clearSolver()
            self._highs.setOptionValue("simplex_strategy", _PRIMAL)
            self._highs.setOptionValue("dual_feasibility_tolerance", _LEAST_DESCENT)
            self._run_in_time()
            self._highs.setOptionValue("dual_feasibility_tolerance", _TOLERANCE)
        return self._highs.getModelStatus()

    def _run_in_time(self) -> None:
        # HiGHS's clock goes on from one run to the next.
        limit = self._highs.getRunTime() + seconds_left(self._deadline)
        self._highs.setOptionValue("time_limit", limit)
        self._highs.run()
        if self._highs.getModelStatus() == self._status.kTimeLimit:
            raise OutOfTimeError
