"""Programs with one sum of squares over a polytope, solved by Clarabel's interior-point method."""

from dataclasses import replace
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.identify.polytope import Polytope


def without_far_limits(polytope: Polytope, far: float) -> Polytope:
    """The polytope less its limits beyond ±`far`, which cost an interior method its digits."""

    def opened(ends: Array, side: int) -> Array:
        return np.where(side * ends > far, side * np.inf, ends)

    return replace(
        polytope,
        low=opened(polytope.low, -1),
        high=opened(polytope.high, 1),
        row_low=opened(polytope.row_low, -1),
        row_high=opened(polytope.row_high, 1),
    )


def best_fit(polytope: Polytope, matrix: Any, target: Array) -> Array:
    """The v of a polytope, which is not empty, with the least ‖`matrix` @ v − `target`‖²."""
    import clarabel
    from scipy import sparse

    rows, limit, equalities = polytope.as_cones()
    size = len(polytope.low)
    # The residuals are variables too, so that the objective is no difference of large numbers.
    residuals = sparse.identity(len(target))
    rows = sparse.csc_matrix(sparse.bmat([[matrix, -residuals], [rows, None]]))
    squares = sparse.csc_matrix(sparse.diags_array(np.r_[np.zeros(size), np.ones(len(target))]))
    cones = [
        clarabel.ZeroConeT(len(target) + equalities),
        clarabel.NonnegativeConeT(len(limit) - equalities),
    ]
    for tolerance in (1e-11, 1e-8, 1e-6):
        settings = _settings(tolerance)
        solution = clarabel.DefaultSolver(
            squares, np.zeros(rows.shape[1]), rows, np.r_[target, limit], cones, settings
        ).solve()
        if _is_solved(solution):
            return np.array(solution.x[:size])
    raise RuntimeError(f"A least-squares program ended with the status {solution.status}.")


class ConeProgram:
    """Minimises many costs over the v of a polytope with ‖M v‖² + 2 gᵀ M v <= `room`.

    That is ‖M v + g‖² <= ‖g‖² + `room`, for the `matrix` M and the `residuals` g. With
    t = `room` − 2 gᵀ M v it is written as the cone ‖(2 M v, t − 1)‖ <= t + 1, which keeps its
    digits however large ‖g‖ is beside `room`.
    """

    def __init__(self, polytope: Polytope, matrix: Any, residuals: Array, room: float) -> None:
        import clarabel
        from scipy import sparse

        rows, limit, equalities = polytope.as_cones()
        self.size = len(polytope.low)
        slope = sparse.csr_array((2 * residuals @ matrix)[None])
        self._data = (
            sparse.csc_matrix(sparse.vstack([rows, slope, slope, 2 * matrix])),
            np.r_[limit, room + 1, room - 1, np.zeros(len(residuals))],
            [
                clarabel.ZeroConeT(equalities),
                clarabel.NonnegativeConeT(len(limit) - equalities),
                clarabel.SecondOrderConeT(len(residuals) + 2),
            ],
        )
        self._no_squares = sparse.csc_matrix((self.size, self.size))

    def minimize(self, cost: Array) -> Array | None:
        """A vector of least cost, or None if the solver finds none."""
        import clarabel

        # A fresh solver costs little, and keeps the last digits free of what was solved before.
        cost = cost / np.abs(cost).max()
        solver = clarabel.DefaultSolver(self._no_squares, cost, *self._data, _settings(1e-8))
        solution = solver.solve()
        return np.array(solution.x) if _is_solved(solution) else None


def _settings(tolerance: float) -> Any:
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    # What it accepts when it can get no further.
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = 1000 * tolerance
    settings.reduced_tol_feas = 1000 * tolerance
    return settings


def _is_solved(solution: Any) -> bool:
    return str(solution.status) in ("Solved", "AlmostSolved")
