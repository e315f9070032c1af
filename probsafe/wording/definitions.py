"""What each rule is, in as much room as there is."""

from probsafe._support.phrases import capitalised, stated
from probsafe.findings import STATUS_QUO, Findings
from probsafe.findings.curves import sole_action
from probsafe.rule import ScorecardRule
from probsafe.rule.keeping import learned
from probsafe.rule.words import exact_figure, rule_lines, scorecard_cutoffs
from probsafe.wording.effects import count_text
from probsafe.wording.layout import Grid, Lines
from probsafe.wording.options import TODAY, Option, are_cutoffs, for_all

# A line takes up room however short it is.
_LEAST_LINE = 30


def short_definition(findings: Findings, option: Option, room: int) -> list[str]:
    """The rule in words, or if that passes `room` characters, a pointer to the details."""
    rule = learned(findings.policies[option.row])
    sole = sole_action(findings.chances[option.row])
    if sole >= 0 and not option.is_today:
        return [for_all(findings, sole)]
    if type(rule) is ScorecardRule:
        return [scorecard_cutoffs(rule)]
    lines = rule_lines(rule, findings.labels, today=findings.baseline)
    if sum(max(len(line), _LEAST_LINE) for line in lines) <= room:
        return lines
    if option.is_today:
        return ["a long rule, which the details give"]
    changed = count_text(findings, findings.per * findings.table.at[option.row, "changed"])
    return [f"changes {changed} in {stated(findings.per)} cases, as the details show"]


def definitions(findings: Findings, changes: list[Option], room: int) -> list[Lines]:
    """What the letters stand for. Scorecards that differ only in their points need no line."""
    if are_cutoffs(findings):
        return []
    today = short_definition(findings, Option(STATUS_QUO, [], "today", TODAY), room)
    defined = []
    for option in changes:
        lines = short_definition(findings, option, room)
        if lines != today and not option.is_for_all:
            defined.append(Lines(capitalised(option.phrase), lines))
    return defined


def points_grid(
    findings: Findings, options: list[Option], *, only_changes: bool = False
) -> Grid | None:
    """Each scorecard's points for each factor, side by side."""
    cards = {}
    for option in options:
        rule = learned(findings.policies[option.row])
        is_plain = not option.is_today and sole_action(findings.chances[option.row]) >= 0
        if type(rule) is ScorecardRule and not is_plain:
            cards[option.name] = rule.weights
    rows = []
    for factor in dict.fromkeys(factor for weights in cards.values() for factor in weights):
        points = [weights.get(factor, 0) for weights in cards.values()]
        if any(points) and not (only_changes and len(set(points)) == 1):
            rows.append([findings.labels.column(factor), *map(exact_figure, points)])
    if not rows:
        return None
    return Grid(["points that change" if only_changes else "points for", *cards], rows)
