"""The machinery of `SteadyEffect`: its restrictions, and a curvature that the data allow."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.identify import misfit
from probsafe.identify.along_score import changing_slowly, gently_curved
from probsafe.identify.bands import Interval
from probsafe.identify.evidence import Evidence, within_limits
from probsafe.identify.forms import PolytopeForm
from probsafe.identify.forms.base import DRAW_ROUNDING, filled, with_known
from probsafe.identify.joint import MOST_ENTRIES, JointFit
from probsafe.identify.region import region_of, remembered
from probsafe.identify.sums import Rows
from probsafe.identify.unknowns import Restrictions, Unknowns
from probsafe.identify.worlds import Worlds
from probsafe.settings.ambiguity import Ambiguity
from probsafe.study import OutcomeCells

# A fitted curvature that the data refute is multiplied by this until they allow it.
_GROWTH = 1.5
# Where the fit is exactly straight, growth starts from a bend of this share of the outcome's scale
# over the whole score.
_FIRST_BEND = 1e-4


@dataclass(frozen=True, eq=False)
class SteadyShape:
    """The class with its constants worked out. Along `score`,

    |f''(a, x)| <= `curvatures`[a], unless that is None, and
    |f'(a, x) − f'(a − 1, x)| <= `effect_slopes`[cell of x] for each a of `tied`.
    """

    score: str
    tied: tuple[int, ...]
    effect_slopes: Array
    curvatures: Array | None = None

    def rows(self, cells: OutcomeCells, f: Unknowns) -> Iterator[Rows]:
        if self.curvatures is not None:
            yield from gently_curved(cells, f, self.score, self.curvatures)
        for action in self.tied:
            difference = f.under(action) - f.under(action - 1)
            yield changing_slowly(cells, difference, self.score, self.effect_slopes)

    def restrictions(self, cells: OutcomeCells, f: Unknowns) -> Iterator[Any]:
        return Restrictions(f, self.rows(cells, f))


def passes(shape: SteadyShape, cells: OutcomeCells, curvature: float | None) -> bool:
    """Whether the class passes the default bands, and the joint set's test of fit.

    Neither test reads the problem's own ambiguity, so that the class is the same under all.
    """
    if curvature is not None:
        shape = replace(shape, curvatures=np.full(cells.shape[1], curvature))

    def compute() -> bool:
        evidence = Evidence(cells, Ambiguity())
        region = region_of(shape, cells, keep=False)
        if not region.admits(*within_limits(evidence.entry_band, evidence.limits)):
            return False
        if region.entries > MOST_ENTRIES:
            return True
        worlds = Worlds.of(region, cells, cells.outcome.low, cells.outcome.high)
        return JointFit(worlds).p_value >= misfit.LEVEL

    return remembered(cells, "passes", shape, compute)


def allowed_curvature(shape: SteadyShape, cells: OutcomeCells, curvature: float) -> float:
    """`curvature`, raised until the class `passes`."""
    if passes(shape, cells, curvature):
        return curvature
    if not passes(shape, cells, None):
        # Cells that show two actions refute the ratio itself, which no curvature can mend.
        shape = replace(shape, tied=())
        if not passes(shape, cells, None):
            return curvature
    outcome = cells.outcome
    x = np.unique(cells.means[shape.score] * 1.0)
    first = _FIRST_BEND * outcome.scale / (np.ptp(x) or 1) ** 2
    # At this curvature, a curve can cross the outcome's whole scale between any two cells.
    last = 8 * outcome.scale / np.diff(x).min(initial=np.inf) ** 2
    while curvature < last and not passes(shape, cells, curvature):
        curvature = max(curvature * _GROWTH, first)
    return curvature


@dataclass(frozen=True, eq=False)
class YieldingForm(PolytopeForm):
    """A class whose own choice of curvature must not refute it.

    That choice passes through the default bands, but narrower ones may hold no smooth curve, and
    point estimates seldom do. Those are then widened to take in the member that fits best.
    `any_bend` is the class with no limit on its curvature, which the data may still refute.
    """

    _: KW_ONLY
    any_bend: SteadyShape

    def widened(self, bands: Interval, evidence: Evidence) -> Interval:
        cells = self.cells
        limited = within_limits(bands, evidence.limits)
        if self.region.admits(*limited) or not region_of(self.any_bend, cells).admits(*limited):
            return bands
        limits = (with_known(cells, end) for end in evidence.limits)
        estimates = filled(cells, cells.outcome.estimates)
        fit = with_known(cells, self.region.nearest(estimates, cells.outcome.cases, *limits))
        room = DRAW_ROUNDING * cells.outcome.scale * np.isnan(cells.outcome.known)
        return np.minimum(bands[0], fit - room), np.maximum(bands[1], fit + room)
