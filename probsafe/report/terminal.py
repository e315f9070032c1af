"""Findings as plain text, at most 100 columns wide."""

import re
import textwrap

import pandas as pd

from probsafe._support.labels import plain_name
from probsafe.findings import STATUS_QUO, Findings
from probsafe.report import wording

WIDTH = 100
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_MOST_RULE_CHARACTERS = 3000


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def printable_lines(text: str) -> str:
    """As `printable`, but line breaks stay."""
    return "\n".join(map(printable, text.split("\n")))


def wrapped(text: str, first: str = "", rest: str = "") -> str:
    return textwrap.fill(
        printable(text), WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )


def as_text(findings: Findings) -> str:
    notes, strict = findings.notes, wording.strict_verdicts(findings)
    overall = wording.consequences(findings).query("who == 'everyone'").droplevel("who")
    evidence = [wording.legend(findings), wording.information(findings)]
    blocks = [
        wrapped(f"Data: {notes.source}") if notes.source else "",
        "\n".join(map(wrapped, notes.answer)),
        f"Per 1,000 cases:\n{_grid(overall.rename_axis(''))}" if len(overall) else "",
        "\n".join(map(wrapped, [notes.question, notes.worth])),
        _grid(wording.scores(findings).rename_axis("")) + "\n" + wrapped(" ".join(evidence)),
    ]
    lines = []
    for name in findings.table.index:
        title, rule = plain_name(name, with_term=True), findings.rule_text(name)
        if name != STATUS_QUO and findings.keeps_todays_rule(name):
            lines.append(wrapped(f"{title}: keep today's rule.", rest="    "))
            continue
        if len(rule) > _MOST_RULE_CHARACTERS:
            rule = "a rule too long for this page; printing its policy shows it"
        if "\n" in rule:
            lines += [wrapped(f"{title}:"), *(wrapped(f"    {own}") for own in rule.split("\n"))]
        else:
            lines.append(wrapped(f"{title}: {rule}", rest="    "))
        if name != STATUS_QUO:
            effect = [
                wording.moves(findings, name),
                strict.get(name),
                wording.limits(findings, name),
            ]
            lines.append(wrapped(" ".join(filter(None, effect)), "    ", "    "))
    blocks.append("\n".join(lines))
    if findings.action_shares["group"].ne("").any():
        blocks.append(_grid(wording.shares_by_group(findings)))
    lists = {"Assumptions": notes.assumptions, "Cautions": wording.cautions(findings)}
    blocks += [
        "\n".join([f"{heading}:", *(wrapped(item, "- ", "  ") for item in items)])
        for heading, items in lists.items()
        if items
    ]
    return "\n\n".join(filter(None, blocks))


def _grid(frame: pd.DataFrame) -> str:
    """A table of text. Columns that do not fit go into a further table below."""
    labels = [
        _column(str(name), frame.index.get_level_values(level), "<")
        for level, name in enumerate(frame.index.names)
    ]
    tables = [list(labels)]
    for name, values in frame.items():
        column = _column(str(name), values, ">")
        if sum(len(each[0]) + 2 for each in tables[-1]) + len(column[0]) > WIDTH:
            tables.append(list(labels))
        tables[-1].append(column)
    texts = (["  ".join(row).rstrip() for row in zip(*each, strict=True)] for each in tables)
    return "\n\n".join("\n".join(filter(None, lines)) for lines in texts)


def _column(heading: str, values: pd.Series | pd.Index, align: str) -> list[str]:
    """A heading on two lines, then the values, all equally wide."""
    cells = [printable(value) for value in values]
    heading = printable(heading)
    top, _, bottom = (
        heading.rpartition(" ") if len(heading) > max(map(len, cells)) else ("", "", heading)
    )
    width = max(map(len, [top, bottom, *cells]))
    return [f"{text:{align}{width}}" for text in [top, bottom, *cells]]
