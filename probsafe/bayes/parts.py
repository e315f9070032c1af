"""The parts of the prior, and their sizes before the data widen them.

    without a control arm:   f(a, x) = trend(x) + action_a(x)
    in a trial:              μ(x) = trend(x),    f(a, x) = common(x) + action_a(x)

Each of these layers is a level, slopes, curves and a noise for each cell. The common and the
actions' layers, which make the effects, also have a multiple of the outcome's relative rate.
A block of features (`features.py`) with the weight w gets independent normal coefficients, with

    sd = w s / √(1 + (s τ / c)²),    s = size × unit,

where τ is the share of the class's tightest half-width that the block takes when s = 1. So s is
kept where the class has room for it, and no block takes more than the cap c of a restriction.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from criteria.protocol import Array
from probsafe.bayes.features import Block, blocks, spacing
from probsafe.bayes.observations import Observations
from probsafe.study.samples import CONTROL_ARM

# Standard deviations in the observations' unit, which is a large difference between means. The
# trend may span that. A difference between two actions is expected to be under half of it, to
# change less than it is large, and to be mostly smooth. These are judgements, and no estimates:
# the posterior's benchmark measures how they fare.
_TREND_SIZES = {"level": 1.0, "slope": 1.0, "curve": 0.7, "noise": 0.3}
_EFFECT_SIZES = {"level": 0.45, "rate": 0.4, "slope": 0.3, "curve": 0.3, "noise": 0.12}
# The root of the sum of those parts' mean squares, which turns `Prior.scale` into a unit.
_TYPICAL_EFFECT = 0.65
# Where the outcome is rare, an effect that multiplies the rate may be this many times larger. One
# standard deviation of the rate's part, 0.4 × 2.75, is then a little more than the rate itself.
_MOST_FOR_RARITY = 2.75
# The parts' squares add up to about one half-width, so a typical draw reaches the class's edge but
# does not lie far beyond it. The level is left free, so that limits on an effect cut the prior off
# and do not pull it to their middle.
_MOST_OF_A_WIDTH = {"level": np.inf, "rate": 0.5, "slope": 0.7, "curve": 0.4, "noise": 0.7}
# The noise stands for what is finer than the curves. The waves past the k-th, with heights of
# 1 / k², have a standard deviation in proportion to k^-1.5, and so does the noise of k cells.
_FADING = 1.5


@dataclass(frozen=True, eq=False)
class Widths:
    """Two-sided restrictions: `rows` [restriction, entry] over their half-widths.

    The `ignored` tightest do not count, so that a restriction on one cell cannot narrow all.
    `are_walls` says that the prior is cut off at them, where other draws are mapped into the class.
    """

    rows: Any
    ignored: int = 0
    are_walls: bool = False

    def taken_by(self, features: Any, actions: Array) -> float:
        """The share of a half-width that `features` take, with standard normal coefficients."""
        from scipy import sparse

        if self.rows.shape[0] <= self.ignored:
            return 0.0
        on_entries = sparse.kron(sparse.csr_array(features), actions[:, None], "csr")
        loads = sparse.csr_array(self.rows @ on_entries)
        return float(np.sqrt(np.sort(loads.multiply(loads).sum(axis=1))[-1 - self.ignored]))


class Part(NamedTuple):
    """One kind of one layer. A noise has one term, which stands for each cell's.

    Attributes
    ----------
    features : array [cell, term]
    moves : array [row, column]
        Which actions, or the control mean, each row adds to. Only "action" has several rows.
    sd : array [row, term]
    multiple
        By how much the data have widened `sd`.
    """

    layer: str
    kind: str
    features: Array
    terms: list[str]
    moves: Array
    sd: Array
    multiple: float = 1.0

    def widened(self, multiple: float) -> "Part":
        return self._replace(sd=self.sd * multiple, multiple=multiple)

    @property
    def group(self) -> tuple[str, str]:
        """The parts of a group are widened together."""
        return "trend" if self.layer == "trend" else "effect", self.kind


def parts_of(observations: Observations, widths: Widths, scale: float | None) -> list[Part]:
    from scipy import sparse

    cells = observations.cells
    smooth = blocks(cells, widths.are_walls)
    rarity = 1.0
    if scale is None:
        rarity = min(observations.variance**0.5 / observations.unit, _MOST_FOR_RARITY)
    rate = Block("rate", _relative_rate(observations, smooth), rarity, ["rate"])
    noise = Block("noise", np.ones((len(cells), 1)), 1.0, ["noise"])

    def sd_of(block: Block, size: float, moves: Array) -> Array:
        features = block.weight * block.values
        most = _MOST_OF_A_WIDTH[block.kind]
        if block.kind == "noise":
            features = sparse.identity(len(cells))
            size *= spacing(cells) ** _FADING
            # Many cells' noise would otherwise break some restriction in every draw.
            most *= spacing(cells) ** 0.5
        taken = widths.taken_by(features, moves[: cells.shape[1]])
        return np.full(len(block.terms), block.weight * size / np.hypot(1, size * taken / most))

    # Two independent layers make each effect and each difference, so each has half the variance.
    effect_unit = _effect_unit(observations, scale) / 2**0.5
    parts = []
    for kind in ("level", "slope", "curve", "rate", "noise"):
        of_kind = [block for block in (*smooth, rate, noise) if block.kind == kind]
        for layer, moves in _layers(observations).items():
            sizes = _TREND_SIZES if layer == "trend" else _EFFECT_SIZES
            if not of_kind or kind not in sizes:
                continue
            size = sizes[kind] * (observations.unit if layer == "trend" else effect_unit)
            sd = [np.concatenate([sd_of(block, size, row) for block in of_kind]) for row in moves]
            features = np.hstack([block.values for block in of_kind])
            terms = [term for block in of_kind for term in block.terms]
            parts.append(Part(layer, kind, features, terms, moves, np.array(sd)))
    return parts


def _layers(observations: Observations) -> dict[str, Array]:
    """What each layer moves, as [row, column]. None moves an action whose outcome is known."""
    cells = observations.cells
    columns = np.eye(cells.shape[1] + cells.has_control)
    each_action = columns[np.flatnonzero(np.isnan(cells.outcome.known))]
    all_actions = each_action.sum(axis=0, keepdims=True)
    if cells.has_control:
        return {"trend": columns[-1:], "common": all_actions, "action": each_action}
    return {"trend": all_actions, "action": each_action}


def _relative_rate(observations: Observations, smooth: list[Block]) -> Array:
    """(p − low)(high − p) [cell, 1] for a straight fit p to the trend, over its pooled value.

    An effect in proportion to it is, to first order, a constant odds ratio.
    """
    cells = observations.cells
    low, high = observations.ends
    pooled = cells.outcome.pooled
    pooled_variance = observations.room * (high - low - observations.room)
    features = np.hstack([each.weight * each.values for each in smooth if each.kind != "curve"])
    shows_trend = (observations.action == CONTROL_ARM) | (not cells.has_control)
    design = features[observations.cell]
    weighted = design.T * observations.trials * shows_trend
    # A ridge regression, whose coefficients have the prior standard deviation of two units.
    ridge = pooled_variance / (2 * observations.unit) ** 2 * np.eye(features.shape[1])
    slopes = np.linalg.solve(weighted @ design + ridge, weighted @ (observations.means - pooled))
    fit = pooled + features @ slopes
    return ((fit - low) * (high - fit) / pooled_variance)[:, None]


def _effect_unit(observations: Observations, scale: float | None) -> float:
    if scale is None:
        return observations.unit
    outcome = observations.cells.outcome
    span = outcome.span if np.isfinite(outcome.span) else observations.span
    nearer = min(outcome.pooled - outcome.low, outcome.high - outcome.pooled)
    rate = min(max(nearer, observations.room) / span, 0.5)
    # 1 at a rate of one half, and twice the distance to the nearer limit for a rare outcome.
    room = 2 * rate * (1 - rate) / (rate**2 + (1 - rate) ** 2)
    return scale * span * room / _TYPICAL_EFFECT
