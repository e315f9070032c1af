"""The cells of a study, as model classes and policy classes see them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.dates import as_text
from probsafe._support.labels import Labels
from probsafe._support.values import ReadOnly, patterns, read_only, suggestion
from probsafe.rule.base import Rule, action_position, check_rule, positions_where_covered
from probsafe.rule.keeping import Codes, KeepingRule, learned
from probsafe.study.bins import bin_text, probes_within
from probsafe.study.outcome import Outcome


@dataclass(frozen=True, eq=False)
class Cells:
    """A read-only view of the distinct covariate patterns, in the order of `problem.cells`.

    It has a length. Its arrays have one entry for each cell.

    Attributes
    ----------
    columns
        Each covariate's values. A binned one stands here by its bins' lower edges.
    upper_edges
        For each binned covariate, its bins' upper edges, which no case reaches.
    means
        Each covariate's values, and for a binned one the mean of the cell's cases.
    n
        The number of cases.
    rule
        The status quo.
    has_control
        Whether the study has a control arm.
    groups
        For each group column, its levels and the counts by [cell, level].
    sizes
        The number of cases, counted by their weights if they have any.
    dates
        The covariates that are dates. They stand here as days since 1970.
    special, kept
        The special codes, whose cases are in no cell; and for each group column, or "" for all
        cases, how many of them get each action today, by [action, level].
    observed : array [cell, action]
        Which actions the cell's cases got. Unless the study has `action`, it equals `today`.
    labels
        The study's plain words: `labels.column(name)` gives a column's.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> cells = problem.study.cell_view
    >>> cells.columns["nvca_points"].tolist(), cells.baseline.tolist()
    ([0, 1, 2, 3, 4, 5, 6], [0, 0, 0, 0, 1, 1, 1])
    """

    columns: Mapping[str, Array]
    upper_edges: Mapping[str, Array]
    means: Mapping[str, Array]
    n: Array
    rule: Rule
    has_control: bool
    groups: Mapping[str, tuple[list[Any], Array]]
    sizes: Array
    dates: frozenset[str]
    special: Codes
    kept: Mapping[str, Array]
    observed: Array
    labels: Labels

    def __len__(self) -> int:
        return len(self.n)

    @cached_property
    def actions(self) -> tuple[Any, ...]:
        """The actions' labels, in order."""
        return tuple(self.rule.actions)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of cells and of actions."""
        return len(self.n), len(self.actions)

    @cached_property
    def shares(self) -> Array:
        """Each cell's share of the cases."""
        return read_only(self.sizes / (self.sizes.sum() + self.kept[""].sum()))

    def shares_given(self, counted: Array, group: str = "") -> Array:
        """What each entry [level, cell, action] adds to the share given a `counted` [action]."""
        sizes, kept = self.groups[group][1] if group else self.sizes[:, None], self.kept[group]
        found = sizes.T[..., None] * counted
        # Special cases add the same whatever the policy, so the first cell carries them.
        found[:, 0] += (counted @ kept)[:, None]
        return found / (sizes.sum(axis=0) + kept.sum(axis=0))[:, None, None]

    def keeping_special(self, rule: Rule) -> Rule:
        """A learned rule, with the exception that the special codes need."""
        return KeepingRule(rule, self.rule, dict(self.special)) if self.special else rule

    @cached_property
    def baseline(self) -> Array:
        """The position of each cell's status-quo action."""
        return read_only(self.rule.action_positions(self.columns, len(self)))

    @cached_property
    def today(self) -> Array:
        """Which entries [cell, action] are the status quo's, against which gains are measured."""
        return read_only(self.one_hot(self.baseline).astype(bool))

    @cached_property
    def midpoints(self) -> Mapping[str, Array]:
        """Each covariate's values, and for a binned one the middle of the bin."""
        tops = self.upper_edges.items()
        return ReadOnly({**self.columns, **{n: (self.columns[n] + top) / 2 for n, top in tops}})

    def lines(self, column: str) -> list[Array]:
        """The sets of cells that are equal on all other covariates, each in ascending `column`."""
        if column not in self.columns:
            raise ValueError(f"{column!r} is not a covariate. {suggestion(column, self.columns)}")
        others = [values for name, values in self.columns.items() if name != column]
        line = patterns(others, len(self))[1]
        order = np.argsort(line, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(line[order])) + 1)

    def one_hot(self, assignment: Array) -> Array:
        """Positions [..., cell] as probabilities [..., cell, action]."""
        return np.eye(len(self.actions))[assignment]

    def assign(self, rule: Rule) -> Array:
        """The position of the action that `rule` gives each cell.

        Raises
        ------
        ValueError
            If the rule would give the cases of one cell different actions.
        """
        check_rule(rule := learned(rule), "A policy")
        for name in rule.columns:
            if name not in self.columns:
                raise ValueError(
                    f"The rule reads {name!r}, which is not among the study's covariates. "
                    f"{suggestion(name, self.columns)}"
                )
        positions = rule.action_positions(self.columns, len(self))
        if any(name in self.upper_edges for name in rule.columns):
            self._refuse_change_in_a_bin(rule, positions)
        if tuple(rule.actions) == self.actions:
            return positions
        own = [action_position(self.actions, action, "The rule") for action in rule.actions]
        return np.array(own)[positions]

    def _refuse_change_in_a_bin(self, rule: Rule, positions: Array) -> None:
        cell, probes = probes_within(rule, self.columns, self.upper_edges)
        differs = positions_where_covered(rule, probes, len(cell)) != positions[cell]
        if differs.any():
            at = int(differs.argmax())
            moved = [
                f"{name} = {values[at]:g}"
                for name, values in probes.items()
                if values[at] != self.columns[name][cell[at]]
            ]
            raise ValueError(
                f"The rule changes action inside a bin: at {', '.join(moved)} it differs from the "
                f"start of the bin {self.describe(cell[at])}. Add the value at which it changes "
                "to the edges in the study's `bins`."
            )

    def frame(self) -> pd.DataFrame:
        """A copy as a table: the covariates, `n` and `baseline`."""
        labels = pd.Series(list(self.actions)).take(self.baseline).to_numpy()
        dated = {name: [as_text(day) for day in self.columns[name]] for name in self.dates}
        frame = pd.DataFrame({**self.columns, **dated, "n": self.n, "baseline": labels})
        return frame.rename_axis("cell")

    def describe(self, cell: int, words_for: Callable[[str], str] = str) -> str:
        """One cell's covariates, for a message."""
        return ", ".join(f"{words_for(name)} = {self._text(name, cell)}" for name in self.columns)

    def _text(self, name: str, cell: int) -> str:
        value, dated = self.columns[name][cell], name in self.dates
        if name in self.upper_edges:
            return bin_text(value, self.upper_edges[name][cell], dated=dated)
        return as_text(value) if dated else str(value)


@dataclass(frozen=True, eq=False)
class OutcomeCells(Cells):
    """The cells with one `outcome`, which is what a model class sees.

    Examples
    --------
    >>> import probsafe as ps
    >>> class SmallEffects(ps.ModelClass):
    ...     def restrictions(self, cells, f):
    ...         for cell in range(len(cells)):
    ...             yield f[cell, 1] - f[cell, 0] <= 0.1 * cells.outcome.span
    >>> ps.testing.check_model_class(SmallEffects())
    """

    outcome: Outcome

    @classmethod
    def of(cls, cells: Cells, outcome: Outcome) -> "OutcomeCells":
        shared = {each.name: getattr(cells, each.name) for each in fields(Cells)}
        return cls(**shared, outcome=outcome)

    @cached_property
    def estimated(self) -> Array:
        """Which entries [cell, action] have an estimate, or a known value."""
        return read_only(~np.isnan(self.outcome.estimates))
