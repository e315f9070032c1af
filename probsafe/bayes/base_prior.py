"""The prior before the model class: a trend, and each action's difference from it.

Each is a level, a slope, a curve and a little noise for each cell. In a trial the trend is the
control mean, and the actions' effects have a common part. An effect may also grow with the rate.
The scales start from the outcome's spread, shrink to what the class allows, and are then
multiplied by what the data ask for.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from criteria.protocol import Array
from probsafe.bayes.features import Block, blocks, spacing
from probsafe.bayes.gaussian import Gaussian, Update
from probsafe.bayes.observations import Observations
from probsafe.study.outcome import CONTROL, TREATED

# Standard deviations, in the observations' unit.
_SIZES = {
    "trend": {"level": 1.0, "slope": 1.0, "curve": 0.7, "noise": 0.3},
    "effect": {"level": 0.45, "rate": 0.4, "slope": 0.3, "curve": 0.3, "noise": 0.12},
}
_TYPICAL_EFFECT = 0.65
# An effect may be this many times larger, for its rate, where the outcome is rare.
_MOST_FOR_RARITY = 2.75
# The most of a restriction's half-width that one part of the prior takes, as a standard deviation.
_MOST_OF_A_WIDTH = {"level": np.inf, "rate": 0.5, "slope": 0.7, "curve": 0.4, "noise": 0.7}
# The data may narrow only the trend's detail. The rest carries over to what is unobserved.
_LEAST_MULTIPLES = {("trend", "curve"): 0.3, ("trend", "noise"): 0.3}
_MULTIPLES = np.geomspace(0.02, 5e4, 20)


@dataclass(frozen=True, eq=False)
class Widths:
    """Two-sided restrictions: `rows` [restriction, entry] over their half-widths.

    The `ignored` tightest do not count, so that a restriction on one cell cannot narrow all.
    """

    rows: Any
    ignored: int = 0
    #: Cutting a prior off at walls tilts it once for every free wiggle, so it then gets fewer.
    decay: float = 2.0

    def taken_by(self, features: Any, actions: Array) -> float:
        """The share of a half-width that one standard deviation of a part of the prior takes."""
        from scipy import sparse

        if self.rows.shape[0] <= self.ignored:
            return 0.0
        spread = sparse.kron(sparse.csr_array(features), actions[:, None], "csr")
        loads = sparse.csr_array(self.rows @ spread)
        return float(np.sqrt(np.sort(loads.multiply(loads).sum(axis=1))[-1 - self.ignored]))


class _Part(NamedTuple):
    layer: str
    kind: str
    features: Any
    columns: Array


def base_prior(observations: Observations, widths: Widths, scale: float | None) -> Gaussian:
    cells, outcome = observations.cells, observations.cells.outcome
    parts = _parts(observations, widths, scale)
    smooth, noise = ([p for p in parts if (p.kind == "noise") == own] for own in (False, True))
    mean = np.zeros((len(cells), cells.shape[1] + cells.has_control))
    if cells.has_control:
        mean[:, -1] = np.average(outcome.mean[CONTROL], weights=outcome.count[CONTROL])
    else:
        mean += outcome.pooled
    shared = np.dstack([part.features[:, None] * part.columns[:, None] for part in smooth])
    own = np.column_stack([part.columns for part in noise])

    @lru_cache(2)
    def update(noise_multiples: tuple[float, ...]) -> Update:
        return Update(Gaussian(mean, shared, own * noise_multiples), observations)

    def expanded(multiples: dict[tuple[str, str], float]) -> tuple[Array, tuple[float, ...]]:
        by_part = [multiples[part.layer, part.kind] for part in smooth]
        by_feature = np.repeat(by_part, [part.features.shape[1] for part in smooth])
        return by_feature, tuple(multiples[part.layer, part.kind] for part in noise)

    def log_evidence(key: tuple[str, str], multiple: float) -> float:
        on_shared, on_own = expanded(multiples | {key: multiple})
        return update(on_own).log_evidence(on_shared)

    multiples = dict.fromkeys(((part.layer, part.kind) for part in parts), 1.0)
    fixed = [
        key for key in multiples if key == ("trend", "level") or (scale and key[0] == "effect")
    ]
    for key in 2 * [key for key in multiples if key not in fixed]:
        multiples[key] = max(_median(partial(log_evidence, key)), _LEAST_MULTIPLES.get(key, 1.0))
    on_shared, on_own = expanded(multiples)
    return Gaussian(mean, shared * on_shared, own * on_own)


def _parts(observations: Observations, widths: Widths, scale: float | None) -> list[_Part]:
    from scipy import sparse

    cells, actions = observations.cells, observations.cells.shape[1]
    columns = np.eye(actions + cells.has_control)
    units = {"trend": observations.unit, "effect": _effect_unit(observations, scale)}
    layers = [("effect", own / 2**0.5) for own in columns[:actions]]
    if cells.has_control:
        layers += [("effect", (1 - columns[-1]) / 2**0.5), ("trend", columns[-1])]
    else:
        layers.append(("trend", np.ones(actions)))
    # The noise stands for what is finer than the curves, so it fades as the cells get closer.
    close = spacing(cells)
    smooth, parts = blocks(cells, widths.decay), []
    rarity = 1 if scale else min(observations.variance**0.5 / observations.unit, _MOST_FOR_RARITY)
    rate = rarity * _relative_rate(observations, smooth)
    for kind, features in [*smooth, ("rate", rate), ("noise", sparse.identity(len(cells)))]:
        fading = close**1.5 if kind == "noise" else 1
        most = _MOST_OF_A_WIDTH[kind] * fading ** (1 / 3)
        for layer, direction in layers[::-1]:
            if kind not in _SIZES[layer]:
                continue
            size = _SIZES[layer][kind] * units[layer] * fading
            size /= np.hypot(1, size * widths.taken_by(features, direction[:actions]) / most)
            parts.append(_Part(layer, kind, features, size * direction))
    return parts


def _relative_rate(observations: Observations, smooth: list[Block]) -> Array:
    """The room [cell, 1] that a smooth fit to the trend leaves, over the pooled room."""
    cells, (low, high) = observations.cells, observations.ends
    outcome, room = cells.outcome, observations.room
    arm, trials = CONTROL if cells.has_control else TREATED, np.zeros(outcome.count.shape)
    trials[observations.seen] = observations.trials
    features = np.hstack([block.values for block in smooth if block.kind != "curve"])
    weights, seen = trials[arm, :, None] * features, outcome.mean[arm] - outcome.pooled
    ridge = room * (high - low - room) / (2 * observations.unit) ** 2 * np.eye(features.shape[1])
    fit = outcome.pooled + features @ np.linalg.solve(features.T @ weights + ridge, seen @ weights)
    return ((fit - low) * (high - fit) / (room * (high - low - room)))[:, None]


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


def _median(log_evidence: Callable[[float], float]) -> float:
    """The posterior median of a multiple whose prior is half-Cauchy, with the median 1."""
    density = np.array([log_evidence(each) for each in _MULTIPLES])
    density -= np.log(_MULTIPLES + 1 / _MULTIPLES)
    mass = np.exp(density - density.max())
    return float(np.exp(np.interp(mass.sum() / 2, mass.cumsum() - mass / 2, np.log(_MULTIPLES))))
