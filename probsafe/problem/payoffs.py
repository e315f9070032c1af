"""From effects to payoffs."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.problem.identification import Identification
from probsafe.search.worlds import Box, ConvexWorlds
from probsafe.settings.utility import Utility
from probsafe.study import OutcomeCells, Study


class Payoffs:
    """payoff[cell, action] = `fixed` + sum over outcomes of `on_effect` f + `on_control` c.

    What all of a cell's actions share is left out, so the control mean c counts only where an
    outcome's worth differs by action. Both coefficients are [outcome, cell, action].
    """

    def __init__(self, study: Study, utility: Utility) -> None:
        cells = self.cells = study.cell_view
        worth, action_worth = utility.worths(study.outcomes, cells.actions)
        share = cells.shares[:, None]
        extra = worth[:, None, :] - worth[:, cells.baseline, None]
        self.on_effect = share * worth[:, None, :]
        self.on_control = share * extra * cells.has_control
        self.fixed = share * action_worth
        scales = np.array([view.outcome.scale for view in study.outcome_views()])
        #: The size of a gain per case, if the outcomes kept to the values seen.
        self.scale = float(scales @ np.abs(worth).max(axis=1) + np.ptp(action_worth))
        self.control_matters = tuple(bool(extra.any()) for extra in self.on_control)

    def _payoff(self, effect: Array, control: Array) -> Array:
        payoff = np.einsum("...oca,oca->...ca", effect, self.on_effect)
        payoff += self.fixed
        if any(self.control_matters):
            payoff += np.einsum("...oc,oca->...ca", control, self.on_control)
        return payoff

    def box(self, known: Identification) -> Box:
        low, high = np.swapaxes([effects.controls for effects in known.outcomes], 0, 1)
        middle = (low + high) / 2
        fixed = self._payoff(np.zeros(self.on_effect.shape), middle)
        swing = self.on_control * (high - middle)[..., None]
        boxes = [effects.box for effects in known.outcomes]
        return Box(fixed, self.on_effect, boxes, swing[swing.any(axis=(1, 2))])

    def gains(self, effect: Array, control: Array) -> Array:
        """Gains [..., cell, action] from effects [..., outcome, cell, action] and control means."""
        payoff = self._payoff(effect, control)
        payoff -= payoff[..., self.cells.today][..., None]
        return payoff

    def guessed(self, imputers: Sequence[Any], views: Sequence[OutcomeCells]) -> Array:
        """The gains [cell, action] if each outcome's `best_guess` were the truth."""
        effects = []
        for imputer, cells in zip(imputers, views, strict=True):
            outcome = cells.outcome
            control = outcome.control[:, None]
            guess = imputer.best_guess(cells).clip(outcome.low - control, outcome.high - control)
            effects.append(np.where(cells.estimated, outcome.estimates, guess))
        return self.gains(np.array(effects), np.array([cells.outcome.control for cells in views]))

    def least_gains(self, low: Array, high: Array, control: Array) -> Array:
        """As `gains`, at their least for effects from `low` to `high`."""
        # A negative worth swaps the ends.
        good = self.on_effect > 0
        least = self._payoff(np.where(good, low, high), control)
        most = self._payoff(np.where(good, high, low), control)
        return np.where(self.cells.today, 0, least - most[..., self.cells.today][..., None])

    def convex(self, known: Identification) -> ConvexWorlds:
        sets = [effects.convex for effects in known.outcomes]
        box = partial(self.box, known)
        return ConvexWorlds(self.fixed, self.on_effect, self.on_control, sets, box)
