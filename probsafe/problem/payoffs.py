"""From effects to payoffs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.models.polytope import Polytope
from probsafe.problem.identification import Identification
from probsafe.search.worlds import Box, SharpWorlds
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
        self.control_matters = tuple(bool(own.any()) for own in self.on_control)

    def _payoff(self, effect: Array, control: Array) -> Array:
        payoff = np.einsum("...oca,oca->...ca", effect, self.on_effect)
        payoff += self.fixed
        if any(self.control_matters):
            payoff += np.einsum("...oc,oca->...ca", control, self.on_control)
        return payoff

    def _ends(self, low: Array, high: Array, control: Array) -> tuple[Array, Array]:
        """The least and greatest payoff [..., cell, action]. A negative worth swaps the ends."""
        good = self.on_effect > 0
        least, most = np.where(good, low, high), np.where(good, high, low)
        return self._payoff(least, control), self._payoff(most, control)

    def box(self, known: Identification) -> Box:
        middle = (known.control_lower + known.control_upper) / 2
        swing = self.on_control * (known.control_upper - middle)[..., None]
        return Box(*self._ends(known.lower, known.upper, middle), swing[swing.any(axis=(1, 2))])

    def gains(self, effect: Array, control: Array) -> Array:
        """Gains [..., cell, action] from effects [..., outcome, cell, action] and control means."""
        payoff = self._payoff(effect, control)
        payoff -= payoff[..., self.cells.observed][..., None]
        return payoff

    def guessed(self, imputers: Sequence[Any], views: Sequence[OutcomeCells]) -> Array:
        """The gains [cell, action] if each outcome's `best_guess` were the truth."""
        effects = []
        for imputer, cells in zip(imputers, views, strict=True):
            outcome, control = cells.outcome, cells.outcome.control[:, None]
            guess = imputer.best_guess(cells).clip(outcome.low - control, outcome.high - control)
            effects.append(np.where(cells.estimated, outcome.estimate[:, None], guess))
        return self.gains(np.array(effects), np.array([cells.outcome.control for cells in views]))

    def least_gains(self, low: Array, high: Array, control: Array) -> Array:
        """As `gains`, at their least for effects from `low` to `high`."""
        least, most = self._ends(low, high, control)
        return np.where(self.cells.observed, 0, least - most[..., self.cells.observed][..., None])

    def sharp(self, known: Identification) -> SharpWorlds:
        from scipy import sparse

        plugged = known.plugged_in
        entries = np.arange(plugged.size)
        parts, blocks = [], []
        for o, polytope in enumerate(known.polytopes):
            unit = known.views[o].outcome.scale
            controls = Polytope.box(known.control_lower[o] / unit, known.control_upper[o] / unit)
            parts += [polytope, controls]
            on_effect = (unit * self.on_effect[o] * ~plugged).ravel(), (entries, entries)
            on_control = (unit * self.on_control[o]).ravel(), (entries, entries // plugged.shape[1])
            blocks += [
                sparse.csr_array(on_effect, shape=(plugged.size, len(polytope.low))),
                sparse.csr_array(on_control, shape=(plugged.size, len(plugged))),
            ]
        constant = self.fixed + (self.on_effect * known.lower * plugged).sum(axis=0)
        matrix = sparse.hstack(blocks, format="csr")
        return SharpWorlds(self.box(known), Polytope.product(parts), matrix, constant)
