from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd

from criteria import Criterion
from probsafe._support.labels import Labels, plain_name
from probsafe.findings import Findings
from probsafe.findings.decisions import DEFAULT_CRITERIA
from probsafe.plots.canvas import GREY, canvas, ticks
from probsafe.problem import Problem
from probsafe.sweeps.choices import MULTIPLES, choices

_MOST_NAMED, _LONGEST = 12, 80


def decision_map(
    problem: Problem | Findings,
    criteria: Criterion | Iterable[Criterion] = DEFAULT_CRITERIA,
    *,
    worths: Sequence[float] = MULTIPLES,
    constants: Sequence[float] = MULTIPLES,
    executor: Executor | None = None,
    ax: Any = None,
) -> Any:
    """The rule that each criterion chooses, as the worths and the class's constants are multiplied.

    Each criterion gets a panel, and each rule a number and a colour. Today's rule is white, a
    refuted class is hatched, and the problem's own setting is framed.

    Parameters
    ----------
    problem
        A problem, or a comparison that was made with `decision_map=True`.
    worths, constants
        The multiples to try. A class with no constants has one row.
    executor
        As in `sweep`. A posterior is sampled once for each multiple of the constants.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> ax = ps.plots.decision_map(problem, [ps.MinimaxRegret()])
    """
    if isinstance(problem, Findings):
        if problem.choices.empty:
            raise ValueError("This comparison has no decision map. Make it with decision_map=True.")
        return _draw(problem.choices, problem.labels, ax)
    return _draw(choices(problem, criteria, worths, constants, executor), problem.study.labels, ax)


def _draw(numbers: pd.DataFrame, labels: Labels, ax: Any) -> Any:
    from matplotlib import colormaps
    from matplotlib.patches import Patch, Rectangle

    (column, worths), (row, constants), (panel, names) = (
        pd.factorize(numbers[name], sort=name != "criterion")
        for name in ("worth", "constants", "criterion")
    )
    rules = (
        numbers[numbers["changed"] > 0]
        .groupby("rule")["changed"]
        .first()
        .sort_values(kind="stable")
    )
    shades = colormaps["viridis_r"](np.linspace(0.05, 0.9, len(rules)))
    styles: dict[str, Any] = {
        rule: {"fc": shade} for rule, shade in zip(rules.index, shades, strict=True)
    }
    plain, failed = {"fc": "white"}, {"fc": "#dddddd"}
    refuted, width = failed | {"hatch": "///"}, len(worths) + 1
    with canvas(ax, numbers, height=4.6) as ax:
        for x, y, own in zip(panel * width + column, row, numbers.itertuples(), strict=True):
            style = refuted if own.refuted else failed if own.error else styles.get(own.rule, plain)
            ax.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, ec=GREY, lw=0.3, **style))
            if own.rule in styles:
                number = rules.index.get_loc(own.rule)
                ink = "white" if number > len(rules) / 2 else "black"
                text = f"{number + 1}{'' if own.optimal else '?'}"
                ax.text(x, y, text, ha="center", va="center", color=ink, fontsize=7)
            if own.worth == own.constants == 1:
                ax.add_patch(
                    Rectangle((x - 0.5, y - 0.5), 1, 1, fill=False, ec="#D55E00", lw=2.5, zorder=3)
                )
        for index, name in enumerate(names):
            middle = index * width + (len(worths) - 1) / 2
            ax.text(
                middle, len(constants) - 0.4, plain_name(name), ha="center", va="bottom", fontsize=9
            )
        ticks(
            ax.xaxis, [*(f"{each:g}" for each in worths), ""] * len(names), rotation=90, fontsize=7
        )
        ticks(ax.yaxis, (f"{each:g}" for each in constants), fontsize=8)
        ax.tick_params(length=0)
        ax.set(xlim=(-0.6, len(names) * width - 1.4), ylim=(-0.6, len(constants) + 0.2))
        ax.set(xlabel="the outcomes' worths, times", ylabel="the model class's constants, times")
        entries = [
            (Patch(ec=GREY, **plain), "today's rule"),
            (Patch(fill=False, ec="#D55E00", lw=2), "as stated"),
        ]
        for number, rule in enumerate(rules.index[:_MOST_NAMED], 1):
            text = " ".join(labels.within(rule).split())
            text = (
                text
                if len(text) <= _LONGEST
                else f"a rule that changes {rules[rule]:.1%} of the cases"
            )
            entries.append((Patch(**styles[rule]), f"{number}: {text}"))
        if numbers["refuted"].any():
            entries.append((Patch(ec=GREY, **refuted), "the data refute the class"))
        if (numbers["error"].ne("") & ~numbers["refuted"]).any():
            entries.append((Patch(**failed), "failed: see the column error"))
        place = {"loc": "upper left", "bbox_to_anchor": (0, -0.25), "borderaxespad": 0}
        ax.legend(*zip(*entries, strict=True), ncols=2, frameon=False, fontsize=8, **place)
    return ax
