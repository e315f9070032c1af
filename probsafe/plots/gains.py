from typing import Any

import numpy as np

from probsafe._support.labels import plain_name
from probsafe._support.phrases import figure
from probsafe.findings import Findings
from probsafe.plots.canvas import GREY, canvas, colour, legend, ticks, visible_range, within_sight
from probsafe.problem.scoring import CERTIFIED, INTERVAL


def criteria(result: Findings, *, ax: Any = None) -> Any:
    """The bounds on each policy's gain, its posterior interval, and the bound on its regret.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> ax = ps.plots.criteria(ps.compare(problem, [ps.Maximin(), ps.MinimaxRegret()]))
    """
    table = result.table
    rows = np.arange(len(table))
    drawn = ["worst_case", "best_case", CERTIFIED, "posterior_low", "posterior_high"]
    limits = visible_range(table[table.columns.intersection(drawn)])
    worst = within_sight(table["worst_case"], limits)
    best = within_sight(table["best_case"], limits)
    with canvas(ax, table, height=1.4 + 0.5 * len(table)) as ax:
        bars = ax.barh(rows, best - worst, 0.5, worst, color=colour(4), ec=colour(0))
        entries = [(bars, "worst to best case")]
        if CERTIFIED in table:
            style = {"color": colour(5), "mec": "white", "ms": 9, "zorder": 3}
            entries.append(
                (ax.plot(table[CERTIFIED], rows - 0.3, "v", **style)[0], "certified gain")
            )
        if "posterior_mean" in table:
            ax.hlines(rows, table["posterior_low"], table["posterior_high"], "k")
            dots = ax.plot(table["posterior_mean"], rows, "ko")[0]
            entries.append((dots, f"posterior mean, {INTERVAL:.0%} interval"))
        for row, regret in zip(rows, table["max_regret"], strict=True):
            beside = {"xycoords": ("axes fraction", "data"), "va": "center", "fontsize": 9}
            ax.annotate(f"max regret\n{figure(regret, digits=3)}", (1.02, row), **beside)
        ax.axvline(0, color=GREY, lw=0.8)
        ticks(ax.yaxis, map(plain_name, table.index))
        ax.set_xlim(limits)
        ax.set_ylim(len(table) - 0.5, -0.5)
        ax.set_xlabel("gain per case over today's rule")
        legend(ax, entries, columns=2)
    return ax
