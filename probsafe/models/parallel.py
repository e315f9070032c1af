from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import checked_among, frozen_set, patterns
from probsafe.identify.along_score import runs, score_of
from probsafe.identify.unknowns import Unknowns
from probsafe.models import smoothness
from probsafe.models.built_in import BuiltIn, outcome_words
from probsafe.settings.utility import ByAction, checked_by_action, in_action_order
from probsafe.study import OutcomeCells


@dataclass(frozen=True)
class Parallel(BuiltIn):
    """Under each action, the gap between any two groups changes slowly along the score.

    One group's cutoff then informs another's (Zhang, Ben-Michael and Imai 2022). It is written as
    a shared trend, from which each group strays by at most half of `slope` per unit. Where the
    score is binned, that trend is taken to be straight within each bin.

    Parameters
    ----------
    group
        The covariate that holds the groups.
    slope
        The most that a gap changes per unit of the score: one number, or one for each action.
    column
        The score. It may be left out where only one other covariate remains.

    Examples
    --------
    >>> import probsafe as ps
    >>> model = ps.Parallel("region", 0.001) & ps.Lipschitz(0.01, within=["region"])
    """

    group: str
    slope: ByAction
    _: KW_ONLY
    column: str | None = None

    def __post_init__(self) -> None:
        frozen_set(self, slope=checked_by_action("slope", self.slope, 0))

    def scaled(self, multiple: float) -> "Parallel":
        return replace(self, slope=smoothness.times(self.slope, multiple))

    def _score(self, cells: OutcomeCells) -> str:
        checked_among("Parallel's group", self.group, "study's covariates", cells.columns)
        return score_of("Parallel", cells, self.column, [self.group])

    def _constraints(self, cells: OutcomeCells, f: Unknowns) -> Iterator[Any]:
        score = self._score(cells)
        x = cells.means[score] * 1.0
        knots = _knots(cells, score)
        knot, share = np.divmod(np.interp(x, knots, np.arange(len(knots))), 1)
        others = [
            column for name, column in cells.columns.items() if name not in (score, self.group)
        ]
        stratum = patterns(others, len(cells))[1]
        below = stratum * len(knots) + knot.astype(int)
        above = below + (share > 0)
        left, right = runs(cells, score, 2)
        for action, slope in enumerate(in_action_order("Parallel", self.slope, cells.actions)):
            trend = f.further(np.full((stratum.max() + 1) * len(knots), np.inf))
            gap = f.under(action) - (1 - share) * trend[below] - share * trend[above]
            yield (gap[right] - gap[left]).no_larger_than(slope * (x[right] - x[left]) / 2)

    def _sentence(self, cells: OutcomeCells) -> str:
        score = self._score(cells)
        slopes = in_action_order("Parallel", self.slope, cells.actions)
        quantity = "effect on" if cells.has_control else "mean of"
        binned = " Their shared trend is straight within each bin."
        group = cells.labels.column(self.group)
        return (
            f"Between any two levels of {group}, the gap in the {quantity} "
            f"{outcome_words(cells)} changes per unit of {cells.labels.column(score)} by at most "
            f"{smoothness.describe_constants(cells, slopes, None)}."
            f"{binned if score in cells.upper_edges else ''}"
        )


def _knots(cells: OutcomeCells, score: str) -> Array:
    """Where the shared trend may bend: not at an edge that only some groups have, as a cutoff."""
    starts = cells.columns[score]
    tops = cells.upper_edges.get(score, starts)
    edges = np.unique(np.r_[starts, tops])
    inside = np.sort(starts).searchsorted(edges) > np.sort(tops).searchsorted(edges, "right")
    return edges[~inside]
