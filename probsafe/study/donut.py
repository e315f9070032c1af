"""The cases beside today's cutoffs that count, but lend no evidence."""

from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.dates import as_number
from probsafe._support.values import Columns, numbers_in, sorted_codes
from probsafe.rule.base import Rule
from probsafe.rule.threshold import ThresholdRule
from probsafe.study.roles import Roles


def donut_edges(roles: Roles, name: str, values: Array) -> Array:
    """Edges for a binned column with these `values`, so that no bin lies partly in the donut."""
    rule = roles.baseline
    if roles.donut is None or not isinstance(rule, ThresholdRule) or rule.column != name:
        return np.zeros(0)
    cutoffs = np.array(rule.cut_points(name))
    if rule.cutoff_goes_below:
        cutoffs = np.nextafter(cutoffs, -np.inf)
    starts, ends = donut_ends(cutoffs, roles.donut)
    distinct = np.r_[-np.inf, np.unique(values), np.inf]
    # A case on the donut's rim is inside it, so the edge moves out to the next case.
    if rule.cutoff_goes_below:
        before = distinct[distinct.searchsorted(starts).clip(1) - 1]
        return np.nextafter(
            np.r_[np.where(np.isin(starts, distinct), before, starts), ends], np.inf
        )
    after = distinct[distinct.searchsorted(ends, "right").clip(None, len(distinct) - 1)]
    return np.r_[starts, np.where(np.isin(ends, distinct), after, ends)]


def in_donut(rule: Rule, distance: float | None, columns: Columns, size: int) -> Array:
    """Which rows lie within `distance` of one of their own cutoffs."""
    if distance is None or not isinstance(rule, ThresholdRule):
        return np.zeros(size, dtype=bool)
    cutoffs, level = _cutoffs_by_level(rule, columns, size)
    starts, ends = donut_ends(cutoffs, distance)
    score = numbers_in(columns, rule.column, "A donut")[:, None]
    return np.asarray(((starts[level] <= score) & (score <= ends[level])).any(axis=1))


def cutoffs_of_level(rule: ThresholdRule, level: Any) -> Array:
    """One level's cutoffs as numbers."""
    cutoffs = np.atleast_1d(np.array(rule.cutoff_for(level), dtype=object))
    return np.array([as_number(cutoff) for cutoff in cutoffs], dtype=float)


def cutoffs_by_row(rule: ThresholdRule, columns: Columns, size: int) -> Array:
    """The cutoffs [row, cutoff] that each row faces."""
    cutoffs, level = _cutoffs_by_level(rule, columns, size)
    return cutoffs[level]


def _cutoffs_by_level(rule: ThresholdRule, columns: Columns, size: int) -> tuple[Array, Array]:
    """The cutoffs [level, cutoff], and each row's level."""
    if rule.by is None:
        return cutoffs_of_level(rule, None)[None], np.zeros(size, dtype=int)
    levels, level = sorted_codes(columns[rule.by])
    return np.array([cutoffs_of_level(rule, each) for each in levels.tolist()]), level


def donut_ends(cutoffs: Array, distance: float) -> tuple[Array, Array]:
    """As a user would work them out: 0.3 − 0.1 is 0.2."""
    tidy = np.vectorize(lambda number: float(f"{number:.14g}"), otypes=[float])
    return tidy(cutoffs - distance), tidy(cutoffs + distance)
