"""Check a table's rows and add them up, a slice at a time so that memory stays small."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.values import Columns, canonical, canonical_array, patterns
from probsafe.study.assignment_edges import assignment_edges
from probsafe.study.bins import edges_for, holds_upper_edges, place_in_bins
from probsafe.study.census import CensusTaker
from probsafe.study.columns import ColumnReader
from probsafe.study.donut import donut_edges, in_donut
from probsafe.study.extremes import Extremes
from probsafe.study.gaps import Gaps
from probsafe.study.limits import refuse_too_many
from probsafe.study.moments import Moments
from probsafe.study.repeats import SLICE_ROWS, distinct_rows
from probsafe.study.tally import Key, Tally


@dataclass
class Rows:
    """`tally` fills in the last three fields. `kept` adds up the cases with a special code."""

    reader: ColumnReader
    dropped: int = field(default=0, init=False)
    extremes: Extremes = field(default_factory=Extremes, init=False)
    kept: Tally | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        self._roles = self.reader.roles
        self._gaps = Gaps(self.reader)
        self.census_taker = CensusTaker(self.reader)

    def tally(self) -> Tally:
        total = None
        for rows, cases, special in self._slices(count_dropped=True):
            if special:
                self.kept = _added(self.kept, self._tally_special(rows, cases))
                continue
            total = _added(total, self._tally_slice(rows, cases))
            refuse_too_many(total, self._roles, self.edges)
            self.census_taker.add(rows, cases)
        if total is not None:
            return total
        cause = "they hold no cases"
        if self.kept:
            cause = "every case has a special code"
        elif self.dropped:
            cause = "every row has a gap"
        raise ValueError(f"The data cannot be used: {cause}.")

    def _slices(self, *, count_dropped: bool) -> Iterator[tuple[pd.DataFrame, Array, bool]]:
        """Distinct usable rows, the cases that each stands for, and whether they are special."""
        data = self.reader.data
        for start in range(0, len(data), SLICE_ROWS):
            rows, repeats = distinct_rows(data.iloc[start : start + SLICE_ROWS][self._roles.used])
            if (unusable := self._gaps.unusable(rows)).any():
                if count_dropped:
                    self.dropped += int(repeats[unusable].sum())
                    self.census_taker.add_dropped(rows[unusable], repeats[unusable])
                rows = rows[~unusable]
                repeats = repeats[~unusable]
            cases = repeats * self.reader.counts(rows)
            present = cases * self.reader.weights(rows) > 0
            special = self._gaps.is_special(rows)
            for kind in (False, True):
                if (taken := present & (special == kind)).any():
                    yield rows if taken.all() else rows[taken], cases[taken], kind

    @cached_property
    def edges(self) -> dict[str, Array]:
        """Each binned column's edges. They take a pass of their own over the rows."""
        roles = self._roles
        parts: dict[Key, list[Array]] = {}
        for rows, cases, special in self._slices(count_dropped=False) if roles.bins else ():
            for key, values in () if special else self._for_edges(rows, cases).items():
                parts.setdefault(key, []).append(values)
        seen = {key: np.concatenate(values) for key, values in parts.items()}
        edges = {name: self._edges_of(name, seen) for name in roles.bins if seen}
        return {name: each for name, each in edges.items() if each is not None}

    def _for_edges(self, rows: pd.DataFrame, cases: Array) -> dict[Key, Array]:
        roles = self._roles
        seen = {("cases", ""): cases}
        for name, wanted in roles.bins.items():
            values = self.reader.covariate(rows, name)
            if not isinstance(wanted, str) and roles.donut is None and roles.action is None:
                values = np.array([values.min(), values.max()])
            seen["covariate", name] = values
        if roles.action is not None:
            seen["arm", ""] = self.reader.treated(rows)
            seen["action", ""] = self.reader.action(rows, roles.action)
            # An earlier cutoff may differ by period, and by what today's differs by.
            if roles.periods is not None:
                seen["stratum", roles.periods] = self.reader.period(rows, roles.periods)
            if by := getattr(roles.baseline, "by", None):
                seen["stratum", by] = canonical_array(rows[by])
        return seen

    def _edges_of(self, name: str, seen: dict[Key, Array]) -> Array | None:
        roles = self._roles
        values = seen["covariate", name]
        edges = edges_for(name, roles, values, seen["cases", ""])
        if edges is None:
            return None
        further = donut_edges(roles, name, values)
        if roles.action is not None:
            treated = seen["arm", ""] == 1
            strata = [each for (role, _), each in seen.items() if role == "stratum"]
            stratum = patterns(strata, len(values))[1]
            cuts = roles.baseline.cut_points(name) if name in roles.baseline.columns else []
            changes = assignment_edges(
                values[treated],
                seen["action", ""][treated],
                seen["cases", ""][treated],
                stratum[treated],
                edges=np.r_[edges, further, cuts],
                above=holds_upper_edges(roles.baseline, name),
            )
            further = np.r_[further, changes]
        return np.union1d(edges, further[(edges[0] < further) & (further < edges[-1])])

    def _tally_special(self, rows: pd.DataFrame, cases: Array) -> Tally:
        keys = {("action", ""): self._gaps.advised(rows)} | self._shared_keys(rows)
        return self._tallied(rows, cases, keys, {}, np.zeros((1, len(rows))))

    def _tally_slice(self, rows: pd.DataFrame, cases: Array) -> Tally:
        roles = self._roles
        columns = {name: self.reader.covariate(rows, name) for name in roles.covariates}
        for name, values in columns.items():
            if values.dtype != object and name not in self.reader.dates:
                self.extremes.add(name, values, cases)
        keys, places = self._cell_keys(columns, cases * self.reader.weights(rows))
        keys |= self._shared_keys(rows) | self._design_keys(rows)
        if roles.donut is not None:
            keys["donut", ""] = in_donut(roles.baseline, roles.donut, columns, len(rows))

        outcomes = np.array([self._gaps.outcome(rows, name) for name in roles.outcomes])
        for name, values in zip(roles.outcomes, outcomes, strict=True):
            if roles.missing == "bound":
                keys["gap", name] = np.isnan(values)
            if name in roles.known:
                given = keys["action", ""] if roles.action else self._gaps.advised(rows)
                values[~np.isnan(roles.known_values(name))[given]] = np.nan
            values[keys.get(("donut", ""), False)] = np.nan
            lends = ~np.isnan(values)
            self.extremes.add(name, values[lends], cases[lends])
        within = self.reader.within_rows(rows, outcomes) if roles.spread else None
        # The keys keep the rows that lend nothing apart, so any number may stand for them.
        return self._tallied(rows, cases, keys, places, np.nan_to_num(outcomes), within)

    def _tallied(
        self,
        rows: pd.DataFrame,
        cases: Array,
        keys: dict[Key, Array],
        places: dict[Key, Array],
        outcomes: Array,
        within: tuple[Array, Array] | None = None,
    ) -> Tally:
        weight = self.reader.weights(rows)
        squared = None
        if self._roles.weights:
            squared = Moments.of_rows(cases * weight**2, outcomes, within)
        return Tally(
            keys, places, cases, Moments.of_rows(cases * weight, outcomes, within), squared
        )

    def _cell_keys(
        self, columns: Columns, weight: Array
    ) -> tuple[dict[Key, Array], dict[Key, Array]]:
        """The keys that name each row's cell, and the `places` of a tally."""
        keys: dict[Key, Array] = {("covariate", name): values for name, values in columns.items()}
        places = {}
        lowest = dict(columns)
        rule = self._roles.baseline
        for name, lower, upper in place_in_bins(columns, self.edges, rule, len(weight)):
            keys["covariate", name] = lowest[name] = lower
            keys["upper", name] = upper
            place = (columns[name] - lower) / (upper - lower)
            places["sum", name] = weight * place
            places["squares", name] = weight * place**2
        if self.edges:
            self._refuse_change_in_a_bin(columns, lowest, len(weight))
        return keys, places

    def _shared_keys(self, rows: pd.DataFrame) -> dict[Key, Array]:
        """The keys that cases with a special code have too."""
        roles = self._roles
        keys = {("group", name): canonical_array(rows[name]) for name in roles.groups}
        if roles.clusters is not None:
            keys["cluster", ""] = canonical_array(rows[roles.clusters])
        if roles.recorded is not None:
            codes, labels = pd.factorize(rows[roles.recorded])
            # A gap has the code -1, and becomes the empty text.
            keys["recorded", ""] = np.array([*map(canonical, labels), ""], dtype=object)[codes]
        return keys

    def _design_keys(self, rows: pd.DataFrame) -> dict[Key, Array]:
        roles = self._roles
        keys: dict[Key, Array] = {}
        if roles.arm is not None:
            keys["arm", ""] = self.reader.treated(rows)
        if roles.action is not None:
            keys["action", ""] = self.reader.action(rows, roles.action)
        if roles.periods is not None:
            keys["period", ""] = self.reader.period(rows, roles.periods)
        if isinstance(roles.propensity, str):
            wanted = "probabilities strictly between 0 and 1"
            inside = self.reader.numbers(
                rows, roles.propensity, wanted, lambda x: (x > 0) & (x < 1)
            )
            keys["propensity", ""] = inside.round(12)
        return keys

    def _refuse_change_in_a_bin(self, columns: Columns, lowest: Columns, size: int) -> None:
        rule = self._roles.baseline
        differs = rule.action_positions(columns, size) != rule.action_positions(lowest, size)
        if differs.any():
            row = int(differs.argmax())
            case = ", ".join(f"{name} = {columns[name][row]}" for name in rule.columns)
            raise ValueError(
                f"The status quo changes action inside the bin of the case with {case}. Its "
                "cut_points must name the least value that gets each new action."
            )


def _added(total: Tally | None, part: Tally) -> Tally:
    if total is not None:
        part = total.plus(part)
    return part.merged()
