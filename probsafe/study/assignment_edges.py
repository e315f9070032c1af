"""Where the chance of each action changes along a binned covariate.

`action` must be as good as random within a cell. That fails in a bin that holds an earlier cutoff,
or an end of a pilot's window, since the cases on its two sides differ. So those places become
edges. They are found from the actions alone, by binary segmentation: split a stretch of the
covariate where that raises the multinomial likelihood most, for as long as the rise is beyond
chance. No outcome enters.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from criteria.protocol import Array

# The deviance that a split must explain, for each action after the first. Where the actions are
# truly random, the greatest over a million places passes 25 in about one stretch in a thousand.
_BEYOND_CHANCE = 25
# An edge that is there already serves, if it explains within this much of the best place.
_AS_GOOD = 8


def assignment_edges(
    values: Array, action: Array, cases: Array, stratum: Array, edges: Array, *, above: bool
) -> Array:
    """The further edges that rows with these `values` and `action` need, beside `edges`.

    Each `stratum`, such as a period, is searched apart. With `above`, a bin holds its upper edge.
    """
    added = np.zeros(0)
    for each in np.unique(stratum):
        rows = stratum == each
        distinct, place = np.unique(values[rows], return_inverse=True)
        counts = np.zeros((len(distinct), action.max() + 1))
        np.add.at(counts, (place, action[rows]), cases[rows])
        has_edge = np.zeros(len(distinct) + 1, dtype=bool)
        has_edge[distinct.searchsorted(np.r_[edges, added])] = True
        for split in splits(counts, has_edge):
            if not has_edge[split]:
                edge = roundest(float(distinct[split - 1]), float(distinct[split]), above)
                added = np.r_[added, edge]
    return added


def splits(counts: Array, has_edge: Array) -> Iterator[int]:
    """The rows of `counts` [value, action] at which a new stretch starts.

    `has_edge` marks the rows at which one would rather start.
    """
    running = np.r_[np.zeros((1, counts.shape[1])), counts.cumsum(axis=0)]
    stretches = [(0, len(counts))]
    while stretches:
        start, end = stretches.pop()
        whole = running[end] - running[start]
        freedom = np.count_nonzero(whole) - 1
        if end - start < 2 or freedom < 1:
            continue
        before = running[start + 1 : end] - running[start]
        explained = _deviance(whole) - _deviance(before) - _deviance(whole - before)
        if explained.max() < _BEYOND_CHANCE * freedom**0.5:
            continue
        split = start + 1 + int((explained + _AS_GOOD * has_edge[start + 1 : end]).argmax())
        yield split
        stretches += [(start, split), (split, end)]


def _deviance(counts: Array) -> Array:
    """−2 × the log likelihood of counts [..., action] at their own shares."""
    total = counts.sum(axis=-1)
    return 2 * (special.xlogy(total, total) - special.xlogy(counts, counts).sum(axis=-1))


def roundest(last: float, first: float, above: bool) -> float:
    """The edge with the fewest digits that parts the value `last` from the next one, `first`."""
    start = -int(np.ceil(np.log10(max(abs(last), abs(first)))))
    for digits in range(start, start + 16):
        edge = round((last + first) / 2, digits)
        for near in (edge, round(first, digits), round(last, digits)):
            candidate = float(np.nextafter(near, np.inf)) if above else near
            if last < candidate <= first:
                return candidate
    return first
