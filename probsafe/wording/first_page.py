"""The report's first page, which answers four questions for a reader who knows no statistics."""

from dataclasses import dataclass

from probsafe._support.phrases import capitalised, stated
from probsafe.findings import STATUS_QUO, Findings
from probsafe.findings.terms import Terms
from probsafe.problem.scoring import CERTIFIED
from probsafe.wording import premises, verdict
from probsafe.wording.definitions import definitions, points_grid, short_definition
from probsafe.wording.effects import action_changes, bad_ends, gain_in_unit, per_cases
from probsafe.wording.layout import Grid, Lines
from probsafe.wording.options import TODAY, Option, are_cutoffs, cautious_option, options_of
from probsafe.wording.overview import REGRET, oddities, overview
from probsafe.wording.screen import data_line, saved_grounds
from probsafe.wording.steps import Step, next_step
from probsafe.wording.tables import choices_by_worth
from probsafe.wording.worths import worths_legend

# Characters for a rule in words.
_ROOM = 400
_IN_DOUBT = "Until that is dealt with, any figure on this page may be wrong."


@dataclass(frozen=True)
class FirstPage:
    """In the order of the four questions, and then the figures."""

    opening: str
    data: str
    today: list[str]
    choice: str
    benefits: list[str]
    agreement: str
    definitions: list[Lines]
    cautions: list[str]
    risks: list[str]
    premises: list[str]
    next_step: Step
    points: Grid | None
    table: Grid
    legend: list[str]
    strip: Grid | None


def first_page(findings: Findings) -> FirstPage:
    terms = findings.terms
    options = options_of(findings)
    cautious = cautious_option(findings, options)
    is_placeholder = terms is not None and terms.placeholder
    benefits = []
    risks = []
    if terms is None:
        risks = saved_grounds(findings, options)
    elif cautious:
        benefits = _benefits(findings, terms, cautious)
        risks = _risks(findings, terms, options, cautious)
    return FirstPage(
        opening=verdict.PLACEHOLDERS if is_placeholder else "",
        data=data_line(findings),
        today=short_definition(findings, options[0], _ROOM),
        choice=_choice(findings, cautious),
        benefits=benefits,
        agreement="" if is_placeholder else verdict.agreement(findings, options),
        definitions=definitions(findings, options[1:], _ROOM),
        cautions=premises.failed_checks(findings, in_full=True) + premises.cautions(findings),
        risks=list(filter(None, [_IN_DOUBT if findings.failed_checks else "", *risks])),
        premises=premises.premises(findings, options, cautious),
        next_step=next_step(findings, options, cautious),
        points=points_grid(findings, options),
        table=overview(findings, options, cautious, in_plain_words=True),
        legend=_legend(findings),
        strip=choices_by_worth(findings),
    )


def _choice(findings: Findings, cautious: Option | None) -> str:
    if cautious:
        return verdict.choice(findings, cautious)
    if findings.terms is None:
        return ""
    return "Nothing is recommended." if findings.terms.suits else verdict.UNFIT


def _benefits(findings: Findings, terms: Terms, cautious: Option) -> list[str]:
    assurance = verdict.assurance(findings, terms, cautious)
    if cautious.is_today:
        return [assurance]
    sentences = []
    if are_cutoffs(findings) and not cautious.is_for_all:
        sentences.append(f"That is: {' '.join(short_definition(findings, cautious, _ROOM))}.")
    elif points_grid(findings, [cautious]):
        sentences.append("The table of points, below, shows what it changes.")
    moved = f"{capitalised(per_cases(findings))}, {action_changes(findings, cautious.row)}"
    good_ends = "" if findings.failed_checks else bad_ends(findings, cautious.row, harmful=False)
    sentences.append(f"{moved}, which {good_ends}." if good_ends else f"{moved}.")
    sentences.append(assurance)
    if verdict.is_safe_change(findings, cautious) and not findings.failed_checks:
        gain = gain_in_unit(findings, verdict.assured(findings, cautious))
        sentences.append(f"After the stated costs, it comes out ahead by at least {gain}.")
    return sentences


def _risks(findings: Findings, terms: Terms, options: list[Option], cautious: Option) -> list[str]:
    if cautious.is_today:
        return [verdict.risk_of_changing(findings, options), _risk_of_staying(findings)]
    sentences = []
    if harms := bad_ends(findings, cautious.row, harmful=True):
        sentences.append(f"{capitalised(per_cases(findings))}, the change {harms}.")
    if findings.failed_checks or not verdict.is_safe_change(findings, cautious):
        return sentences
    if condition := verdict.worth_condition(findings, cautious):
        sentences.append(f"It rests on a value judgement: the gain is assured only if {condition}.")
    if CERTIFIED in findings.table and terms.confidence:
        misses = stated(100 * (1 - terms.confidence))
        sentences.append(
            f"There are up to about {misses} chances in 100 that it gains less than stated."
        )
    return sentences + verdict.worst_case_caveats(findings, cautious)


def _risk_of_staying(findings: Findings) -> str:
    regret = findings.table.at[STATUS_QUO, "max_regret"]
    if not 0 < regret < float("inf"):
        return ""
    forgone = f"{gain_in_unit(findings, regret)} {per_cases(findings)}"
    return f"Keeping {TODAY} could miss a gain of up to {forgone}."


def _legend(findings: Findings) -> list[str]:
    sentences = ["The words in brackets name the ways of deciding.", worths_legend(findings)]
    if CERTIFIED in findings.table and findings.terms:
        confidence = verdict.confidence(findings.terms)
        sentences.append(f'"At least" is the certified gain, which holds {confidence}.')
    if findings.posteriors:
        sentences.append('"Expected" is a best guess, which assumes more than the data show.')
    return list(filter(None, [*sentences, REGRET, "Less is better.", *oddities(findings)]))
