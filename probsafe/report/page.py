"""Findings as HTML."""

import base64
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from criteria import notebook
from probsafe import plots
from probsafe._support.files import write_text
from probsafe._support.labels import plain_name
from probsafe.findings import STATUS_QUO, Findings
from probsafe.plots.choices import map_height
from probsafe.plots.rules import has_matrix, has_weights
from probsafe.report import wording
from probsafe.report.terminal import printable_lines

_MOST_CHANGED_CELLS = 40
_MOST_PANELS = 6
_LONGEST_RULE = 10_000


def notebook_html(findings: Findings) -> str:
    table = wording.scores(findings).assign(
        rule=list(map(findings.rule_text, findings.table.index))
    )
    return notebook.as_text(_render("notebook.html", findings, table=table))


def write_page(findings: Findings, path: Path, title: str | None) -> Path:
    changes, changed_cells = _changed_cells(findings)
    by_group = wording.consequences(findings)
    page = _render(
        "page.html",
        findings,
        title=title or "Should today's rule change?",
        table=wording.scores(findings),
        today=_shortened(findings.rule_text(STATUS_QUO)),
        rules={name: _shortened(findings.rule_text(name)) for name in findings},
        overall=by_group.query("who == 'everyone'").droplevel("who"),
        by_group=by_group.query("who != 'everyone'"),
        by_part=wording.consequences(findings, parts=True),
        limits={name: wording.limits(findings, name) for name in findings},
        information=wording.information(findings),
        kept=[name for name in findings if findings.keeps_todays_rule(name)],
        moves={name: wording.moves(findings, name) for name in findings},
        shares=wording.shares_by_group(findings),
        changes=changes,
        changed_cells=changed_cells,
        figures=list(_figures(findings)),
        checks=wording.sampler_checks(findings),
    )
    write_text(path, page)
    return path


def _render(template: str, findings: Findings, **values: Any) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("probsafe.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    shared = {
        "plain": plain_name,
        "legend": wording.legend(findings),
        "cautions": wording.cautions(findings),
        "strict": wording.strict_verdicts(findings),
    }
    return environment.get_template(template).render(notes=findings.notes, **shared, **values)


def _shortened(rule: str) -> str:
    more = "… (too long for this page; printing the policy shows the rest)"
    return rule if len(rule) <= _LONGEST_RULE else rule[:_LONGEST_RULE] + more


def _changed_cells(findings: Findings) -> tuple[pd.DataFrame, int]:
    """The largest cells that some policy treats differently, and how many there are in all."""
    names, chances = findings.baseline.action_names, findings.chances
    changed = np.any([own != chances[STATUS_QUO] for own in chances.values()], axis=(0, 2))
    cells = findings.cells[changed].sort_values("n", ascending=False, kind="stable")
    cells = cells[:_MOST_CHANGED_CELLS].sort_index()

    def given(chances: Any) -> str:
        pairs = zip(names, chances, strict=True)
        return ", ".join(
            n if p > 1 - 1e-9 else f"{n} ({wording.percent(p)})" for n, p in pairs if p
        )

    texts = (
        [findings.labels.value(name, own) for own in findings.cell_texts(name, cells.index)]
        for name in findings.covariates
    )
    patterns = [", ".join(parts) for parts in zip(*texts, strict=True)]
    return pd.DataFrame(
        {
            plain_name(name): [given(own[cell]) for cell in cells.index]
            for name, own in chances.items()
        },
        index=pd.MultiIndex.from_arrays([patterns, cells["n"]], names=["who", "cases"]),
    ), int(changed.sum())


def _figures(findings: Findings) -> Iterator[tuple[str, str]]:
    """Captions, and pictures as data addresses."""
    yield (
        "Bounds on each rule's gain over today's. A bar that reaches left of zero could be a loss.",
        _picture(plots.criteria, findings, 1.4 + 0.5 * len(findings.table)),
    )
    if not findings.choices.empty:
        caption = "The rule that each way of deciding chooses, were the assumptions multiplied."
        yield caption, _picture(plots.decision_map, findings, map_height(findings.choices))
    if has_weights(findings):
        height = 1.4 + 0.13 * len(findings.table) * len(findings.covariates.columns)
        yield "The points for each factor.", _picture(plots.weights, findings, height)
    if has_matrix(findings):
        for name in [STATUS_QUO, *findings][:_MOST_PANELS]:
            yield (
                f"The actions under {plain_name(name)}.",
                _picture(plots.matrix, findings, 4.2, policy=name),
            )
    for outcome in findings.bounds["outcome"].unique()[:_MOST_PANELS]:
        yield (
            f"What the data show about {findings.labels.column(outcome)} (dots), and the bounds "
            "on the "
            "actions that were never taken (bars).",
            _picture(plots.identified_set, findings, 4.2, outcome=outcome),
        )


def _picture(plot: Any, findings: Findings, height: float, **options: Any) -> str:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, height), layout="constrained")
    plot(findings, ax=figure.subplots(), **options)
    svg = io.BytesIO()
    # Text stays text, so the browser's fonts show any script.
    with (
        rc_context({"svg.fonttype": "none", "svg.hashsalt": "probsafe"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(svg, format="svg", metadata={"Date": None})
    # XML has no way to hold a control character.
    valid = printable_lines(svg.getvalue().decode().replace("\r\n", "\n"))
    return "data:image/svg+xml;base64," + base64.b64encode(valid.encode()).decode()
