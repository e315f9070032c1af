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
        return self._run(np.zeros(len(self._columns))) != self._status.kOptimal

    def minimize(self, cost: Array) -> Array | None:
        """A vector of least cost, or None if the cost has no lower bound."""
        status = self._run(cost / (np.abs(cost).max() or 1))
        if status == self._status.kOptimal:
            return np.array(self._highs.getSolution().col_value)
        if status in (self._status.kUnbounded, self._status.kUnboundedOrInfeasible):
            return None
        raise RuntimeError(f"A linear program ended with the status {status.name}.")

    def _run(self, cost: Array) -> Any:
        self._highs.changeColsCost(len(cost), self._columns, cost)
        self._highs.run()
        if self._highs.getModelStatus() != self._status.kOptimal:
            # A stale basis can mislead the solver, so only a fresh start's verdict counts.
            self._highs.clearSolver()
            self._highs.run()
        return self._highs.getModelStatus()
