"""What is read as written, but was probably not meant so."""

import re
from collections.abc import Iterable

import numpy as np

from criteria.protocol import Array
from probsafe._support.dates import as_text, is_date
from probsafe._support.phrases import stated
from probsafe.remarks import Remark
from probsafe.remarks.data import CutoffOutside, CutoffsByPeriod, GapAsLevel, Spellings
from probsafe.rule import ThresholdRule
from probsafe.study.cells import Cells

_GAP_WORDS = {"na", "n/a", "nan", "null", "<na>"}
_MOST_SPELLINGS = 3
# Such as 2024, FY2024, 2024Q1 or 2023/24.
_TIME_LEVEL = re.compile(r"(FY ?)?(19[5-9]|20[0-4])\d([-/ ]?[QH]?\d\d?)?")
_TIME_NAME = re.compile(r"((last|this)_)?(year|period|quarter|month|wave|era)", re.IGNORECASE)
_SINGLE = float(np.finfo(np.float32).eps)


def odd_levels(name: str, values: Iterable[object]) -> list[Remark]:
    """Levels that differ only in case or spaces, and levels that read as gaps."""
    spellings: dict[str, list[str]] = {}
    for level in sorted({value for value in values if isinstance(value, str)}):
        spellings.setdefault(" ".join(level.casefold().split()), []).append(level)
    alike = [Spellings(name, tuple(levels)) for levels in spellings.values() if len(levels) > 1]
    gaps = [GapAsLevel(name, tuple(spellings[word])) for word in spellings if word in _GAP_WORDS]
    return [*alike[:_MOST_SPELLINGS], *gaps]


def cutoff_outside(cells: Cells) -> list[Remark]:
    """A remark if everyone gets one action because the cutoff lies well outside the scores."""
    rule = cells.rule
    if not isinstance(rule, ThresholdRule) or np.ptp(cells.baseline):
        return []
    scores = cells.columns[rule.column]
    cuts = np.array(rule.cut_points(rule.column))
    least = scores.min()
    most = cells.upper_edges.get(rule.column, scores).max()
    room = (most - least) / 10
    if scores.dtype.kind == "i":
        room = max(room, 1)
    if not (np.isfinite(cuts) & ((cuts < least - room) | (cuts > most + room))).all():
        return []
    text = as_text if rule.column in cells.dates else "{:g}".format
    return [CutoffOutside(rule.column, text(cuts[0]), text(least), text(most))]


def cutoffs_by_period(cells: Cells) -> list[Remark]:
    """A remark if today's cutoffs differ by a column that looks like time."""
    rule = cells.rule
    if not isinstance(rule, ThresholdRule) or rule.by is None:
        return []
    levels = set(cells.columns[rule.by].tolist())
    if len({rule.cutoff_for(level) for level in levels}) < 2:
        return []
    are_times = all(_TIME_LEVEL.fullmatch(str(level)) or is_date(level) for level in levels)
    return [CutoffsByPeriod(rule.by)] if are_times or _TIME_NAME.fullmatch(rule.by) else []


def score_text(cells: Cells, column: str, value: float) -> str:
    """A score for a message, as a date if it is one."""
    if column in cells.dates:
        return as_text(value)
    # A cutoff of 0 that goes below starts at the least positive number.
    return stated(value if abs(value) > 1e-300 else 0)


def snapped(values: Array, marks: Iterable[float]) -> Array:
    """Values that miss one of `marks` only by single-precision rounding, put on it."""
    for mark in marks:
        tolerance = _SINGLE * (abs(mark) or np.abs(values).max())
        miss = np.abs(values - mark)
        near = (miss > 0) & (miss <= tolerance)
        # Where other values crowd the mark, the digits are meant.
        if near.any() and not ((miss > tolerance) & (miss < 1000 * tolerance)).any():
            single = values.astype(np.float32)
            if ((single == values) | (single.astype(str).astype(float) == values)).all():
                values = np.where(near, mark, values)
    return values
