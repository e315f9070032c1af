"""The part that each column of a table plays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import (
    canonical,
    checked_among,
    checked_choice,
    checked_number,
    folded,
)
from probsafe.rule.base import Rule, action_position, check_rule, checked_actions
from probsafe.rule.keeping import Codes
from probsafe.rule.threshold import ThresholdRule

Bins = int | str | Sequence[Any]


@dataclass(frozen=True)
class Roles:
    covariates: tuple[str, ...]
    outcomes: tuple[str, ...]
    groups: tuple[str, ...]
    baseline: Rule
    arm: str | None
    propensity: float | str | None
    recorded: str | None
    action: str | None
    periods: str | None
    counts: str | None
    weights: str | None
    clusters: str | None
    spread: Mapping[str, str]
    special: Codes
    bins: Mapping[str, Bins]
    ranges: Mapping[str, tuple[float, float]]
    known: Mapping[str, Any]
    missing: str
    donut: float | None

    @cached_property
    def required(self) -> list[str]:
        """The columns in which a gap can make a row unusable."""
        propensity = self.propensity if isinstance(self.propensity, str) else None
        single = [self.arm, propensity, self.counts, self.weights, self.clusters]
        single += [self.action, self.periods]
        named = [*self.covariates, *self.outcomes, *self.groups, *single]
        return [name for name in dict.fromkeys(named) if name is not None]

    @cached_property
    def used(self) -> list[str]:
        recorded = [] if self.recorded is None else [self.recorded]
        return list(dict.fromkeys([*self.required, *self.spread.values(), *recorded]))

    def range_of(self, outcome: str) -> tuple[float, float]:
        return self.ranges.get(outcome, (0.0, 1.0))

    def known_values(self, outcome: str) -> Array:
        """The outcome's known value under each action, or NaN."""
        label = f"known[{outcome!r}]"
        given = self.known.get(outcome, {})
        if not isinstance(given, Mapping):
            raise ValueError(
                f"{label} must give the value under each action for which it is known, such as "
                f"{{{self.baseline.actions[0]!r}: 0}}, but is {given!r}."
            )
        values = np.full(len(self.baseline.actions), np.nan)
        for action, value in given.items():
            number = checked_number(f"{label}[{action!r}]", folded(value), *self.range_of(outcome))
            if outcome not in self.ranges and number not in (0, 1):
                raise ValueError(f"{outcome!r} is 0 or 1, so {label} cannot hold {value!r}.")
            values[action_position(self.baseline.actions, action, label)] = number
        return values

    def marks(self, name: str) -> list[float]:
        """The cutoffs and the given edges of a score."""
        rule, edges = self.baseline, self.bins.get(name)
        found = list(edges) if isinstance(edges, list | tuple | range | np.ndarray) else []
        if isinstance(rule, ThresholdRule) and rule.column == name:
            cuts = np.array(rule.cut_points(name))
            found += list(np.nextafter(cuts, -np.inf) if rule.cutoff_goes_below else cuts)
        return [float(own) for own in found if isinstance(own, Real) and abs(float(own)) < np.inf]

    def check(self) -> None:
        check_rule(self.baseline, "baseline")
        checked_actions(self.baseline.actions, self.baseline.names)
        if not self.covariates or not self.outcomes:
            raise ValueError("A study needs at least one covariate and one outcome.")
        roles = [*self.covariates, *self.outcomes, *filter(None, [self.arm, self.counts])]
        for setting, column in (("action", self.action), ("periods", self.periods)):
            if column in self.covariates:
                raise ValueError(
                    f"{column!r} is the study's `{setting}`, so it cannot be a covariate too: no "
                    "cell would hold two of its values. Leave it out of the covariates."
                )
        for name in roles:
            if roles.count(name) > 1:
                raise ValueError(
                    f"{name!r} is named twice among covariates, outcomes, arm and counts."
                )
            if name in ("n", "baseline") and name in self.covariates:
                raise ValueError(
                    f"The table of cells has a column {name!r}. Rename that covariate."
                )
        for name in self.baseline.columns:
            if name not in self.covariates:
                raise ValueError(f"The status quo reads {name!r}, so add it to the covariates.")
        for setting, names in (("bins", self.bins), ("special", self.special)):
            for name in names:
                checked_among(f"`{setting}`", name, "study's covariates", self.covariates)
        by_outcome = {"outcome_range": self.ranges, "spread": self.spread, "known": self.known}
        for setting, outcomes in by_outcome.items():
            for name in outcomes:
                checked_among(f"`{setting}`", name, "study's outcomes", self.outcomes)
        if self.spread and self.counts is None:
            raise ValueError("`spread` needs `counts`, the number of cases behind each row's mean.")
        if self.propensity is not None and self.arm is None:
            raise ValueError("A propensity belongs to a trial. Pass `arm` too, or leave it out.")
        given = self.propensity
        if not isinstance(given, str | None) and not 0 < checked_number("propensity", given) < 1:
            raise ValueError(f"propensity must lie strictly between 0 and 1, but is {given}.")
        self._check_what_was_observed()

    def _check_what_was_observed(self) -> None:
        checked_choice("missing", self.missing, ["raise", "drop", "bound"])
        for outcome in self.known:
            self.known_values(outcome)
        if self.action is not None and self.recorded is not None:
            raise ValueError(
                "Pass `action` or `recorded`, not both. `action` is for actions that an earlier "
                "rule or a lottery gave, and `recorded` for overrides, which someone chose."
            )
        if self.known and self.arm is not None:
            raise ValueError(
                "`known` cannot be used with a control arm. There the model class speaks of "
                "effects against that arm, which a known outcome does not fix. Fill in the known "
                "values, and leave `known` out."
            )
        if self.donut is not None:
            checked_number("donut", self.donut, 0)
            if not isinstance(self.baseline, ThresholdRule):
                raise ValueError(
                    "`donut` is a distance from today's cutoff, so `baseline` must be a "
                    f"ThresholdRule, but it is a {type(self.baseline).__name__}."
                )


def checked_mapping(name: str, given: Any, keys: str) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise ValueError(
            f"{name} must give a value for each of some {keys}, by name, but is {given!r}."
        )
    return dict(given or {})


def checked_range(name: str, given: Any) -> tuple[float, float]:
    label = f"outcome_range[{name!r}]"
    ends = (
        [checked_number(label, end, finite=False) for end in given] if np.ndim(given) == 1 else []
    )
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(f"{label} must be two numbers, the lower one first, but is {given!r}.")
    return ends[0], ends[1]


def checked_codes(given: Any) -> tuple[Any, ...]:
    several = isinstance(given, list | tuple | set | frozenset | range | np.ndarray)
    return tuple(map(canonical, sorted(given, key=str) if several else [given]))
