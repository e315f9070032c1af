"""Everything that the PyMC model reads, as arrays that can be swapped without compiling again."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe._support.values import sorted_codes
from probsafe.models.base import ModelClass
from probsafe.models.linear_family import LinearFamily
from probsafe.models.plans import FAR, EffectPlan, LinearPlan, WalkPlan, unit_shift
from probsafe.study import Cells, Outcome, OutcomeCells
from probsafe.study.outcome import CONTROL, TREATED

# The prior on the control means' log odds: their level, the covariates together, and each cell.
LEVEL_SD, COVARIATE_SD, CELL_SD = 2.0, 1.0, 0.5
_MOST_LEVELS = 100


@dataclass(frozen=True, eq=False)
class Observations:
    """One binomial observation for each outcome, arm and cell that has cases.

    An outcome that is not binary counts as `size` trials, more than its cases by as much as it
    varies less than a binary one with the same mean would.
    """

    outcome: Array
    arm: Array
    cell: Array
    size: Array
    events: Array

    @classmethod
    def of(cls, outcomes: Sequence[Outcome]) -> "Observations":
        count = np.array([o.count for o in outcomes])
        inflation = np.array([1 / _dispersion(o) for o in outcomes])[:, None, None]
        total = np.array([o.count * _unit(o, o.mean) for o in outcomes])
        outcome, arm, cell = np.nonzero(count)
        return cls(
            outcome, arm, cell, (count * inflation)[count > 0], (total * inflation)[count > 0]
        )

    def log_likelihood(self, rate: Array) -> Array:
        rest = self.size - self.events
        ways = -np.log1p(self.size) - special.betaln(self.events + 1, rest + 1)
        return ways + special.xlogy(self.events, rate) + special.xlog1py(rest, -rate)


@dataclass(frozen=True, eq=False)
class Inputs:
    views: Sequence[OutcomeCells]
    models: Sequence[ModelClass]
    plans: Sequence[EffectPlan]

    @property
    def cells(self) -> Cells:
        return self.views[0]

    @property
    def outcomes(self) -> list[Outcome]:
        return [view.outcome for view in self.views]

    @property
    def trial(self) -> bool:
        return self.cells.has_control

    @property
    def binary(self) -> bool:
        return all(outcome.binary for outcome in self.outcomes)

    @property
    def effect_name(self) -> str:
        return "effect" if self.trial else "mean"

    @cached_property
    def observations(self) -> Observations:
        return Observations.of(self.outcomes)

    @cached_property
    def coords(self) -> dict[str, Any]:
        return coords_of(self.views, self.models)

    @cached_property
    def counts(self) -> tuple[Array, Array]:
        """Each observation's trials and events."""
        kind = np.int64 if self.binary else float
        return self.observations.size.astype(kind), self.observations.events.round(6).astype(kind)

    @cached_property
    def arrays(self) -> dict[str, Array]:
        arrays = {"observed_entry": np.flatnonzero(self.cells.observed)}
        if self.trial:
            arrays["control_design"] = _control_design(self.cells)
        for o, (outcome, plan) in enumerate(zip(self.outcomes, self.plans, strict=True)):
            own = {"units": np.array([outcome.span, outcome.low, unit_shift(outcome)])}
            if self.trial:
                own["centredness"] = _centredness(outcome)
            own |= (
                _walk(plan, self.cells) if isinstance(plan, WalkPlan) else _linear(plan, self.cells)
            )
            arrays |= {f"{name}_{o}": values for name, values in own.items()}
        seen = self.observations
        row = seen.outcome * 2 + seen.arm if self.trial else seen.outcome
        return arrays | {"which_rate": row * len(self.cells) + seen.cell, "trials": seen.size}

    @cached_property
    def layout(self) -> dict[str, tuple[str, int, tuple[int, ...] | None]]:
        """Each array's pack, its start there, and its shape. The last of a pack has any length."""
        layout, ends = {}, {"integers": 0, "reals": 0}
        for name, values in self.arrays.items():
            pack = "reals" if values.dtype == float else "integers"
            layout[name] = (
                pack,
                ends[pack],
                None if name in ("which_rate", "trials") else values.shape,
            )
            ends[pack] += values.size
        return layout

    @cached_property
    def packed(self) -> dict[str, Array]:
        """The arrays end to end, since nutpie's time to compile grows with their number."""
        packs: dict[str, list[Array]] = {
            "integers": [],
            "reals": [],
            "event_counts": [self.counts[1]],
        }
        for name, (pack, *_) in self.layout.items():
            packs[pack].append(self.arrays[name].ravel())
        return {name: np.concatenate(parts) for name, parts in packs.items()}

    @property
    def shape(self) -> Hashable:
        """Equal for inputs that one compiled model can serve."""
        return self.trial, self.binary, self.cells.shape, tuple(self.layout.items())

    def rates(self, effect: Array, control: Array) -> Array:
        """Each observation's rate [draw, observation], from draws in the outcomes' units."""
        seen = self.observations
        treated = effect[:, seen.outcome, seen.cell, self.cells.baseline[seen.cell]]
        rate = control[:, seen.outcome, seen.cell] + treated * (seen.arm == TREATED)
        low, span = np.array([(o.low, o.span) for o in self.outcomes])[seen.outcome].T
        return ((rate - low) / span).clip(1e-12, 1 - 1e-12)


def term_names(
    views: Sequence[OutcomeCells], models: Sequence[ModelClass]
) -> list[tuple[str, ...]]:
    """For each outcome, the names of its class's coefficients, if it has any."""
    return [
        model.terms(cells)[1] if isinstance(model, LinearFamily) and model.clips else ()
        for cells, model in zip(views, models, strict=True)
    ]


def coords_of(views: Sequence[OutcomeCells], models: Sequence[ModelClass]) -> dict[str, Any]:
    """The labels of the draws' dimensions."""
    cells, names = views[0], [view.outcome.name for view in views]
    arms = {CONTROL: ", control", TREATED: ", treated" if cells.has_control else ""}
    alike = len(set(map(type, cells.actions))) == 1
    coords: dict[str, Any] = {
        "outcome": names,
        "cell": np.arange(len(cells)),
        "action": list(cells.actions if alike else map(str, cells.actions)),
        "observation": [
            f"{name}, cell {cell}{arms[arm]}"
            for name in names
            for arm, cell in np.argwhere(cells.outcome.count)
        ],
        "term": [
            f"{name}, {term}"
            for name, terms in zip(names, term_names(views, models), strict=True)
            for term in terms
        ],
    }
    return {name: labels for name, labels in coords.items() if len(labels)}


def _unit(outcome: Outcome, values: Any) -> Any:
    return np.clip((values - outcome.low) / outcome.span, 0, 1)


def draw_fractional(trials: Array, rate: Array, rng: Any = None, size: Any = None) -> Array:
    """Events that need not be whole, with a binomial's mean and variance."""
    weight = np.maximum(trials - 1, 1e-3)
    return trials * rng.beta(weight * rate, weight * (1 - rate), size=size)


def _walk(plan: WalkPlan, cells: Cells) -> dict[str, Array]:
    # One idle row each, since PyTensor cannot reshape an empty slice.
    return {
        "steps": plan.steps,
        "observed_steps": plan.steps[: len(cells)],
        "step_sizes": plan.step_sizes,
        "links": np.r_[plan.links, 0],
        "link_gaps": np.r_[plan.link_gaps, FAR],
        "carries": np.r_[plan.carries, [[0, 0]]],
        "carry_gaps": np.r_[plan.carry_gaps, FAR],
    }


def _linear(plan: LinearPlan, cells: Cells) -> dict[str, Array]:
    arrays = {
        "basis": plan.basis.reshape(-1, len(plan.terms)),
        "observed_basis": plan.basis[cells.observed],
        "offset": plan.offset,
        "informed": plan.informed if plan.informed.size else np.zeros((len(plan.terms), 1)),
        "sharpness": np.maximum(500.0, 4 * cells.n),
    }
    if plan.blind.size:
        arrays |= {
            "blind": plan.blind,
            "centring": plan.centring,
            "blind_spread": plan.blind_spread,
        }
    if np.isfinite(plan.reach).any():
        arrays["reach"] = plan.reach.clip(1e-100, FAR)
    return arrays


def _control_design(cells: Cells) -> Array:
    """An intercept and the covariates, made uncorrelated so that their coding plays no part."""
    columns = []
    for values in cells.midpoints.values():
        if values.dtype != object:
            columns.append((values - values.mean()) / (values.std() or 1))
        elif len((coded := sorted_codes(values))[0]) <= _MOST_LEVELS:
            columns += [(coded[1] == i) - np.mean(coded[1] == i) for i in range(len(coded[0]))]
    left, singular, _ = np.linalg.svd(
        np.column_stack([0.0 * cells.n, *columns]), full_matrices=False
    )
    left = left[:, singular > 1e-8]
    scale = COVARIATE_SD * np.sqrt(len(cells) / max(left.shape[1], 1))
    design = np.c_[np.full(len(cells), LEVEL_SD), left * scale]
    # A rotation leaves the prior as it is, and this one leaves the posterior less correlated.
    right = np.linalg.svd(design * np.sqrt(cells.n / (cells.n + 50))[:, None], full_matrices=False)[
        2
    ]
    return design @ right.T


def _centredness(outcome: Outcome) -> Array:
    """How far to centre each cell's log odds. It changes the sampler's work, not the prior."""
    rate = _unit(outcome, outcome.pooled)
    information = outcome.count.sum(axis=0) * rate * (1 - rate) * CELL_SD**2
    return information / (1 + information)


def _dispersion(outcome: Outcome) -> float:
    """The outcome's variance within arms and cells, as a share of a binary one's."""
    if outcome.binary:
        return 1.0
    mean, scatter = _unit(outcome, outcome.mean), outcome.scatter / outcome.span**2
    widest = (outcome.count * mean * (1 - mean)).sum()
    # The 1 keeps a few equal values from passing for certainty.
    freedom = np.maximum(outcome.count - 1, 0).sum() / outcome.count.sum()
    return float(np.clip((scatter.sum() + 1) / (widest * freedom + 1), 1e-3, 1))
