import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd

from criteria import Criterion
from probsafe._support.labels import plain_name
from probsafe.findings import Findings
from probsafe.findings.decisions import DEFAULT_CRITERIA
from probsafe.plots.canvas import GREY, canvas, legend, ticks
from probsafe.problem import Problem
from probsafe.rule.words import exact_figure
from probsafe.sweeps.choices import MULTIPLES, choices

_MOST_NAMED, _LONGEST, _LONGEST_MARK, _ABREAST = 12, 80, 6, 2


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

    Each criterion gets a panel, and each rule a colour and a number, which for cutoffs is the
    cutoff. Today's rule is white, a refuted class is hatched, and the stated setting is framed.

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
        return _draw(problem.choices, ax)
    return _draw(choices(problem, criteria, worths, constants, executor), ax)


def map_height(numbers: pd.DataFrame) -> float:
    """In inches, for the panels and their legend."""
    tiers = math.ceil(numbers["criterion"].nunique() / _ABREAST)
    return 1.6 + 2.4 * tiers + 0.17 * len(_key(numbers)[1])


def _key(numbers: pd.DataFrame) -> tuple[dict[str, str], dict[str, str]]:
    """Each new rule's mark, in the order of the colours, and the legend's text for some."""
    rules = numbers[numbers["changed"] > 0].drop_duplicates("rule").set_index("rule")
    rules = rules.sort_values("changed", kind="stable")
    # A file of version 2 has only each rule's text.
    words = rules["in_words"] if "in_words" in rules else rules.index.to_series()
    cutoffs = rules.get("cutoff", pd.Series(dtype=float))
    cutoffs = cutoffs[np.isfinite(cutoffs)].sort_values()
    marks = {rule: exact_figure(cutoff) for rule, cutoff in cutoffs.items()}
    rest = [rule for rule in rules.index if rule not in marks]
    # Cutoffs are marked with their number, if it is short, and a few other rules with letters.
    is_short = all(len(mark) <= _LONGEST_MARK for mark in marks.values())
    if marks and len(rest) <= 3 and is_short:
        example = list(marks)[len(marks) // 2]
        letters = dict(zip(rest, "ABC", strict=False))
        named = {example: f"a number is the cutoff, as in: {words[example]}"}
        return marks | letters, named | {rule: f"{letters[rule]}: {words[rule]}" for rule in rest}
    marks = {rule: str(number) for number, rule in enumerate(rules.index, 1)}
    named = {}
    for rule in rules.index[:_MOST_NAMED]:
        text = words[rule]
        if len(text) > _LONGEST:
            text = f"a rule that changes {rules.at[rule, 'changed']:.1%} of the cases"
        named[rule] = f"{marks[rule]}: {text}"
    return marks, named


def _draw(numbers: pd.DataFrame, ax: Any) -> Any:
    from matplotlib import colormaps
    from matplotlib.patches import Patch, Rectangle

    (column, worths), (row, constants), (panel, names) = (
        pd.factorize(numbers[name], sort=name != "criterion")
        for name in ("worth", "constants", "criterion")
    )
    marks, named = _key(numbers)
    depths = dict(zip(marks, np.linspace(0.05, 0.9, len(marks)), strict=True))
    styles: dict[str, Any] = {rule: {"fc": colormaps["viridis_r"](depths[rule])} for rule in marks}
    plain, failed = {"fc": "white"}, {"fc": "#dddddd"}
    refuted, width, height = failed | {"hatch": "///"}, len(worths) + 1, len(constants) + 1
    abreast, tiers = min(len(names), _ABREAST), math.ceil(len(names) / _ABREAST)
    left = np.arange(len(names)) % abreast * width
    bottom = (tiers - 1 - np.arange(len(names)) // abreast) * height
    with canvas(ax, numbers, height=map_height(numbers)) as ax:
        places = zip(left[panel] + column, bottom[panel] + row, numbers.itertuples(), strict=True)
        for x, y, own in places:
            style = refuted if own.refuted else failed if own.error else styles.get(own.rule, plain)
            ax.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, ec=GREY, lw=0.3, **style))
            if own.rule in marks:
                ink = "white" if depths[own.rule] > 0.45 else "black"
                text = f"{marks[own.rule]}{'' if own.optimal else '?'}"
                ax.text(x, y, text, ha="center", va="center", color=ink, fontsize=7)
            if own.worth == own.constants == 1:
                ax.add_patch(
                    Rectangle((x - 0.5, y - 0.5), 1, 1, fill=False, ec="#D55E00", lw=2.5, zorder=3)
                )
        for x, y, name in zip(left + width / 2 - 1, bottom + height - 1.4, names, strict=True):
            ax.text(x, y, plain_name(name), ha="center", va="bottom", fontsize=9)
        ticks(ax.xaxis, [*(f"{each:g}" for each in worths), ""] * abreast, fontsize=8)
        ticks(ax.yaxis, [*(f"{each:g}" for each in constants), ""] * tiers, fontsize=8)
        ax.tick_params(length=0)
        ax.set(xlim=(-0.6, abreast * width - 1.4), ylim=(-0.6, tiers * height - 0.8))
        ax.set(xlabel="the outcomes' worths, times", ylabel="the model class's constants, times")
        entries = [
            (Patch(ec=GREY, **plain), "today's rule"),
            (Patch(fill=False, ec="#D55E00", lw=2), "as stated"),
        ]
        for rule, text in named.items():
            entries.append((Patch(**styles[rule]), " ".join(text.split())))
        if len(named) == _MOST_NAMED < len(marks):
            entries.append((Patch(visible=False), "higher numbers change more cases"))
        if numbers["refuted"].any():
            entries.append((Patch(ec=GREY, **refuted), "the data refute the class"))
        if (numbers["error"].ne("") & ~numbers["refuted"]).any():
            entries.append((Patch(**failed), "failed: see the column error"))
        legend(ax, entries, columns=1)
    return ax
