"""Three kinds of small multiples, which between them draw the paper's figures."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from probsafe.plots.canvas import GREY, colour, marker, ticks


def _panels(figure: Any, frame: pd.DataFrame, by: Sequence[str], across: int) -> Iterator[Any]:
    groups = list(frame.groupby(list(by), sort=False)) if by else [((), frame)]
    across = min(across, len(groups))
    down = -(-len(groups) // across)
    width = 4.2 if across <= 3 else 2.2
    figure.set_size_inches(max(7, width * across + 1.5), width * 0.8 * down + 1.2)
    for index, (key, own) in enumerate(groups):
        ax = figure.add_subplot(down, across, index + 1)
        parts = (
            k if isinstance(k, str) else f"{name} {k:g}" for name, k in zip(by, key, strict=True)
        )
        ax.set_title(", ".join(parts), fontsize=9, parse_math=False)
        yield ax, own


def lines(
    figure: Any, frame: pd.DataFrame, x: str, y: str, line: str, by: Sequence[str] = ()
) -> None:
    labels = frame[line].unique().tolist()
    for ax, panel in _panels(figure, frame, by, 3):
        for label, own in panel.groupby(line, sort=False):
            index = labels.index(label)
            name = label if isinstance(label, str) else f"{line} {label:g}"
            ax.plot(own[x], own[y], color=colour(index), marker=marker(index), ms=4, label=name)
            if "low" in own:
                ax.vlines(own[x], own["low"], own["high"], color=colour(index))
                ax.axhline(0, color=GREY, lw=0.5)
        ax.set(xlabel=x, ylabel=y.replace("_", " "))
        ax.legend(fontsize=8, frameon=False)


def heat(
    figure: Any,
    frame: pd.DataFrame,
    x: str,
    y: str,
    value: str,
    by: Sequence[str] = ("criterion",),
    across: int = 3,
) -> None:
    """Signed values are centred on 0. A cross marks a choice that is not proven optimal."""
    low, high = frame[value].min(), frame[value].max()
    reach = max(-low, high) or 1
    signed = low < 0 or "change" in value
    scale = (
        ("PuOr_r", -reach, reach) if signed else ("cividis_r", low, high if high > low else low + 1)
    )
    for ax, own in _panels(figure, frame, by, across):
        grid = own.pivot(index=y, columns=x, values=value).astype(float)
        image = ax.imshow(grid, scale[0], vmin=scale[1], vmax=scale[2], aspect="auto")
        if "optimal" in own:
            row, column = np.nonzero(own.pivot(index=y, columns=x, values="optimal").eq(False))
            ax.plot(column, row, "x", color="red")
        if "baseline" in own:
            moved = own[own["baseline"] != own[value]]
            at = grid.columns.get_indexer(moved[x]), grid.index.get_indexer(moved[y])
            ax.plot(*at, "o", mfc="white", mec="black", ms=4)
        ticks(ax.xaxis, grid.columns, fontsize=7)
        ticks(ax.yaxis, grid.index, fontsize=7)
        ax.set(xlabel=x, ylabel=y)
    figure.colorbar(image, ax=figure.axes, label=value.replace("_", " "), shrink=0.8)
