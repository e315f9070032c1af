"""The data, reduced to cells."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from probsafe._support.labels import Labels
from probsafe._support.memo import Memo
from probsafe._support.values import (
    as_frame,
    as_names,
    checked_among,
    checked_choice,
    select_columns,
)
from probsafe._support.warn import warn
from probsafe.rule.base import Rule
from probsafe.study.cells import OutcomeCells
from probsafe.study.departures import departures, one_sided, special_departures
from probsafe.study.oddities import cutoff_outside, odd_levels
from probsafe.study.roles import Bins, Roles, checked_codes, checked_mapping, checked_range
from probsafe.study.rows import Rows
from probsafe.study.views import outcome_views


class Study:
    """Cases observed under a deterministic rule, checked and reduced to cells.

    The rows are read once, and are neither changed nor kept.

    Parameters
    ----------
    data
        One row per case, or per group of equal cases if `counts` is given. A pandas or polars
        frame, an Arrow table, or a dict of columns.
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
    weights
        A column of survey or size weights. They set how much a case counts, not how much it tells.
    clusters
        A column whose levels hold cases that may not be independent, such as schools.
    spread
        Where rows are means of `counts` cases: for each outcome, its column of standard deviations.
    special
        For a covariate, codes such as 9999. Their cases keep today's action, and lend nothing.
    groups
        Columns, such as sex, by which action shares are reported or constrained.
    bins
        For each continuous covariate, a number of equally wide bins, their edges, or "auto" for
        round bins that are finest near today's cutoffs. "auto" alone serves every covariate with
        more than 30 values. The cutoffs become edges too. A cell shows its bin's lower edge.
    outcome_range
        The least and the greatest possible value of each outcome that is not binary. Either may
        be infinite.
    labels
        Plain words for printouts: for a column, its words, or a mapping from its values to theirs.
        In such a mapping, the key "" names the column itself.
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
        Any warnings about values that may not be meant as written. Comparisons repeat them.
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
        weights: str | None = None,
        clusters: str | None = None,
        spread: Mapping[str, str] | None = None,
        special: Mapping[str, Any] | None = None,
        groups: str | Iterable[str] = (),
        bins: Mapping[str, Bins] | Literal["auto"] | None = None,
        outcome_range: Mapping[str, tuple[float, float]] | None = None,
        labels: Mapping[str, str | Mapping[Any, str]] | None = None,
        missing: Literal["raise", "drop"] = "raise",
    ) -> None:
        self.covariates = as_names(covariates)
        self.outcomes = as_names(outcomes)
        self.groups = as_names(groups)
        self.baseline = baseline
        self.arm = arm
        self.labels = Labels.of(checked_mapping("labels", labels, "columns"))
        checked_choice("missing", missing, ["raise", "drop"])
        every = (
            dict.fromkeys(self.covariates, "auto")
            if isinstance(bins, str) and bins == "auto"
            else bins
        )
        ranges = checked_mapping("outcome_range", outcome_range, "outcomes")
        codes = checked_mapping("special", special, "covariates")
        spread = checked_mapping("spread", spread, "outcomes")
        roles = Roles(
            covariates=self.covariates,
            outcomes=self.outcomes,
            groups=self.groups,
            baseline=baseline,
            arm=arm,
            propensity=propensity,
            recorded=recorded,
            counts=counts,
            weights=weights,
            clusters=clusters,
            spread=spread,
            special={name: checked_codes(own) for name, own in codes.items()},
            bins=checked_mapping("bins", every, "covariates"),
            ranges=dict.fromkeys(spread, (-np.inf, np.inf))
            | {name: checked_range(name, own) for name, own in ranges.items()},
        )
        data = as_frame(data)
        rows = Rows(select_columns(data, roles.used), roles, drop_missing=missing == "drop")
        roles.check()
        for name in labels or ():
            checked_among("`labels`", name, "data's columns", [*roles.used, *data.columns])
        tally = rows.tally()
        # Later stages read these four; they are no part of the public interface.
        self.roles = roles
        self.cell_view = tally.cells(roles, rows.dates, rows.kept)
        self.moments = tally.by_arm()
        self.memo = Memo()
        self._outcome_views = outcome_views(tally, rows, self.cell_view, self.moments)
        self.n = int(tally.cases.sum() + (rows.kept.cases.sum() if rows.kept else 0))
        self.source = str(data.attrs.get("source", ""))
        self.dropped = rows.dropped
        self.departures = departures(tally, self.cell_view, recorded)
        self.cautions = rows.extremes.cautions(self.outcomes)
        for role in ("covariate", "group"):
            for name, values in tally.role(role).items():
                self.cautions += odd_levels(name, values) if values.dtype == object else []
        self.cautions = [*dict.fromkeys(self.cautions), *cutoff_outside(self.cell_view)]
        self.cautions += [
            f"Some values of {name!r} miss a cutoff or an edge only by 32-bit rounding, and count "
            "as on it. Round that column before you apply a rule to it."
            for name in sorted(rows.rounded)
        ]
        self.cautions += one_sided(self.departures, self.cell_view, recorded)
        self.cautions += special_departures(rows.kept, self.cell_view, recorded)
        for caution in self.cautions:
            warn(caution)
        if self.dropped:
            warn(f"Dropped {self.dropped:,} of {len(rows.data):,} rows for missing values.")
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

    def __repr__(self) -> str:
        return f"Study({self.n:,} cases in {len(self.cell_view):,} cells, outcomes {self.outcomes})"
