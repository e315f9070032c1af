"""What a criterion returns."""

from dataclasses import dataclass, field
from html import escape
from typing import Any

import pandas as pd

from criteria import notebook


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

    Examples
    --------
    >>> import pandas as pd
    >>> from criteria import Maximin, PayoffTable
    >>> acts = pd.DataFrame({"flood": [5, 3, 0], "dry": [5, 8, 10]}, ["wall", "pumps", "wait"])
    >>> Maximin().decide(PayoffTable(acts))
    Decision(policy='wall', value=5.0, optimal=True, gap=0.0)
    """

    policy: Any
    value: float
    optimal: bool = True
    gap: float = 0.0
    idata: Any = field(default=None, repr=False, compare=False)
    working: pd.DataFrame | None = field(default=None, repr=False, compare=False)

    def _repr_html_(self) -> str:
        proof = "Proven best" if self.optimal else f"Not proven best (gap {self.gap:.3g})"
        return notebook.as_text(
            f'<p style="white-space: pre-wrap"><strong>{escape(str(self.policy))}</strong></p>'
            f"<p>{proof} by its criterion, with a value of {self.value:.4g}.</p>"
            f"{'' if self.working is None else notebook.table(self.working)}"
        )
