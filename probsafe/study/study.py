"""The data, reduced to cells."""

import copy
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
    select_columns,
)
from probsafe._support.warn import warn
from probsafe.remarks import Remark, sentences
from probsafe.remarks.data import Departures, Dropped, RoundedOntoCutoff
from probsafe.rule.base import Rule
from probsafe.study.cells import OutcomeCells
from probsafe.study.columns import ColumnReader
from probsafe.study.departures import departures, one_sided, other_cutoff, special_departures
from probsafe.study.limits import tiny_cells
from probsafe.study.mix import changing_mix
from probsafe.study.oddities import cutoff_outside, cutoffs_by_period, odd_levels
from probsafe.study.population import ShareErrors, cells_of
from probsafe.study.roles import Bins, Roles, checked_codes, checked_mapping, checked_range
from probsafe.study.row_means import means_without_spread
from probsafe.study.rows import Rows
from probsafe.study.sampling import Sampler
from probsafe.study.spelling import in_usual_spelling
from probsafe.study.tally import Tally
from probsafe.study.unseen import unseen_actions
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
        Columns of 0 and 1, or of Y and N or the like, unless `outcome_range` says otherwise.
    baseline
        The status quo: today's rule. Unless `action` is given, the data were gathered under it.
    arm
        In a trial, the column that is 1 where the rule was used and 0 in the control arm.
    propensity
        The design's probability of arm 1: a number, or a column that is constant within cells.
        Only `Ambiguity.paper()` uses it, for cells that lack an arm. By default, the overall
        share in arm 1.
    action
        The column of the action that each case really got, where an earlier rule or a lottery gave
        it. It must be as good as random within each cell (so within each bin) and period, which
        overrides are not. `baseline` stays today's rule.
    periods
        A column of periods, such as years. Each may shift the outcome by one amount for all cases.
        Levels refer to the last, so text must be an ordered categorical. The cells' shares, over
        which gains are averaged, come from all periods.
    known
        An outcome's value under an action, for everyone, as in {"default": {"decline": 0}}. A gap
        there is no gap.
    donut
        Cases within this distance of today's cutoff count, but lend no evidence.
    recorded
        A column of logged actions, where staff may override the rule. Cases that depart from it
        are reported in `departures`, and still count as having got the rule's action.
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
        "bound" keeps them, and lets a missing outcome be anything in its range.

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
        action: str | None = None,
        periods: str | None = None,
        known: Mapping[str, Mapping[Any, float]] | None = None,
        donut: float | None = None,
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
        missing: Literal["raise", "drop", "bound"] = "raise",
    ) -> None:
        self.covariates = as_names(covariates)
        self.outcomes = as_names(outcomes)
        self.groups = as_names(groups)
        self.baseline = baseline
        self.arm = arm
        self.labels = Labels.of(checked_mapping("labels", labels, "columns"))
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
            action=action,
            periods=periods,
            known=checked_mapping("known", known, "outcomes"),
            missing=missing,
            donut=donut,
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
        used = select_columns(data, roles.used)
        roles.check()
        reader = ColumnReader(in_usual_spelling(used, roles), roles)
        for name in labels or ():
            checked_among("`labels`", name, "data's columns", [*roles.used, *data.columns])
        rows = Rows(reader)
        tally = rows.tally()
        # Later stages read these; they are no part of the public interface.
        self.roles = roles
        self.census = rows.census_taker.census()
        self._extremes = rows.extremes
        self._sum_up(tally, rows.kept, reader.dates)

        self.source = str(data.attrs.get("source", ""))
        # The PSA's data are marked, so that no answer advises acting on them.
        self.illustrative = bool(data.attrs.get("illustrative"))
        self.dropped = rows.dropped
        self.departures = departures(tally, self.cell_view, recorded)
        # Later stages read the records. The last two have attributes of their own.
        self.remarks = self._cautions(rows, tally)
        self.cautions = sentences(self.remarks)
        if self.dropped:
            self.remarks.append(Dropped(self.dropped, len(data)))
        if recorded is not None and len(self.departures):
            self.remarks.append(Departures(int(self.departures["n"].sum()), self.n, recorded))
        for sentence in sentences(self.remarks):
            warn(sentence)

    def _sum_up(self, tally: Tally, kept: Tally | None, dates: set[str]) -> None:
        """All that follows from the tallies. `kept` adds up the cases with a special code."""
        self.cell_view = cells_of(tally, kept, self.roles, dates, self.labels)
        self.sampler = Sampler(tally, self.cell_view, self.roles)
        self.moments = self.sampler.by_stratum()
        self.share_errors = ShareErrors.of(tally, kept)
        self.memo = Memo()
        self.n = int(tally.cases.sum() + (kept.cases.sum() if kept else 0))
        self._kept = kept
        self._outcome_views = outcome_views(self.sampler, self._extremes)

    def with_tally(self, tally: Tally) -> "Study":
        # This study with more cases in the same cells. Those with a special code keep their share.
        kept = self._kept
        if kept is not None:
            growth = tally.cases.sum() / self.sampler.tally.cases.sum()
            moments = replace(kept.moments, n=growth * kept.moments.n)
            kept = replace(kept, cases=growth * kept.cases, moments=moments)
        larger = copy.copy(self)
        Study._sum_up(larger, tally, kept, set(self.cell_view.dates))
        return larger

    def _cautions(self, rows: Rows, tally: Tally) -> list[Remark]:
        cells = self.cell_view
        remarks = rows.extremes.probable_codes(self.outcomes)
        for name, values in (tally.role("covariate") | tally.role("group")).items():
            if values.dtype == object:
                remarks += odd_levels(name, values)
        remarks += cutoff_outside(cells)
        remarks += cutoffs_by_period(cells)
        remarks += changing_mix(self.sampler)
        remarks += tiny_cells(cells)
        remarks += means_without_spread(rows.reader)
        remarks += unseen_actions(self.census, self.roles, tally, cells)
        remarks += map(RoundedOntoCutoff, sorted(rows.reader.rounded))
        if (recorded := self.roles.recorded) is not None:
            moved = other_cutoff(self.census, cells, recorded)
            remarks += moved
            # Where uptake is an outcome, it can carry its own cost.
            if not moved and recorded not in self.outcomes:
                remarks += one_sided(self.departures, cells, recorded)
            remarks += special_departures(rows.kept, cells, recorded)
        return remarks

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
        # The paper's estimate is for its kind of data alone.
        outcomes = [view.outcome for view in self._outcome_views]
        weighs = weigh_lone_arms and all(outcome.is_plain for outcome in outcomes)
        if not weighs or outcomes[0].complete.all():
            return self._outcome_views
        weighed = (replace(outcome, weighs_lone_arms=True) for outcome in outcomes)
        views = (OutcomeCells.of(self.cell_view, outcome) for outcome in weighed)
        return self.memo.get("lone arms", None, lambda: tuple(views))

    def __repr__(self) -> str:
        return f"Study({self.n:,} cases in {len(self.cell_view):,} cells, outcomes {self.outcomes})"
