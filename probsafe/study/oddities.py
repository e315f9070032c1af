"""What is read as written, but was probably not meant so."""

from collections.abc import Iterable

import numpy as np

from criteria.protocol import Array
from probsafe._support.dates import as_text
from probsafe.rule import ThresholdRule
from probsafe.study.cells import Cells

_GAP_WORDS = {"na", "n/a", "nan", "null", "<na>"}
_SINGLE = float(np.finfo(np.float32).eps)


def odd_levels(name: str, values: Iterable[object]) -> list[str]:
    spellings: dict[str, list[str]] = {}
    for level in sorted({value for value in values if isinstance(value, str)}):
        spellings.setdefault(" ".join(level.casefold().split()), []).append(level)
    found = [
        f"{name!r} holds {' and '.join(map(repr, own))}, which count as different levels. If they "
        "are one, spell them alike."
        for own in spellings.values()
        if len(own) > 1
    ][:3]
    return found + [
        f"In {name!r}, {own[0]!r} counts as a level. If it means a gap, read the file with "
        f"gaps={own}."
        for folded, own in spellings.items()
        if folded in _GAP_WORDS
    ]


def cutoff_outside(cells: Cells) -> list[str]:
    """A sentence if everyone gets one action because the cutoff lies well outside the scores."""
    rule = cells.rule
    if not isinstance(rule, ThresholdRule) or np.ptp(cells.baseline):
        return []
    scores, cuts = cells.columns[rule.column], np.array(rule.cut_points(rule.column))
    least, most = scores.min(), cells.upper_edges.get(rule.column, scores).max()
    room = max((most - least) / 10, 1 if scores.dtype.kind == "i" else 0)
    if not (np.isfinite(cuts) & ((cuts < least - room) | (cuts > most + room))).all():
        return []
    text = as_text if rule.column in cells.dates else "{:g}".format
    return [
        f"Today's cutoff, {text(cuts[0])}, lies outside {rule.column!r}, which runs from "
        f"{text(least)} to {text(most)}, so every case gets one action. Check its units."
    ]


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
