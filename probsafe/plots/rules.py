"""Rules before and after."""

from typing import Any

import numpy as np
import pandas as pd

from probsafe._support.labels import plain_name
from probsafe._support.values import checked_choice
from probsafe.findings import STATUS_QUO, Findings
from probsafe.plots.canvas import GREY, canvas, colour, legend, ticks
from probsafe.rule import ScorecardRule, TableRule
from probsafe.rule.base import Rule, positions_in
from probsafe.rule.keeping import learned

_HATCHES = ("", "", "///", "...", "xxx", "\\\\\\")
_MOST_LEVELS = 30


def has_weights(result: Findings) -> bool:
    return any(isinstance(learned(policy), ScorecardRule) for policy in result.policies.values())


def has_matrix(result: Findings) -> bool:
    levels = result.covariates.nunique()
    tabled = any(isinstance(learned(policy), TableRule) for policy in result.policies.values())
    return tabled and len(levels) == 2 and levels.max() <= _MOST_LEVELS


def weights(result: Findings, *, ax: Any = None) -> Any:
    """Each scorecard's points for each factor, beside today's.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.scorecard(ps.psa.simulate(), "nvca", cost=5)
    >>> ax = ps.plots.weights(ps.compare(problem, ps.Maximin()))
    """
    if not has_weights(result):
        raise ValueError("No policy in this comparison is a scorecard.")
    rules = {name: learned(policy) for name, policy in result.policies.items()}
    cards = {n: rule.weights for n, rule in rules.items() if isinstance(rule, ScorecardRule)}
    numbers = pd.DataFrame(cards).fillna(0).rename_axis("factor")
    thickness = 0.8 / len(cards)
    with canvas(ax, numbers, height=1.4 + 0.13 * numbers.size) as ax:
        entries = []
        for index, (name, points) in enumerate(numbers.items()):
            rows = np.arange(len(numbers)) - 0.4 + thickness * (index + 0.5)
            shade = GREY if name == STATUS_QUO else colour(index - 1)
            hatch = _HATCHES[index % len(_HATCHES)]
            bars = ax.barh(rows, points, thickness, color=shade, hatch=hatch, ec="white", lw=0)
            ax.bar_label(bars, fmt="%g", padding=2, fontsize=7)
            entries.append((bars, plain_name(name)))
        ticks(ax.yaxis, map(result.labels.column, numbers.index))
        ax.set_ylim(len(numbers) - 0.5, -0.5)
        ax.set_xlabel("points")
        legend(ax, entries, columns=2)
    return ax


def matrix(result: Findings, *, policy: str | None = None, ax: Any = None) -> Any:
    """A policy's actions on a grid of two covariates. A changed square names today's action too.

    Parameters
    ----------
    result
        A comparison on two covariates.
    policy
        A row of its table. By default the first criterion.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.bail_matrix(ps.psa.simulate(), cost=1)
    >>> ax = ps.plots.matrix(ps.compare(problem, ps.Maximin()))
    """
    from matplotlib import colormaps
    from matplotlib.patches import Patch, Rectangle

    checked_choice("policy", policy := policy or next(iter(result)), result.policies)
    covariates, names = result.covariates, result.baseline.action_names
    if covariates.shape[1] != 2 or covariates.nunique().max() > _MOST_LEVELS:
        raise ValueError(f"A matrix needs two covariates, each with at most {_MOST_LEVELS} levels.")
    numbers = _grid(result, policy)
    (row, down), (column, across) = (pd.factorize(numbers.iloc[:, i], sort=True) for i in (0, 1))
    shades = colormaps["cividis_r"](np.linspace(0, 0.85, len(names)))
    with canvas(ax, numbers) as ax:
        for y, x, (n, before, after) in zip(
            row, column, numbers.iloc[:, 2:].to_numpy(), strict=True
        ):
            changed, shade = abs(before - after) > 1e-9, shades[round(after)]
            edge = {"ec": "k", "lw": 2, "zorder": 2} if changed else {"ec": "white"}
            ax.add_patch(
                Rectangle((x - 0.5, y - 0.5), 1, 1, fc=shade, alpha=1 if n else 0.4, **edge)
            )
            ink = "white" if n and after > (len(names) - 1) / 2 else "black"
            text = f"{before:.2g} → {after:.2g}" if changed else f"{after:.2g}"
            ax.text(x, y, text, ha="center", va="center", color=ink, fontsize=9)
        for axis, values, name in zip(
            (ax.yaxis, ax.xaxis), (down, across), covariates, strict=True
        ):
            texts = dict(zip(covariates[name], result.cell_texts(name), strict=True))
            ticks(axis, [texts[value] for value in values])
        ax.set(xlim=(-0.55, len(across) - 0.45), ylim=(len(down) - 0.45, -0.55))
        ax.set(
            **dict(zip(("ylabel", "xlabel"), map(result.labels.column, covariates), strict=True))
        )
        entries = [(Patch(fc=shades[i]), f"{i}: {name}") for i, name in enumerate(names)]
        legend(ax, [*entries, (Patch(fc=GREY, alpha=0.2), "pale: no cases")])
    return ax


def _grid(result: Findings, policy: str) -> pd.DataFrame:
    """Each square's cases, and its action's position before and after (for a lottery, its mean)."""
    covariates = result.covariates
    positions = np.arange(len(result.baseline.actions))
    before, after = (result.chances[name] @ positions for name in (STATUS_QUO, policy))
    seen = pd.DataFrame({"n": result.cells["n"], "before": before, "after": after})
    seen.index = pd.MultiIndex.from_frame(covariates)
    rules = result.baseline, result.policies[policy]
    squares = {}
    for square in pd.MultiIndex.from_product(seen.index.levels).difference(seen.index):
        case = pd.DataFrame([square], columns=covariates.columns)
        if None not in (both := [_position(rule, case) for rule in rules]):
            squares[square] = (0, *both)
    for square, values in squares.items():
        seen.loc[square, :] = values
    return seen.sort_index().reset_index(allow_duplicates=True)


def _position(rule: Any, case: pd.DataFrame) -> int | None:
    """None where the rule does not say."""
    try:
        return int(positions_in(rule, case)[0]) if isinstance(rule, Rule) else None
    except ValueError:
        return None
