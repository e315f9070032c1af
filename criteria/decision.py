"""What a criterion returns."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Decision:
    """A criterion's choice.

    Attributes
    ----------
    policy
        The chosen rule, lottery, or act of a payoff table.
    value
        The criterion's own objective at `policy`: a gain, or for minimax regret a regret.
    optimal
        Whether the search proved that no policy does better.
    gap
        The most by which another policy could beat `value`.
    idata
        ArviZ's container of the draws, where the criterion sampled.
    working
        On a payoff table, the calculation behind the choice, with one row per act.
    """

    policy: Any
    value: float
    optimal: bool = True
    gap: float = 0.0
    idata: Any = field(default=None, repr=False, compare=False)
    working: pd.DataFrame | None = field(default=None, repr=False, compare=False)
