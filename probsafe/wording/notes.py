"""The answer as a list of sentences, and the other sentences of `--json`."""

from dataclasses import replace

import numpy as np

from probsafe._support.labels import plain_name
from probsafe._support.phrases import capitalised, listed, stated
from probsafe.findings import STATUS_QUO, Findings
from probsafe.findings.terms import Terms
from probsafe.remarks import sentences
from probsafe.remarks.models import Assumed
from probsafe.wording import premises, verdict
from probsafe.wording.definitions import short_definition
from probsafe.wording.effects import (
    case_count,
    change_text,
    gain_in_unit,
    given,
    outcome_range,
    outcome_scale,
    per_cases,
)
from probsafe.wording.options import (
    TODAY,
    Option,
    are_cutoffs,
    cautious_option,
    option_for,
    options_of,
)
from probsafe.wording.steps import next_step
from probsafe.wording.worths import dial_of, safe_worths, worths_clause


def with_notes(findings: Findings) -> Findings:
    """The findings of `gather`, with their sentences."""
    terms = findings.terms
    assert terms is not None
    labels = findings.labels
    options = options_of(findings)
    promise = _promise(findings, terms, options)
    notes = replace(
        findings.notes,
        question=_question(findings, terms),
        worth=(
            "What counts as good is a value judgement. Net gain counts "
            f"{worths_clause(findings)}{f', in {terms.unit}' if terms.unit else ''}."
        ),
        assumptions=sentences(findings.assumptions, labels),
        rests_on=sentences((a for a in findings.assumptions if isinstance(a, Assumed)), labels),
        cautions=sentences([*findings.failed_checks, *findings.cautions], labels),
        strict={name: remark.sentence(labels) for name, remark in findings.strict.items()},
        promise=promise,
        answer=_answer(findings, terms, options, promise),
    )
    return replace(findings, notes=notes)


def _question(findings: Findings, terms: Terms) -> str:
    design = "a trial with a control arm" if findings.has_control else "a study with no control arm"
    shown = "only the action that today's rule gives each case"
    if terms.other_actions_seen:
        shown = "other actions than today's for some kinds of case"
    return (
        f"Would another rule do better than today's? The data are {case_count(findings):,} cases "
        f"from {design}, and show {shown}."
    )


def _answer(findings: Findings, terms: Terms, options: list[Option], promise: str) -> list[str]:
    cautious = cautious_option(findings, options)
    ranges = _ranges(findings, terms, options[1:])
    step = str(next_step(findings, options, cautious))
    failed = premises.failed_checks(findings, in_full=True)
    if terms.placeholder:
        return list(filter(None, [verdict.PLACEHOLDERS, ranges, *failed, step]))
    answer = [_who_chose(findings, options), ranges, promise, *failed]
    if not terms.suits:
        answer.append(verdict.UNFIT)
    elif cautious and verdict.is_safe_change(findings, cautious):
        answer.append(limits(findings, cautious, f"the gain of {cautious.phrase}"))
    else:
        answer.append(turning(findings))
    return list(filter(None, [*answer, step]))


def _who_chose(findings: Findings, options: list[Option]) -> str:
    chosen = [option for option in options if option.chosen_by]
    sides = []
    for option in chosen:
        advice = verdict.advice(option)
        if not (option.is_today or option.is_for_all or are_cutoffs(findings)):
            advice += f" ({' '.join(map(str.strip, _in_brief(findings, option)))})"
        sides.append(f"for {listed(map(_aim, option.chosen_by), 'or')}, {advice}")
    agreement = verdict.agreement(findings, options)
    if len(chosen) == 1 and (chosen[0].is_today or chosen[0].is_for_all or are_cutoffs(findings)):
        return agreement
    return f"{agreement} {capitalised('; '.join(sides))}."


def _in_brief(findings: Findings, option: Option) -> list[str]:
    lines = short_definition(findings, option, 100)
    if lines == short_definition(findings, option_for(options_of(findings), STATUS_QUO), 100):
        return ["with other points"]
    return lines


def _aim(name: str) -> str:
    return name if plain_name(name) == name else f"the {plain_name(name)}"


def _ranges(findings: Findings, terms: Terms, changes: list[Option]) -> str:
    """From the least to the most that any of the chosen changes could do."""
    if not changes:
        return ""
    rows = [option.row for option in changes]
    steps = np.array([given(findings, row) - given(findings, STATUS_QUO) for row in rows])
    actions = [
        f'"{name}" to {change_text(column.min(), column.max(), among=findings.per, digits=3)} cases'
        for name, column in zip(findings.baseline.action_names[1:], steps.T[1:], strict=True)
        if np.abs(column).max() > 1e-9 * findings.per
    ]
    outcomes = []
    for outcome in findings.bounds["outcome"].unique():
        lows, highs = zip(*(outcome_range(findings, row, outcome) for row in rows), strict=True)
        counted = outcome in findings.binary
        among = outcome_scale(findings, outcome)
        change = change_text(min(lows), max(highs), counted=counted, among=among)
        total = "" if counted else " in total"
        outcomes.append(f"{change} {findings.labels.column(outcome)}{total}")
    subject = "the change" if len(rows) == 1 else "these changes"
    return (
        f"{capitalised(per_cases(findings))}, {subject} "
        f"would give {listed(actions) or 'each action to as many as today'}, and could bring "
        f"{listed(outcomes)}, {verdict.confidence(terms)}."
    )


def _promise(findings: Findings, terms: Terms, options: list[Option]) -> str:
    """What is certified, and on what that rests."""
    if terms.certifier is None:
        return ""
    if terms.placeholder:
        return "No change is certified, because the worths are placeholders."
    if not terms.suits:
        return "No change is certified, because the model class does not suit the data."
    option = option_for(options, terms.certifier)
    if option.is_today:
        return verdict.no_change(findings, terms)
    if not verdict.is_safe_change(findings, option):
        return (
            f"No allowed rule is certified to beat {TODAY} {verdict.confidence(terms)}: "
            f"{option.phrase} {verdict.could_lose(findings, option)}."
        )
    conditions = [
        "the model class is right",
        f"the {'clusters' if terms.clustered else 'cases'} are independent",
    ]
    if extremes := premises.extremes(findings):
        conditions.append(extremes)
    caveats = []
    if terms.constants_from_data:
        caveats.append("the class's limits come from these data, so this is no guarantee")
    if findings.failed_checks:
        caveats.append("a check failed, so do not rely on it")
    gain = gain_in_unit(findings, verdict.assured(findings, option))
    return (
        f"Certified {verdict.confidence(terms)}: on future cases from the same population, "
        f"{option.phrase} has a net gain of at least {gain} {per_cases(findings)}, with all "
        f"outcomes and costs counted, if {listed(conditions)}"
        f"{'; but ' + '; and '.join(caveats) if caveats else ''}."
    )


def limits(findings: Findings, option: Option, subject: str) -> str:
    """Under which worths and constants a rule is safe, one at a time."""
    if option.row not in findings.breakdowns.index:
        return ""
    breakdown = findings.breakdowns.loc[option.row]
    has_safe_worths = not np.isnan(breakdown["worth_low"])
    has_constants = not np.isnan(breakdown["constants"])
    clauses = []
    if has_safe_worths:
        worths = safe_worths(findings, breakdown["worth_low"], breakdown["worth_high"])
        clauses.append(f"while {worths}" if worths else "however much the outcomes count")
    if constants := premises.safe_constants(findings, option):
        clauses.append(f"at the stated worths, {constants}")
    sense = "is certified" if breakdown["certified"] else "holds in the worst case"
    said = []
    if clauses:
        said.append(f"{capitalised(subject)} {sense} {'; and, '.join(clauses)}.")
    safe = "certify it" if breakdown["certified"] else "make its worst case a gain"
    if not has_safe_worths:
        said.append(f"No other weight on the outcomes would {safe}.")
    if has_constants and breakdown["never"]:
        said.append(f"The least constants that the data allow would not {safe}.")
    return " ".join(said)


def turning(findings: Findings) -> str:
    if findings.turning_worth is None:
        return ""
    dial = dial_of(findings)
    return (
        f"Some change would be certified if {dial.subject} were "
        f"{stated(dial.at(findings.turning_worth))}{dial.unit} (you said {stated(dial.stated)})"
        f"{dial.rest}."
    )
