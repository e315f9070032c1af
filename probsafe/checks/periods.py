"""Whether cells that got one action in several periods differ between them by one shift.

The cells are put in blocks. With X a block's indicators of the periods, less their mean in each
cell and action, W the counts and V the variances of the means y, each block has

    b = Xᵀ W y,    A = Xᵀ W X,    S = Xᵀ W V W X.

One shift s for all makes E[b] = A s, so the least of Σ (b − A s)ᵀ S⁺ (b − A s) is χ². Few blocks
find a drift along the score, and many find a few odd cells, so both are tried.

Under missing="bound", y is the middle of the interval that the gaps allow, and h its half-width.
Each b is then free to move by |Xᵀ W| h, so that the check assumes nothing of the gaps either.
"""

import numpy as np
from scipy import linalg, optimize, special

from criteria.protocol import Array
from probsafe._support.values import patterns
from probsafe.checks.record import Check
from probsafe.remarks.checks import NothingFound, UnequalShifts
from probsafe.study import OutcomeCells, Study

LEVEL = 0.02
# The most blocks for each action.
_BLOCKS = (2, 12)
# The least that a block holds on average in each period.
_FEWEST_CASES = 30
# A block's variance in one period is shrunk to the pooled one by so many cases.
_PRIOR_CASES = 20


def periods(study: Study) -> Check | None:
    """None unless at least two blocks of cells were seen in several periods."""
    if study.roles.periods is None:
        return None
    tests = [
        (cells.outcome.name, p_value)
        for cells in study.outcome_views()
        for blocks in _BLOCKS
        if (p_value := _p_value(cells, blocks)) is not None
    ]
    if not tests:
        return None
    failing = tuple(dict.fromkeys(name for name, p_value in tests if p_value * len(tests) < LEVEL))
    if failing:
        return Check("periods", False, UnequalShifts(failing, study.roles.periods))
    return Check("periods", True, NothingFound("periods"))


def _p_value(cells: OutcomeCells, blocks: int) -> float | None:
    samples = cells.outcome.samples
    count = samples.count * (1 - samples.missing)
    group = patterns([samples.cell, samples.action], len(samples))[1]
    repeated = np.bincount(group, count > 0)[group] > 1
    used = np.flatnonzero(repeated & (count > 0))
    if not len(used):
        return None
    count = count[used]
    group = np.unique(group[used], return_inverse=True)[1]
    period = samples.period[used]
    score = cells.columns.get(getattr(cells.rule, "column", ""), np.zeros(len(cells)))
    fewest = _FEWEST_CASES * samples.periods
    block = _blocks(samples.action[used], score[samples.cell[used]], group, count, blocks, fewest)

    def centred(values: Array) -> Array:
        return values - (np.bincount(group, count * values) / np.bincount(group, count))[group]

    lowest = samples.lowest.mean[used] / cells.outcome.scale
    highest = samples.highest.mean[used] / cells.outcome.scale
    mean = centred((lowest + highest) / 2)
    design = np.column_stack([centred(1.0 * (period == p)) for p in range(samples.periods - 1)])
    scatter = (samples.scatter / samples.count)[used] * count / cells.outcome.scale**2
    part = patterns([block, period], len(used))[1]
    variance = _case_variance(scatter, count, part, mean) * cells.outcome.joint

    # Whitened by S, each block gives some rows of a least-squares problem in s.
    targets = []
    slopes = []
    leeways = []
    for each in np.unique(block):
        rows = block == each
        weighted = design[rows].T * count[rows]
        sizes, axes = np.linalg.eigh((weighted * variance[rows]) @ design[rows])
        kept = sizes > 1e-9 * sizes.max()
        whitening = axes[:, kept].T / np.sqrt(sizes[kept])[:, None]
        targets.append(whitening @ weighted @ mean[rows])
        slopes.append(whitening @ weighted @ design[rows])
        leeways.append(whitening * (np.abs(weighted) @ (highest - lowest)[rows] / 2))
    target = np.concatenate(targets)
    slope = np.concatenate(slopes)
    # The directions of the target that no shift can explain.
    unexplained = linalg.null_space(slope.T, rcond=1e-9).T
    if not len(unexplained):
        return None
    residual = unexplained @ target
    if samples.filled:
        leeway = unexplained @ linalg.block_diag(*leeways)
        residual = optimize.lsq_linear(leeway, residual, (-1, 1)).fun
    return float(special.chdtrc(len(unexplained), residual @ residual))


def _blocks(
    action: Array, score: Array, group: Array, count: Array, most: int, fewest: float
) -> Array:
    """Each sample's block: a run of one action's cells along the score, with its share of cases."""
    place = patterns([action, score, group], len(group))[1]
    block = np.zeros(len(group), dtype=int)
    for each in np.unique(action):
        rows = action == each
        cases = np.bincount(place[rows], count[rows])
        number = np.clip(cases.sum() // fewest, 1, most)
        block[rows] = (number * (cases.cumsum() - cases / 2) // cases.sum())[place[rows]]
    return patterns([action, block], len(group))[1]


def _case_variance(scatter: Array, count: Array, part: Array, centred_mean: Array) -> Array:
    """The variance of one case in each sample, pooled within its `part`."""
    freedom = (count - 1).clip(0)
    if freedom.sum() >= _PRIOR_CASES:
        pooled = scatter.sum() / freedom.sum()
    else:
        # Lone cases show their noise only against the other periods, which overstates it.
        pooled = 2 * (count * centred_mean**2).mean()
    # Data without noise still need a scale for rounding.
    pooled = max(pooled, 1e-14)
    squares = np.bincount(part, scatter) + _PRIOR_CASES * pooled
    return (squares / (np.bincount(part, freedom) + _PRIOR_CASES))[part]
