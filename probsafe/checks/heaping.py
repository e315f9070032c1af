"""Whether far too many cases share one score at or beside a cutoff.

A value's excess is the log of its count over the median count of its neighbours. It is judged
against Poisson noise, and against the excesses of the other values, in case the score is lumpy
everywhere.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from probsafe.checks.cutoffs import Cutoff, families, text_of
from probsafe.checks.record import Check
from probsafe.remarks.checks import Heap, NothingFound
from probsafe.study import Study
from probsafe.study.oddities import score_text

LEVEL = 0.01
# A value is beside the cutoff if under this share of the cases lie between them.
_BESIDE = 0.02
# A heap holds at least this share of the cases, and so many times what any neighbour does.
_LEAST_SHARE = 0.002
_TOWERS = 1.5
_NEIGHBOURS = 2
# The values on each side that show how lumpy the score is.
_OTHERS = 50


@dataclass(frozen=True)
class _Candidate:
    p_value: float
    position: float
    usual: float


def heaping(study: Study, column: str, cutoffs: list[Cutoff]) -> Check | None:
    """None if the score has too few values to tell."""
    donut = study.roles.donut
    applies = False
    for family, share in families(cutoffs):
        rows = pd.concat([cutoff.rows for cutoff in family])
        counts = rows.groupby("position")["cases"].sum()
        if len(counts) <= 2 * _NEIGHBOURS:
            continue
        applies = True
        heap = _likeliest(counts)
        if heap is None or heap.p_value >= LEVEL * share:
            continue
        in_heap = rows[rows["position"] == heap.position]
        value = score_text(
            study.cell_view, column, in_heap.groupby("score")["cases"].sum().idxmax()
        )
        cutoff = text_of(family)
        if not cutoff:
            value += " (or as far from another cutoff)"
        is_todays = any(each.is_todays for each in family)
        cases = round(counts[heap.position])
        finding = Heap(column, value, cutoff, cases, heap.usual, is_todays, donut)
        return Check("heaping", False, finding)
    if not applies:
        return None
    return Check("heaping", True, NothingFound("heaping", "donut" * (donut is not None)))


def _likeliest(by_position: pd.Series) -> _Candidate | None:
    """The clearest heap beside the cutoff, with Bonferroni's allowance for the values tried."""
    position = by_position.index.to_numpy()
    counts = by_position.to_numpy()
    # The ends have neighbours on one side only, and are often heaps by nature, as 0 is.
    padded = np.pad(counts, _NEIGHBOURS, constant_values=np.nan)
    around = np.delete(sliding_window_view(padded, 2 * _NEIGHBOURS + 1), _NEIGHBOURS, axis=1)
    is_inner = (position > position[0]) & (position < position[-1])
    below = int(position.searchsorted(0))
    between = np.r_[counts[:below][::-1].cumsum()[::-1], counts[below:].cumsum()] - counts
    tried = is_inner & (between < _BESIDE * counts.sum()) & (counts >= _LEAST_SHARE * counts.sum())
    tried &= counts > 1
    towering = np.flatnonzero(tried & (counts >= _TOWERS * np.nanmax(around, axis=1)))
    if not len(towering):
        return None

    candidates = []
    for value in towering.tolist():
        others = np.arange(max(value - _OTHERS, 1), min(value + _OTHERS, len(counts) - 1))
        others = others[others != value]
        excess = np.log(counts[others] / np.nanmedian(around[others], axis=1))
        # The median absolute deviation ignores other heaps. It has about 0.37 of the efficiency.
        lumpiness = np.median(np.abs(excess)) / special.ndtri(0.75)
        freedom = max(0.37 * len(others), 2)
        usual = float(np.nanmedian(around[value]))
        # Among the five values, the chance of so many at this one, were all equally likely.
        rest = np.nansum(around[value])
        fair = 1 / (1 + np.isfinite(around[value]).sum())
        by_chance = special.betainc(counts[value], rest + 1, fair)
        by_lumps = special.stdtr(freedom, -np.log(counts[value] / usual) / max(lumpiness, 1e-9))
        p_value = max(by_chance, by_lumps) * tried.sum()
        candidates.append(_Candidate(p_value, position[value], usual))
    return min(candidates, key=lambda candidate: candidate.p_value)
