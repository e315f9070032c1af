"""What a model class allows, given the part of each draw that the data identify.

With missing outcomes, that is the mean g of the cases seen. A sample's own mean may then lie
anywhere from g + m (low − g) to g + m (high − g), in each sample apart.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.bayes.observations import Observations
from probsafe.identify.bands import Interval
from probsafe.identify.evidence import Draws, within_limits
from probsafe.identify.plans import LinearPlan
from probsafe.identify.regression import term_sizes
from probsafe.models.base import ModelClass
from probsafe.study import OutcomeCells


@dataclass(frozen=True, eq=False)
class _LooseDraws(Draws):
    """Draws whose estimated entries could be `below` less or `above` more [draw, cell, action]."""

    below: Any = 0.0
    above: Any = 0.0

    def known(self, cells: OutcomeCells) -> Interval:
        low, high = super().known(cells)
        return within_limits((low - self.below, high + self.above), self.limits)


def bounds_given(
    model: ModelClass, observations: Observations, draws: Draws, worlds: Array, rates: Array
) -> Interval:
    """Bounds [draw, cell, action], for `worlds` [draw, world] and `rates` [draw, observation]."""
    cells = observations.cells
    if not observations.has_missing:
        low, high = model.bounds_given(cells, draws)
        low = np.where(cells.estimated, draws.effect, low)
        return low, np.where(cells.estimated, draws.effect, high)

    below, above = _leeway(observations, worlds, rates)
    loose = _LooseDraws(draws.effect, draws.limits, draws.coefficients, below, above)
    low, high = model.bounds_given(cells, loose)
    plan = model.prior_plan(cells) if model.clips else None
    if isinstance(plan, LinearPlan):
        # A linear class takes each identified entry from the draw, so its leeway is added here.
        down, up = _through_regression(plan.basis, observations, below, above)
        low = np.minimum(low, draws.effect - down)
        high = np.maximum(high, draws.effect + up)
    return within_limits((low, high), draws.limits)


def _leeway(observations: Observations, worlds: Array, rates: Array) -> tuple[Array, Array]:
    """How much lower and higher [draw, cell, action] the missing outcomes could put each entry."""
    samples = observations.samples
    outcome = observations.cells.outcome
    means = samples.matrix @ worlds.T
    seen = means.copy()
    seen[observations.seen] = observations.as_mean(rates.T)
    missing = samples.missing[:, None]
    fall = (means - seen - missing * (outcome.low - seen)).clip(0)
    rise = (seen + missing * (outcome.high - seen) - means).clip(0)

    contrasts = outcome.contrasts
    middle = (rise - fall) / 2
    moved = contrasts.direct @ middle - contrasts.held @ (contrasts.shifts @ middle)
    reach = contrasts.reach((rise + fall) / 2)
    below, above = np.zeros((2, len(worlds), observations.known.size))
    below[:, contrasts.entries] = (reach - moved).T
    above[:, contrasts.entries] = (reach + moved).T
    shape = len(worlds), *observations.cells.shape
    return below.reshape(shape), above.reshape(shape)


def _through_regression(
    basis: Array, observations: Observations, below: Array, above: Array
) -> tuple[Array, Array]:
    """The leeway of every entry's fitted value, in a regression on the estimated entries."""
    cells = observations.cells
    samples = observations.samples
    unknown = np.isnan(observations.known).ravel()
    basis = basis.reshape(len(unknown), -1) * unknown[:, None]
    basis = basis / term_sizes(basis)
    counts = (samples.count @ samples.matrix)[samples.layout.effects]
    root = np.sqrt(counts * cells.estimated.ravel())
    hat = basis @ (np.linalg.pinv(root[:, None] * basis, 1e-10) * root)
    middle = ((above - below) / 2).reshape(len(above), -1) @ hat.T
    reach = ((above + below) / 2).reshape(len(above), -1) @ np.abs(hat).T
    return (reach - middle).reshape(above.shape), (reach + middle).reshape(above.shape)
