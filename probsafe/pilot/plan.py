"""A planned pilot, with all that is needed to show it and to run it without the data."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from probsafe._support.deferred import Deferred
from probsafe._support.labels import Labels
from probsafe._support.values import as_frame, checked_whole, read_columns
from probsafe.pilot.design import Design
from probsafe.remarks import Remark
from probsafe.rule import Rule
from probsafe.rule.base import label_series


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """`Pilot` documents the figures. Its fields' names go into saved files."""

    size: int
    moved: float
    value: float
    cost: float
    worst_cost: float
    chance_certified: float
    #: The worth of knowing the truth, per later case.
    value_of_information: float
    design: Design
    #: The rule that the posterior would choose now.
    best_now: Rule
    other_sizes: Deferred[pd.DataFrame]
    cells: pd.DataFrame
    chances: pd.DataFrame
    #: For each binned covariate, its bins' upper edges.
    upper_edges: dict[str, Any]
    #: Whether the worth and the chance come from a shortlist of the rules.
    shortlisted: bool
    #: Whether today's rule breaks a constraint, so that the design starts from another.
    replaces_today: bool
    has_control: bool
    #: The study's column that says how many cases a row stands for.
    counts: str | None
    confidence: float
    unit: str | None
    source: str
    labels: Labels
    remarks: list[Remark]
    #: Whether the design tries out `best_now`, so that it can be certified.
    for_proof: bool = False
    #: Whether, in that case, another change is certified already.
    partly_certified: bool = False

    @property
    def table(self) -> pd.DataFrame:
        """The figures of the same design, with one row for each of several sizes."""
        return self.other_sizes.value.copy()

    @property
    def repaid_after(self) -> float:
        """How many later cases repay the expected cost."""
        if self.cost <= 0:
            return 0.0
        return self.cost / self.value if self.value else math.inf

    def assign(self, data: Any, *, seed: int | None = None) -> pd.Series:
        """Draw an action for each new case.

        Log the actions with the cases' outcomes and a new period, for `Study(action=, periods=)`.

        Parameters
        ----------
        data
            One row for each case, with the columns that the rules read.
        seed
            The same seed and rows give the same actions. Give each batch of cases its own. By
            default the lot is fresh, and its seed is kept in the result's `attrs["seed"]`.

        Returns
        -------
        Series
            The actions' labels, with the index of `data`.
        """
        if seed is None:
            seed = int(np.random.default_rng().integers(10**9))
        seed = checked_whole("seed", seed, 0)
        frame = as_frame(data)
        if self.counts in frame.columns and (frame[self.counts] != 1).any():
            raise ValueError(
                f"The lot is drawn case by case, but {self.counts!r} says that some rows are not "
                "one case. Give one row for each case."
            )
        columns = read_columns(frame, self.design.columns)
        positions = self.design.draw(columns, len(frame), np.random.default_rng(seed))
        actions = label_series(self.design.today.actions, positions, frame.index)
        actions.attrs["seed"] = seed
        return actions
