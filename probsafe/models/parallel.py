from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from probsafe._support.values import checked_among, frozen_set, patterns
from probsafe.models import smoothness
from probsafe.models.base import ModelClass
from probsafe.models.unknowns import Unknowns
from probsafe.settings.utility import ByAction, checked_by_action, in_action_order
from probsafe.study import OutcomeCells


@dataclass(frozen=True)
class Parallel(ModelClass):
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
        return smoothness.score_of("Parallel", cells, self.column, [self.group])

    def restrictions(self, cells: OutcomeCells, f: Unknowns) -> Iterator[Any]:
        score = self._score(cells)
        x, starts = cells.means[score] * 1.0, cells.columns[score]
        tops = cells.upper_edges.get(score, starts)
        edges = np.unique(np.r_[starts, tops])
        # An edge that only some groups have, such as their cutoff, is no knot of the trend.
        inside = np.sort(starts).searchsorted(edges) > np.sort(tops).searchsorted(edges, "right")
        knots = edges[~inside]
        place = np.interp(x, knots, np.arange(len(knots)))
        others = [own for name, own in cells.columns.items() if name not in (score, self.group)]
        stratum = patterns(others, len(cells))[1]
        for action, slope in enumerate(in_action_order("Parallel", self.slope, cells.actions)):
            trends = [[*(f.variable() for _ in knots), 0] for _ in range(stratum.max() + 1)]
            gaps = []
            for cell, (knot, share) in enumerate(divmod(own, 1) for own in place.tolist()):
                below, above = trends[stratum[cell]][int(knot) : int(knot) + 2]
                gaps.append(f[cell, action] - (1 - share) * below - share * above)
            for line in cells.lines(score):
                for left, right in pairwise(line):
                    most = float(slope * (x[right] - x[left]) / 2)
                    yield gaps[right] - gaps[left] <= most
                    yield gaps[right] - gaps[left] >= -most

    def describe(self, cells: OutcomeCells) -> str:
        score, slopes = self._score(cells), in_action_order("Parallel", self.slope, cells.actions)
        quantity = "effect on" if cells.has_control else "mean of"
        binned = " Their shared trend is straight within each bin."
        return (
            f"Between any two levels of {self.group}, the gap in the {quantity} "
            f"{cells.outcome.name} changes per unit of {score} by at most "
            f"{smoothness.describe_constants(cells, slopes, None)}."
            f"{binned if score in cells.upper_edges else ''}"
        )
