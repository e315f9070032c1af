"""From effects to payoffs."""

import numpy as np

from criteria.protocol import Array
from probsafe.models.polytope import Polytope
from probsafe.problem.identification import Identification
from probsafe.search.worlds import Box, SharpWorlds
from probsafe.settings.utility import Utility
from probsafe.study import Study


class Payoffs:
    """payoff[cell, action] = `fixed` + sum over outcomes of `on_effect` f + `on_control` c.

    f and c are on the unit scale. What all of a cell's actions share is left out, so the control
    mean c counts only where an outcome's worth differs by action.
    """

    def __init__(self, study: Study, utility: Utility) -> None:
        cells = self.cells = study._cells
        worth, action_worth = utility._worths(study.outcomes, cells.actions)
        low, span = np.array([(o.low, o.span) for o in study._outcomes]).T[..., None, None]
        share = cells.shares[:, None]
        extra = worth[:, None, :] - worth[:, cells.baseline, None]
        self.on_effect = share * span * worth[:, None, :]
        self.on_control = share * span * extra
        self.fixed = share * (action_worth + (low * extra).sum(axis=0))
        self.control_matters = tuple(bool(own.any()) for own in extra)

    def _ends(self, low: Array, high: Array, control: tuple[Array, Array]) -> tuple[Array, Array]:
        """The least and greatest payoff [..., cell, action]. A negative worth swaps the ends."""
        ends = []
        for first, second, sides in ((low, high, control), (high, low, control[::-1])):
            terms = self.on_effect * np.where(self.on_effect > 0, first, second)
            if any(self.control_matters):
                means = np.where(self.on_control > 0, sides[0][..., None], sides[1][..., None])
                terms += self.on_control * means
            ends.append(self.fixed + terms.sum(axis=-3))
        return ends[0], ends[1]

    def box(self, known: Identification) -> Box:
        return Box(
            *self._ends(known.lower, known.upper, (known.control_lower, known.control_upper))
        )

    def _over_status_quo(self, payoff: Array) -> Array:
        payoff -= payoff[..., self.cells.observed][..., None]
        return payoff

    def gains(self, effect: Array, control: Array) -> Array:
        """Gains [..., cell, action] from effects [..., outcome, cell, action] and control means."""
        payoff = np.einsum("...oca,oca->...ca", effect, self.on_effect)
        payoff += self.fixed
        if any(self.control_matters):
            payoff += np.einsum("...oc,oca->...ca", control, self.on_control)
        return self._over_status_quo(payoff)

    def least_gains(self, low: Array, high: Array, control: Array) -> Array:
        """As `gains`, for bounds that meet at the observed entries."""
        return self._over_status_quo(self._ends(low, high, (control, control))[0])

    def sharp(self, known: Identification) -> SharpWorlds:
        from scipy import sparse

        plugged = self.cells.observed & known.plugged_in
        entries = np.arange(plugged.size)
        parts, blocks = [], []
        for o, polytope in enumerate(known.polytopes):
            parts += [polytope, Polytope.box(known.control_lower[o], known.control_upper[o])]
            on_effect = (self.on_effect[o] * ~plugged).ravel(), (entries, entries)
            on_control = self.on_control[o].ravel(), (entries, entries // plugged.shape[1])
            blocks += [
                sparse.csr_array(on_effect, shape=(plugged.size, len(polytope.low))),
                sparse.csr_array(on_control, shape=(plugged.size, len(plugged))),
            ]
        constant = self.fixed + (self.on_effect * known.lower * plugged).sum(axis=0)
        matrix = sparse.hstack(blocks, format="csr")
        return SharpWorlds(self.box(known), Polytope.product(parts), matrix, constant)
