"""Whether the last period holds other kinds of case than the study as a whole.

Gains are averaged over the cases of all periods, so they then misstate what the next one brings.
"""

import numpy as np

from probsafe._support.values import sorted_codes
from probsafe.remarks import Remark
from probsafe.remarks.data import ChangingMix
from probsafe.study.sampling import Sampler

# A share of the cases that is worth a caution.
_LARGE = 0.1
# Kolmogorov's distance, times √n, passes this by chance once in a thousand times.
_BEYOND_CHANCE = 1.95


def changing_mix(sampler: Sampler) -> list[Remark]:
    """A remark on the covariate whose distribution differs most, if that is by much."""
    if sampler.roles.periods is None:
        return []
    tally = sampler.tally
    is_last = sampler.period == sampler.period.max()
    weight = tally.moments.n
    excess = weight * is_last / weight[is_last].sum() - weight / weight.sum()
    distances = {}
    for name, values in tally.role("covariate").items():
        by_value = np.bincount(sorted_codes(values)[1], excess)
        if values.dtype != object:
            by_value = by_value.cumsum()
        distances[name] = float(np.abs(by_value).max())
    column = max(distances, key=distances.__getitem__)
    count = weight[is_last].sum() ** 2 / (tally.squared or tally.moments).n[is_last].sum()
    if distances[column] < max(_LARGE, _BEYOND_CHANCE / count**0.5):
        return []
    return [ChangingMix(sampler.roles.periods, column, distances[column])]
