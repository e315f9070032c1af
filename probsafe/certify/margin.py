"""A rule's whole margin of error.

    margin = √(outcomes² + shares²)

`outcomes` joins each outcome's own margin, m, as √(mᵀ B m), where B bounds their correlations. If
z × the standard error of the weighted sum from each sample's own covariances is greater, it is
that. So a correlation in the few cells that a rule leans on is never averaged away.

`shares` makes the promise hold for future cases, since the cells' shares are estimates too. To
first order it is z × √(Var(g) / n), where g is what the rule gains for a case of each cell. The
squares add because independent cases leave the two errors uncorrelated. Under weights or clusters
that is an approximation.

Each part is convex and grows in proportion to the changes. So its gradient shares it out over the
entries, and that sum is a cut: for any other rule it is at most that rule's margin.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from criteria.protocol import Array
from probsafe.certify.dependence import Dependence
from probsafe.certify.estimator import Estimator
from probsafe.study.population import ShareErrors

# At a confidence of 1, the shares' error is taken at this z, whose tail is 10⁻¹⁵.
_MOST_Z = 8.0


@dataclass(frozen=True, eq=False)
class Priced:
    """An outcome's `estimator`, and what one unit of it is worth."""

    unit: float
    estimator: Estimator

    def on_strata(self, values: Array, strata: int) -> Array:
        """`values` [..., sample] as [..., stratum], in which all outcomes' samples line up."""
        spread = np.zeros((*values.shape[:-1], strata))
        spread[..., self.estimator.cells.outcome.samples.stratum] = values
        return spread


@dataclass(frozen=True, eq=False)
class CaseGains:
    """g: what a policy gains for one case of each cell, which is linear in its changes.

    Attributes
    ----------
    by_change : array [cell, action]
        What each change gains for a case that it moves.
    crowding, crowded_today : arrays [cell, action] and [cell]
        The cost of crowding is ζ s², so a case that is crowded today adds 2 ζ (s − today's s) more
        to it than before. `crowding` is what each change adds to that.
    """

    errors: ShareErrors
    by_change: Array
    crowding: Array
    crowded_today: Array

    def of(self, changes: Array) -> Array:
        """g [..., cell] for `changes` [..., cell, action]."""
        more_crowding = (changes * self.crowding).sum(axis=(-2, -1))[..., None]
        return (changes * self.by_change).sum(axis=-1) - more_crowding * self.crowded_today

    def standard_error(self, changes: Array) -> Array:
        """√(Var(g) / n), shared out over the entries."""
        loadings = self.errors.loadings(self.of(changes))
        by_cell = self.errors.transposed(loadings / (np.linalg.norm(loadings) or 1))
        return by_cell[:, None] * self.by_change - (by_cell @ self.crowded_today) * self.crowding


@dataclass(frozen=True, eq=False)
class Margin:
    outcomes: Sequence[Priced]
    dependence: Dependence
    case_gains: CaseGains
    #: The multiples of the samples' errors, and of the shares'.
    z: float
    z_of_shares: float

    def of(self, changes: Array) -> Array:
        """The margin of a policy's `changes` [cell, action], shared out over the entries."""
        shares = min(self.z_of_shares, _MOST_Z) * self.case_gains.standard_error(changes)
        parts = np.array([self._of_outcomes(changes), shares])
        if np.isinf(self.z):
            return parts.sum(axis=0)
        return _joined(parts, changes, np.eye(2))

    def _of_outcomes(self, changes: Array) -> Array:
        if not self.outcomes:
            return np.zeros(changes.shape)
        weights = [outcome.estimator.less_bias(changes)[0] for outcome in self.outcomes]
        errors = [
            outcome.estimator.noise.worst_errors(each, self.z)
            for outcome, each in zip(self.outcomes, weights, strict=True)
        ]
        parts = self._by_entry(errors, changes.shape)
        if len(parts) == 1 or np.isinf(self.z):
            return parts.sum(axis=0)
        candidates = [_joined(parts, changes, self.dependence.bound)]
        if (covariances := self.dependence.covariances) is not None:
            own_errors = self._sandwich_errors(weights, covariances)
            candidates.append(self._by_entry(own_errors, changes.shape).sum(axis=0))
        return max(candidates, key=lambda margin: (margin * changes).sum())

    def _by_entry(self, errors: Sequence[Array], shape: tuple[int, ...]) -> Array:
        """What each outcome's `errors` [sample] cost each entry, as [outcome, cell, action]."""
        pairs = zip(self.outcomes, errors, strict=True)
        parts = [outcome.unit * outcome.estimator.weights.times(each) for outcome, each in pairs]
        return np.reshape(parts, (len(parts), *shape))

    def _sandwich_errors(self, weights: Sequence[Array], covariances: Array) -> list[Array]:
        """The errors z Σ λ / √(λᵀ Σ λ), where Σ holds the `covariances` of the means."""
        strata = covariances.shape[2]
        outcomes = [each.estimator.cells.outcome for each in self.outcomes]
        # In the outcomes' own units.
        on_means = np.array(
            [
                priced.on_strata(priced.unit * each / outcome.scale, strata)
                for priced, each, outcome in zip(self.outcomes, weights, outcomes, strict=True)
            ]
        )
        errors = np.einsum("ops,ps->os", covariances, on_means)
        errors *= self.z / (np.sqrt(max((on_means * errors).sum(), 0)) or 1)
        pairs = zip(errors, outcomes, strict=True)
        return [each[outcome.samples.stratum] / outcome.scale for each, outcome in pairs]


def _joined(parts: Array, changes: Array, correlation: Array) -> Array:
    """√(mᵀ `correlation` m), for margins m shared out as `parts` [margin, cell, action]."""
    margins = (parts * changes).sum(axis=(1, 2))
    pull = correlation @ margins
    total = np.sqrt(max(float(margins @ pull), 0))
    return np.tensordot(pull / (total or 1), parts, axes=1)
