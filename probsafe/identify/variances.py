"""The variance of each sample's mean, for the joint set's deviance.

A sample's own variance would give no room to one that saw no event, and would weigh the samples
by their own noise, which biases a pooled mean. So variances rest on the fitted means and on other
samples, and allow for a few events that the data may have missed.
"""

import numpy as np

from criteria.protocol import Array
from probsafe.identify.clustering import with_clusters
from probsafe.study import Outcome

#: With no event in n cases, a variance from k events gives the upper limit z √k / n. The exact
#: (Clopper–Pearson) limit is ln(2 / α) / n. They are equal at k = 3.2 for 80%, and 3.5 for 95%.
UNSEEN_EVENTS = 3.5
# A variance from this many normal cases is good to about a third, and counts as much as a guess.
_PSEUDO_CASES = 20
# A sample's neighbours reach over about this share of its action's samples, to each side.
_REACH = 0.1


def event_size(outcome: Outcome, fitted: Array) -> Array:
    """How far, and to which side, a rare event lies from each sample's `fitted` mean.

    For an outcome with more than two values it is the third moment over the second: 0 where the
    values are symmetric, and the size of the large ones where those are rare. In an exponential
    family that is also the rate at which the variance grows with the mean.
    """
    samples = outcome.samples
    if outcome.two_valued:
        return np.where(fitted <= outcome.low + outcome.span / 2, outcome.span, -outcome.span)
    return np.full(len(samples), samples.cubes.sum() / (samples.scatter.sum() or 1))


def mean_variances(outcome: Outcome, fitted: Array, unseen: Array) -> Array:
    """The variance [sample] of each mean.

    Parameters
    ----------
    fitted
        The means under a member of the class that fits well.
    unseen
        How far `UNSEEN_EVENTS` more events could move each of those.
    """
    samples = outcome.samples
    if outcome.two_valued:
        rate = ((fitted - outcome.low) / outcome.span).clip(0, 1)
        # Filling the gaps with either value moves a rate by the missing share at most.
        rarer = np.minimum(rate, 1 - rate) + samples.missing + unseen / outcome.span
        rarer = rarer.clip(UNSEEN_EVENTS / samples.count.sum()).clip(None, 0.5)
        per_case = outcome.span**2 * rarer * (1 - rarer)
    else:
        per_case = _shrunk(outcome, fitted) + np.abs(event_size(outcome, fitted)) * unseen
    return with_clusters(per_case / samples.count, outcome.design)


def _shrunk(outcome: Outcome, fitted: Array) -> Array:
    """One case's variance [sample], from all cases, its action's, its neighbours' and its own.

    Each of these in turn is drawn toward the one before: v ← (scatter + m v) / (freedom + m). A
    sample variance's relative error grows with the skewness, and so m = 20 (1 + skewness²).
    """
    samples = outcome.samples
    scatter = np.maximum(samples.lowest.scatter, samples.highest.scatter)
    freedom = (samples.count - 1).clip(0)
    if freedom.sum() >= _PSEUDO_CASES and scatter.any():
        overall = scatter.sum() / freedom.sum()
    else:
        # Too little is seen within the samples, so the spread between them stands in.
        overall = (samples.centred_squares.sum() + outcome.scale**2) / samples.count.sum()
    growth = event_size(outcome, fitted)[0]
    pseudo = _PSEUDO_CASES * (1 + growth**2 / overall)

    variances = np.zeros(len(samples))
    for action in np.unique(samples.action):
        among = np.flatnonzero(samples.action == action)
        variance = (scatter[among].sum() + pseudo * overall) / (freedom[among].sum() + pseudo)
        rise = fitted[among] - np.average(fitted[among], weights=samples.count[among])
        variance += (growth * rise).clip(0)
        for part in (_neighbours, np.asarray):
            variance = (part(scatter[among]) + pseudo * variance) / (part(freedom[among]) + pseudo)
        variances[among] = variance
    return variances


def _neighbours(values: Array) -> Array:
    """For each of `values`, the sum of those near it, without itself."""
    reach = int(_REACH * len(values))
    window = np.r_[np.ones(reach), 0, np.ones(reach)]
    return np.convolve(values, window, mode="same")
