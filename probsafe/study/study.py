"""The data, reduced to cells."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.memo import Memo
from probsafe._support.values import (
    as_names,
    canonical,
    checked_among,
    checked_choice,
    checked_number,
    patterns,
    select_columns,
)
from probsafe._support.warn import warn
from probsafe.rule.base import Rule, check_rule, checked_actions
from probsafe.study.cells import OutcomeCells
from probsafe.study.moments import rounded
from probsafe.study.outcome import CONTROL, TREATED, Outcome
from probsafe.study.rows import Rows
from probsafe.study.tally import Tally


class Study:
    """Cases observed under a deterministic rule, checked and reduced to cells.

    The rows are read once, and are neither changed nor kept.

    Parameters
    ----------
    data
        One row per case, or per group of equal cases if `counts` is given.
    covariates
        The columns whose distinct patterns are the cells. They include all that `baseline` reads.
    outcomes
        Columns of 0 and 1, unless `outcome_range` says otherwise.
    baseline
        The status quo: the rule under which the data were gathered.
    arm
        In a trial, the column that is 1 where the rule was used and 0 in the control arm.
    propensity
        The design's probability of arm 1: a number, or a column that is constant within cells.
        Only `Ambiguity.paper()` uses it, for cells that lack an arm. By default, the overall
        share in arm 1.
    recorded
        A column of logged actions. Cases that depart from the rule are reported in `departures`,
        and still count as having got the rule's action.
    counts
        A column that says how many cases each row stands for.
    groups
        Columns, such as sex, by which action shares are reported or constrained.
    bins
        For each continuous covariate, a number of equally wide bins, or their edges. The status
        quo's cutoffs become edges too. A cell shows its bin's lower edge.
    outcome_range
        The least and the greatest possible value of each outcome that is not binary.
    missing
        "raise" refuses gaps. "drop" leaves those rows out, warns, and counts them in `dropped`.

    Attributes
    ----------
    n : int
        The number of cases.
    dropped : int
        The number of rows left out for a gap.
    departures : DataFrame
        For each cell and logged action that differs from the rule's, the number of cases.
    cautions : list of str
        Any warnings about values that look like codes. Comparisons repeat them.
    source : str
        Where the data come from, taken from `data.attrs["source"]`. Reports show it.

    Examples
    --------
    >>> import probsafe as ps
    >>> data = pd.DataFrame({"score": [1, 1, 2, 3], "relapse": [0, 1, 0, 1]})
    >>> rule = ps.ThresholdRule("score", 3)
    >>> Study(data, covariates=["score"], outcomes=["relapse"], baseline=rule).cells.n.tolist()
    [2, 1, 1]
    """

    def __init__(
        self,
        data: pd.DataFrame,
        *,
        covariates: str | Iterable[str],
        outcomes: str | Iterable[str],
        baseline: Rule,
        arm: str | None = None,
        propensity: float | str | None = None,
        recorded: str | None = None,
        counts: str | None = None,
        groups: str | Iterable[str] = (),
        bins: Mapping[str, int | Sequence[float]] | None = None,
        outcome_range: Mapping[str, tuple[float, float]] | None = None,
        missing: Literal["raise", "drop"] = "raise",
    ) -> None:
        self.covariates = as_names(covariates)
        self.outcomes = as_names(outcomes)
        self.groups = as_names(groups)
        self.baseline = baseline
        self.arm = arm
        checked_choice("missing", missing, ["raise", "drop"])
        rows = Rows(
            data,
            covariates=self.covariates,
            outcomes=self.outcomes,
            groups=self.groups,
            baseline=baseline,
            arm=arm,
            propensity=propensity if isinstance(propensity, str) else None,
            recorded=recorded,
            counts=counts,
            bins=bins or {},
            ranges={name: _checked_range(name, r) for name, r in (outcome_range or {}).items()},
            drop_missing=missing == "drop",
        )
        rows.data = select_columns(data, [*rows.required, *filter(None, [recorded])])
        _check_roles(rows, propensity)
        tally = rows.tally()
        # Later stages read these three; they are no part of the public interface.
        self.cell_view = tally.cells(baseline)
        self.moments = tally.by_arm()
        self.memo = Memo()
        self._outcome_views = self._views_of_outcomes(tally, rows, propensity)
        self.n = int(self.cell_view.n.sum())
        self.source = str(data.attrs.get("source", ""))
        self.dropped = rows.dropped
        self.departures = self._find_departures(tally)
        self.cautions = rows.extremes.cautions(self.outcomes)
        for caution in self.cautions:
            warn(caution)
        if self.dropped:
            warn(f"Dropped {self.dropped:,} of {len(data):,} rows for missing values.")
        if len(self.departures):
            warn(
                f"In {self.departures.n.sum():,} of {self.n:,} cases, {recorded!r} departs from "
                "the rule. They count as following it; study.departures lists them."
            )

    @property
    def cells(self) -> pd.DataFrame:
        """One row per cell, in ascending order: the covariates, `n` and `baseline`."""
        return self.cell_view.frame()

    @property
    def actions(self) -> tuple[Any, ...]:
        """The actions' labels, in order."""
        return self.cell_view.actions

    def outcome_views(self, *, weigh_lone_arms: bool = False) -> tuple[OutcomeCells, ...]:
        """The cells with each outcome in turn, as model classes see them."""
        if not weigh_lone_arms or self._outcome_views[0].outcome.complete.all():
            return self._outcome_views
        weighed = (replace(view.outcome, weighs_lone_arms=True) for view in self._outcome_views)
        views = (OutcomeCells.of(self.cell_view, outcome) for outcome in weighed)
        return self.memo.get("lone arms", None, lambda: tuple(views))

    def _views_of_outcomes(
        self, tally: Tally, rows: Rows, propensity: float | str | None
    ) -> tuple[OutcomeCells, ...]:
        count = self.moments.n
        for label, which in (("control", CONTROL), ("treated", TREATED)):
            if self.arm is not None and not count[which].any():
                raise ValueError(
                    f"The {label} arm is empty: no row has {self.arm!r} = {which}. "
                    "If the study has no control arm, leave out `arm`."
                )
        design = self._propensities(tally, propensity, count[TREATED].sum() / count.sum())
        outcomes = [
            Outcome(
                name,
                *rows.ranges.get(name, (0.0, 1.0)),
                name not in rows.ranges,
                self.arm is not None,
                count,
                *rounded(self.moments, index, rows.extremes.ends(name), name not in rows.ranges),
                rows.extremes.ends(name),
                design,
            )
            for index, name in enumerate(self.outcomes)
        ]
        return tuple(OutcomeCells.of(self.cell_view, outcome) for outcome in outcomes)

    def _propensities(self, tally: Tally, given: float | str | None, treated_share: float) -> Array:
        if not isinstance(given, str):
            return np.full(len(self.cell_view), treated_share if given is None else given)
        values = tally.keys["propensity", ""]
        by_cell = np.empty(len(self.cell_view))
        by_cell[tally.cell] = values
        varying = tally.cell[by_cell[tally.cell] != values]
        if len(varying):
            cell = self.cell_view.describe(varying[0])
            raise ValueError(
                f"The propensity {given!r} varies within the cell {cell}. "
                "Add the strata that set it to the covariates."
            )
        return by_cell

    def _find_departures(self, tally: Tally) -> pd.DataFrame:
        expected = self.cell_view.baseline[tally.cell]
        labels = np.array([canonical(action) for action in self.actions], dtype=object)
        logged = tally.keys.get(("recorded", ""), labels[expected])
        departs = (logged != labels[expected]) & (logged != "")
        cell, logged = tally.cell[departs], logged[departs]
        first, pattern = patterns([cell, logged], len(cell))
        found = self.cells.drop(columns="n").iloc[cell[first]]
        found.insert(found.shape[1], "recorded", logged[first], allow_duplicates=True)
        return found.assign(n=np.bincount(pattern, tally.n[departs]).astype(np.int64))

    def __repr__(self) -> str:
        return f"Study({self.n:,} cases in {len(self.cell_view):,} cells, outcomes {self.outcomes})"


def _checked_range(name: str, given: Any) -> tuple[float, float]:
    label = f"outcome_range[{name!r}]"
    ends = [checked_number(label, end) for end in given] if np.ndim(given) == 1 else []
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(f"{label} must be (low, high) with low below high, but is {given!r}.")
    return ends[0], ends[1]


def _check_roles(rows: Rows, propensity: float | str | None) -> None:
    check_rule(rows.baseline, "baseline")
    checked_actions(rows.baseline.actions, rows.baseline.names)
    if not rows.covariates or not rows.outcomes:
        raise ValueError("A study needs at least one covariate and one outcome.")
    roles = [*rows.covariates, *rows.outcomes, *filter(None, [rows.arm, rows.counts])]
    for name in roles:
        if roles.count(name) > 1:
            raise ValueError(f"{name!r} is named twice among covariates, outcomes, arm and counts.")
        if name in ("n", "baseline") and name in rows.covariates:
            raise ValueError(f"The table of cells has a column {name!r}. Rename that covariate.")
    for name in rows.baseline.columns:
        if name not in rows.covariates:
            raise ValueError(f"The status quo reads {name!r}, so add it to the covariates.")
    for name in rows.bins:
        checked_among("`bins`", name, "study's covariates", rows.covariates)
    for name in rows.ranges:
        checked_among("`outcome_range`", name, "study's outcomes", rows.outcomes)
    if propensity is not None and rows.arm is None:
        raise ValueError("A propensity belongs to a trial. Pass `arm` too, or leave it out.")
    if (
        not isinstance(propensity, str | None)
        and not 0 < checked_number("propensity", propensity) < 1
    ):
        raise ValueError(f"propensity must lie strictly between 0 and 1, but is {propensity}.")
