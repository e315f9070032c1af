"""The world that maximin guards against, and the world and the rival that regret fears."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from probsafe._support.labels import short_term
from probsafe._support.phrases import figure, largest, listed
from probsafe.findings import Findings
from probsafe.wording.effects import case_count, change_text, gain_in_unit, per_cases
from probsafe.wording.layout import Block, Grid
from probsafe.wording.options import Option, option_for, other_rule
from probsafe.wording.tables import cell_names

_MOST_ROWS = 12


def blocks(findings: Findings, options: list[Option]) -> Iterator[Block]:
    for name, marks in findings.rivals.items():
        working = findings[name].working
        if working is None:
            continue
        option = option_for(options, name)
        differing = working[working["action"] != working["rival"]]
        if not differing.empty:
            yield _sentence(findings, name, option, other_rule(findings, **marks)[1], differing)
            yield _grid(findings, differing)
        elif name in findings.regrets:
            yield f"For {short_term(name)}: no rule beats {option.phrase} in any possible world."
        else:
            yield (
                f"For {short_term(name)}: every change gains nothing, or loses, in some possible "
                "world. Today's rule has a gain of 0 in all of them."
            )


def _sentence(findings: Findings, name: str, option: Option, rival: str, rows: pd.DataFrame) -> str:
    cases = findings.per * findings.sizes[rows["cell"]] / case_count(findings) * rows["chance"]
    changes = (cases * (rows["under_action"] - rows["under_rival"])).groupby(
        rows["outcome"], sort=False
    )
    outcomes = [
        f"{change_text(change, change, counted=outcome in findings.binary)} "
        f"{findings.labels.column(outcome)}"
        for outcome, change in changes.sum().items()
    ]
    value = findings[name].value
    brings = f"{option.phrase} brings {listed(outcomes)} {per_cases(findings)}"
    if name in findings.regrets:
        return (
            f"For {short_term(name)}, the rival to fear is {rival}. In the feared world, {brings} "
            "than that rival. With all costs counted it falls short by "
            f"{gain_in_unit(findings, value)}, which is its regret."
        )
    return (
        f"For {short_term(name)}, the worst world is one in which {brings} than {rival}. With all "
        f"costs counted, its gain there is {gain_in_unit(findings, value, sign=True)}."
    )


def _grid(findings: Findings, rows: pd.DataFrame) -> Grid:
    """The cells that weigh most in that world."""
    heaviest = np.argsort(-rows["gain"].abs().to_numpy(), kind="stable")[:_MOST_ROWS]
    shown = rows.iloc[np.sort(heaviest)]
    names = dict(zip(findings.baseline.actions, findings.baseline.action_names, strict=True))
    quantity = "effect" if findings.has_control else "mean"
    among = findings.per * largest(shown["gain"])
    level = largest([*shown["under_action"], *shown["under_rival"]])
    lines = [
        [
            who,
            findings.labels.column(row.outcome),
            f"{figure(row.under_action, digits=3, among=level)} ({names[row.action]})",
            f"{figure(row.under_rival, digits=3, among=level)} ({names[row.rival]})",
            figure(findings.per * row.gain, sign=True, among=among),
        ]
        for who, row in zip(cell_names(findings, shown["cell"]), shown.itertuples(), strict=True)
    ]
    who = "who" if len(shown) == len(rows) else f"who ({len(shown)} of {len(rows):,})"
    headings = [who, "outcome", f"{quantity} under the rule", f"{quantity} under its rival", "gain"]
    return Grid(headings, lines, stubs=2)
