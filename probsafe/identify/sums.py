"""Many linear expressions at once, which are built a hundred times faster than PuLP's."""

from dataclasses import dataclass

import numpy as np

from criteria.protocol import Array


@dataclass(frozen=True, eq=False)
class Sums:
    """For each row, Σ over terms of `coefficients` × the unknown at `positions`, plus `constant`.

    The first two are [row, term]. A coefficient of 0 stands for no term.
    """

    positions: Array
    coefficients: Array
    constant: Array

    # An array on the left then leaves its product with these to `__rmul__`.
    __array_ufunc__ = None

    @classmethod
    def of(cls, positions: Array) -> "Sums":
        """One unknown in each row, or nothing where the position is negative."""
        column = positions[:, None]
        return cls(column.clip(0), 1.0 * (column >= 0), np.zeros(len(positions)))

    def __getitem__(self, rows: Array) -> "Sums":
        return Sums(self.positions[rows], self.coefficients[rows], self.constant[rows])

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            np.hstack([self.positions, other.positions]),
            np.hstack([self.coefficients, other.coefficients]),
            self.constant + other.constant,
        )

    def __rmul__(self, factor: Array | float) -> "Sums":
        coefficients = np.reshape(factor, (-1, 1)) * self.coefficients
        return Sums(self.positions, coefficients, factor * self.constant)

    def __sub__(self, other: "Sums") -> "Sums":
        return self + -1.0 * other

    def combined(self, weights: Array) -> "Sums":
        """`weights` [new row, row] @ these rows."""
        coefficients = (weights[:, :, None] * self.coefficients).reshape(len(weights), -1)
        positions = np.broadcast_to(self.positions.ravel(), coefficients.shape)
        return Sums(positions, coefficients, weights @ self.constant)

    def between(self, low: Array | float, high: Array | float) -> "Rows":
        return Rows(self.positions, self.coefficients, low - self.constant, high - self.constant)

    def no_larger_than(self, size: Array | float) -> "Rows":
        return self.between(-size, size)


@dataclass(frozen=True, eq=False)
class Rows:
    """Restrictions: `low` <= Σ `coefficients` × the unknowns at `positions` <= `high`."""

    positions: Array
    coefficients: Array
    low: Array
    high: Array
