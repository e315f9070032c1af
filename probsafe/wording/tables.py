"""The tables of the details."""

import math
from collections import Counter
from typing import Any

import numpy as np

from probsafe._support.labels import plain_name
from probsafe._support.phrases import figure, largest, percent, span, stated
from probsafe.findings import STATUS_QUO, Findings
from probsafe.problem.scoring import CERTIFIED, INTERVAL
from probsafe.wording.effects import count_text, gain_text, outcome_range, outcome_scale
from probsafe.wording.layout import Grid
from probsafe.wording.options import Option, are_cutoffs, other_rule, stub_heading
from probsafe.wording.overview import regret_text
from probsafe.wording.worths import dial_of

MOST_CHANGED_CELLS = 40
_GAINS = {
    CERTIFIED: "certified gain",
    "worst_case": "worst case",
    "best_case": "best case",
    "max_regret": "max regret",
    "posterior_mean": "posterior mean",
}


def scores(findings: Findings, options: list[Option]) -> Grid:
    """Every rule, judged in every way."""
    table = findings.table.loc[[option.row for option in options]]
    among = findings.per * largest(table["best_case"])
    columns = {
        stub_heading(findings): [option.name for option in options],
        "changed": list(map(percent, table["changed"])),
    }
    for name, heading in _GAINS.items():
        if name == "max_regret":
            columns[heading] = [regret_text(findings, row) for row in table.index]
        elif name in table:
            columns[heading] = [gain_text(findings, gain, sign=True) for gain in table[name]]
    if findings.posteriors:
        intervals = findings.per * table[["posterior_low", "posterior_high"]].to_numpy()
        columns[f"{INTERVAL:.0%} interval"] = [span(*ends, among=among) for ends in intervals]
        columns["prob. worse"] = list(map(percent, table["prob_worse"]))
    if not findings.prior_shares.empty:
        shares = findings.prior_shares.iloc[:, 0][table.index]
        columns["from prior"] = ["" if math.isnan(share) else f"{share:.0%}" for share in shares]
    return Grid(list(columns), [list(row) for row in zip(*columns.values(), strict=True)])


def consequences(findings: Findings, options: list[Option], *, parts: bool) -> Grid | None:
    """Each new rule's changes: for everyone and by group, or else by the parts of the rule."""
    if findings.consequences.empty:
        return None
    changing = {option.row: option for option in options[1:]}
    rows: dict[tuple[Any, ...], dict[Any, str]] = {}
    headings: dict[Any, str] = {}
    scales = {name: outcome_scale(findings, name) for name in findings.bounds["outcome"].unique()}
    for record in findings.consequences.itertuples():
        if record.policy not in changing or (record.by == "part") != parts:
            continue
        row = rows.setdefault((record.policy, record.by, record.level), {})
        for heading, text in _consequence(findings, record, scales):
            key = (record.kind, record.name, heading)
            headings[key] = heading
            row[key] = text
    if parts:
        # A rule's only part is the rule itself.
        counts = Counter(policy for policy, _, _ in rows)
        rows = {key: row for key, row in rows.items() if counts[key[0]] > 1}
    if not rows:
        return None
    return Grid(
        [stub_heading(findings), "part" if parts else "who", *headings.values()],
        [
            [changing[policy].name, _who(findings, by, level), *map(row.__getitem__, headings)]
            for (policy, by, level), row in rows.items()
        ],
        stubs=2,
    )


def _consequence(
    findings: Findings, record: Any, scales: dict[str, float]
) -> list[tuple[str, str]]:
    scale = findings.per / 1000
    change = scale * record.low, scale * record.high
    if record.kind == "action":
        position = list(findings.baseline.actions).index(record.name)
        count = count_text(findings, scale * record.given)
        text = f"{count} ({count_text(findings, change[0], sign=True)})"
        return [(f"given {findings.baseline.action_names[position]}", text)] if position else []
    if record.by == "":
        change = outcome_range(findings, record.policy, record.name)
    words = findings.labels.column(record.name)
    texts = [(f"{words}: range", span(*change, among=scales[record.name]))]
    if findings.posteriors:
        believed = span(scale * record.posterior_low, scale * record.posterior_high)
        texts.append((f"{words}: posterior", believed))
    return texts


def _who(findings: Findings, by: str, level: Any) -> str:
    if by == "part":
        return findings.part_words.get(level, level)
    return findings.labels.value(by, level) if by else "everyone"


def shares_by_group(findings: Findings, options: list[Option]) -> Grid:
    """Each rule's share of every action but the first."""
    rule = findings.baseline
    names = dict(zip(rule.actions, rule.action_names, strict=True))
    shares = findings.action_shares
    shares = shares[[action != rule.actions[0] for action in shares["action"]]]
    by_rule = [shares.loc[shares["policy"] == option.row, "share"].tolist() for option in options]
    rows = []
    for place, record in enumerate(shares[shares["policy"] == STATUS_QUO].itertuples()):
        who = _who(findings, record.group, record.level)
        its_shares = [percent(column[place]) for column in by_rule]
        rows.append([who, f"{record.n:,}", names[record.action], *its_shares])
    return Grid(["who", "cases", "given", *(option.name for option in options)], rows, stubs=3)


def cell_names(findings: Findings, cells: Any) -> list[str]:
    """The kind of case that each of these cells holds."""
    by_covariate = (
        [findings.labels.value(name, text) for text in findings.cell_texts(name, cells)]
        for name in findings.covariates
    )
    return [", ".join(parts) for parts in zip(*by_covariate, strict=True)]


def changed_cells(findings: Findings, options: list[Option]) -> tuple[Grid, int]:
    """The largest cells that some rule treats differently, and how many there are in all."""
    chances = [findings.chances[option.row] for option in options]
    changed = np.any([each != chances[0] for each in chances], axis=(0, 2))
    cells = findings.cells[changed].sort_values("n", ascending=False, kind="stable")
    cells = cells[:MOST_CHANGED_CELLS].sort_index()

    def actions(probabilities: Any) -> str:
        pairs = zip(findings.baseline.action_names, probabilities, strict=True)
        return ", ".join(
            name if chance > 1 - 1e-9 else f"{name} ({percent(chance)})"
            for name, chance in pairs
            if chance
        )

    rows = [
        [who, f"{count:,}", *(actions(each[cell]) for each in chances)]
        for who, (cell, count) in zip(
            cell_names(findings, cells.index), cells["n"].items(), strict=True
        )
    ]
    headings = ["who", "cases", *(option.name for option in options)]
    return Grid(headings, rows, stubs=2), int(changed.sum())


def choices_by_worth(findings: Findings) -> Grid | None:
    """The strip: which rule each criterion takes as the worth changes."""
    choices = findings.by_worth.value
    if choices.empty:
        return None
    dial = dial_of(findings)
    multiples = sorted(choices["worth"].unique(), key=dial.at)
    names = {
        (each.criterion, each.worth): _in_strip(findings, each) for each in choices.itertuples()
    }
    headings = [
        f"{stated(dial.stated)} (stated)" if multiple == 1 else figure(dial.at(multiple), digits=3)
        for multiple in multiples
    ]
    rows = [
        [plain_name(criterion), *(names.get((criterion, m), "no rule") for m in multiples)]
        for criterion in choices["criterion"].unique()
    ]
    unit = f" ({dial.unit.strip()})" if dial.unit else ""
    title = f"What is chosen at other values of {dial.subject}{unit}{dial.rest}"
    return Grid(["value", *headings], rows, spans=[("", 0, 1), (title, 1, len(headings))])


def _in_strip(findings: Findings, choice: Any) -> str:
    """A cutoff says that it is one, since the headings are numbers too."""
    name = other_rule(findings, choice.row, choice.cutoff, choice.sole_action)[0]
    is_cutoff = not math.isnan(choice.cutoff) and choice.sole_action < 0
    if is_cutoff and are_cutoffs(findings) and choice.row != STATUS_QUO:
        return f"cutoff {name}"
    return name
