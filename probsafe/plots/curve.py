"""The picture that shows why the criteria differ."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.labels import plain_name
from probsafe._support.phrases import largest
from probsafe.findings import Findings
from probsafe.plots.canvas import GREY, canvas, colour, legend, marker, ticks, within_sight
from probsafe.problem.scoring import CERTIFIED, INTERVAL
from probsafe.rule.keeping import learned
from probsafe.rule.words import single_cutoff
from probsafe.wording.effects import per_cases
from probsafe.wording.options import Option, are_cutoffs, cutoff_name, has_dated_cutoff, options_of

_GAINS = [
    "worst_case",
    "best_case",
    CERTIFIED,
    "posterior_mean",
    "posterior_low",
    "posterior_high",
]
# The edge keeps a range in sight where its worst and best case coincide.
_RANGE = {"facecolor": (colour(4), 0.35), "edgecolor": colour(4), "lw": 0.8}
_CERTIFIED_COLOUR = colour(5)
_MOST_NAMED_CUTOFFS = 12
_CHARACTERS_PER_INCH = 15
_LEGEND_CHARACTERS = 38
_WIDE_LEGEND_CHARACTERS = 50
Entries = list[tuple[Any, str]]


def gain_curve(result: Findings, *, ax: Any = None) -> Any:
    """The gain of each cutoff: its bounds, certified gain and posterior, and who chose it.

    Where the rules are not cutoffs, the chosen ones stand side by side, drawn in the same way.
    The axis keeps to the gains near the chosen rules', so a far greater loss runs off it.

    Parameters
    ----------
    result
        A comparison.
    ax
        The axes to draw on. By default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        `data(ax)` has one row for each rule drawn, with its gains per case as in the table.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> ax = ps.plots.gain_curve(ps.compare(problem, [ps.Maximin(), ps.MinimaxRegret()]))
    >>> ps.plots.data(ax)["cutoff"].tolist()
    [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]
    """
    options = options_of(result)
    along_cutoffs = has_curve(result)
    numbers = result.curve.value if along_cutoffs else result.rules
    limits = _limits(result, numbers)
    gains = {
        name: within_sight(result.per * numbers[name], limits) for name in _GAINS if name in numbers
    }
    with canvas(ax, numbers, height=3.8) as ax:
        ax.axhline(0, color=GREY, lw=0.8)
        if along_cutoffs:
            places = _places(numbers)
            entries = _draw_curves(ax, places, gains)
            entries += _mark_choices(ax, result, options, numbers, places)
            _label_cutoffs(ax, result, numbers, places)
            ax.set_xlim(_cutoffs_in_sight(places, gains["best_case"], limits[0]))
        else:
            entries = _draw_side_by_side(ax, gains)
            ticks(ax.xaxis, _captions(options, ax.figure.get_figwidth()), fontsize=8)
        ax.set_ylim(limits)
        unit = result.unit
        ax.set_ylabel(f"net gain{f' in {unit}' if unit else ''},\n{per_cases(result)}")
        legend(ax, entries, columns=2 if _is_wide(ax) else 1)
    return ax


def has_curve(result: Findings) -> bool:
    return are_cutoffs(result) and len(result.curve.value) > 1


def _is_wide(ax: Any) -> bool:
    return bool(ax.figure.get_figwidth() > 5)


def _limits(result: Findings, numbers: pd.DataFrame) -> tuple[float, float]:
    """Room for the chosen rules, and for enough of the others to see where a loss begins."""
    chosen = result.table[[name for name in _GAINS if name in result.table]].to_numpy(float)
    chosen = result.per * chosen[np.isfinite(chosen)]
    drawn = result.per * numbers[[name for name in _GAINS if name in numbers]].to_numpy(float)
    drawn = drawn[np.isfinite(drawn)]
    reach = largest(chosen) or float(np.median(np.abs(drawn))) or largest(drawn) or 1.0
    low = min(chosen.min(), max(drawn.min(), -0.6 * reach))
    high = max(chosen.max(), min(drawn.max(), 1.3 * reach))
    margin = 0.08 * max(high - low, reach)
    return low - margin, high + 1.5 * margin


def _places(numbers: pd.DataFrame) -> Array:
    """Each cutoff's place. One for everyone or no one lies a step beyond its neighbour."""
    places = numbers["cutoff"].to_numpy(float, copy=True)
    is_inner = numbers["sole_action"].to_numpy() < 0
    inner = places[is_inner]
    if len(inner) < 2:
        return np.arange(len(places), dtype=float)
    steps = np.diff(inner)
    return places.clip(inner[0] - steps[0], inner[-1] + steps[-1])


def _cutoffs_in_sight(places: Array, best_cases: Array, floor: float) -> tuple[float, float]:
    """The axis ends a step past the last cutoff whose best case is above the picture's floor."""
    in_sight = np.flatnonzero(~(best_cases < floor))
    first = places[max(in_sight[0] - 1, 0)]
    last = places[min(in_sight[-1] + 1, len(places) - 1)]
    margin = 0.04 * (last - first)
    return first - margin, last + margin


def _draw_curves(ax: Any, places: Array, gains: dict[str, Array]) -> Entries:
    band = ax.fill_between(places, gains["worst_case"], gains["best_case"], **_RANGE)
    entries = [(band, "worst to best case")]
    if CERTIFIED in gains:
        line = ax.plot(places, gains[CERTIFIED], ".-", color=_CERTIFIED_COLOUR, lw=2, ms=5)[0]
        entries.append((line, "at least (certified)"))
    if "posterior_mean" in gains:
        line = ax.plot(places, gains["posterior_mean"], "k|--", lw=1.3, ms=7, mew=0.6)[0]
        ax.vlines(places, gains["posterior_low"], gains["posterior_high"], "k", lw=0.6)
        entries.append((line, f"expected, with {INTERVAL:.0%} range"))
    return entries


def _mark_choices(
    ax: Any, result: Findings, options: list[Option], numbers: pd.DataFrame, places: Array
) -> Entries:
    entries = []
    room = _WIDE_LEGEND_CHARACTERS if _is_wide(ax) else _LEGEND_CHARACTERS
    for index, option in enumerate(options):
        cutoff = single_cutoff(result.policies[option.row])
        place = places[numbers["cutoff"].to_numpy() == cutoff][0]
        shade = GREY if option.is_today else colour((0, 2, 3, 1)[(index - 1) % 4])
        ax.axvline(place, color=shade, lw=1, ls=":")
        # Along the top edge, whatever the gains are.
        on_top = {"transform": ax.get_xaxis_transform(), "clip_on": False}
        mark = ax.plot(place, 0.97, marker(index), color=shade, ms=8, **on_top)[0]
        who = ", ".join(map(plain_name, option.chosen_by))
        label = f"{option.name}: {who}" if who else option.name
        entries.append((mark, textwrap.fill(label, room)))
    return entries


def _label_cutoffs(ax: Any, result: Findings, numbers: pd.DataFrame, places: Array) -> None:
    every = -(-len(places) // _MOST_NAMED_CUTOFFS)
    names = [
        cutoff_name(result, cutoff, sole)
        for cutoff, sole in zip(numbers["cutoff"], numbers["sole_action"], strict=True)
    ]
    if every == 1 and max(map(len, names)) <= 8 and np.ptp(np.diff(places)) < 1e-9:
        ax.set_xticks(places, names, fontsize=8)
    elif has_dated_cutoff(result):
        ax.xaxis_date()
    elif (numbers["sole_action"] < 0).sum() < 2:
        ax.set_xticks(places, names, fontsize=8)
    score = result.labels.column(learned(result.baseline).column)
    ax.set_xlabel(f"cutoff on {score}")


def _draw_side_by_side(ax: Any, gains: dict[str, Array]) -> Entries:
    places = np.arange(len(gains["worst_case"]))
    heights = gains["best_case"] - gains["worst_case"]
    bars = ax.bar(places, heights, 0.5, gains["worst_case"], **_RANGE)
    entries = [(bars, "worst to best case")]
    if CERTIFIED in gains:
        style = {"color": _CERTIFIED_COLOUR, "ms": 22, "mew": 2.5}
        entries.append((ax.plot(places, gains[CERTIFIED], "_", **style)[0], "at least (certified)"))
    if "posterior_mean" in gains:
        dots = ax.plot(places, gains["posterior_mean"], "ko", ms=5)[0]
        ax.vlines(places, gains["posterior_low"], gains["posterior_high"], "k", lw=0.8)
        entries.append((dots, f"expected, with {INTERVAL:.0%} range"))
    ax.set_xlim(-0.6, len(places) - 0.4)
    return entries


def _captions(options: list[Option], inches: float) -> Iterator[str]:
    """Each rule's name and who chose it, folded to its share of the width."""
    room = max(int(_CHARACTERS_PER_INCH * (inches - 1) / len(options)), 1)
    for option in options:
        choosers = ", ".join(map(plain_name, option.chosen_by))
        lines = textwrap.wrap(f"({choosers})" if choosers else "", room, break_long_words=False)
        yield "\n".join([option.name, *lines])
