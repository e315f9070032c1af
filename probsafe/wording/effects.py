"""What a rule would change, for the number of cases that the user asked for."""

import math

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.phrases import figure, largest, listed, stated
from probsafe.findings import STATUS_QUO, Findings
from probsafe.problem.scoring import CERTIFIED

_GAINS = [CERTIFIED, "worst_case", "best_case", "max_regret", "posterior_mean"]


def per_cases(findings: Findings) -> str:
    return "per case" if findings.per == 1 else f"per {stated(findings.per)} cases"


def in_unit(findings: Findings, amount: str) -> str:
    return f"{amount} {findings.unit}" if findings.unit else amount


def gain_text(findings: Findings, gain: float, *, sign: bool = False) -> str:
    """A gain per case, for the user's number of cases. It is rounded alike wherever it stands."""
    table = findings.table
    among = largest(gain for name in _GAINS if name in table for gain in table[name].tolist())
    return figure(findings.per * gain, sign=sign, among=findings.per * among)


def gain_in_unit(findings: Findings, gain: float, *, sign: bool = False) -> str:
    text = gain_text(findings, gain, sign=sign)
    return in_unit(findings, text) if math.isfinite(gain) else text


def count_text(findings: Findings, cases: float, *, sign: bool = False) -> str:
    """Counts of actions are known far better than outcomes, so they get a third digit."""
    return figure(cases, sign=sign, digits=3, among=findings.per)


def given(findings: Findings, row: str) -> Array:
    """How many cases get each action."""
    shares = findings.action_shares
    return findings.per * shares["share"].to_numpy()[_where(shares, policy=row, group="")]


def _where(frame: pd.DataFrame, **values: str) -> Array:
    """The rows that hold these values. A screen asks hundreds of times, and pandas is slower."""
    matches = [frame[name].to_numpy(object) == value for name, value in values.items()]
    return np.flatnonzero(np.all(matches, axis=0))


def outcomes_that_count(findings: Findings) -> list[str]:
    """Those with a worth; or all, where that is not known. A file of version 1 has no ranges."""
    if findings.consequences.empty:
        return []
    if findings.terms and findings.terms.priced:
        return findings.terms.priced
    return findings.bounds["outcome"].unique().tolist()


def outcome_range(findings: Findings, row: str, outcome: str) -> tuple[float, float]:
    """The least and greatest change in an outcome's total.

    Where one outcome is priced, gain = worth × its change + the actions' worths. So a certified
    gain bounds the change too, and often more tightly, since it pools cells. The range takes that
    bound, or it would hold a loss that the certified gain beside it rules out.
    """
    rows = findings.consequences
    place = _where(rows, policy=row, by="", kind="outcome", name=outcome)[0]
    low = float(rows["low"].iat[place]) * findings.per / 1000
    high = float(rows["high"].iat[place]) * findings.per / 1000
    terms = findings.terms
    if terms is None or terms.priced != [outcome] or terms.crowding:
        return low, high
    worths = terms.outcome_worths[outcome]
    certified = findings.table.at[row, CERTIFIED] if CERTIFIED in findings.table else math.nan
    if np.ptp(worths) or not math.isfinite(certified):
        return low, high
    from_actions = (given(findings, row) - given(findings, STATUS_QUO)) @ terms.action_worths
    bad_end = min(max((findings.per * certified - from_actions) / worths[0], low), high)
    return (low, bad_end) if worths[0] < 0 else (bad_end, high)


def outcome_scale(findings: Findings, outcome: str) -> float:
    """The largest change that any rule could bring, which sets how all of them are rounded."""
    return largest(
        end for row in findings.table.index for end in outcome_range(findings, row, outcome)
    )


def change_text(
    low: float, high: float, *, counted: bool = True, among: float = 0.0, digits: int = 2
) -> str:
    """Such as "3 fewer to 12 more". An amount, which is not `counted`, is "less"."""
    if math.isnan(low) or math.isnan(high):
        return "an unknown change in"
    among = max(among, largest([low, high]))
    decrease = "fewer" if counted else "less"
    least, most = (
        "any amount" if math.isinf(end) else figure(abs(end), among=among, digits=digits)
        for end in (low, high)
    )
    if least == most == "0":
        return "no more"
    if low < 0 < high and "0" not in (least, most):
        return f"{least} {decrease} to {most} more"
    direction = "more"
    if low + high < 0:
        direction = decrease
        least, most = most, least
    if least == "0":
        return f"up to {most} {direction}"
    return f"{most} {direction}" if least == most else f"{least} to {most} {direction}"


def action_changes(findings: Findings, row: str) -> str:
    """Such as '62 get "flag" instead of 160', in the figures of the table."""
    names = findings.baseline.action_names
    parts = []
    counts = zip(names, given(findings, row), given(findings, STATUS_QUO), strict=True)
    for name, *new_and_old in list(counts)[1:]:
        new, old = (count_text(findings, cases) for cases in new_and_old)
        if new != old:
            parts.append(f'{"none" if new == "0" else new} get "{name}" instead of {old}')
    if parts and len(names) <= 3:
        return listed(parts)
    moved = findings.per * findings.table.at[row, "changed"]
    return f"{count_text(findings, moved)} get another action"


def bad_ends(findings: Findings, row: str, *, harmful: bool | None = None) -> str:
    """The worse end of each outcome's range, such as "could bring up to 17 more arrests".

    `harmful` keeps only the ends that are worse than today, or only the others.
    """
    terms = findings.terms
    if terms is None:
        return ""
    ends = [_bad_end(findings, row, name, terms.outcome_worths[name]) for name in terms.priced]
    return listed(text for text, is_harm in ends if text and harmful in (None, is_harm))


def _bad_end(
    findings: Findings, row: str, outcome: str, worths: tuple[float, ...]
) -> tuple[str, bool]:
    """The clause, and whether it tells of harm."""
    low, high = outcome_range(findings, row, outcome)
    more_is_bad = max(worths, key=abs) < 0
    change = high if more_is_bad else low
    size = figure(abs(change), among=outcome_scale(findings, outcome))
    words = findings.labels.column(outcome)
    worsen = "raise" if more_is_bad else "lower"
    if size == "0":
        return f"should not {worsen} {words}", False
    if math.isnan(change):
        return f"could {worsen} {words} by an unknown amount", True
    if math.isinf(change):
        return f"could {worsen} {words} without limit", True
    is_harm = (change > 0) == more_is_bad
    modal = "could" if is_harm else "should"
    bound = "up to" if is_harm else "at least"
    if outcome in findings.binary:
        return f"{modal} bring {bound} {size} {'more' if change > 0 else 'fewer'} {words}", is_harm
    return f"{modal} {'raise' if change > 0 else 'lower'} total {words} by {bound} {size}", is_harm


def moves(findings: Findings, row: str) -> str:
    """How many of the study's cases get which action in place of which."""
    names = findings.baseline.action_names
    sizes = findings.sizes
    flows = (findings.chances[STATUS_QUO] * sizes[:, None]).T @ findings.chances[row]
    np.fill_diagonal(flows, 0)
    if not flows.any():
        return "It changes no case's action."
    parts = [
        f"{flows[old, new]:,.{int(flows[old, new] % 1 > 0)}f} from {names[old]} to {names[new]}"
        for old, new in np.argwhere(flows)
    ]
    text = f"Of the {case_count(findings):,} cases it moves {', '.join(parts)}"
    if (findings.chances[row] % 1).any():
        text += " on average"
    if (sizes != findings.cells["n"]).any():
        text += ", counted by weight"
    unused = [name for name, cases in zip(names, given(findings, row), strict=True) if not cases]
    if unused:
        return f"{text}. No case in the study then gets {' or '.join(unused)}."
    return f"{text}."


def case_count(findings: Findings) -> int:
    return int(findings.action_shares["n"].iloc[0])
