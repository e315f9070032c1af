from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import as_names, frozen_set
from probsafe.models import smoothness
from probsafe.models.bands import Interval
from probsafe.models.base import DRAW_ROUNDING, ROUNDING, Draws, ModelClass, subject
from probsafe.models.evidence import Evidence, within_limits
from probsafe.models.geometry import Geometry, Scale
from probsafe.models.plans import WalkPlan, walk_plan
from probsafe.models.polytope import Polytope
from probsafe.settings.prior import Prior
from probsafe.settings.utility import ByAction, in_action_order
from probsafe.study import Cells, Outcome


@dataclass(frozen=True)
class Lipschitz(ModelClass):
    """Each action's effect changes by at most a constant times the distance between cells.

    Distance is the sum over covariates of |difference| / `scale`.

    Parameters
    ----------
    constants
        In the outcome's units: one number, a list in the actions' order, or a mapping by action.
    factor
        In place of `constants`: this times each action's steepest slope between estimates.
    scale
        The difference that counts as a distance of 1: a number, or a mapping by covariate.
    within
        Covariates across whose levels nothing is borrowed.
    """

    constants: ByAction | None = None
    _: KW_ONLY
    factor: float | None = None
    scale: Scale = None
    within: Sequence[str] = ()

    def __post_init__(self) -> None:
        smoothness.check_settings(self)
        frozen_set(self, within=as_names(self.within))

    def _setting(self, cells: Cells, outcome: Outcome) -> tuple[Geometry, Array]:
        purpose = "Unless the column is listed in `within`, Lipschitz"
        geometry = Geometry.of(cells, self.scale, tuple(self.within), purpose)
        if self.constants is not None:
            given = in_action_order("Lipschitz", self.constants, cells.actions)
            return geometry, given / outcome.span
        slopes = [geometry.steepest(outcome.estimate, among) for among in cells.observed.T]
        if None in slopes:
            raise smoothness.no_pair(cells, slopes.index(None))
        return geometry, np.array(slopes) * self.factor

    def _bounds(self, evidence: Evidence) -> Interval:
        geometry, constants = self._setting(evidence.cells, evidence.outcome)
        low, high = evidence.unrestricted()
        lower, upper = geometry.envelope(low, high, constants)
        for action in np.flatnonzero((lower > upper + ROUNDING).any(axis=0)).tolist():
            needed = _smallest_constant(geometry, low[:, action], high[:, action])
            raise smoothness.refutation(
                evidence.cells, evidence.outcome, action, constants[action], needed
            )
        return np.minimum(lower, upper), upper

    def _polytope(self, evidence: Evidence) -> Polytope:
        from scipy import sparse

        geometry, constants = self._setting(evidence.cells, evidence.outcome)
        lower, upper = self._bounds(evidence)
        first, second, distance = geometry.pairs()
        each = sparse.identity(len(lower), format="csr")
        rows = sparse.kron(each[first] - each[second], sparse.identity(len(constants)))
        gaps = np.outer(distance, constants).ravel()
        low, high = lower.ravel(), upper.ravel()
        if geometry.radii.any():
            # The pairs bind a value at each bin's middle, from which the bin's mean may stray.
            entries = sparse.identity(lower.size)
            rows = sparse.bmat([[None, rows], [entries, -entries]])
            stray = np.outer(geometry.radii.sum(axis=1), constants).ravel()
            gaps, low, high = np.r_[gaps, stray], np.r_[low, low - stray], np.r_[high, high + stray]
        return Polytope(low, high, rows.tocsr(), -gaps - ROUNDING / 10, gaps + ROUNDING / 10)

    def _fit(self, cells: Cells, outcome: Outcome) -> Array:
        geometry, constants = self._setting(cells, outcome)
        seen = outcome.estimate[:, None]
        lower, upper = geometry.envelope(
            np.where(cells.observed, seen, -np.inf),
            np.where(cells.observed, seen, np.inf),
            constants,
        )
        reached = np.isfinite(lower)
        return (np.where(reached, lower, seen) + np.where(reached, upper, seen)) / 2

    def _plan(self, cells: Cells, outcome: Outcome, prior: Prior) -> WalkPlan:
        geometry, constants = self._setting(cells, outcome)
        first, second, distance = geometry.pairs()
        actions = len(constants)
        order, links = [], {}
        for action, constant in enumerate(constants):
            for lane in geometry.lanes:
                for cell, earlier in _walk(geometry, lane, cells.observed[:, action]):
                    order.append(cell * actions + action)
                    if len(earlier):
                        gaps = constant * geometry.between(np.array([cell]), earlier)[0]
                        links[order[-1]] = (earlier * actions + action, gaps)
        both_ways = np.r_[np.c_[first, second], np.c_[second, first][::-1]]
        carries = (
            np.concatenate([both_ways * actions + action for action in range(actions)]),
            np.outer(constants, np.r_[distance, distance[::-1]]).ravel(),
        )
        entries = np.array(order)
        observed_first = entries[np.argsort(~cells.observed.ravel()[entries], kind="stable")]
        return walk_plan(cells, outcome, prior, observed_first, links, carries)

    def _extend(self, cells: Cells, outcome: Outcome, draws: Draws) -> Interval:
        geometry, constants = self._setting(cells, outcome)
        seen = draws.effect[:, cells.observed]
        low, high = within_limits(cells.observed, (seen, seen), draws.limits)
        return geometry.envelope(low, high, constants)

    def _violation(self, cells: Cells, outcome: Outcome, draws: Draws) -> str | None:
        geometry, constants = self._setting(cells, outcome)
        for action, constant in enumerate(constants):
            effect = draws.effect[..., action]
            steep = geometry.greatest_floor(effect, constant) > effect + DRAW_ROUNDING
            for draw, cell in np.argwhere(steep)[:1]:
                return (
                    f"draw {draw} breaks the Lipschitz constant {constant * outcome.span:.4g} of "
                    f"the action {cells.actions[action]!r} at {cells.describe(cell)}"
                )
        return None

    def _describe(self, cells: Cells, outcome: Outcome) -> str:
        geometry, constants = self._setting(cells, outcome)
        limits = smoothness.describe_constants(cells, outcome, constants, self.factor)
        unit = "unit" if self.scale is None else "scaled unit"
        lanes = f" within each {' and '.join(self.within)}" if self.within else ""
        return (
            f"{subject(outcome)} changes per {unit} of {' or '.join(geometry.axes) or 'distance'}"
            f"{lanes} by at most {limits}."
        )


def _smallest_constant(geometry: Geometry, low: Array, high: Array) -> float:
    def fits(constant: float) -> bool:
        return bool((geometry.greatest_floor(low, constant) <= high + ROUNDING / 10).all())

    too_small, enough = 0.0, 1.0
    while not fits(enough) and enough < 1e300:
        enough *= 2
    while enough - too_small > 1e-10 * enough:
        middle = (too_small + enough) / 2
        too_small, enough = (too_small, middle) if fits(middle) else (middle, enough)
    return enough


def _walk(geometry: Geometry, lane: Array, observed: Array) -> list[tuple[int, Array]]:
    """A lane's cells, the observed first and then outward, each with those that limit it."""
    seen, unseen = lane[observed[lane]], lane[~observed[lane]]
    nearness = geometry.greatest_floor(np.where(observed, 0.0, -np.inf), 1.0)
    order = np.r_[seen, unseen[np.argsort(-nearness[unseen], kind="stable")]]
    if not geometry.is_line:
        return [(cell, order[:index]) for index, cell in enumerate(order.tolist())]
    # On a line only the nearest earlier cell on each side matters. Unlinking the cells from last
    # to first finds both.
    chain = [-1, *lane.tolist(), -1]
    right = dict(pairwise(chain))
    left = dict(pairwise(reversed(chain)))
    walk = []
    for cell in order[::-1].tolist():
        before, after = left[cell], right[cell]
        right[before], left[after] = after, before
        walk.append((cell, np.array([near for near in (before, after) if near >= 0], dtype=int)))
    return walk[::-1]
