"""How the cases lie along today's score, finer than any bins, for the checks of the data.

The census holds no outcome's value. Unlike the tally, it counts the rows that are dropped.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.values import Columns, canonical_array, numbers_in
from probsafe.rule import ScorecardRule, ThresholdRule
from probsafe.rule.scorecard import points_of
from probsafe.study.columns import ColumnReader
from probsafe.study.donut import cutoffs_by_row
from probsafe.study.gaps import Gaps
from probsafe.study.samples import CONTROL_ARM

#: What became of an outcome. `LEFT_OUT` is for a row dropped for a gap in another column.
SEEN, KNOWN, GAP, LEFT_OUT = range(4)
SUMS = ["cases", "weight", "squares"]
# Past this many rows, distances lose binary digits, which keeps them finest at the cutoffs.
_MOST_ROWS = 100_000
_DIGITS = (53, 12, 10, 8, 6, 4)


def state_of(outcome: str) -> str:
    """The census's column that says what became of an outcome."""
    return f"state of {outcome}"


@dataclass(frozen=True, eq=False)
class Census:
    """The cases that have no special code.

    Attributes
    ----------
    table
        The `cases`, their `weight`, and the `squares` of their weights, for each pattern of:

        - `anchor`, `distance`: the nearest of today's cutoffs, and the score less that. A
          scorecard's score is its points. Under a rule with no score both are 0.
        - `level`: that of the rule's `by`. `period`: only with `action`. Otherwise both are 0.
        - `advised`, `got`, `recorded`: positions of actions. `got` may be `CONTROL_ARM`.
        - `state_of(outcome)`, for each outcome.
    unplaced
        The dropped rows that are not in the table, since they lack a score or the like.
    clustering
        For each outcome, how many times clusters multiply the variance of the share that is lost.
    """

    table: pd.DataFrame
    unplaced: int
    clustering: dict[str, float]


@dataclass
class CensusTaker:
    """Adds up slices of rows."""

    reader: ColumnReader
    _table: pd.DataFrame | None = field(default=None, init=False)
    _by_cluster: pd.DataFrame | None = field(default=None, init=False)
    _coarseness: int = field(default=0, init=False)
    _unplaced: int = field(default=0, init=False)

    def add(self, rows: pd.DataFrame, cases: Array) -> None:
        """Count usable rows."""
        self._count(rows, self._entries(self.reader, rows, cases, SEEN))

    def add_dropped(self, rows: pd.DataFrame, repeats: Array) -> None:
        """Count rows that have a gap, as far as they can be placed."""
        roles = self.reader.roles
        needed = [*roles.baseline.columns, *roles.special, roles.arm, roles.counts, roles.weights]
        if roles.action is not None:
            needed.append(roles.periods)
        placed = rows[list(dict.fromkeys(filter(None, needed)))].notna().all(axis=1).to_numpy()
        # What these rows hold must not reach the study's own reader, nor be an error.
        reader = ColumnReader(rows, roles)
        try:
            if roles.action is not None:
                control = np.zeros(len(rows), dtype=bool)
                control[placed] = reader.treated(rows[placed]) == 0
                placed = placed & (rows[roles.action].notna().to_numpy() | control)
            ordinary = placed.copy()
            ordinary[placed] = ~Gaps(reader).is_special(rows[placed])
            if ordinary.any():
                rows = rows[ordinary]
                cases = repeats[ordinary] * reader.counts(rows)
                self._count(rows, self._entries(reader, rows, cases, LEFT_OUT))
        except ValueError:
            placed = np.zeros(len(repeats), dtype=bool)
        self._unplaced += int(repeats[~placed].sum())

    def census(self) -> Census:
        assert self._table is not None
        outcomes = self.reader.roles.outcomes
        clustering = {name: _clustering(self._by_cluster, name) for name in outcomes}
        return Census(self._table, self._unplaced, clustering)

    @staticmethod
    def _entries(
        reader: ColumnReader, rows: pd.DataFrame, cases: Array, state: int
    ) -> pd.DataFrame:
        """The rows in the table's columns. `state` is that of an outcome that is there."""
        roles = reader.roles
        rule = roles.baseline
        columns = {name: reader.covariate(rows, name) for name in rule.columns}
        advised = rule.action_positions(columns, len(rows))
        entries: dict[str, Any] = {"level": 0, "period": 0, "advised": advised, "recorded": 0}
        entries["anchor"], entries["distance"] = _from_cutoffs(rule, columns, len(rows))
        if isinstance(rule, ThresholdRule) and rule.by is not None:
            entries["level"] = columns[rule.by]
        given = advised
        if roles.action is not None:
            given = reader.action(rows, roles.action)
            if roles.periods is not None:
                entries["period"] = reader.period(rows, roles.periods)
        entries["got"] = np.where(reader.treated(rows) == 1, given, CONTROL_ARM)
        if roles.recorded is not None:
            entries["recorded"] = reader.logged(rows, roles.recorded)
        for name in roles.outcomes:
            states = np.where(rows[name].isna(), GAP, state).astype(np.int8)
            if name in roles.known:
                states[~np.isnan(Gaps(reader).known(rows, name))] = KNOWN
            entries[state_of(name)] = states
        weight = reader.weights(rows)
        entries |= {"cases": cases, "weight": cases * weight, "squares": cases * weight**2}
        return pd.DataFrame(entries)

    def _count(self, rows: pd.DataFrame, entries: pd.DataFrame) -> None:
        roles = self.reader.roles
        if roles.clusters is not None and roles.missing != "raise":
            named = rows[roles.clusters].notna().to_numpy()
            kept = entries.loc[named, ["got", *map(state_of, roles.outcomes), *SUMS]]
            kept = kept.assign(cluster=canonical_array(rows[roles.clusters][named]))
            self._by_cluster = _summed(pd.concat([self._by_cluster, kept]))
        table = pd.concat([self._table, entries[entries["weight"] > 0]])
        while True:
            table["distance"] = _truncated(table["distance"].to_numpy(), _DIGITS[self._coarseness])
            table = _summed(table)
            if len(table) <= _MOST_ROWS or self._coarseness == len(_DIGITS) - 1:
                break
            self._coarseness += 1
        self._table = table


def _from_cutoffs(rule: Any, columns: Columns, size: int) -> tuple[Array, Array]:
    """Each row's nearest finite cutoff, or else 0, and its score less that."""
    if isinstance(rule, ThresholdRule):
        score = numbers_in(columns, rule.column, "A threshold")
        cutoffs = cutoffs_by_row(rule, columns, size)
    elif isinstance(rule, ScorecardRule):
        score = points_of(rule, columns, size)
        cutoffs = np.broadcast_to(np.array(rule.cutoffs, dtype=float), (size, len(rule.cutoffs)))
    else:
        return np.zeros(size), np.zeros(size)
    anchor = cutoffs[np.arange(size), np.abs(score[:, None] - cutoffs).argmin(axis=1)]
    anchor = np.where(np.isfinite(anchor), anchor, 0)
    return anchor, score - anchor


def _truncated(values: Array, digits: int) -> Array:
    """Cutting in steps gives what one cut does, so the order of the rows does not matter."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.trunc(np.ldexp(mantissa, digits)), exponent - digits)


def _summed(table: pd.DataFrame) -> pd.DataFrame:
    keys = [name for name in table if name not in SUMS]
    # Keys that never vary would take most of the time.
    constant = {name: table[name].iloc[0] for name in keys[1:] if _is_constant(table[name])}
    varying = [name for name in keys if name not in constant]
    return table.groupby(varying, sort=False, as_index=False)[SUMS].sum().assign(**constant)


def _is_constant(column: pd.Series) -> bool:
    values = column.to_numpy()
    return len(values) > 0 and bool((values == values[0]).all())


def _clustering(by_cluster: pd.DataFrame | None, outcome: str) -> float:
    """Σ over clusters of (Σ w (lost − p))², over Σ w² (lost − p)², with p the action's share."""
    if by_cluster is None:
        return 1.0
    table = by_cluster[by_cluster[state_of(outcome)] != KNOWN]
    lost = table[state_of(outcome)] >= GAP
    of_action = table.assign(lost=table["weight"] * lost).groupby("got")[["lost", "weight"]]
    totals = of_action.transform("sum")
    residual = lost - totals["lost"] / totals["weight"]
    parts = (table["weight"] * residual).groupby([table["cluster"], table["got"]], sort=False)
    independent = (table["squares"] * residual**2).sum()
    if not independent > 0:
        return 1.0
    return max(1.0, float((parts.sum() ** 2).sum() / independent))
