"""The report's pictures, as data addresses."""

import base64
import io
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from probsafe import plots
from probsafe._support.labels import plain_name
from probsafe.findings import Findings
from probsafe.plots.choices import map_height
from probsafe.plots.curve import has_curve
from probsafe.plots.rules import has_matrix, has_weights
from probsafe.problem.scoring import CERTIFIED
from probsafe.report.columns import printable_lines

_MOST_PANELS = 6
_WIDTH = 7.5


@dataclass(frozen=True)
class Picture:
    """`narrow` is drawn for a telephone, where the wide one's text would be too small."""

    caption: str
    wide: str
    narrow: str = ""


def first_picture(findings: Findings) -> Picture:
    subject = "cutoff" if has_curve(findings) else "chosen rule"
    caption = f"What each {subject} would gain over today's rule. Above zero is better than today."
    if CERTIFIED in findings.table:
        caption += ' Only "at least" is certified. The blue range is found in another way.'
    narrow = _drawn(plots.gain_curve, findings, (4.2, 4.2 if has_curve(findings) else 3.3))
    if has_weights(findings):
        # It stands beside the table of points.
        return Picture(caption, narrow)
    height = 2.9 if has_curve(findings) else 2.3
    return Picture(caption, _drawn(plots.gain_curve, findings, (_WIDTH, height)), narrow)


def further_pictures(findings: Findings) -> Iterator[Picture]:
    if not findings.choices.empty:
        yield Picture(
            "The rule that each way of deciding chooses, were the assumptions multiplied.",
            _drawn(plots.decision_map, findings, (_WIDTH, map_height(findings.choices))),
        )
    if has_weights(findings):
        height = 1.4 + 0.13 * len(findings.table) * len(findings.covariates.columns)
        yield Picture(
            "The points for each factor.", _drawn(plots.weights, findings, (_WIDTH, height))
        )
    if has_matrix(findings):
        for name in findings.rules.index[:_MOST_PANELS]:
            yield Picture(
                f"The actions under {plain_name(name)}.",
                _drawn(plots.matrix, findings, (_WIDTH, 4.2), policy=name),
            )
    for outcome in findings.bounds["outcome"].unique()[:_MOST_PANELS]:
        yield Picture(
            f"What the data show about {findings.labels.column(outcome)} (dots), and the bounds "
            "on the actions that were never taken (bars).",
            _drawn(plots.identified_set, findings, (_WIDTH, 4.2), outcome=outcome),
        )


def _drawn(plot: Any, findings: Findings, inches: tuple[float, float], **options: Any) -> str:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure(figsize=inches, layout="constrained")
    plot(findings, ax=figure.subplots(), **options)
    svg = io.BytesIO()
    # Text stays text, so the browser's fonts show any script.
    with (
        rc_context({"svg.fonttype": "none", "svg.hashsalt": "probsafe"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        # Very long labels leave the layout as it was, which is no fault in the figures.
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        figure.savefig(svg, format="svg", metadata={"Date": None})
    # XML has no way to hold a control character.
    valid = printable_lines(svg.getvalue().decode().replace("\r\n", "\n"))
    return "data:image/svg+xml;base64," + base64.b64encode(valid.encode()).decode()
