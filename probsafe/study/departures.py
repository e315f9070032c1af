"""Logged actions that are not the rule's."""

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.values import folded, patterns, sorted_codes
from probsafe.remarks import Remark
from probsafe.remarks.data import OtherCutoff, PartialUptake, SpecialDepartures
from probsafe.rule import ThresholdRule
from probsafe.study.assignment_edges import roundest, splits
from probsafe.study.cells import Cells
from probsafe.study.census import Census
from probsafe.study.columns import NO_ACTION
from probsafe.study.donut import cutoffs_of_level
from probsafe.study.oddities import score_text
from probsafe.study.tally import Tally

# Shares of the cases that depart.
_NEARLY_ALL = 0.85
_MANY = 0.1
_FEW = 0.02
_FEWEST_CASES = 10
# At another cutoff, the share that departs falls at least this many times.
_DROP = 4


def _departing(tally: Tally, expected: Array, cells: Cells) -> tuple[Array, Array]:
    """Each pattern's logged action, and whether it is another than the `expected` position."""
    labels = np.array([folded(action) for action in cells.actions], dtype=object)[expected]
    if (logged := tally.keys.get(("recorded", ""))) is None:
        return labels, np.zeros(len(labels), dtype=bool)
    return logged, (np.array(list(map(folded, logged)), object) != labels) & (logged != "")


def departures(tally: Tally, cells: Cells, recorded: str | None) -> pd.DataFrame:
    """The table that is `Study.departures`. A log that is nearly all departures is refused."""
    expected = cells.baseline[tally.cell]
    logged, departs = _departing(tally, expected, cells)
    against = tally.cases[departs].sum()
    known = tally.cases[logged != ""].sum()
    if against >= max(_NEARLY_ALL * known, _FEWEST_CASES):
        advice = "So this is not the rule that was used. Check its `side` and its cutoff."
        if folded(logged[departs][0]) not in map(folded, cells.actions):
            advice = "The rule's `actions` must be the logged values. Put words in `names`."
        raise ValueError(
            f"In {against:,.0f} of {known:,.0f} cases, the action recorded in {recorded!r} is not "
            f"the rule's, such as {logged[departs][0]!r} for "
            f"{cells.actions[expected[departs][0]]!r}. {advice}"
        )
    cell = tally.cell[departs]
    logged = logged[departs]
    first, pattern = patterns([cell, logged], len(cell))
    table = cells.frame().drop(columns="n").iloc[cell[first]]
    table.insert(table.shape[1], "recorded", logged[first], allow_duplicates=True)
    return table.assign(n=np.bincount(pattern, tally.cases[departs]).astype(np.int64))


def other_cutoff(census: Census, cells: Cells, recorded: str) -> list[Remark]:
    """A remark if departures fill a stretch that starts at today's cutoff and ends sharply."""
    rule = cells.rule
    if not isinstance(rule, ThresholdRule):
        return []
    table = census.table[(census.table["recorded"] != NO_ACTION) & (census.table["got"] >= 0)]
    levels, level = sorted_codes(table["level"].to_numpy())
    for position, name in enumerate(levels.tolist()):
        rows = table[level == position]
        for rank, cutoff in enumerate(cutoffs_of_level(rule, name)):
            if (stretch := _moved_stretch(rows, rule, rank)) is None:
                continue
            logged, share = stretch
            logged_text = score_text(cells, rule.column, logged)
            todays_text = score_text(cells, rule.column, cutoff)
            where = f"{rule.by} = {name}" if rule.by else ""
            return [OtherCutoff(recorded, rule.column, logged_text, todays_text, share, where)]
    return []


def _moved_stretch(
    rows: pd.DataFrame, rule: ThresholdRule, rank: int
) -> tuple[float, float] | None:
    """Where the log puts today's cutoff of this `rank`, and the share that departs between them."""
    actions = rows[["advised", "recorded"]].to_numpy()
    if rule.descends:
        actions = len(rule.actions) - 1 - actions
    advised_past, logged_past = (actions > rank).T
    departs = advised_past != logged_past
    scores, value = np.unique(rows["anchor"] + rows["distance"], return_inverse=True)
    counts = np.zeros((len(scores), 2))
    np.add.at(counts, (value, 1 * departs), rows["cases"].to_numpy())
    below = len(np.unique(value[~advised_past]))
    outward = (np.arange(below)[::-1], np.arange(below, len(scores)))
    for side, other_side in (outward, outward[::-1]):
        for end in sorted(splits(counts[side], np.zeros(len(side) + 1)), reverse=True):
            inside = counts[side[:end]]
            # A third of the stretch is near enough to its ends to tell a step from a slope.
            near = inside.sum() / 3
            share = min(_departing_share(inside, near), _departing_share(inside[::-1], near))
            beyond = _departing_share(counts[side[end:]], near)
            across = _departing_share(counts[other_side], near)
            if share >= max(_MANY / 2, _DROP * beyond, _DROP * across):
                last, first = sorted(scores[side[end - 1 : end + 1]].tolist())
                logged = roundest(last, first, above=rule.cutoff_goes_below)
                return logged, float(inside[:, 1].sum() / inside.sum())
    return None


def _departing_share(counts: Array, cases: float) -> float:
    """Among about the first so many `cases` of `counts` [value, (follow, depart)]."""
    first = counts[: counts.sum(axis=1).cumsum().searchsorted(cases) + 1]
    return float(first[:, 1].sum() / max(first.sum(), 1))


def one_sided(departing: pd.DataFrame, cells: Cells, recorded: str) -> list[Remark]:
    """A remark if many depart from one action and hardly any from the others."""
    actions = len(cells.actions)
    cases = np.bincount(cells.baseline[departing.index], departing["n"], actions)
    share = cases / np.bincount(cells.baseline, cells.n, actions).clip(1)
    if share.max() < _MANY or np.sort(share)[-2] > _FEW or cases.max() < _FEWEST_CASES:
        return []
    return [PartialUptake(cells.rule.action_names[share.argmax()], float(share.max()), recorded)]


def special_departures(kept: Tally | None, cells: Cells, recorded: str) -> list[Remark]:
    if kept is None:
        return []
    departs = _departing(kept, kept.keys["action", ""], cells)[1]
    if not departs.any():
        return []
    return [SpecialDepartures(int(kept.cases[departs].sum()), int(kept.cases.sum()), recorded)]
