"""Logged actions that are not the rule's."""

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.values import folded, patterns
from probsafe.study.cells import Cells
from probsafe.study.tally import Tally

_NEARLY_ALL, _MANY, _FEW, _FEWEST = 0.85, 0.1, 0.02, 10


def _departing(tally: Tally, expected: Array, cells: Cells) -> tuple[Array, Array]:
    """Each pattern's logged action, and whether it is another than the `expected` position."""
    labels = np.array([folded(action) for action in cells.actions], dtype=object)[expected]
    if (logged := tally.keys.get(("recorded", ""))) is None:
        return labels, np.zeros(len(labels), dtype=bool)
    return logged, (np.array(list(map(folded, logged)), object) != labels) & (logged != "")


def departures(tally: Tally, cells: Cells, recorded: str | None) -> pd.DataFrame:
    expected = cells.baseline[tally.cell]
    logged, departs = _departing(tally, expected, cells)
    against, known = tally.cases[departs].sum(), tally.cases[logged != ""].sum()
    if against >= max(_NEARLY_ALL * known, _FEWEST):
        advice = "So this is not the rule that was used. Check its `side` and its cutoff."
        if folded(logged[departs][0]) not in map(folded, cells.actions):
            advice = "The rule's `actions` must be the logged values. Put words in `names`."
        raise ValueError(
            f"In {against:,.0f} of {known:,.0f} cases, the action recorded in {recorded!r} is not "
            f"the rule's, such as {logged[departs][0]!r} for "
            f"{cells.actions[expected[departs][0]]!r}. {advice}"
        )
    cell, logged = tally.cell[departs], logged[departs]
    first, pattern = patterns([cell, logged], len(cell))
    found = cells.frame().drop(columns="n").iloc[cell[first]]
    found.insert(found.shape[1], "recorded", logged[first], allow_duplicates=True)
    return found.assign(n=np.bincount(pattern, tally.cases[departs]).astype(np.int64))


def one_sided(found: pd.DataFrame, cells: Cells, recorded: str | None) -> list[str]:
    """A sentence if many depart from one action and hardly any from the others."""
    actions = len(cells.actions)
    departing = np.bincount(cells.baseline[found.index], found["n"], actions)
    share = departing / np.bincount(cells.baseline, cells.n, actions).clip(1)
    if share.max() < _MANY or np.sort(share)[-2] > _FEW or departing.max() < _FEWEST:
        return []
    return [
        f"Of the cases that the rule gives {cells.rule.action_names[share.argmax()]}, "
        f"{share.max():.0%} depart from it, and hardly any others do. That looks like an offer "
        f"that not everyone takes up. Let the action be the offer, and make {recorded!r} one more "
        "outcome, which carries the cost."
    ]


def special_departures(kept: Tally | None, cells: Cells, recorded: str | None) -> list[str]:
    if kept is None or not (departs := _departing(kept, kept.keys["action", ""], cells)[1]).any():
        return []
    return [
        f"For {kept.cases[departs].sum():,.0f} of the {kept.cases.sum():,.0f} cases with a special "
        f"code, {recorded!r} is not the action that today's rule gives that code. The shares of "
        "each action count them as following the rule."
    ]
