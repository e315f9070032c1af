"""Joint linear constraints, and linear programs over them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from criteria.protocol import Array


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

    def as_cones(self) -> tuple[Any, Array, int]:
        """A matrix A, a vector b and a count k: A v = b in the first k rows, and A v <= b after."""
        from scipy import sparse

        rows = sparse.vstack([self.rows, sparse.identity(len(self.low))], format="csr")
        low, high = np.r_[self.row_low, self.low], np.r_[self.row_high, self.high]
        equal = low == high
        capped, floored = np.isfinite(high) & ~equal, np.isfinite(low) & ~equal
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
    """Minimises many costs over one polytope, each from the last one's basis."""

    def __init__(self, polytope: Polytope) -> None:
        import highspy

        rows = polytope.rows.tocsr()
        self._status = highspy.HighsModelStatus
        self._columns = np.arange(len(polytope.low), dtype=np.int32)
        self._highs = highspy.Highs()
        self._highs.silent()
        for tolerance in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
            self._highs.setOptionValue(tolerance, 1e-9)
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

    def minimize(self, cost: Array) -> Array | None:
        """A vector of least cost, or None if the cost has no lower bound."""
        status = self._run(cost / (np.abs(cost).max() or 1))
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

    def _run(self, cost: Array) -> Any:
        self._highs.changeColsCost(len(cost), self._columns, cost)
        self._highs.run()
        if self._highs.getModelStatus() != self._status.kOptimal:
            # A stale basis can mislead the solver, so only a fresh start's verdict counts.
            self._highs.clearSolver()
            self._highs.run()
        return self._highs.getModelStatus()
