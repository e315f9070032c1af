"""Priors on effects, as plain arrays. Model classes write them and the PyMC model reads them.

They are on the unit scale, on which the outcome runs from 0 to 1.
"""

from dataclasses import dataclass

import numpy as np

from criteria.protocol import Array
from probsafe.settings.prior import Prior
from probsafe.study import Outcome, OutcomeCells

# Stands for "no limit" where an infinity would spoil the arithmetic.
FAR = 1e6


@dataclass(frozen=True, eq=False)
class WalkPlan:
    """Draw the entries [cell, action] one by one, each on the interval that is still allowed.

    Entries are numbered as in the flattened array. The observed ones are drawn first.

    Attributes
    ----------
    steps : int array [entry, 3]
        In the order of drawing: the entry, the earlier entry on which it is centred (or -1), and
        where its rows of `links` end.
    step_sizes : array [entry, 3]
        The most it may differ from that entry, its spread, and 1 if it is uniform instead.
    links, link_gaps : arrays [link]
        Earlier entries that limit the entry, and the most it may differ from each.
    carries : int array [carry, 2]
    carry_gaps : array [carry]
        Pairs (from, to) along which, in this order, one entry's limits bind another.
    """

    steps: Array
    step_sizes: Array
    links: Array
    link_gaps: Array
    carries: Array
    carry_gaps: Array


@dataclass(frozen=True, eq=False)
class LinearPlan:
    """Effects are `basis` [cell, action, term] times coefficients, clipped to the range.

    Before `reach` squashes them, the coefficients are `offset` + `informed` @ z + `blind` @ z' +
    `centring` @ (the middle of each cell's limits), for independent z and z' of variance 1. The
    data bear on z alone. In a trial z is scaled by the room that the outcome's rate leaves, and
    `blind_spread` weighs that room and a constant to scale z'.
    """

    basis: Array
    terms: tuple[str, ...]
    offset: Array
    informed: Array
    blind: Array
    centring: Array
    blind_spread: Array
    reach: Array


EffectPlan = WalkPlan | LinearPlan


def unit_shift(outcome: Outcome) -> float:
    """Where the unit scale's zero lies, in spans. Only a basis with no intercept feels it."""
    return 0.0 if outcome.has_control else outcome.low / outcome.span


def blind_spread(prior: Prior) -> Array:
    """The sd of an unidentified direction: a multiple of the room, or that of a uniform."""
    return np.array([0, 12**-0.5] if prior.extrapolate == "uniform" else [prior.scale, 0])


def walk_plan(
    cells: OutcomeCells,
    prior: Prior,
    order: Array,
    links: dict[int, tuple[Array, Array]],
    carries: tuple[Array, Array] | None = None,
) -> WalkPlan:
    """Plan a walk through `order`, where `links` gives an entry's earlier entries and gaps."""
    actions = len(cells.actions)
    observed = cells.observed.ravel()
    steps, sizes, end = [], [], 0
    for entry in order.tolist():
        own_cell = entry // actions * actions + cells.baseline[entry // actions]
        anchor, gap = (-1 if observed[entry] else own_cell), FAR
        if entry in links:
            earlier, gaps = links[entry]
            anchor, gap, end = earlier[gaps.argmin()], gaps.min(), end + len(gaps)
        # On the probit scale, 2.5 turns `scale` into an sd; a spread of 1 is already uniform.
        spread = min(1.0, 2.5 * prior.scale / np.clip(2 * gap, 1e-12, 1))
        if observed[entry]:
            uniform = anchor < 0 and not cells.has_control
        else:
            uniform = prior.extrapolate == "uniform"
        steps.append((entry, anchor, end))
        sizes.append((gap, 1.0 if uniform else spread, uniform))
    linked = [links[entry] for entry in order.tolist() if entry in links]
    pairs, gaps = carries or (np.zeros((0, 2)), np.zeros(0))
    return WalkPlan(
        np.array(steps, dtype=np.int64),
        np.array(sizes, dtype=float),
        np.concatenate([[], *(earlier for earlier, _ in linked)]).astype(np.int64),
        np.concatenate([[], *(gaps for _, gaps in linked)]),
        pairs.astype(np.int64),
        gaps,
    )
