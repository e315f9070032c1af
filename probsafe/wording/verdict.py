"""The sentences of the answer: what the criteria agree on, what is promised, and what to do."""

import math

from probsafe._support.labels import short_term
from probsafe._support.phrases import capitalised, count_word, listed, stated
from probsafe.findings import STATUS_QUO, Findings
from probsafe.findings.terms import Terms
from probsafe.problem.scoring import CERTIFIED
from probsafe.remarks.assumptions import Bands
from probsafe.rule.words import single_cutoff
from probsafe.wording.effects import gain_in_unit, given, per_cases
from probsafe.wording.options import TODAY, Option, are_cutoffs, assured_column
from probsafe.wording.worths import safe_worths

QUESTION = "Should today's rule change?"
PLACEHOLDERS = "The worths are placeholders that nobody chose, so nothing is recommended."
UNFIT = "No rule can be called safe: the model class does not suit the data."
PLUGGED_IN = "That worst case takes today's estimates as exact, so it understates chance."


def agreement(findings: Findings, options: list[Option]) -> str:
    chosen = [option for option in options if option.chosen_by]
    everyone = "Both" if len(findings) == 2 else f"All {count_word(len(findings))}"
    if len(findings) == 1:
        term = short_term(chosen[0].chosen_by[0])
        return f"One way of deciding was tried ({term}). It would {advice(chosen[0])}."
    if len(chosen) == 1:
        return f"{everyone} ways of deciding agree: {advice(chosen[0])}."
    sides: dict[str, list[Option]] = {}
    for option in chosen:
        sides.setdefault(_direction(findings, option), []).append(option)
    if len(sides) == 1:
        on_what = "how far" if are_cutoffs(findings) else "the details"
        return f"{everyone} ways of deciding {next(iter(sides))}. They differ on {on_what}."
    votes = [
        f"{count_word(sum(len(option.chosen_by) for option in side))} would {direction}"
        for direction, side in sides.items()
    ]
    return f"The ways of deciding disagree: {listed(votes)}."


def advice(option: Option) -> str:
    return f"keep {TODAY}" if option.is_today else f"change to {option.phrase}"


def _direction(findings: Findings, option: Option) -> str:
    if option.is_today:
        return f"keep {TODAY}"
    if are_cutoffs(findings):
        rises = single_cutoff(findings.policies[option.row]) > single_cutoff(findings.baseline)
        return "raise the cutoff" if rises else "lower the cutoff"
    names = findings.baseline.action_names
    change = (given(findings, option.row) - given(findings, STATUS_QUO))[-1]
    if len(names) > 2 or abs(change) < 1e-9 * findings.per:
        return "change the rule"
    return f'give "{names[1]}" to {"more" if change > 0 else "fewer"} cases'


def confidence(terms: Terms) -> str:
    if not terms.confidence:
        return "with no allowance for chance"
    return f"with about {stated(100 * terms.confidence)}% confidence"


def assured(findings: Findings, option: Option) -> float:
    """The least that it gains per case: its certified gain, or else its worst case."""
    return float(findings.table.at[option.row, assured_column(findings)])


def is_safe_change(findings: Findings, option: Option | None) -> bool:
    return option is not None and not option.is_today and assured(findings, option) >= 0


def choice(findings: Findings, cautious: Option) -> str:
    if cautious.is_today:
        return f"The cautious choice is to keep {TODAY}."
    if findings.failed_checks:
        return f"The cautious choice would be {cautious.phrase}, but {_checks(findings)} failed."
    return f"The cautious choice is {cautious.phrase}."


def _checks(findings: Findings) -> str:
    count = len(findings.failed_checks)
    return "a check" if count == 1 else f"{count_word(count)} checks"


def assurance(findings: Findings, terms: Terms, cautious: Option, *, condition: str = "") -> str:
    """How sure it is that the cautious choice beats today's rule, if any `condition` holds."""
    if cautious.is_today:
        return no_change(findings, terms)
    if not is_safe_change(findings, cautious):
        return f"Against {TODAY}, it {could_lose(findings, cautious)}."
    is_certified = CERTIFIED in findings.table
    if findings.failed_checks:
        bound = "certified" if is_certified else "worst-case"
        gain = gain_in_unit(findings, assured(findings, cautious))
        return f"Do not rely on its {bound} gain of {gain}."
    text = f"Even in its worst case it is no worse than {TODAY}"
    if is_certified:
        text = f"{capitalised(confidence(terms))}, it beats {TODAY} on future cases"
    return f"{text}, if {condition}." if condition else f"{text}."


def worth_condition(findings: Findings, option: Option) -> str:
    """A clause for the worths at which a rule is safe, or nothing if those are all or unknown."""
    if option.row not in findings.breakdowns.index:
        return ""
    limits = findings.breakdowns.loc[option.row]
    return safe_worths(findings, limits["worth_low"], limits["worth_high"])


def worst_case_caveats(findings: Findings, cautious: Option) -> list[str]:
    """What a worst case leaves out, where no certified gain stands in its place."""
    if CERTIFIED in findings.table or not is_safe_change(findings, cautious):
        return []
    said = [PLUGGED_IN] if takes_estimates_as_exact(findings) else []
    verdicts = (findings.strict.get(name) for name in cautious.chosen_by)
    return said + list(dict.fromkeys(each.brief(findings.labels) for each in verdicts if each))


def takes_estimates_as_exact(findings: Findings) -> bool:
    return any(isinstance(a, Bands) and not a.observed_ranges for a in findings.assumptions)


def no_change(findings: Findings, terms: Terms) -> str:
    if terms.certifier is None:
        return "No change shown here gains in its worst case."
    if not findings[terms.certifier].optimal:
        return f"The search ran out of time with no change certified {confidence(terms)}."
    start = f"No change can be certified {confidence(terms)}"
    if findings.table.at[STATUS_QUO, "max_regret"] <= 0:
        return f"{start}, and none gains even in its best case."
    return f"{start}, though a better rule may exist."


def could_lose(findings: Findings, option: Option) -> str:
    """A clause for the most that a rule could lose against today's."""
    loss = -assured(findings, option)
    where = ""
    if math.isnan(loss):
        loss = -findings.table.at[option.row, "worst_case"]
        where = " in its worst case"
    if math.isinf(loss):
        return "could lose without limit"
    if not loss > 0:
        return "is not certified"
    return f"could lose up to {gain_in_unit(findings, loss)} {per_cases(findings)}{where}"


def risk_of_changing(findings: Findings, options: list[Option]) -> str:
    """What the likeliest change could lose, where the cautious choice is to make none."""
    if len(options) == 1:
        return ""
    regrets = findings.table["max_regret"]
    contender = min(options[1:], key=lambda option: regrets[option.row])
    return f"Changing to {contender.phrase} {could_lose(findings, contender)}."
