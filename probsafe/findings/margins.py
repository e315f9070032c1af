"""Each rule's breakdown values, and the value of information, where they are cheap or asked for."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from criteria import Decision
from probsafe.models.base import RefutedError
from probsafe.problem import Problem
from probsafe.problem.scoring import CERTIFIED
from probsafe.robustness import breakdown, value_of_information
from probsafe.robustness.information import is_cheap
from probsafe.robustness.multiples import has_constants, scaled_models, scaled_utility

COLUMNS = ["constants", "least", "worth_low", "worth_high", "never", "certified"]
_MOST_CELLS = 500
_SCALED: dict[str, Any] = {"utility": scaled_utility, "model": scaled_models}


def breakdowns(
    problem: Problem, decisions: Mapping[str, Decision], table: pd.DataFrame, asked: bool | None
) -> pd.DataFrame:
    """One row for each criterion that changes a case. Unasked, only beside a certified gain."""
    rows, by_rule = {}, {}
    if asked or (asked is None and CERTIFIED in table and len(problem.shares) <= _MOST_CELLS):
        for name, decision in decisions.items():
            if not table.at[name, "changed"]:
                continue
            if (text := table.at[name, "rule"]) not in by_rule:
                certified = CERTIFIED in table and not np.isnan(table.at[name, CERTIFIED])
                by_rule[text] = breakdown(problem, decision.policy, certified=certified)
            found = by_rule[text]
            worths = dict(zip(COLUMNS[2:4], found.worth, strict=True))
            rows[name] = asdict(found) | worths | {"never": found.never}
    frame = pd.DataFrame(list(rows.values()), list(rows), COLUMNS)
    return frame.astype(dict.fromkeys(COLUMNS[:4], float) | dict.fromkeys(COLUMNS[4:], bool))


def turning_points(problem: Problem, table: pd.DataFrame, asked: bool | None) -> dict[str, float]:
    """If no change is certified, the nearest of a few multiples at which one would be."""
    if CERTIFIED not in table or problem.doubts or not _wanted(problem, asked):
        return {}
    if ((table["changed"] > 0) & (table[CERTIFIED] >= 0)).any():
        return {}

    def certifies(kind: str, multiple: float) -> bool:
        try:
            changed = replace(problem, **{kind: _SCALED[kind](problem, multiple)})
        except RefutedError:
            return False
        return changed.certificate.best().value > 0

    tried = {"utility": (2, 0.5, 4, 0.25, 8, 0.125), "model": (0.5, 0.25) * has_constants(problem)}
    found = {kind: next((m for m in tried[kind] if certifies(kind, m)), None) for kind in tried}
    return {kind: multiple for kind, multiple in found.items() if multiple}


def information(problem: Problem, decision: Decision | None, asked: bool | None) -> float | None:
    if decision is None and asked:
        raise ValueError(
            "The value of information needs PosteriorExpectedUtility among the criteria."
        )
    if decision is None or not _wanted(problem, asked):
        return None
    return value_of_information(problem, decision)


def _wanted(problem: Problem, asked: bool | None) -> bool:
    """Unasked, a search is run only where it is cheap."""
    if asked is None:
        return len(problem.shares) <= _MOST_CELLS and is_cheap(problem)
    return asked
