"""Check a table's rows and add them up, a slice at a time so that memory stays small."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.values import Columns, canonical, canonical_array, patterns, where
from probsafe.rule.base import Rule
from probsafe.study.bins import bin_edges, place_in_bins
from probsafe.study.extremes import Extremes
from probsafe.study.moments import Moments
from probsafe.study.tally import Key, Tally

MAX_CELLS = 200_000
_SLICE_ROWS = 1 << 18

Check = Callable[[Array], Array]


@dataclass
class Rows:
    """A table, and the part that each of its columns plays."""

    data: pd.DataFrame
    covariates: tuple[str, ...]
    outcomes: tuple[str, ...]
    groups: tuple[str, ...]
    baseline: Rule
    arm: str | None
    propensity: str | None
    recorded: str | None
    counts: str | None
    bins: Mapping[str, int | Sequence[float]]
    ranges: Mapping[str, tuple[float, float]]
    drop_missing: bool
    dropped: int = field(default=0, init=False)
    extremes: Extremes = field(default_factory=Extremes, init=False)

    @cached_property
    def required(self) -> list[str]:
        """The columns in which a gap makes a row unusable."""
        named = [*self.covariates, *self.outcomes, *self.groups, self.arm, self.propensity]
        return [name for name in dict.fromkeys([*named, self.counts]) if name is not None]

    def tally(self) -> Tally:
        edges = self._edges()
        total = None
        for rows, repeats in self._slices(count_dropped=True):
            part = self._tally_slice(rows, repeats, edges)
            total = (part if total is None else total.plus(part)).merged()
            self._refuse_too_many_cells(total)
        if total is None or not len(total.n):
            cause = "every row has a gap" if self.dropped else "they hold no cases"
            raise ValueError(f"The data cannot be used: {cause}.")
        return total

    def _slices(self, *, count_dropped: bool) -> Iterator[tuple[pd.DataFrame, Array]]:
        """Distinct complete rows, and how often each occurs."""
        names = list(dict.fromkeys(self.required + ([self.recorded] if self.recorded else [])))
        for start in range(0, len(self.data), _SLICE_ROWS):
            rows, repeats = _distinct(self.data.iloc[start : start + _SLICE_ROWS][names])
            gaps = rows[self.required].isna().to_numpy()
            if gaps.any():
                if not self.drop_missing:
                    self._refuse_gap(self.required[int(gaps.any(axis=0).argmax())])
                keep = ~gaps.any(axis=1)
                self.dropped += int(repeats[~keep].sum()) if count_dropped else 0
                rows, repeats = rows[keep], repeats[keep]
            if self.counts is not None:
                repeats = repeats * self._numbers(
                    rows, self.counts, "whole counts from 0 up", _is_count
                )
                rows, repeats = rows[repeats > 0], repeats[repeats > 0]
            if len(rows):
                yield rows, repeats

    def _edges(self) -> dict[str, Array]:
        if not self.bins:
            return {}
        extremes: dict[str, list[float]] = {name: [] for name in self.bins}
        for rows, _ in self._slices(count_dropped=False):
            for name, seen in extremes.items():
                values = self._numbers(rows, name, "numbers to be binned", np.isfinite)
                seen += [values.min(), values.max()]
        return {
            name: bin_edges(name, self.bins[name], min(seen), max(seen))
            for name, seen in extremes.items()
            if seen
        }

    def _tally_slice(self, rows: pd.DataFrame, repeats: Array, edges: dict[str, Array]) -> Tally:
        columns = {name: canonical_array(rows[name]) for name in self.covariates}
        keys: dict[Key, Array] = {("covariate", name): values for name, values in columns.items()}
        for name, values in columns.items():
            if values.dtype == float:
                self._numbers(rows, name, "finite numbers", np.isfinite)
            if values.dtype != object:
                self.extremes.add(name, values, repeats)
        places, lowest = {}, dict(columns)
        for name, lower, upper in place_in_bins(columns, edges, self.baseline, len(rows)):
            keys["covariate", name], keys["upper", name], lowest[name] = lower, upper, lower
            places[name] = repeats * (columns[name] - lower) / (upper - lower)
        if edges:
            self._refuse_change_in_a_bin(columns, lowest, len(rows))
        keys |= {("group", name): canonical_array(rows[name]) for name in self.groups}
        if self.arm is not None:
            advice = " 1 marks the cases that got the rule, and 0 the control arm."
            keys["arm", ""] = self._numbers(rows, self.arm, "0 or 1", _is_binary, advice)
        if self.propensity is not None:
            wanted = "probabilities strictly between 0 and 1"
            inside = self._numbers(rows, self.propensity, wanted, lambda x: (x > 0) & (x < 1))
            keys["propensity", ""] = inside.round(12)
        if self.recorded is not None:
            codes, labels = pd.factorize(rows[self.recorded])
            # A gap has the code -1, and becomes the empty text.
            keys["recorded", ""] = np.array([*map(canonical, labels), ""], dtype=object)[codes]
        outcomes = np.array([self._outcome(rows, name) for name in self.outcomes])
        for name, values in zip(self.outcomes, outcomes, strict=True):
            self.extremes.add(name, values, repeats)
        return Tally(keys, places, Moments.of_rows(repeats, outcomes))

    def _refuse_change_in_a_bin(self, columns: Columns, lowest: Columns, size: int) -> None:
        own, by_bin = (self.baseline.action_positions(each, size) for each in (columns, lowest))
        if (own != by_bin).any():
            row = int((own != by_bin).argmax())
            case = ", ".join(f"{name} = {columns[name][row]}" for name in self.baseline.columns)
            raise ValueError(
                f"The status quo changes action inside the bin of the case with {case}. Its "
                "cut_points must name the least value that gets each new action."
            )

    def _outcome(self, rows: pd.DataFrame, name: str) -> Array:
        if name not in self.ranges:
            remedy = f"outcome_range={{{name!r}: (low, high)}}"
            advice = f"\nFor an outcome that is not binary, pass {remedy}."
            if canonical_array(rows[name]).dtype == object:
                advice = "\nRecode its text as numbers."
            return self._numbers(rows, name, "0 or 1", _is_binary, advice)
        low, high = self.ranges[name]
        wanted = f"numbers from {low:g} to {high:g}, its outcome_range"
        return self._numbers(rows, name, wanted, lambda x: (x >= low) & (x <= high))

    def _numbers(
        self, rows: pd.DataFrame, name: str, wanted: str, valid: Check, advice: str = ""
    ) -> Array:
        values = _as_floats(rows[name])
        if (np.isfinite(values) & valid(values)).all():
            return values
        column = self.data[name].dropna()
        everything = _as_floats(column)
        bad = ~(np.isfinite(everything) & valid(everything))
        raise ValueError(f"Column {name!r} must hold {wanted}, but {where(column, bad)}.{advice}")

    def _refuse_gap(self, name: str) -> NoReturn:
        column = self.data[name]
        raise ValueError(
            f"Column {name!r} has missing values: "
            f"{where(column, column.isna().to_numpy(), show_value=False)}.\n"
            "Fill the gaps, or pass missing='drop' to leave those rows out."
        )

    def _refuse_too_many_cells(self, tally: Tally) -> None:
        covariates = tally.role("covariate")
        cases = tally.n.sum()
        for name, values in covariates.items():
            distinct = len(pd.unique(values))
            if name not in self.bins and distinct > max(50, 0.8 * cases):
                raise ValueError(
                    f"Column {name!r} has {distinct:,} distinct values in {cases:,.0f} cases, so "
                    f"nearly every case would be its own cell.\nPass bins={{{name!r}: 10}} to bin "
                    "it, or leave it out of the covariates if it is an identifier."
                )
        size = len(tally.n)
        if size > MAX_CELLS and len(patterns(covariates.values(), size)[0]) > MAX_CELLS:
            raise ValueError(
                f"The covariates make more than {MAX_CELLS:,} cells, which is the limit. "
                "Use fewer covariates, or coarsen them with `bins`."
            )
        for name, values in tally.role("group").items():
            if len(pd.unique(values)) > 200:
                raise ValueError(f"Group {name!r} has more than 200 levels, which is the limit.")


def _is_binary(values: Array) -> Array:
    return (values == 0) | (values == 1)


def _is_count(values: Array) -> Array:
    return (values >= 0) & (values == np.trunc(values))


def _as_floats(column: pd.Series) -> Array:
    values = canonical_array(column)
    if values.dtype == object:
        values = np.array([np.nan if isinstance(value, str) else value for value in values])
    return values.astype(float)


def _distinct(rows: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """Collapse repeated rows first, so that the checks that follow see few."""
    key, size = np.zeros(len(rows), dtype=np.int64), 1
    for name in rows.columns:
        codes, levels = _codes(rows[name])
        if size * levels > 2**62:
            key, distinct = pd.factorize(key)
            size = len(distinct)
        key *= levels
        key += codes
        size *= levels
    if size > _SLICE_ROWS:
        key, distinct = pd.factorize(key)
        size = len(distinct)
    repeats = np.bincount(key, minlength=size)
    example = np.empty(size, dtype=np.int64)
    example[key] = np.arange(len(key))
    return rows.iloc[example[repeats > 0]], repeats[repeats > 0].astype(float)


def _codes(column: pd.Series) -> tuple[Any, int]:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "bi":
        values = column.to_numpy()
        least, most = int(values.min()), int(values.max())
        if most - least < 1024:
            return values.astype(np.int64, copy=False) - least, most - least + 1
    codes, distinct = pd.factorize(column)
    return codes + 1, len(distinct) + 1
