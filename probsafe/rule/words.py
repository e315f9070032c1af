"""Rules in plain words, with the study's labels for their columns."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from criteria.lottery import Lottery
from probsafe._support import dates
from probsafe._support.labels import Labels
from probsafe._support.phrases import listed, percent
from probsafe.rule.keeping import KeepingRule, learned
from probsafe.rule.scorecard import ScorecardRule
from probsafe.rule.table import TableRule
from probsafe.rule.threshold import ThresholdRule, cutoff_clauses
from probsafe.rule.tree import TreeRule

_NUMBER_SIDES = {">=": "of {} or more", ">": "above {}", "<=": "of {} or less", "<": "below {}"}
_LATER_SIDES = {">=": "from", ">": "above", "<=": "up to", "<": "below"}
_DATE_SIDES = {">=": "from {} on", ">": "after {}", "<=": "up to {}", "<": "before {}"}


def rule_lines(policy: Any, labels: Labels, *, today: Any = None) -> list[str]:
    """A policy in words. Only a tree, a lottery or a user's rule takes several lines.

    A table that falls back on the rule `today` says just that.
    """
    if isinstance(policy, Lottery):
        return list(_lottery(policy, labels))
    if isinstance(policy, KeepingRule):
        return _keeping(policy, labels)
    # A user's subclass may act otherwise than its base, so only its own text can be trusted.
    if type(policy) is ThresholdRule:
        return [_threshold(policy, labels)]
    if type(policy) is ScorecardRule:
        return [f"{scorecard_cutoffs(policy)}, where points = {points_text(policy, labels)}"]
    if type(policy) is TableRule:
        default = " ".join(rule_lines(policy.default, labels)) if policy.default else None
        if policy.default and str(policy.default) == str(today):
            default = "as today"
        return [policy.text(map(labels.column, policy.keys), default)]
    if type(policy) is TreeRule:
        return policy.lines(labels.column)
    return str(policy).split("\n")


def exact_figure(value: float | str) -> str:
    """A cutoff or a weight with every digit, so that the rule can be applied by hand."""
    if isinstance(value, str | int):
        return str(value)
    return np.format_float_positional(value, trim="-")


def scorecard_cutoffs(rule: ScorecardRule) -> str:
    """What the points lead to, without how they are counted."""
    return _cutoffs("points", rule.cutoffs, rule.action_names, ">=")


def single_cutoff(policy: Any) -> float:
    """The cutoff of a rule that has just one, with a date as its days; or else NaN."""
    rule = learned(policy)
    if type(rule) is not ThresholdRule or isinstance(rule.cutoff, Mapping | tuple):
        return math.nan
    return float(dates.as_number(rule.cutoff))


def are_like_cutoffs(policy: Any, other: Any) -> bool:
    """Whether two policies are rules that differ in nothing but their one cutoff."""
    if math.isnan(single_cutoff(policy)) or math.isnan(single_cutoff(other)):
        return False
    forms = {(rule.column, rule.side, rule.actions) for rule in map(learned, (policy, other))}
    return len(forms) == 1


def _cutoffs(score: str, cutoffs: Any, names: Sequence[str], side: str) -> str:
    clauses, otherwise = cutoff_clauses(cutoffs, names, side)
    if not clauses:
        return f"{otherwise} for everyone"
    parts: list[str] = []
    for name, cutoff in clauses:
        sides = _DATE_SIDES if isinstance(cutoff, str) else _NUMBER_SIDES
        if parts:
            parts.append(f"{name} {_LATER_SIDES[side]} {exact_figure(cutoff)}")
        else:
            parts.append(f"{name} for {score} {sides[side].format(exact_figure(cutoff))}")
    return f"{', '.join(parts)}, else {otherwise}"


def _threshold(rule: ThresholdRule, labels: Labels) -> str:
    score = labels.column(rule.column)
    if not isinstance(rule.cutoff, Mapping):
        return _cutoffs(score, rule.cutoff, rule.action_names, rule.side)
    return "; ".join(
        f"{labels.value(str(rule.by), level)}: "
        + _cutoffs(score, cutoff, rule.action_names, rule.side)
        for level, cutoff in rule.cutoff.items()
    )


def points_text(rule: ScorecardRule, labels: Labels) -> str:
    terms = (f"{exact_figure(rule.weights[name])} × {labels.column(name)}" for name in rule.columns)
    return " + ".join(terms) or "0"


def _keeping(policy: KeepingRule, labels: Labels) -> list[str]:
    lines = rule_lines(policy.rule, labels)
    codes = (
        f"{labels.column(name)} is {listed(map(str, values), 'or')}"
        for name, values in policy.special.items()
    )
    exception = f"where {', or '.join(codes)}, as today"
    if len(lines) == 1:
        return [f"{lines[0]}; {exception}"]
    return [*lines, exception]


def _lottery(lottery: Lottery, labels: Labels) -> Iterator[str]:
    for rule, weight in zip(lottery.policies, lottery.weights, strict=True):
        first, *rest = rule_lines(rule, labels)
        yield f"with a chance of {percent(weight)}: {first}"
        yield from (f"    {line}" for line in rest)
