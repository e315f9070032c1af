"""What a criterion returns."""

from dataclasses import dataclass, field
from html import escape
from typing import Any

import pandas as pd

from criteria import notebook

_MOST_ROWS = 60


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
        The calculation behind the choice. On a payoff table it has one row per act. On a
        `probsafe.Problem`, `Maximin` and `MinimaxRegret` give the world that they fear, with a row
        for each `cell`, `outcome` and `action` that the policy takes there with some `chance`:
        the `rival` policy's action, the outcome `under_action` and `under_rival`, and the row's
        part of the `gain` over the rival. `working.attrs["rival"]` is the rival's rule as text.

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
            f"{'' if self.working is None else notebook.table(self.working, max_rows=_MOST_ROWS)}"
        )
