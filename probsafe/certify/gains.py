"""What each change gains from one outcome, as a linear function of the world."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.identify.worlds import Worlds


@dataclass(frozen=True, eq=False)
class Gains:
    """Each entry's gain, in multiples of the outcome's scale, is `matrix` @ world + `constant`.

    To give cell x the action a in place of today's b gains

        share(x) × [worth(a) × mean(a, x) − worth(b) × mean(b, x)].

    The constant is the part of that which comes from the level that worlds are measured from.
    """

    matrix: Any
    constant: Array

    @classmethod
    def of(cls, worlds: Worlds, worth: Array) -> "Gains":
        from scipy import sparse

        cells = worlds.cells
        value = (cells.shares[:, None] * worth).ravel()
        payoff = sparse.csr_array(sparse.diags_array(value) @ worlds.action_means)
        today = np.flatnonzero(cells.today).repeat(cells.shape[1])
        constant = (value - value[today]) * worlds.level / cells.outcome.scale
        return cls(sparse.csr_array(payoff - payoff[today]), constant)
