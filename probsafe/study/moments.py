"""Moments of the outcomes, kept around each group's own mean so that no digits cancel."""

from dataclasses import dataclass

import numpy as np

from criteria.protocol import Array


@dataclass(frozen=True, eq=False)
class Moments:
    """For groups of `n` cases, the outcomes' means [outcome, group].

    `products` [outcome, outcome, group] and `cubes` [outcome, group] are sums over the cases of
    powers of their deviations from those means.
    """

    n: Array
    mean: Array
    products: Array
    cubes: Array

    @classmethod
    def of_rows(
        cls, n: Array, values: Array, within: tuple[Array, Array] | None = None
    ) -> "Moments":
        """Rows [outcome, row] of `n` cases each, with any variance and third moment `within`."""
        if within is not None:
            return cls(n, values, np.eye(len(values))[..., None] * n * within[0], n * within[1])
        nothing = np.broadcast_to(0.0, (len(values), *values.shape))
        return cls(n, values, nothing, nothing[0])

    def beside(self, other: "Moments") -> "Moments":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Moments(*(np.concatenate(pair, axis=-1) for pair in pairs))

    def of_outcome(self, index: int) -> "Moments":
        only = slice(index, index + 1)
        return Moments(self.n, self.mean[only], self.products[only, only], self.cubes[only])

    def take(self, groups: Array) -> "Moments":
        return Moments(*(values[..., groups] for values in vars(self).values()))

    def filled(self, gaps: Array, like: "Moments") -> "Moments":
        """The cases of the groups in `gaps` take the distribution of `like`'s, group by group."""
        cases = self.n / np.where(like.n > 0, like.n, 1)
        return Moments(
            self.n,
            np.where(gaps, like.mean, self.mean),
            np.where(gaps, cases * like.products, self.products),
            np.where(gaps, cases * like.cubes, self.cubes),
        )

    @property
    def variance(self) -> Array:
        """The variance of the first outcome among each group's cases."""
        return self.products[0, 0] / np.where(self.n > 0, self.n, 1)

    def pooled(self, group: Array, size: int) -> "Moments":
        """Join groups, by moving each one's sums to the joint mean. An empty group has mean 0."""

        def summed(values: Array) -> Array:
            flat = [np.bincount(group, own, size) for own in values.reshape(-1, len(group))]
            return np.reshape(flat, (*values.shape[:-1], size))

        n = summed(self.n)
        # Measured from one of its own members, a group of equal values keeps that value exactly.
        origin = np.zeros((len(self.mean), size))
        origin[:, group] = self.mean
        mean = origin + summed(self.n * (self.mean - origin[:, group])) / np.where(n > 0, n, 1)
        shift = self.mean - mean[:, group]
        squares = np.einsum("oog->og", self.products)
        return Moments(
            n,
            mean,
            summed(self.products + self.n * shift * shift[:, None]),
            summed(self.cubes + 3 * squares * shift + self.n * shift**3),
        )


def rounded(
    moments: Moments, n: Array, ends: tuple[float, float], whole: bool
) -> tuple[Array, Array, Array]:
    """One outcome's mean, and its scatter and cubes as of `n` cases. `whole` says it counts events.

    Rounding keeps the order of the rows out of the last digits.
    """
    mean = moments.mean[0]
    if whole:
        mean = (n * mean).round() / n
        return mean, n * mean * (1 - mean), n * mean * (1 - mean) * (1 - 2 * mean)
    scatter = n * moments.variance
    cubes = n * moments.cubes[0] / moments.n
    # Far from zero, a grid by the mean's own size would be coarse beside the values' range.
    size = np.minimum(np.maximum(np.abs(mean), np.sqrt(scatter / n)), 2**14 * np.ptp(ends))
    return (
        to_grid(mean, size, 44).clip(*ends),
        to_grid(scatter, scatter, 36),
        to_grid(cubes, scatter**1.5, 32),
    )


def to_grid(values: Array, size: Array, bits: int) -> Array:
    exponent = np.frexp(size)[1] - bits
    return np.ldexp(np.ldexp(values, -exponent).round(), exponent)
