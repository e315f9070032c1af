"""The places on the score where the action changes, each with the cases around it."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.values import patterns
from probsafe.rule import ScorecardRule, ThresholdRule
from probsafe.study import Study
from probsafe.study.assignment_edges import roundest, splits
from probsafe.study.donut import cutoffs_of_level, donut_ends
from probsafe.study.oddities import score_text

# A logged action's share must change by this much for the place to count as a cutoff.
_SHARP = 0.3
# So many scores near a cutoff show whether they come in steps.
_NEAREST = 40
# The share of a side's cases that lie too far out to say how far it reaches.
_STRAYS = 0.005
# A lattice skips steps by nature if so many gaps lie between values that each hold so many cases.
_SKIPS = 3
_WELL_FILLED = 4

#: Turns scores into positions, given the cutoff and the least score that is past it.
Axis = Callable[[Array, float, float], Array]


@dataclass(frozen=True, eq=False)
class Cutoff:
    """One cutoff, in one level of `by` and one period.

    Attributes
    ----------
    rows
        The census between the neighbouring cutoffs, outside any donut, with each `score` and its
        `position`. That is the distance from the cutoff, or on a score that comes in steps, ±0.5,
        ±1.5 and so on.
    action
        The action that gains ground above it.
    rim
        How far the donut reaches, as a position.
    """

    value: float
    text: str
    is_todays: bool
    action: int
    rows: pd.DataFrame
    in_steps: bool
    rim: float

    @cached_property
    def position(self) -> Array:
        return self.rows["position"].to_numpy()

    @cached_property
    def reach(self) -> float:
        """How far the cases go beyond the rim, on the shorter side."""
        cases = self.rows["cases"].to_numpy()
        ends = []
        for side in (self.position < 0, self.position > 0):
            if not side.any():
                return 0.0
            away = np.abs(self.position[side])
            order = np.argsort(away)
            running = cases[side][order].cumsum()
            ends.append(away[order][running.searchsorted((1 - _STRAYS) * running[-1])])
        return float(min(ends) + 0.5 * self.in_steps - self.rim)


def cutoffs_of(study: Study) -> list[Cutoff]:
    """Today's cutoffs; or with `action`, those that the log shows. Each has cases on both sides."""
    rule = study.baseline
    if not isinstance(rule, ThresholdRule | ScorecardRule):
        return []
    table = study.census.table
    table = table.assign(score=table["anchor"] + table["distance"])
    axis, in_steps = _axis(table)
    first, stratum = patterns([table["level"].to_numpy(), table["period"].to_numpy()], len(table))
    cutoffs: list[Cutoff] = []
    for position, rows in table.groupby(stratum):
        if isinstance(rule, ThresholdRule):
            todays = cutoffs_of_level(rule, table["level"].iloc[first[position]])
        else:
            todays = np.array(rule.cutoffs, dtype=float)
        cutoffs += _in_stratum(study, rows, todays[np.isfinite(todays)], axis, in_steps)
    return [cutoff for cutoff in cutoffs if cutoff.reach > 0]


def _in_stratum(
    study: Study, rows: pd.DataFrame, todays: Array, axis: Axis, in_steps: bool
) -> Iterator[Cutoff]:
    rule = study.baseline
    goes_below = isinstance(rule, ThresholdRule) and rule.cutoff_goes_below
    score = rows["score"].to_numpy()
    changes = _changes(rows, todays, goes_below, logged=study.roles.action is not None)
    starts = [-np.inf, *(start for _, start, _ in changes), np.inf]
    in_donut = np.zeros(len(rows), dtype=bool)
    if study.roles.donut is not None:
        low, high = donut_ends(todays, study.roles.donut)
        in_donut = ((low <= score[:, None]) & (score[:, None] <= high)).any(axis=1)
    for (value, start, action), before, after in zip(changes, starts, starts[2:], strict=False):
        position = axis(score, value, start)
        rim = 0.0
        if study.roles.donut and value in todays:
            rim = study.roles.donut
            if in_steps:
                ends = axis(np.ravel(donut_ends(np.array([value]), rim)), value, start)
                rim = float(np.abs(ends).max() + 0.5)
        elif study.roles.donut is not None and value in todays:
            rim = 1.0 * in_steps
        kept = (before <= score) & (score < after) & ~in_donut & (np.abs(position) >= rim)
        text = score_text(study.cell_view, getattr(rule, "column", ""), value)
        around = rows[kept].assign(position=position[kept])
        yield Cutoff(value, text, bool(value in todays), action, around, in_steps, rim)


def _changes(
    rows: pd.DataFrame, todays: Array, goes_below: bool, *, logged: bool
) -> list[tuple[float, float, int]]:
    """Each cutoff, the least score seen past it, and the action that gains ground there."""
    action = "advised"
    if logged:
        action = "got"
        rows = rows[rows["got"] >= 0]
    if rows.empty:
        return []
    scores, value = np.unique(rows["score"], return_inverse=True)
    counts = np.zeros((len(scores), rows[action].max() + 1))
    np.add.at(counts, (value, rows[action].to_numpy()), rows["cases"].to_numpy())
    places = scores.searchsorted(todays, "right" if goes_below else "left").tolist()
    known = dict(zip(places, todays.tolist(), strict=True))
    if logged:
        places = list(splits(counts, np.isin(np.arange(len(scores) + 1), places)))
    places = sorted({*places} - {0, len(scores)})
    stretches = [counts[start:end].sum(axis=0) for start, end in pairwise([0, *places, None])]
    changes = []
    for place, (before, after) in zip(places, pairwise(stretches), strict=True):
        rise = after / after.sum() - before / before.sum()
        if rise.max() < _SHARP:
            continue
        last, first = scores[place - 1 : place + 1].tolist()
        cutoff = known.get(place, roundest(last, first, above=goes_below))
        changes.append((cutoff, first, int(rise.argmax())))
    return changes


def _axis(table: pd.DataFrame) -> tuple[Axis, bool]:
    """How to measure along the score, and whether it comes in steps.

    Windows of one width must hold equally many of the values that a score can take. So a score on
    a lattice counts its steps, and one whose steps change smoothly, such as points turned into a
    probability, counts the values seen. So does one that often skips steps, as working days do.
    """
    scores, value = np.unique(table["score"].to_numpy().round(12), return_inverse=True)
    anchor = table.groupby("anchor")["cases"].sum().idxmax()
    middle = scores.searchsorted(anchor)
    near = slice(max(middle - _NEAREST // 2, 0), middle + _NEAREST // 2)
    gaps = np.diff(scores[near])
    is_filled = np.bincount(value, table["cases"])[near] >= _WELL_FILLED

    def by_distance(score: Array, cutoff: float, start: float) -> Array:
        # The tiny shift puts a score that is on the cutoff on its own side.
        return score - cutoff + np.where(score >= start, 1e-300, -1e-300)

    def by_rank(score: Array, cutoff: float, start: float) -> Array:
        return scores.searchsorted(score.round(12)) - scores.searchsorted(round(start, 12)) + 0.5

    if not len(gaps):
        return by_distance, False
    step = np.quantile(gaps, 0.25, method="lower")
    steps = (gaps / step).round()
    on_lattice = (np.abs(gaps / step - steps) < 0.02) & (steps > 0)
    if on_lattice.mean() >= 0.9:
        if ((steps > 1) & is_filled[:-1] & is_filled[1:]).sum() >= _SKIPS:
            return by_rank, True
        step = gaps[on_lattice].sum() / steps[on_lattice].sum()

        def by_steps(score: Array, cutoff: float, start: float) -> Array:
            # Steps between the cutoff and the first score past it may be empty.
            empty = max(np.ceil((start - cutoff) / step - 0.02) - 1, 0)
            position = ((score - start) / step).round() + empty + 0.5
            return np.where(score >= start, position, np.minimum(position, -0.5))

        return by_steps, True
    if len(gaps) > 1 and np.median(np.abs(np.diff(np.log(gaps)))) < np.log(1.5):
        return by_rank, True
    return by_distance, False


def families(cutoffs: list[Cutoff]) -> list[tuple[list[Cutoff], float]]:
    """The sets of cutoffs to test together, each with its share of the false alarms.

    Cutoffs of one value are one set. Those that lead to one action are another, so that groups
    which are too small alone still count.
    """
    by_value: dict[object, list[Cutoff]] = defaultdict(list)
    by_action: dict[object, list[Cutoff]] = defaultdict(list)
    for cutoff in cutoffs:
        by_value[cutoff.action, cutoff.value].append(cutoff)
        by_action[cutoff.action].append(cutoff)
    kinds = [by_value] if len(by_value) == len(by_action) else [by_value, by_action]
    return [(family, 1 / len(kinds) / len(kind)) for kind in kinds for family in kind.values()]


def text_of(family: list[Cutoff]) -> str:
    """The family's cutoff, or nothing if it has several."""
    return family[0].text if len({cutoff.value for cutoff in family}) == 1 else ""
