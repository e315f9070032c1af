"""What new cases would show, in each posterior draw."""

from dataclasses import dataclass

import numpy as np

from criteria.protocol import Array
from probsafe.bayes.fit import Fit
from probsafe.certify.dependence import Dependence
from probsafe.study import Outcome, Study
from probsafe.study.donut import in_donut

# The most draws × outcomes × entries in one array. Beyond it, the draws are thinned.
_MOST_NUMBERS = 8_000_000
# Keeps the noise's covariance regular where one outcome copies another.
_OWN_NOISE = 1e-3


@dataclass(frozen=True, eq=False)
class Predictive:
    """The outcomes of new cases, by entry: a cell and an action, flattened.

    Attributes
    ----------
    means, variances : arrays [draw, outcome, entry]
        Of one case whose outcome is seen.
    seen : array [outcome, entry]
        The share of the cases whose outcome lends evidence.
    correlation : array [outcome, outcome]
        Between the outcomes of one case.
    normals : array [draw, outcome, entry]
        Standard normal noise with that correlation. All designs and sizes share it, so that chance
        does not decide between them.
    """

    means: Array
    variances: Array
    seen: Array
    correlation: Array
    normals: Array

    @classmethod
    def of(cls, study: Study, fit: Fit, draws: slice, rng: np.random.Generator) -> "Predictive":
        cells = study.cell_view
        lends = ~in_donut(cells.rule, study.roles.donut, cells.columns, len(cells))
        true_means = fit.effect[draws] + fit.control[draws, ..., None]
        means = []
        variances = []
        seen = []
        for index, view in enumerate(study.outcome_views()):
            outcome = view.outcome
            missing = missing_shares(outcome)
            means.append(_of_those_seen(true_means[:, index], missing, outcome, rng))
            variances.append(fit.observations[index].case_variance(means[-1]))
            seen.append(np.outer(lends, np.isnan(outcome.known) * (1 - missing)).ravel())
        shape = (len(true_means), len(seen), -1)
        correlation = (1 - _OWN_NOISE) * Dependence.of(study).pooled
        np.fill_diagonal(correlation, 1)
        flat_means = np.stack(means, axis=1).reshape(shape)
        normals = np.linalg.cholesky(correlation) @ rng.standard_normal(flat_means.shape)
        flat_variances = np.stack(variances, axis=1).reshape(shape)
        return cls(flat_means, flat_variances, np.array(seen), correlation, normals)


def thinning(fit: Fit) -> slice:
    """Which draws to use."""
    return slice(None, None, -(-fit.effect.size // _MOST_NUMBERS))


def missing_shares(outcome: Outcome) -> Array:
    """The share [action] of cases that lack the outcome. An unseen action gets the overall one."""
    samples = outcome.samples
    shares = np.full(len(outcome.known), np.average(samples.missing, weights=samples.count))
    for action in np.unique(samples.action[samples.treated]):
        given = samples.action == action
        shares[action] = np.average(samples.missing[given], weights=samples.count[given])
    return shares


def _of_those_seen(
    means: Array, missing: Array, outcome: Outcome, rng: np.random.Generator
) -> Array:
    """From the true `means` [draw, cell, action] to those of the cases that have the outcome.

    mean = (1 − m) × seen + m × hidden, and no pilot shows what is hidden. So each draw takes one
    hidden mean for each action, from anywhere in the range.
    """
    if missing.any():
        hidden = rng.uniform(outcome.low, outcome.high, (len(means), 1, len(missing)))
        means = (means - missing * hidden) / (1 - missing).clip(1e-9)
    return means.clip(outcome.low, outcome.high)
