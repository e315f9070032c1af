"""The distinct rules of a comparison, and what to call each."""

import math
from dataclasses import dataclass
from itertools import chain, count
from string import ascii_uppercase

from probsafe._support import dates
from probsafe.findings import STATUS_QUO, Findings
from probsafe.findings.curves import sole_action
from probsafe.problem.scoring import CERTIFIED
from probsafe.rule.words import are_like_cutoffs, exact_figure, single_cutoff

TODAY = "today's rule"


@dataclass(frozen=True)
class Option:
    """A distinct rule. `row` is its first in the table.

    `name` heads a table's row, as "5" or "A" does, and `phrase` stands in a sentence.
    """

    row: str
    chosen_by: list[str]
    name: str
    phrase: str
    #: Whether its name says that it is for everyone or no one, which then needs no definition.
    is_for_all: bool = False

    @property
    def is_today(self) -> bool:
        return self.row == STATUS_QUO


def options_of(findings: Findings) -> list[Option]:
    """Today's rule comes first."""
    by_cutoff = are_cutoffs(findings)
    letters = chain(ascii_uppercase, map(str, count(len(ascii_uppercase) + 1)))
    options = []
    for row, chosen_by in findings.rules["chosen_by"].items():
        cutoff = single_cutoff(findings.policies[row])
        sole = sole_action(findings.chances[row])
        is_for_all = sole >= 0 and len(findings.baseline.actions) == 2
        if row == STATUS_QUO:
            name = f"{cutoff_name(findings, cutoff, sole)} (today)" if by_cutoff else "today"
            phrase = TODAY
        elif by_cutoff or is_for_all:
            name = cutoff_name(findings, cutoff, sole)
            phrase = cutoff_phrase(findings, cutoff, sole)
        else:
            name = next(letters)
            phrase = f"rule {name}"
        options.append(Option(row, chosen_by, name, phrase, is_for_all))
    return options


def option_for(options: list[Option], row: str) -> Option:
    return next(option for option in options if row in (option.row, *option.chosen_by))


def are_cutoffs(findings: Findings) -> bool:
    """Whether each rule is today's with another cutoff, so that the cutoff can name it."""
    return all(are_like_cutoffs(policy, findings.baseline) for policy in findings.policies.values())


def stub_heading(findings: Findings) -> str:
    return "cutoff" if are_cutoffs(findings) else "rule"


def cutoff_name(findings: Findings, cutoff: float, sole: int) -> str:
    """`sole` is the action that the rule gives to all, or -1."""
    if sole >= 0:
        return "everyone" if sole else "no one"
    if has_dated_cutoff(findings):
        return dates.as_text(cutoff)
    return exact_figure(cutoff)


def cutoff_phrase(findings: Findings, cutoff: float, sole: int) -> str:
    if sole >= 0:
        return for_all(findings, sole)
    return f"a cutoff of {cutoff_name(findings, cutoff, sole)}"


def has_dated_cutoff(findings: Findings) -> bool:
    cutoffs = (getattr(policy, "cutoff", None) for policy in findings.policies.values())
    return any(isinstance(cutoff, str) for cutoff in cutoffs)


def for_all(findings: Findings, action: int) -> str:
    """Such as '"flag" for no one'."""
    names = findings.baseline.action_names
    if len(names) == 2 and action == 0:
        return f'"{names[1]}" for no one'
    return f'"{names[action]}" for everyone'


def other_rule(findings: Findings, row: str, cutoff: float, sole_action: int) -> tuple[str, str]:
    """The name and the phrase for a rule that has only the marks of `curves.marks`."""
    if row:
        option = option_for(options_of(findings), row)
        return ("today" if option.is_today else option.name), option.phrase
    if not math.isnan(cutoff):
        return (
            cutoff_name(findings, cutoff, sole_action),
            cutoff_phrase(findings, cutoff, sole_action),
        )
    if sole_action >= 0 and len(findings.baseline.actions) == 2:
        return cutoff_name(findings, cutoff, sole_action), for_all(findings, sole_action)
    return "a new rule", "a rule that no criterion chose"


def assured_column(findings: Findings) -> str:
    """The column of the table that says what a rule gains at least."""
    return CERTIFIED if CERTIFIED in findings.table else "worst_case"


def cautious_option(findings: Findings, options: list[Option]) -> Option | None:
    """The allowed rule that is sure of most, unless the findings back no advice at all."""
    terms = findings.terms
    if terms is None or terms.placeholder or not terms.suits:
        return None
    allowed = [option for option in options if terms.today_allowed or not option.is_today]
    assured = findings.table[assured_column(findings)].fillna(-math.inf)
    return max(allowed, key=lambda option: assured[option.row], default=None)
