"""Check a table's rows and add them up, a slice at a time so that memory stays small."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NoReturn

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.dates import as_days
from probsafe._support.values import (
    Columns,
    canonical,
    canonical_array,
    is_yes_or_no,
    remedy_for_text,
    where,
)
from probsafe.rule.keeping import has_code
from probsafe.study.bins import edges_for, place_in_bins
from probsafe.study.checks import (
    SLICE_ROWS,
    Check,
    as_floats,
    distinct_rows,
    is_binary,
    is_count,
    refuse_too_many_cells,
)
from probsafe.study.extremes import Extremes
from probsafe.study.moments import Moments
from probsafe.study.oddities import snapped
from probsafe.study.roles import Roles
from probsafe.study.tally import Key, Tally


@dataclass
class Rows:
    """`tally` fills in the last five fields. `kept` adds up the cases with a special code."""

    data: pd.DataFrame
    roles: Roles
    drop_missing: bool
    dropped: int = field(default=0, init=False)
    extremes: Extremes = field(default_factory=Extremes, init=False)
    dates: set[str] = field(default_factory=set, init=False)
    rounded: set[str] = field(default_factory=set, init=False)
    kept: Tally | None = field(default=None, init=False)

    def tally(self) -> Tally:
        total = None
        for rows, cases, special in self._slices(count_dropped=True):
            if special:
                part = self._tally_special(rows, cases)
                self.kept = (part if self.kept is None else self.kept.plus(part)).merged()
            else:
                part = self._tally_slice(rows, cases)
                total = (part if total is None else total.plus(part)).merged()
                refuse_too_many_cells(total, self.edges)
        if total is None:
            cause = "every row has a gap" if self.dropped else "they hold no cases"
            cause = "every case has a special code" if self.kept else cause
            raise ValueError(f"The data cannot be used: {cause}.")
        return total

    def _slices(self, *, count_dropped: bool) -> Iterator[tuple[pd.DataFrame, Array, bool]]:
        """Distinct complete rows, the cases that each stands for, and whether they are special."""
        roles = self.roles
        for start in range(0, len(self.data), SLICE_ROWS):
            rows, cases = distinct_rows(self.data.iloc[start : start + SLICE_ROWS][roles.used])
            gaps = rows[roles.required].isna().to_numpy()
            if gaps.any():
                if not self.drop_missing:
                    self._refuse_gap(roles.required[int(gaps.any(axis=0).argmax())])
                keep = ~gaps.any(axis=1)
                self.dropped += int(cases[~keep].sum()) if count_dropped else 0
                rows, cases = rows[keep], cases[keep]
            if roles.counts is not None:
                cases = cases * self._numbers(
                    rows, roles.counts, "whole counts from 0 up", is_count
                )
            present = cases * self._weights(rows) > 0
            coded = {name: canonical_array(rows[name]) for name in roles.special}
            special = has_code(coded, roles.special, len(rows))
            for kind in (False, True):
                if (own := present & (special == kind)).any():
                    yield rows if own.all() else rows[own], cases[own], kind

    def _weights(self, rows: pd.DataFrame) -> Array:
        if self.roles.weights is None:
            return np.ones(len(rows))
        return self._numbers(rows, self.roles.weights, "weights from 0 up", lambda x: x >= 0)

    def _covariate(self, rows: pd.DataFrame, name: str, *, binned: bool) -> Array:
        values = canonical_array(rows[name])
        is_score = binned or name == getattr(self.roles.baseline, "column", None)
        if is_score and values.dtype == object and (days := as_days(values)) is not None:
            self.dates.add(name)
            return days
        if values.dtype == float or (binned and not isinstance(self.roles.bins[name], str)):
            self._numbers(
                rows, name, "numbers to be binned" if binned else "finite numbers", np.isfinite
            )
        if is_score and values.dtype == float:
            given, values = values, snapped(values, self.roles.marks(name))
            self.rounded |= set() if values is given else {name}
        return values

    @cached_property
    def edges(self) -> dict[str, Array]:
        seen: dict[str, list[tuple[Array, Array]]] = {name: [] for name in self.roles.bins}
        for rows, cases, special in self._slices(count_dropped=False) if seen else ():
            for name, parts in () if special else seen.items():
                values = self._covariate(rows, name, binned=True)
                if isinstance(self.roles.bins[name], str):
                    parts.append((values, cases))
                else:
                    parts.append((np.array([values.min(), values.max()]), np.ones(2)))
        found = {
            name: edges_for(name, self.roles, *map(np.concatenate, zip(*parts, strict=True)))
            for name, parts in seen.items()
            if parts
        }
        return {name: own for name, own in found.items() if own is not None}

    def _tally_special(self, rows: pd.DataFrame, cases: Array) -> Tally:
        rule = self.roles.baseline
        columns = {name: canonical_array(rows[name]) for name in rule.columns}
        keys: dict[Key, Array] = {("action", ""): rule.action_positions(columns, len(rows))}
        keys |= {("group", name): canonical_array(rows[name]) for name in self.roles.groups}
        keys |= self._recorded(rows)
        nothing = np.zeros((1, len(rows)))
        return Tally(keys, {}, cases, Moments.of_rows(cases * self._weights(rows), nothing))

    def _tally_slice(self, rows: pd.DataFrame, cases: Array) -> Tally:
        roles, weight = self.roles, self._weights(rows)
        columns = {n: self._covariate(rows, n, binned=n in roles.bins) for n in roles.covariates}
        keys: dict[Key, Array] = {("covariate", name): values for name, values in columns.items()}
        for name, values in columns.items():
            if values.dtype != object and name not in self.dates:
                self.extremes.add(name, values, cases)
        places, lowest = {}, dict(columns)
        for name, lower, upper in place_in_bins(columns, self.edges, roles.baseline, len(rows)):
            keys["covariate", name], keys["upper", name], lowest[name] = lower, upper, lower
            places[name] = cases * weight * ((columns[name] - lower) / (upper - lower))
        if self.edges:
            self._refuse_change_in_a_bin(columns, lowest, len(rows))
        keys |= self._other_keys(rows)
        outcomes = np.array([self._outcome(rows, name) for name in roles.outcomes])
        for name, values in zip(roles.outcomes, outcomes, strict=True):
            self.extremes.add(name, values, cases)
        within = self._within_rows(rows, outcomes) if roles.spread else None
        squared = Moments.of_rows(cases * weight**2, outcomes, within) if roles.weights else None
        return Tally(
            keys, places, cases, Moments.of_rows(cases * weight, outcomes, within), squared
        )

    def _other_keys(self, rows: pd.DataFrame) -> dict[Key, Array]:
        roles = self.roles
        keys: dict[Key, Array] = {("group", n): canonical_array(rows[n]) for n in roles.groups}
        if roles.clusters is not None:
            keys["cluster", ""] = canonical_array(rows[roles.clusters])
        if roles.arm is not None:
            advice = " 1 marks the cases that got the rule, and 0 the control arm."
            keys["arm", ""] = self._numbers(rows, roles.arm, "0 or 1", is_binary, advice)
        if isinstance(roles.propensity, str):
            wanted = "probabilities strictly between 0 and 1"
            inside = self._numbers(rows, roles.propensity, wanted, lambda x: (x > 0) & (x < 1))
            keys["propensity", ""] = inside.round(12)
        return keys | self._recorded(rows)

    def _recorded(self, rows: pd.DataFrame) -> dict[Key, Array]:
        if self.roles.recorded is None:
            return {}
        codes, labels = pd.factorize(rows[self.roles.recorded])
        # A gap has the code -1, and becomes the empty text.
        return {("recorded", ""): np.array([*map(canonical, labels), ""], dtype=object)[codes]}

    def _within_rows(self, rows: pd.DataFrame, means: Array) -> tuple[Array, Array]:
        """The variance and third moment [outcome, row] of the cases that each row averages."""
        n = as_floats(rows[self.roles.counts])
        variance, third = np.zeros((2, *means.shape))
        for index, name in enumerate(self.roles.outcomes):
            if (column := self.roles.spread.get(name)) is None:
                continue
            if rows[column][n > 1].isna().any():
                self._refuse_gap(column, "A mean of several cases needs its standard deviation.")
            sd = self._numbers(
                rows[n > 1], column, "standard deviations from 0 up", lambda x: x >= 0
            )
            below, above = (np.abs(means[index] - end) + 1e-300 for end in self.roles.ranges[name])
            variance[index, n > 1] = sd**2 * (1 - 1 / n[n > 1])
            own = variance[index] = np.minimum(variance[index], below * above)
            # The skewness is unknown, so take the least that the range allows.
            third[index] = own * np.clip(0, own / below - below, above - own / above)
        return variance, third

    def _refuse_change_in_a_bin(self, columns: Columns, lowest: Columns, size: int) -> None:
        rule = self.roles.baseline
        own, by_bin = (rule.action_positions(each, size) for each in (columns, lowest))
        if (own != by_bin).any():
            row = int((own != by_bin).argmax())
            case = ", ".join(f"{name} = {columns[name][row]}" for name in rule.columns)
            raise ValueError(
                f"The status quo changes action inside the bin of the case with {case}. Its "
                "cut_points must name the least value that gets each new action."
            )

    def _outcome(self, rows: pd.DataFrame, name: str) -> Array:
        if name not in self.roles.ranges:
            remedy = f"outcome_range={{{name!r}: (low, high)}}"
            advice = f"\nFor an outcome that is not binary, pass {remedy}."
            return self._numbers(rows, name, "0 or 1", is_binary, advice)
        low, high = self.roles.ranges[name]
        wanted = f"numbers from {low:g} to {high:g}, its outcome_range"
        return self._numbers(rows, name, wanted, lambda x: (x >= low) & (x <= high))

    def _numbers(
        self, rows: pd.DataFrame, name: str, wanted: str, valid: Check, advice: str = ""
    ) -> Array:
        values = as_floats(rows[name])
        if (np.isfinite(values) & valid(values)).all():
            return values
        column = self.data[name]
        present = column.notna().to_numpy()
        everything, bad = as_floats(column[present]), present.copy()
        bad[present] = ~(np.isfinite(everything) & valid(everything))
        # One stray word keeps a yes/no column as text, so name that word.
        stray = bad & ~column.isin([own for own in column[bad].unique() if is_yes_or_no(own)])
        bad = stray.to_numpy() if stray.any() else bad
        if isinstance(text := canonical(column.iloc[bad.argmax()]), str):
            advice = remedy_for_text(name, text)
        raise ValueError(f"Column {name!r} must hold {wanted}, but {where(column, bad)}.{advice}")

    def _refuse_gap(self, name: str, advice: str = "") -> NoReturn:
        column = self.data[name]
        advice = advice or "Fill the gaps, or pass missing='drop' to leave those rows out."
        raise ValueError(
            f"Column {name!r} has missing values: "
            f"{where(column, column.isna().to_numpy(), show_value=False)}.\n{advice}"
        )
