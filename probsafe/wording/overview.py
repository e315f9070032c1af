"""The one table of the first screen and the first page: a row for each distinct rule."""

from probsafe._support.labels import plain_name, short_term
from probsafe._support.phrases import capitalised, largest, span
from probsafe.findings import STATUS_QUO, Findings
from probsafe.problem.scoring import CERTIFIED
from probsafe.wording.effects import (
    count_text,
    gain_text,
    given,
    outcome_range,
    outcome_scale,
    outcomes_that_count,
    per_cases,
)
from probsafe.wording.layout import Grid
from probsafe.wording.options import Option, assured_column, stub_heading

MOST_OUTCOMES = 3
REGRET = '"Regret" is how much better another rule might do.'
Columns = list[tuple[str, list[str]]]


def overview(
    findings: Findings,
    options: list[Option],
    cautious: Option | None,
    *,
    in_plain_words: bool = False,
    most_outcomes: int = MOST_OUTCOMES,
) -> Grid:
    rows = [option.row for option in options]
    outcomes = _outcome_columns(findings, rows)
    if in_plain_words:
        outcomes = [(f"change in {heading}", cells) for heading, cells in outcomes]
    changes = _action_columns(findings, rows) + outcomes[:most_outcomes]
    gains = _gain_columns(findings, rows)
    name_of = plain_name if in_plain_words else short_term
    columns = [
        (stub_heading(findings), [option.name for option in options]),
        *changes,
        *gains,
        ("chosen by", [", ".join(map(name_of, option.chosen_by)) for option in options]),
    ]
    net_gain = f"Net gain, in {findings.unit}" if findings.unit else "Net gain"
    is_advised = cautious is not None and (cautious.is_today or not findings.failed_checks)
    return Grid(
        headings=[heading for heading, _ in columns],
        rows=[list(row) for row in zip(*(cells for _, cells in columns), strict=True)],
        spans=[
            (capitalised(per_cases(findings)), 0, 1 + len(changes)),
            (net_gain, 1 + len(changes), len(gains)),
        ],
        marked=options.index(cautious) if cautious and is_advised else None,
        ends_in_words=True,
    )


def _action_columns(findings: Findings, rows: list[str]) -> Columns:
    names = findings.baseline.action_names
    if len(names) > 3:
        counts = {"changed": (findings.per * findings.table["changed"][rows]).tolist()}
    else:
        counts = {
            f'given "{names[action]}"': [given(findings, row)[action] for row in rows]
            for action in range(1, len(names))
        }
    return [
        (heading, [count_text(findings, count) for count in column])
        for heading, column in counts.items()
    ]


def _outcome_columns(findings: Findings, rows: list[str]) -> Columns:
    columns = []
    for outcome in outcomes_that_count(findings):
        among = outcome_scale(findings, outcome)
        ranges = [span(*outcome_range(findings, row, outcome), among=among) for row in rows[1:]]
        words = findings.labels.column(outcome)
        heading = words if outcome in findings.binary else f"total {words}"
        columns.append((heading, ["as today", *ranges]))
    return columns


def _gain_columns(findings: Findings, rows: list[str]) -> Columns:
    headings = {
        assured_column(findings): "at least" if CERTIFIED in findings.table else "worst case",
        "posterior_mean": "expected",
    }
    columns = [
        (heading, [gain_text(findings, gain, sign=True) for gain in findings.table[name][rows]])
        for name, heading in headings.items()
        if name in findings.table
    ]
    return [*columns, ("regret", [regret_text(findings, row) for row in rows])]


def regret_text(findings: Findings, row: str) -> str:
    """A rule that breaks the constraints can beat all that keep them, which is no regret."""
    if row == STATUS_QUO and findings.terms and not findings.terms.today_allowed:
        return "barred"
    return gain_text(findings, findings.table.at[row, "max_regret"])


def oddities(findings: Findings) -> list[str]:
    """Why a figure is missing, or seems to contradict the one beside it."""
    table = findings.table
    assured = table[assured_column(findings)]
    sentences = []
    if assured.isna().any() and (findings.terms is None or findings.terms.suits):
        sentences.append('"Unknown": time ran out, or the rule is outside the policy class.')
    if findings.posteriors:
        shortfall = assured - table["posterior_mean"]
        if (shortfall > 1e-9 * largest(table["posterior_mean"])).any():
            sentences.append("The prior belief pulls an expected gain below the bound beside it.")
    return sentences + _other_beliefs(findings)


def _other_beliefs(findings: Findings) -> list[str]:
    """The table has the first posterior's gains, even for a rule that another one chose."""
    clauses = []
    for name, scores in findings.posteriors.items():
        own = gain_text(findings, scores.at[name, "posterior_mean"], sign=True)
        if own != gain_text(findings, findings.table.at[name, "posterior_mean"], sign=True):
            clauses.append(f"By its own belief, {plain_name(name)} expects {own} of its choice.")
    if not clauses:
        return []
    first = plain_name(next(iter(findings.posteriors)))
    return [f'"Expected" uses the belief of {first}.', *clauses]
