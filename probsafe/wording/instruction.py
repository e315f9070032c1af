"""A pilot's design, as an instruction that an office can follow."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support import dates
from probsafe._support.phrases import capitalised, listed, stated
from probsafe.pilot import Plan
from probsafe.pilot.design import Tryout
from probsafe.pilot.windows import NO_END
from probsafe.rule import ScorecardRule, ThresholdRule
from probsafe.rule.words import exact_figure, points_text, rule_lines
from probsafe.study.donut import cutoffs_of_level
from probsafe.wording.layout import Block, Bullets, Lines

_SHARES = {2: "half", 3: "third", 4: "quarter", 5: "fifth", 10: "tenth"}
_ANY = "of any value"


def instruction(plan: Plan) -> list[Block]:
    design = plan.design
    opening = f"Of the next {plan.size:,} cases"
    steps: list[str] = []
    by_rule: list[Block] = []
    for tryout in design.tryouts:
        if along_a_score := list(_steps_along_a_score(plan, tryout)):
            steps += along_a_score
        else:
            who = f"{_share(tryout)} of those whom it would treat differently"
            by_rule.append(
                Lines(
                    f"Follow this rule for {who}",
                    rule_lines(tryout.rule, plan.labels, today=design.today),
                )
            )
    blocks: list[Block]
    if not design.tryouts:
        blocks = [f"{opening}, draw none by lot."]
    elif len(steps) == 1 and not by_rule:
        blocks = [f"{opening}, {steps[0]}."]
    else:
        blocks = [f"{opening}:"]
        if steps:
            blocks.append(Bullets([f"{capitalised(step)}." for step in steps]))
        blocks += by_rule
    if steps and isinstance(design.base, ScorecardRule):
        blocks.append(f"The points are {points_text(design.base, plan.labels)}.")
    return blocks + _everyone_else(plan)


def _everyone_else(plan: Plan) -> list[Block]:
    design = plan.design
    blocks: list[Block] = []
    if ((plan.chances > 0).sum(axis=1) > 2).any():
        blocks.append("Draw no case for more than one of these.")
    if design.tryouts and design.donut is not None:
        blocks.append(f"Draw no lot for a case within {stated(design.donut)} of today's cutoff.")
    codes = [
        f"{plan.labels.column(name)} is {listed(map(str, values), 'or')}"
        for name, values in design.special.items()
    ]
    if codes:
        blocks.append(f"Where {', or '.join(codes)}, do as today.")
    who = "All others follow" if design.tryouts else "All follow"
    heading = f"{who} today's rule"
    if plan.replaces_today:
        heading = f"Today's rule breaks a constraint. {who} this one"
    return [*blocks, Lines(heading, rule_lines(design.base, plan.labels))]


def _share(tryout: Tryout) -> str:
    return f"a random {_SHARES.get(tryout.one_in, f'one in {tryout.one_in}')}"


def _steps_along_a_score(plan: Plan, tryout: Tryout) -> Iterator[str]:
    """Nothing, unless the tryout differs from the base rule in its cutoffs alone."""
    base: Any = plan.design.base
    rule: Any = tryout.rule
    if type(base) is not type(rule) or base.actions != rule.actions:
        return
    if type(base) is ScorecardRule and base.weights == rule.weights:
        whole = all(
            _is_whole(plan, name) and isinstance(base.weights[name], int) for name in base.columns
        )
        before, after = (_scorecard_cutoffs(each) for each in (base, rule))
        for low, high, old, new in _stretches(before, after):
            if scores := _scores(low, high, whole=whole):
                yield _step(plan, tryout, f"with points {scores}", old, new)
    elif type(base) is ThresholdRule and (base.column, base.side) == (rule.column, rule.side):
        yield from _threshold_steps(plan, tryout, base, rule)


def _threshold_steps(
    plan: Plan, tryout: Tryout, base: ThresholdRule, rule: ThresholdRule
) -> Iterator[str]:
    by_level = [each for each in (base, rule) if isinstance(each.cutoff, Mapping)]
    if len({each.by for each in by_level}) > 1:
        return
    by = str(by_level[0].by) if by_level else None
    form = {
        "whole": _is_whole(plan, base.column),
        "dated": plan.cells[base.column].map(dates.is_date).all(),
        "holds_high": base.cutoff_goes_below,
    }
    last = len(base.actions) - 1
    for level in plan.cells[by].unique().tolist() if by else [None]:
        among = f" ({plan.labels.value(by, level)})" if by else ""
        before, after = (cutoffs_of_level(each, level) for each in (base, rule))
        for low, high, old, new in _stretches(before, after):
            if base.descends:
                old = last - old
                new = last - new
            if scores := _scores(low, high, **form):
                who = f"with {plan.labels.column(base.column)} {scores}{among}"
                yield _step(plan, tryout, who, old, new)


def _step(plan: Plan, tryout: Tryout, who: str, old: int, new: int) -> str:
    names = plan.design.base.action_names
    return f'give "{names[new]}" to {_share(tryout)} of those {who}, in place of "{names[old]}"'


def _is_whole(plan: Plan, column: str) -> bool:
    return column not in plan.upper_edges and plan.cells[column].dtype.kind in "iub"


def _scorecard_cutoffs(rule: ScorecardRule) -> Array:
    cutoffs = np.array(rule.cutoffs, dtype=float)
    return np.where(np.abs(cutoffs) > NO_END, np.copysign(np.inf, cutoffs), cutoffs)


def _stretches(before: Array, after: Array) -> Iterator[tuple[float, float, int, int]]:
    """Where two sets of cutoffs differ: the ends, and how many of each lie below."""
    for low, high in pairwise(np.unique(np.r_[-np.inf, before, after, np.inf]).tolist()):
        old = int((before <= low).sum())
        new = int((after <= low).sum())
        if old != new:
            yield low, high, old, new


def _scores(
    low: float, high: float, *, whole: bool, dated: bool = False, holds_high: bool = False
) -> str:
    """The scores between two cutoffs, or "" if there are none. One of the cutoffs is among them."""
    if whole:
        return _whole_scores(low, high, holds_high)
    text = dates.as_text if dated else exact_figure
    parts = []
    if math.isfinite(low):
        parts.append(f"{'above' if holds_high else 'at or above'} {text(low)}")
    if math.isfinite(high):
        parts.append(f"{'at or below' if holds_high else 'below'} {text(high)}")
    return " and ".join(parts) or _ANY


def _whole_scores(low: float, high: float, holds_high: bool) -> str:
    first = np.floor(low) + 1 if holds_high else np.ceil(low)
    last = np.floor(high) if holds_high else np.ceil(high) - 1
    if first > last:
        return ""
    if math.isinf(first):
        return _ANY if math.isinf(last) else f"of {int(last)} or less"
    if math.isinf(last):
        return f"of {int(first)} or more"
    if first == last:
        return f"of {int(first)}"
    return f"of {int(first)} {'or' if last == first + 1 else 'to'} {int(last)}"
