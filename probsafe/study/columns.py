"""Read each column of some rows as its role needs it, or say which row of the data is at fault."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.advice import Verbatim, setting
from probsafe._support.dates import as_days
from probsafe._support.files import inert
from probsafe._support.spellings import text_at_fault
from probsafe._support.values import (
    canonical,
    canonical_array,
    folded,
    suggestion,
    where,
)
from probsafe.study.oddities import snapped
from probsafe.study.roles import Roles

#: The position of a logged action that is a gap, or is none of the rule's.
NO_ACTION = -1


def is_binary(values: Array) -> Array:
    return (values == 0) | (values == 1)


def is_count(values: Array) -> Array:
    return (values >= 0) & (values == np.trunc(values))


def as_floats(column: pd.Series) -> Array:
    """A column without gaps as numbers, with NaN for text."""
    values = canonical_array(column)
    if values.dtype == object:
        values = np.array([np.nan if isinstance(value, str) else value for value in values])
    return values.astype(float)


@dataclass
class ColumnReader:
    """`rows` are always some of the `data`.

    Reading notes which scores are `dates`, and which were `rounded` onto a cutoff or an edge.
    """

    data: pd.DataFrame
    roles: Roles
    dates: set[str] = field(default_factory=set, init=False)
    rounded: set[str] = field(default_factory=set, init=False)

    def numbers(
        self,
        rows: pd.DataFrame,
        name: str,
        wanted: str,
        valid: Callable[[Array], Array],
        advice: str = "",
    ) -> Array:
        values = as_floats(rows[name])
        if (np.isfinite(values) & valid(values)).all():
            return values
        column = self.data[name]
        present = column.notna().to_numpy()
        everything = as_floats(column[present])
        bad = present.copy()
        bad[present] = ~(np.isfinite(everything) & valid(everything))
        if isinstance(canonical(column.iloc[bad.argmax()]), str):
            meanings = {each: canonical(each) for each in column[present].unique()}
            culprit, remedy = text_at_fault(name, meanings.values())
            advice = f" {remedy}"
            bad = column.isin([each for each in meanings if meanings[each] == culprit]).to_numpy()
        raise ValueError(f"Column {name!r} must hold {wanted}, but {where(column, bad)}.{advice}")

    def refuse_gap(self, name: str, gaps: Array, advice: str) -> NoReturn:
        """`gaps` marks the rows of the data that are at fault."""
        place = where(self.data[name], gaps, show_value=False)
        raise ValueError(f"Column {name!r} has missing values: {place}.\n{advice}")

    def counts(self, rows: pd.DataFrame) -> Array:
        if self.roles.counts is None:
            return np.ones(len(rows))
        return self.numbers(rows, self.roles.counts, "whole counts from 0 up", is_count)

    def weights(self, rows: pd.DataFrame) -> Array:
        if self.roles.weights is None:
            return np.ones(len(rows))
        return self.numbers(rows, self.roles.weights, "weights from 0 up", lambda x: x >= 0)

    def treated(self, rows: pd.DataFrame) -> Array:
        """1 for the rows that got an action, and 0 for the control arm."""
        if self.roles.arm is None:
            return np.ones(len(rows))
        advice = " 1 marks the cases that got the rule, and 0 the control arm."
        return self.numbers(rows, self.roles.arm, "0 or 1", is_binary, advice)

    def covariate(self, rows: pd.DataFrame, name: str) -> Array:
        values = canonical_array(rows[name])
        binned = name in self.roles.bins
        is_score = binned or name == getattr(self.roles.baseline, "column", None)
        if is_score and values.dtype == object and (days := as_days(values)) is not None:
            self.dates.add(name)
            return days
        if values.dtype == float or (binned and not isinstance(self.roles.bins[name], str)):
            wanted = "numbers to be binned" if binned else "finite numbers"
            self.numbers(rows, name, wanted, np.isfinite)
        if is_score and values.dtype == float:
            on_marks = snapped(values, self.roles.marks(name))
            if on_marks is not values:
                self.rounded.add(name)
            return on_marks
        return values

    def outcome(self, rows: pd.DataFrame, name: str) -> Array:
        """The outcome's values, with NaN for a gap."""
        if name in self.roles.ranges:
            low, high = self.roles.ranges[name]
            wanted = f"numbers from {low:g} to {high:g}, its outcome_range"
            advice = ""
        else:
            wanted = "0 or 1"
            remedy = setting("outcome_range", {name: (Verbatim("low"), Verbatim("high"))})
            advice = f"\nFor an outcome that is not binary, pass {remedy}."
            if self.roles.counts is not None:
                advice += (
                    " If these are rates, give each group two rows instead: one that counts its "
                    "cases with a 1, and one those with a 0."
                )

        def valid(x: Array) -> Array:
            return (x >= low) & (x <= high) if name in self.roles.ranges else is_binary(x)

        seen = rows[name].notna().to_numpy()
        values = np.full(len(rows), np.nan)
        if seen.any():
            values[seen] = self.numbers(
                rows if seen.all() else rows[seen], name, wanted, valid, advice
            )
        return values

    def logged(self, rows: pd.DataFrame, name: str) -> Array:
        """The position of each row's action in the column `name`, or `NO_ACTION`."""
        rule = self.roles.baseline
        # A file of assignments guards a label that a spreadsheet would take for a formula.
        positions = {folded(inert(action)): at for at, action in enumerate(rule.actions)}
        positions |= {folded(words): at for at, words in enumerate(rule.action_names)}
        positions |= {folded(action): at for at, action in enumerate(rule.actions)}
        codes, labels = pd.factorize(rows[name])
        # A gap has the code -1.
        return np.array([*(positions.get(folded(x), NO_ACTION) for x in labels), NO_ACTION])[codes]

    def action(self, rows: pd.DataFrame, name: str) -> Array:
        """The position of the action that each row got. The control arm's log is not read."""
        treated = self.treated(rows) == 1
        positions = np.where(treated, self.logged(rows, name), 0)
        if (positions == NO_ACTION).any():
            label = rows[name].iloc[int(positions.argmin())]
            column = self.data[name]
            raise ValueError(
                f"Column {name!r} must hold the rule's actions, but "
                f"{where(column, column.isin([label]).to_numpy())}. "
                f"{suggestion(label, self.roles.baseline.actions)}"
            )
        return positions

    def period(self, rows: pd.DataFrame, name: str) -> Array:
        """Numbers that put the periods in order."""
        column = rows[name]
        if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
            return column.cat.codes.to_numpy(np.int64)
        values = canonical_array(column)
        if values.dtype != object:
            return values
        if (days := as_days(values)) is None:
            text = next(value for value in values if not isinstance(value, int | float))
            raise ValueError(
                f"Results refer to the last period, but {name!r} holds text such as {text!r}, "
                "which has no order. Use numbers or dates, or make it an ordered categorical."
            )
        return days

    def within_rows(self, rows: pd.DataFrame, means: Array) -> tuple[Array, Array]:
        """The variance and third moment [outcome, row] of the cases that each row averages.

        A row whose entry in `means` is NaN lends nothing, and needs no spread.
        """
        n = self.counts(rows)
        variance, third = np.zeros((2, *means.shape))
        for index, name in enumerate(self.roles.outcomes):
            several = (n > 1) & ~np.isnan(means[index])
            if (column := self.roles.spread.get(name)) is None or not several.any():
                continue
            if (gaps := rows[column].isna().to_numpy() & several).any():
                advice = "A mean of several cases needs its standard deviation."
                lacking = (
                    self.data.index.isin(rows.index[gaps]) & self.data[column].isna().to_numpy()
                )
                self.refuse_gap(column, lacking, advice)
            wanted = "standard deviations from 0 up"
            sd = self.numbers(rows[several], column, wanted, lambda x: x >= 0)
            below, above = (
                np.abs(means[index, several] - end) + 1e-300 for end in self.roles.ranges[name]
            )
            spread = np.minimum(sd**2 * (1 - 1 / n[several]), below * above)
            variance[index, several] = spread
            # The skewness is unknown, so take the least that the range allows.
            third[index, several] = spread * np.clip(
                0, spread / below - below, above - spread / above
            )
        return variance, third
