from typing import Any

import numpy as np
import pandas as pd

from probsafe._support.labels import plain_name
from probsafe._support.values import checked_among, checked_choice
from probsafe.plots.canvas import canvas, colour, legend, marker, ticks


def sweep(
    frame: pd.DataFrame,
    *,
    x: str | None = None,
    y: str = "changed",
    by: str | None = None,
    ax: Any = None,
) -> Any:
    """One column of a sweep along one of its axes, such as cost, confidence or smoothness.

    A failed setting leaves a gap, and an unproven one has a hollow marker.

    Parameters
    ----------
    frame
        What `probsafe.sweep` returns. Filter it first if it has more than two axes.
    x
        The axis along the bottom. By default the first.
    y
        The column to draw.
    by
        A second axis, whose labels each get a line. By default the other one, if there is one.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> costs = {cost: ps.Utility({"nvca": -cost}, {1: -1}) for cost in range(1, 11)}
    >>> ax = ps.plots.sweep(ps.sweep(problem, ps.Maximin(), utility=costs))
    """
    checked_among("A plot of a sweep", "criterion", "frame's columns", frame.columns)
    axes = list(frame.columns[: frame.columns.get_loc("criterion")])
    x = x or next(iter(axes), "criterion")
    by = by or next((axis for axis in axes if axis != x and frame[axis].nunique() > 1), None)
    for role, name in (("x", x), ("y", y), ("by", by or x)):
        checked_choice(role, name, frame.columns)
    lines = ["criterion", *filter(None, [by])]
    if frame.duplicated([x, *lines]).any():
        raise ValueError(f"The sweep varies in more than {[x, *lines]}. Filter its rows first.")
    numbers = frame[list(dict.fromkeys([*lines, x, y, *frame.columns.intersection(["optimal"])]))]
    numeric = pd.api.types.is_numeric_dtype(numbers[x])
    codes, labels = pd.factorize(numbers[x])
    places = numbers[x].to_numpy() if numeric else codes
    proven = np.asarray(numbers.get("optimal", [True] * len(numbers)), dtype=bool)
    several = numbers["criterion"].nunique() > 1
    with canvas(ax, numbers) as ax:
        entries = []
        groups = numbers.reset_index(drop=True).groupby(lines, sort=False)
        for index, (key, own) in enumerate(groups):
            rows = own.index[np.argsort(places[own.index], kind="stable")]
            values, style = own[y][rows].to_numpy(float), {"color": colour(index), "ms": 5}
            line = ax.plot(places[rows], values, marker=marker(index), **style)[0]
            hollow = ~proven[rows]
            ax.plot(places[rows][hollow], values[hollow], marker(index), mfc="white", **style)
            parts = [plain_name(key[0])] if several or by is None else []
            parts += [f"{by} {level}" for level in key[1:]]
            entries.append((line, ", ".join(parts)))
        if not numeric:
            ticks(ax.xaxis, labels)
        ax.set(xlabel=x, ylabel=y)
        legend(ax, entries)
    return ax
