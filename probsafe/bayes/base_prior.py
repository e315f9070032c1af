"""The prior before the model class: the sum of its parts, widened to what the data ask for.

Each group of `parts.py` has its standard deviations multiplied by m, whose prior is half-Cauchy
with the median 1. m is set to its posterior median under the normal approximation to the
likelihood, one group after another, in two rounds (empirical Bayes).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.phrases import figure
from probsafe.bayes.gaussian import Gaussian, Update, rows_by_cell
from probsafe.bayes.labels import action_labels
from probsafe.bayes.observations import Observations
from probsafe.bayes.parts import Part, Widths, parts_of
from probsafe.bayes.stated import most_noise
from probsafe.bayes.variables import Coordinates, Piece, Variable
from probsafe.settings.prior import Prior, VariedPrior
from probsafe.study.samples import CONTROL_ARM

Group = tuple[str, str]

#: A shift is meant to be free, so it gets twice the size of a large difference between means.
SHIFT_SIZE = 2.0
_SHIFTS = ("period", "shift")
# The data may narrow only the trend's detail. The rest carries over to what is unobserved.
_LEAST_MULTIPLES = {("trend", "curve"): 0.3, ("trend", "noise"): 0.3}
# The grid for m. It reaches far, since the noise of fine cells starts very small.
_MULTIPLES = np.geomspace(0.02, 5e4, 20)
_ROUNDS = 2
# The printed model names each m that lies further than this from 1.
_NOTABLE = 0.05
_MEANINGS = {
    "level": "the same in every cell",
    "slope": "rise over a covariate's range",
    "curve": "wave k is this high, times a factor that fades with k",
    "rate": "times the relative rate, which is about 1 on average",
    "noise": "each cell's own departure",
}


@dataclass(frozen=True, eq=False)
class BasePrior:
    """`is_level` marks the shared z that move all cells alike."""

    gaussian: Gaussian
    coordinates: Coordinates
    is_level: Array


def base_prior(observations: Observations, widths: Widths, prior: Prior) -> BasePrior:
    parts = parts_of(observations, widths, prior.scale)
    shift_sd = np.full(observations.samples.periods - 1, SHIFT_SIZE * observations.unit)
    multiples = _fitted_multiples(observations, parts, shift_sd, fixes_effects=bool(prior.scale))
    parts = [part.widened(multiples[part.group]) for part in parts]
    parts = [_as_believed(part, observations, prior) for part in parts]
    shift_sd = shift_sd * multiples.get(_SHIFTS, 1.0)
    is_level = [kind in ("level", "shift") for _, kind in _groups_of_shared_z(parts, shift_sd)]
    return BasePrior(
        _gaussian(observations, parts, shift_sd),
        _coordinates(observations, parts, shift_sd),
        np.array(is_level),
    )


def _as_believed(part: Part, observations: Observations, prior: Prior) -> Part:
    """The part, after what the prior says of the actions' differences."""
    if part.layer != "action":
        return part
    if isinstance(prior, VariedPrior):
        part = _varied(part, observations, prior)
    if part.kind == "noise":
        part = part._replace(sd=np.minimum(part.sd, most_noise(observations.cells, prior)))
    return part


def _varied(part: Part, observations: Observations, prior: VariedPrior) -> Part:
    if part.kind == "rate":
        # The relative rate is not centred, so it is both a level and a change.
        level = np.average(part.features, weights=observations.cells.sizes, axis=0)
        return part._replace(features=prior.level * level + prior.change * (part.features - level))
    return part._replace(sd=part.sd * (prior.level if part.kind == "level" else prior.change))


def _smooth(parts: list[Part]) -> list[Part]:
    return [part for part in parts if part.kind != "noise"]


def _noises(parts: list[Part]) -> list[Part]:
    return [part for part in parts if part.kind == "noise"]


def _groups_of_shared_z(parts: list[Part], shift_sd: Array) -> list[Group]:
    groups = [part.group for part in _smooth(parts) for _ in range(part.sd.size)]
    return groups + [_SHIFTS] * len(shift_sd)


def _centre(observations: Observations) -> float:
    """The trend's prior mean: that of the control arm, or else of all cases."""
    samples = observations.samples
    control = samples.action == CONTROL_ARM
    if control.any():
        return float(np.average(samples.mean[control], weights=samples.count[control]))
    return samples.pooled


def _gaussian(observations: Observations, parts: list[Part], shift_sd: Array) -> Gaussian:
    """Its shared z are those of the smooth parts, each by row and term, and then the shifts'."""
    layout = observations.samples.layout
    by_cell = rows_by_cell(layout)
    loadings = np.dstack(
        [
            np.einsum("xt,rc,rt->xcrt", part.features, part.moves, part.sd).reshape(
                *by_cell.shape, -1
            )
            for part in _smooth(parts)
        ]
    )
    shifts_start = 1 + loadings.shape[2]
    affine = np.zeros((layout.size, shifts_start + len(shift_sd)))
    affine[by_cell, 0] = _centre(observations) * parts[0].moves[0]
    affine[layout.effects, 0] += np.nan_to_num(observations.known).ravel()
    affine[by_cell, 1:shifts_start] = loadings
    affine[layout.shifts, shifts_start:] = np.diag(shift_sd)
    local = np.vstack([part.moves * part.sd for part in _noises(parts)]).T
    return Gaussian(layout, affine, local)


def _coordinates(observations: Observations, parts: list[Part], shift_sd: Array) -> Coordinates:
    variables = [_variable(observations, part) for part in (*_smooth(parts), *_noises(parts))]
    stops = np.cumsum([variable.sd.size for variable in variables])
    positions = np.split(np.arange(stops[-1]), stops[:-1])
    smooth = len(_smooth(parts))
    local = np.hstack([each.reshape(len(observations.cells), -1) for each in positions[smooth:]])
    shifts = Variable(
        "period_shift",
        "each earlier period, less the last",
        {"period": range(len(shift_sd))},
        shift_sd,
    )
    pieces = (Piece(np.concatenate(positions[:smooth])),)
    return Coordinates(tuple(variables), pieces, local).with_shared(shifts)


def _variable(observations: Observations, part: Part) -> Variable:
    cells = observations.cells
    dims: dict[str, Any] = {}
    sd = part.sd
    if part.kind == "noise":
        dims["cell"] = range(len(cells))
        sd = np.tile(sd.T, (len(cells), 1))
    if part.layer == "action":
        labels = [action_labels(cells)[action] for action in part.moves.argmax(axis=1)]
        dims["action" if len(labels) == cells.shape[1] else "unknown_action"] = labels
    if part.kind in ("slope", "curve"):
        dims[f"{part.kind}_term"] = part.terms
    meaning = _MEANINGS[part.kind]
    if abs(part.multiple - 1) > _NOTABLE:
        meaning += f"; the data multiplied sigma by {figure(part.multiple)}"
    return Variable(
        f"{part.layer}_{part.kind}",
        meaning,
        dims,
        sd.reshape([len(labels) for labels in dims.values()]),
        _centre(observations) if part.group == ("trend", "level") else 0.0,
        layer=part.layer,
    )


def _fitted_multiples(
    observations: Observations, parts: list[Part], shift_sd: Array, *, fixes_effects: bool
) -> dict[Group, float]:
    gaussian = _gaussian(observations, parts, shift_sd)
    shared_groups = _groups_of_shared_z(parts, shift_sd)
    local_groups = [part.group for part in _noises(parts) for _ in part.moves]
    multiples = dict.fromkeys(shared_groups + local_groups, 1.0)

    @lru_cache(2)
    def update(on_local: tuple[float, ...]) -> Update:
        return Update(gaussian.scaled(1.0, np.array(on_local)), observations.approximation)

    def log_evidence(group: Group, multiple: float) -> float:
        tried = multiples | {group: multiple}
        on_shared = np.array([tried[each] for each in shared_groups])
        return update(tuple(tried[each] for each in local_groups)).log_evidence(on_shared)

    # The trend's level is centred on the data, which therefore say nothing of its spread.
    free = [group for group in multiples if group != ("trend", "level")]
    if fixes_effects:
        free = [group for group in free if group[0] != "effect"]
    for group in _ROUNDS * free:
        median = _posterior_median(partial(log_evidence, group))
        multiples[group] = max(median, _LEAST_MULTIPLES.get(group, 1.0))
    return multiples


def _posterior_median(log_evidence: Callable[[float], float]) -> float:
    """For a half-Cauchy m, the density of log m is in proportion to 1 / (m + 1 / m)."""
    log_density = np.array([log_evidence(multiple) for multiple in _MULTIPLES])
    log_density -= np.log(_MULTIPLES + 1 / _MULTIPLES)
    mass = np.exp(log_density - log_density.max())
    return float(np.exp(np.interp(mass.sum() / 2, mass.cumsum() - mass / 2, np.log(_MULTIPLES))))
