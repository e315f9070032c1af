"""Each rule's breakdown values, and the value of information, where they are cheap or asked for."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd

from criteria import Decision
from probsafe.problem import Problem
from probsafe.problem.problem import internals
from probsafe.problem.scoring import CERTIFIED
from probsafe.robustness import breakdown, value_of_information
from probsafe.robustness.information import is_cheap
from probsafe.robustness.multiples import multiplied

COLUMNS = ["constants", "least", "worth_low", "worth_high", "never", "certified"]
_MOST_CELLS = 500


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


def turning_worth(problem: Problem, table: pd.DataFrame, asked: bool | None) -> float | None:
    """If no change is certified, the nearest of a few multiples of the worths at which one is."""
    if CERTIFIED not in table or internals(problem).doubts or not _wanted(problem, asked):
        return None
    if ((table["changed"] > 0) & (table[CERTIFIED] >= 0)).any():
        return None
    action_worths = problem.utility.worths(problem.study.outcomes, problem.study.actions)[1]
    if not np.ptp(action_worths) and not problem.utility.crowding:
        return None
    for multiple in (2, 0.5, 4, 0.25, 8, 0.125):
        if multiplied(problem, worth=multiple).certificate.best().value > 0:
            return multiple
    return None


def information(problem: Problem, decision: Decision | None, asked: bool | None) -> float | None:
    if decision is None and asked:
        raise ValueError(
            "The value of information needs PosteriorExpectedUtility among the criteria."
        )
    if decision is None or not _wanted(problem, asked):
        return None
    return value_of_information(problem, decision)


def searches_are_cheap(problem: Problem) -> bool:
    return len(problem.shares) <= _MOST_CELLS and is_cheap(problem)


def _wanted(problem: Problem, asked: bool | None) -> bool:
    """Unasked, a search is run only where it is cheap."""
    return searches_are_cheap(problem) if asked is None else asked
