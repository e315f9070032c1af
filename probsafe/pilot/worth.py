"""The expected value of sample information (Raiffa and Schlaifer 1961).

A pilot gives the means y = θ + s + noise, where θ are its samples' true means, s is its period's
shift of each outcome, and the noise has the covariance R. With S = Cov(θ) + R, and U marking each
outcome's samples, the posterior mean of the gains g moves by about

    Cov(g, θ) · P · (y − E θ),    P = S⁻¹ − S⁻¹ U (Uᵀ S⁻¹ U)⁻¹ Uᵀ S⁻¹.

P is S⁻¹ with a flat prior on s. The formula is exact only for a normal posterior, so it serves only
to choose. Each choice is scored on the draw that gave y:

    worth = E[ g(the choice after y) − g(the choice now) ].

That cannot exceed the value of perfect information in the same draws, and a poor update can only
lower it. Each half of the draws is updated with the other half's covariances, so that no choice
has seen the draw on which it is scored.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from criteria.protocol import Array
from probsafe.pilot.menu import Options
from probsafe.pilot.predictive import Predictive

# A sample with fewer expected cases than this is none.
_NO_CASES = 1e-9


@dataclass(frozen=True, eq=False)
class Preposterior:
    """A pilot is its expected `counts` [entry] of cases."""

    predictive: Predictive
    options: Options

    def worth(self, counts: Array) -> float:
        """Per later case."""
        signal, noise = self.moves(counts)
        expected = self._mean_gains + signal
        # Each draw's noise serves with both signs.
        after = (self.options.scored(expected + noise) + self.options.scored(expected - noise)) / 2
        return max(0.0, float(after.mean() - self._gain_now))

    @cached_property
    def perfect(self) -> float:
        """The worth of knowing the truth."""
        return max(0.0, float(self.options.scored(self.options.gains).mean() - self._gain_now))

    def moves(self, counts: Array) -> tuple[Array, Array]:
        """How far the options' expected gains move [draw, option]: by the truth, and by noise."""
        from scipy import linalg

        predictive = self.predictive
        cases = predictive.seen * counts
        outcome, entry = np.nonzero(cases > _NO_CASES)
        signal = np.zeros(self.options.gains.shape)
        noise = np.zeros(self.options.gains.shape)
        if not len(entry):
            return signal, noise
        sample = outcome * len(counts) + entry
        # Each mean is taken in multiples of its standard error, so that R has a diagonal of ones.
        precision = np.sqrt(cases[outcome, entry] / self._mean_variances[sample])
        noise_correlation = predictive.correlation[np.ix_(outcome, outcome)]
        noise_correlation = noise_correlation * (entry[:, None] == entry)
        shifts = precision[:, None] * (outcome[:, None] == np.unique(outcome))
        shifts /= np.linalg.norm(shifts, axis=0)
        for half, (of_means, with_gains) in zip(self._halves[::-1], self._covariances, strict=True):
            total = of_means[np.ix_(sample, sample)] * np.outer(precision, precision)
            factor = linalg.lu_factor(total + noise_correlation)
            slopes = linalg.lu_solve(factor, precision[:, None] * with_gains[sample])
            along_shifts = linalg.lu_solve(factor, shifts)
            slopes -= along_shifts @ np.linalg.solve(shifts.T @ along_shifts, shifts.T @ slopes)
            signal[half] = self._deviations[sample, half].T @ (precision[:, None] * slopes)
            noise[half] = self._errors[sample, half].T @ slopes
        return signal, noise

    @cached_property
    def _mean_gains(self) -> Array:
        return self.options.gains.mean(axis=0)

    @cached_property
    def _gain_now(self) -> float:
        return float(self._mean_gains[self.options.chosen(self._mean_gains)].sum())

    @cached_property
    def _mean_variances(self) -> Array:
        return self.predictive.variances.mean(axis=0).ravel()

    @cached_property
    def _deviations(self) -> Array:
        """θ − E θ, as [outcome × entry, draw]."""
        means = self.predictive.means.reshape(len(self.predictive.means), -1)
        return np.ascontiguousarray((means - means.mean(axis=0)).T)

    @cached_property
    def _errors(self) -> Array:
        """The noise in multiples of its standard error, at each draw's own variance."""
        errors = self.predictive.normals * np.sqrt(self.predictive.variances)
        errors = errors.reshape(len(errors), -1) / np.sqrt(self._mean_variances)
        return np.ascontiguousarray(errors.T)

    @property
    def _halves(self) -> tuple[slice, slice]:
        """Draws come chain by chain, so these hold different chains."""
        middle = len(self.options.gains) // 2
        return slice(None, middle), slice(middle, None)

    @cached_property
    def _covariances(self) -> list[tuple[Array, Array]]:
        """In each half: Cov(θ), and Cov(θ, g)."""
        covariances = []
        for half in self._halves:
            means = self._deviations[:, half]
            means = means - means.mean(axis=1, keepdims=True)
            draws = means.shape[1]
            covariances.append((means @ means.T / draws, means @ self.options.gains[half] / draws))
        return covariances
