"""Rules that move a cutoff, so that the cases in a window beside it get the other action."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support import dates
from probsafe._support.values import sorted_codes
from probsafe.rule import Rule, ScorecardRule, ThresholdRule
from probsafe.rule.scorecard import points_of
from probsafe.study import Cells
from probsafe.study.donut import cutoffs_of_level

# A window holds at least this share of the cases between its cutoff and the next, or the end.
_WIDTHS = (0.05, 0.15, 0.3, 0.5, 0.75, 1.0)
#: A scorecard's cutoff beyond this many points stands for none.
NO_END = 1e12


def windows(rule: Rule, cells: Cells) -> Iterator[tuple[list[Rule], list[Rule]]]:
    """For each cutoff, and then for all at once: rules that lower it, and rules that raise it."""
    # A user's subclass may act otherwise than its base.
    if type(rule) not in (ThresholdRule, ScorecardRule):
        return
    count = len(rule.actions) - 1
    choices = list(np.eye(count, dtype=bool))
    if count > 1:
        choices.append(np.ones(count, dtype=bool))
    for moving in choices:
        lowered = [_moved(rule, cells, moving, -width) for width in _WIDTHS]
        raised = [_moved(rule, cells, moving, width) for width in _WIDTHS]
        yield lowered, raised


def _moved(rule: Any, cells: Cells, moving: Array, width: float) -> Rule:
    if isinstance(rule, ScorecardRule):
        return _moved_scorecard(rule, cells, moving, width)
    if rule.by is None:
        everyone = np.ones(len(cells), dtype=bool)
        return replace(rule, cutoff=_moved_cutoffs(rule, cells, None, everyone, moving, width))
    levels, level = sorted_codes(cells.columns[rule.by])
    by_level = {
        name: _moved_cutoffs(rule, cells, name, level == index, moving, width)
        for index, name in enumerate(levels.tolist())
    }
    if isinstance(rule.cutoff, dict):
        by_level = rule.cutoff | by_level
    return replace(rule, cutoff=by_level)


def _moved_cutoffs(
    rule: ThresholdRule, cells: Cells, level: Any, members: Array, moving: Array, width: float
) -> list[Any]:
    """The new cutoffs of one level of `by`, whose cells are `members`."""
    scores = cells.columns[rule.column][members] * 1.0
    if rule.cutoff_goes_below and rule.column in cells.upper_edges:
        # Such a bin holds its upper edge, which is then the round number.
        scores = np.nextafter(cells.upper_edges[rule.column][members], -np.inf)
    sizes = cells.sizes[members]
    cutoffs = cutoffs_of_level(rule, level)
    if rule.cutoff_goes_below:
        moved = -_shifted(-scores, sizes, -cutoffs[::-1], moving[::-1], -width)[::-1]
    else:
        moved = _shifted(scores, sizes, cutoffs, moving, width)
    if rule.column in cells.dates:
        return [dates.as_text(each) if np.isfinite(each) else each for each in moved.tolist()]
    return moved.tolist()


def _moved_scorecard(rule: ScorecardRule, cells: Cells, moving: Array, width: float) -> Rule:
    points = points_of(rule, cells.columns, len(cells))
    cutoffs = _shifted(points, cells.sizes, np.array(rule.cutoffs, dtype=float), moving, width)
    # A scorecard's cutoffs are finite, and all differ. Any step that passes no cell serves.
    values = np.unique(np.r_[points, rule.cutoffs])
    step = min(np.diff(values).min(initial=1), 1) / len(rule.actions)
    cutoffs = cutoffs.clip(-2 * NO_END, 2 * NO_END)
    for index in reversed(range(len(cutoffs) - 1)):
        cutoffs[index] = min(cutoffs[index], cutoffs[index + 1] - step)
    return ScorecardRule(rule.weights, cutoffs.tolist(), actions=rule.actions, names=rule.names)


def _shifted(scores: Array, sizes: Array, cutoffs: Array, moving: Array, width: float) -> Array:
    """Move the `moving` cutoffs past `width` of the cases beside them: down, if it is negative.

    A score at a cutoff counts as above it.
    """
    values, place = np.unique(scores, return_inverse=True)
    cases = np.bincount(place, sizes)
    fences = np.r_[-np.inf, cutoffs, np.inf]
    shifted = cutoffs.copy()
    for index in np.flatnonzero(moving):
        low, high = fences[index + (width > 0) :][:2]
        beside = np.flatnonzero((low <= values) & (values < high))
        if width < 0:
            beside = beside[::-1]
        if not len(beside):
            continue
        passed = cases[beside].cumsum()
        last = int(passed.searchsorted(abs(width) * passed[-1] * (1 - 1e-9)))
        if last == len(beside) - 1:
            shifted[index] = high if width > 0 else low
        else:
            shifted[index] = values[beside[last + (width > 0)]]
    return shifted
