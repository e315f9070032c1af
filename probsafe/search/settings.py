"""How hard to search."""

import time
from dataclasses import dataclass
from typing import Any, Literal

from probsafe._support.values import checked_choice, checked_number


@dataclass(frozen=True, kw_only=True)
class Search:
    """How a problem looks for the best policy.

    Parameters
    ----------
    method
        "enumerate" lists the distinct assignments, and "program" solves integer programs. "auto"
        lists them where they are few enough.
    solver
        Any PuLP solver, for the integer programs. By default HiGHS.
    time_limit
        Seconds for each search, or None. A search that runs out returns its best policy with
        `optimal=False` and the gap.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> search = ps.Search(method="program", time_limit=30)
    >>> ps.Maximin().decide(replace(problem, search=search)).optimal
    True
    """

    method: Literal["auto", "enumerate", "program"] = "auto"
    solver: Any = None
    time_limit: float | None = 120

    def __post_init__(self) -> None:
        checked_choice("method", self.method, ["auto", "enumerate", "program"])
        if self.time_limit is not None:
            checked_number("time_limit", self.time_limit, 0, finite=False)
        if self.solver is not None and not hasattr(self.solver, "actualSolve"):
            raise ValueError(
                f"solver must be a PuLP solver, such as pulp.HiGHS(), not {self.solver!r}."
            )
        if not getattr(self.solver, "mip", True):
            raise ValueError(
                "The solver has mip=False, so it would ignore that actions are whole, and its "
                "answers would be no rules. Leave `mip` out."
            )

    @property
    def seconds(self) -> float:
        # No docstring, since the manual lists the members that have one.
        return float("inf") if self.time_limit is None else self.time_limit

    def deadline(self) -> float:
        """When a search that starts now must end, by `time.monotonic`."""
        return time.monotonic() + self.seconds
