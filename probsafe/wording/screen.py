"""The first screen, for the terminal and a notebook."""

from collections.abc import Set
from dataclasses import dataclass
from enum import Enum, auto

from probsafe._support.phrases import capitalised
from probsafe.findings import Findings
from probsafe.wording import premises, verdict
from probsafe.wording.definitions import definitions, points_grid, short_definition
from probsafe.wording.effects import action_changes, bad_ends, case_count, per_cases
from probsafe.wording.layout import Grid, Lines
from probsafe.wording.options import Option, cautious_option, options_of
from probsafe.wording.overview import MOST_OUTCOMES, REGRET, oddities, overview
from probsafe.wording.steps import Step, next_step
from probsafe.wording.worths import worths_legend

# Characters for a rule in words.
_AMPLE_ROOM = 500
_LITTLE_ROOM = 100
_FEW_WORDS = 20


class Extra(Enum):
    """What a full screen gives up, in this order. The details repeat it, and none is a caveat."""

    EXTREMES = auto()
    #: The worths, where the breakdown names the chief one anyway.
    REPEATED_WORTHS = auto()
    OTHER_LONG_RULES = auto()
    STAKES = auto()
    REGRET = auto()
    UNCHANGED_POINTS = auto()
    LONG_RULES = auto()
    BREAKDOWN = auto()
    CONSTANTS = auto()
    OTHER_RULES_POINTS = auto()
    LATER_OUTCOMES = auto()
    WORTHS = auto()
    LONG_SOURCE = auto()
    AGREEMENT = auto()
    POINTS = auto()
    #: The assumptions, where a failed check leaves no advice to rest on them.
    MOOT_PREMISES = auto()


@dataclass(frozen=True)
class Screen:
    """A list holds the sentences of one paragraph, apart from `cautions`."""

    opening: str
    today: list[str]
    data: str
    agreement: str
    definitions: list[Lines]
    points: Grid | None
    table: Grid
    legend: list[str]
    choice: str
    grounds: list[str]
    cautions: list[str]
    premises: list[str]
    next_step: Step


def first_screen(findings: Findings, extras: Set[Extra] = frozenset(Extra)) -> Screen:
    options = options_of(findings)
    cautious = cautious_option(findings, options)
    is_placeholder = findings.terms is not None and findings.terms.placeholder
    points = _points(findings, options, cautious, extras)
    today = short_definition(findings, options[0], _room(Extra.LONG_RULES in extras) + _LITTLE_ROOM)
    if points != points_grid(findings, options):
        today = [*today[:-1], f"{today[-1]} (all points: see the details)"]
    says_agreement = Extra.AGREEMENT in extras and not is_placeholder
    most_outcomes = MOST_OUTCOMES if Extra.LATER_OUTCOMES in extras else 1
    return Screen(
        opening=verdict.PLACEHOLDERS if is_placeholder else "",
        today=today,
        data=data_line(findings, in_full=Extra.LONG_SOURCE in extras),
        agreement=verdict.agreement(findings, options) if says_agreement else "",
        definitions=_definitions(findings, options, cautious, extras),
        points=points,
        table=overview(findings, options, cautious, most_outcomes=most_outcomes),
        legend=_legend(findings, cautious, extras),
        choice=verdict.choice(findings, cautious) if cautious else "",
        grounds=_grounds(findings, options, cautious, extras),
        cautions=premises.failed_checks(findings, in_full=False) + premises.cautions(findings),
        premises=_premises(findings, options, cautious, extras),
        next_step=next_step(findings, options, cautious),
    )


def data_line(findings: Findings, *, in_full: bool = True) -> str:
    words = findings.notes.source.split()
    if not in_full and len(words) > _FEW_WORDS:
        words = [*words[:_FEW_WORDS], "..."]
    return " ".join([f"{case_count(findings):,} cases.", *words])


def saved_grounds(findings: Findings, options: list[Option]) -> list[str]:
    """An older file holds its promise and its breakdown only as sentences.

    They follow the one on who chose what, and if any rule is new, the one on what it changes.
    """
    first = 2 if len(options) > 1 else 1
    return findings.notes.answer[first:] or list(findings.notes.strict.values())


def _room(is_ample: bool) -> int:
    return _AMPLE_ROOM if is_ample else _LITTLE_ROOM


def _definitions(
    findings: Findings, options: list[Option], cautious: Option | None, extras: Set[Extra]
) -> list[Lines]:
    defined = []
    for option in options[1:]:
        extra = Extra.LONG_RULES if option == cautious else Extra.OTHER_LONG_RULES
        defined += definitions(findings, [option], _room(extra in extras))
    return defined


def _points(
    findings: Findings, options: list[Option], cautious: Option | None, extras: Set[Extra]
) -> Grid | None:
    if Extra.POINTS not in extras:
        return None
    if Extra.OTHER_RULES_POINTS not in extras:
        options = [option for option in options if option.is_today or option == cautious]
    return points_grid(findings, options, only_changes=Extra.UNCHANGED_POINTS not in extras)


def _legend(findings: Findings, cautious: Option | None, extras: Set[Extra]) -> list[str]:
    worths = Extra.WORTHS
    if cautious and not findings.failed_checks and verdict.worth_condition(findings, cautious):
        worths = Extra.REPEATED_WORTHS
    sentences = [
        worths_legend(findings) if worths in extras else "",
        REGRET if Extra.REGRET in extras else "",
        *oddities(findings),
    ]
    return list(filter(None, sentences))


def _grounds(
    findings: Findings, options: list[Option], cautious: Option | None, extras: Set[Extra]
) -> list[str]:
    terms = findings.terms
    if terms is None:
        return saved_grounds(findings, options)
    if cautious is None:
        return [] if terms.suits else [verdict.UNFIT]
    condition = verdict.worth_condition(findings, cautious)
    sentences = [verdict.assurance(findings, terms, cautious, condition=condition)]
    sentences += verdict.worst_case_caveats(findings, cautious)
    if Extra.STAKES in extras:
        if cautious.is_today:
            sentences.append(verdict.risk_of_changing(findings, options))
        elif not findings.failed_checks:
            sentences.insert(0, _stakes(findings, cautious))
    return list(filter(None, sentences))


def _stakes(findings: Findings, option: Option) -> str:
    """Whom a change moves, and how bad its outcomes could be."""
    text = f"{capitalised(per_cases(findings))}, {action_changes(findings, option.row)}"
    if ends := bad_ends(findings, option.row):
        return f"{text}, which {ends}."
    return f"{text}."


def _premises(
    findings: Findings, options: list[Option], cautious: Option | None, extras: Set[Extra]
) -> list[str]:
    if findings.failed_checks and Extra.MOOT_PREMISES not in extras:
        return []
    sentences = premises.premises(
        findings,
        options,
        cautious,
        with_constants=Extra.CONSTANTS in extras,
        with_breakdown={Extra.BREAKDOWN, Extra.CONSTANTS} <= extras,
    )
    extremes = premises.extremes(findings)
    if extremes and Extra.EXTREMES in extras and verdict.is_safe_change(findings, cautious):
        return [*sentences, f"{capitalised(extremes)}."]
    return sentences
