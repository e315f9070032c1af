"""The sufficient statistics of a study."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.values import suggestion
from probsafe.rule.base import Rule, action_position

CONTROL, TREATED = 0, 1


@dataclass(frozen=True, eq=False)
class Outcome:
    """One outcome by [arm, cell], rescaled to run from 0 to 1.

    Without a control arm, every case counts as treated.
    """

    name: str
    low: float
    span: float
    binary: bool
    trial: bool
    count: Array
    total: Array
    squares: Array
    propensity: Array

    @cached_property
    def mean(self) -> Array:
        return self.total / np.maximum(self.count, 1)

    @cached_property
    def scatter(self) -> Array:
        """The sum of squares around each arm's own mean."""
        return np.maximum(self.squares - self.total * self.mean, 0)

    @cached_property
    def pooled(self) -> float:
        return float(self.total.sum() / self.count.sum())

    @cached_property
    def complete(self) -> Array:
        """Which cells have every arm."""
        return np.all(self.count > 0, axis=0) if self.trial else self.count[TREATED] > 0

    @cached_property
    def case_weight(self) -> Array:
        """The weight of one case's centred outcome in its cell's estimate, by [arm, cell]."""
        n = self.count.sum(axis=0)
        if not self.trial:
            return np.stack([np.zeros(len(n)), 1 / n])
        share = np.where(self.complete, self.count[TREATED] / n, self.propensity)
        return np.stack([-1 / (1 - share), 1 / share]) / n

    @cached_property
    def _centred_total(self) -> Array:
        # Centring makes the estimate of a cell that lacks an arm independent of the coding.
        return self.total - self.count * self.pooled

    @cached_property
    def estimate(self) -> Array:
        """The effect of each cell's status-quo action, or its mean where there is no control."""
        if not self.trial:
            return self.mean[TREATED]
        weighted = (self.case_weight * self._centred_total).sum(axis=0)
        return np.where(self.complete, self.mean[TREATED] - self.mean[CONTROL], weighted)

    @cached_property
    def control(self) -> Array:
        """The estimated control mean; 0 where there is no control arm."""
        if not self.trial:
            return np.zeros(self.count.shape[1])
        return self.pooled - self.case_weight[CONTROL] * self._centred_total[CONTROL]

    @cached_property
    def centred_squares(self) -> Array:
        """The sum of squares around the pooled mean."""
        return self.scatter + self.count * (self.mean - self.pooled) ** 2

    @cached_property
    def pseudo_scatter(self) -> Array:
        """The sum of squares of the cases' inverse-weighted outcomes around the cell's estimate."""
        if not self.trial:
            return self.scatter[TREATED]
        n = self.count.sum(axis=0)
        squares = ((n * self.case_weight) ** 2 * self.centred_squares).sum(axis=0)
        return np.maximum(squares - n * self.estimate**2, 0)

    @property
    def whole_range(self) -> tuple[float, float]:
        """The values that an effect, or a mean, can take at all."""
        return (-1.0, 1.0) if self.trial else (0.0, 1.0)

    @property
    def shift(self) -> float:
        """Where the unit scale's zero lies, in spans. Only a basis with no intercept feels it."""
        return 0.0 if self.trial else self.low / self.span

    def to_user(self, values: Array) -> Array:
        """Effects, or means, in the outcome's own units."""
        return self.span * values + (0 if self.trial else self.low)

    def from_user(self, values: Array) -> Array:
        return (values - (0 if self.trial else self.low)) / self.span


@dataclass(frozen=True, eq=False)
class Cells:
    """The distinct covariate patterns, in ascending order.

    A binned covariate stands in `columns` by its bin's lower edge, and in `upper` by the other.
    `places` says how far between the two its cases lie on average, from 0 to 1.
    `groups` holds each group column's levels and its counts by [cell, level].
    """

    columns: dict[str, Array]
    upper: dict[str, Array]
    places: dict[str, Array]
    n: Array
    rule: Rule
    groups: dict[str, tuple[list[Any], Array]]

    def __len__(self) -> int:
        return len(self.n)

    @property
    def actions(self) -> tuple[Any, ...]:
        return self.rule.actions

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.n), len(self.actions)

    @cached_property
    def shares(self) -> Array:
        return self.n / self.n.sum()

    @cached_property
    def baseline(self) -> Array:
        """The position of each cell's status-quo action."""
        return self.rule._assign(self.columns, len(self))

    @cached_property
    def observed(self) -> Array:
        """Which [cell, action] the data show."""
        return self.one_hot(self.baseline).astype(bool)

    @cached_property
    def midpoints(self) -> dict[str, Array]:
        middles = {name: (self.columns[name] + top) / 2 for name, top in self.upper.items()}
        return self.columns | middles

    @cached_property
    def means(self) -> dict[str, Array]:
        """The covariates, a binned one by the mean of the cell's cases."""
        return self.columns | {
            name: self.columns[name] + self.places[name] * (top - self.columns[name])
            for name, top in self.upper.items()
        }

    def one_hot(self, assignment: Array) -> Array:
        return np.eye(len(self.actions))[assignment]

    def assign(self, rule: Rule) -> Array:
        """The position of the action that `rule` gives each cell."""
        if not isinstance(rule, Rule):
            raise TypeError(f"Expected a rule, such as a decision's `policy`, but got {rule!r}.")
        for name in rule.columns:
            if name not in self.columns:
                raise ValueError(
                    f"The rule reads {name!r}, which is not among the study's covariates. "
                    f"{suggestion(name, self.columns)}"
                )
            if name in self.upper:
                cuts = rule._cuts(name, self.columns, len(self))
                inside = (self.columns[name][:, None] < cuts) & (cuts < self.upper[name][:, None])
                for cut in cuts[inside]:
                    raise ValueError(
                        f"The rule changes action at {name} = {cut:g}, inside a bin. "
                        "Add that value to the edges in the study's `bins`."
                    )
        positions = rule._assign(self.columns, len(self))
        if rule.actions == self.actions:
            return positions
        return np.array([action_position(self.actions, a, "The rule") for a in rule.actions])[
            positions
        ]

    def frame(self) -> pd.DataFrame:
        labels = pd.Series(list(self.actions)).take(self.baseline).to_numpy()
        frame = pd.DataFrame({**self.columns, "n": self.n, "baseline": labels})
        return frame.rename_axis("cell")

    def describe(self, cell: int) -> str:
        return ", ".join(f"{name} = {values[cell]}" for name, values in self.columns.items())
