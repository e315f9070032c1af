"""The utility in words, and the one worth in which its breakdown is stated."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from probsafe._support.phrases import figure, listed, stated
from probsafe.findings import Findings
from probsafe.wording.effects import in_unit


@dataclass(frozen=True)
class Dial:
    """The number that a user would turn to make all outcomes count more, or less.

    Multiplying the outcomes' worths by m is the same as dividing the actions' by m. So an
    action's cost can be the dial, and it then turns the other way.
    """

    subject: str
    stated: float
    is_inverse: bool
    #: What follows a value, such as " flags each".
    unit: str
    #: What else turns with it.
    rest: str = ""

    def at(self, multiple: float) -> float:
        if not self.is_inverse:
            return self.stated * multiple
        return self.stated / multiple if multiple else math.inf


def dial_of(findings: Findings) -> Dial:
    terms = findings.terms
    if terms is None or not terms.priced:
        return Dial("the weight of the outcomes", 1.0, False, " times that stated")
    outcome = terms.priced[0]
    worths = terms.outcome_worths[outcome]
    worth = max(worths, key=abs)
    is_only_worth = len(terms.priced) == 1 and not np.ptp(worths)
    unit = in_unit(findings, "")
    priced_actions = np.flatnonzero(terms.action_worths)
    if len(priced_actions) == 1 and not terms.crowding:
        action_worth = terms.action_worths[priced_actions[0]]
        # Whichever is worth 1 is the unit of account, and the other is the judgement.
        if abs(action_worth) != 1 and (abs(worth) == 1 or not is_only_worth):
            name = findings.baseline.action_names[priced_actions[0]]
            subject = f'the {_cost_or_worth(action_worth)} of "{name}"'
            return Dial(subject, abs(action_worth), True, unit)
    subject = f"the {_cost_or_worth(worth)} of {findings.labels.column(outcome)}"
    each = " each" if outcome in findings.binary else " a unit"
    rest = "" if is_only_worth else ", with the other outcomes' worths in proportion"
    return Dial(subject, abs(worth), False, unit + each, rest)


def _cost_or_worth(worth: float) -> str:
    return "cost" if worth < 0 else "worth"


def safe_worths(findings: Findings, low: float, high: float) -> str:
    """A clause for the multiples from `low` to `high`, or nothing if those are all."""
    dial = dial_of(findings)
    least, most = sorted([dial.at(low), dial.at(high)])
    limits = []
    if least > 0:
        limits.append(f"at least {_beside(least, dial.stated, math.ceil)}")
    if most < math.inf:
        limits.append(f"at most {_beside(most, dial.stated, math.floor)}")
    if not limits:
        return ""
    said = f" (you said {stated(dial.stated)})" if findings.terms else ""
    return f"{dial.subject} is {listed(limits)}{dial.unit}{said}{dial.rest}"


def _beside(limit: float, given: float, toward: Callable[[float], int]) -> str:
    """Rounded to its safe side, with enough digits to tell it from the `given` value."""
    if not 0 < limit < math.inf:
        return figure(limit)
    for digits in range(2, 7):
        if abs(limit - given) >= 10 ** (math.floor(math.log10(limit)) - digits + 1):
            break
    return figure(limit, digits=digits, toward=toward)


def worths_clause(findings: Findings) -> str:
    """Such as 'arrests at -5 each and "flag" at -1'."""
    terms = findings.terms
    if terms is None:
        return ""
    names = findings.baseline.action_names
    parts = []
    for outcome in terms.priced:
        worths = terms.outcome_worths[outcome]
        amount = _signed(worths[0])
        if np.ptp(worths):
            pairs = zip(worths, names, strict=True)
            amount = listed((f'{_signed(worth)} under "{name}"' for worth, name in pairs), "or")
        each = "each" if outcome in findings.binary else "a unit"
        parts.append(f"{findings.labels.column(outcome)} at {amount} {each}")
    for name, worth in zip(names, terms.action_worths, strict=True):
        if worth:
            parts.append(f'"{name}" at {_signed(worth)}')
    if terms.crowding:
        parts.append(
            f"crowding at {_signed(-terms.crowding)} times the squared share not given "
            f'"{names[terms.free]}"'
        )
    return listed(parts) or "nothing"


def worths_legend(findings: Findings) -> str:
    """An older file holds its worths only within a longer sentence."""
    return f"Net gain counts {worths_clause(findings)}." if findings.terms else ""


def _signed(worth: float) -> str:
    return f"+{stated(worth)}" if worth > 0 else stated(worth)
