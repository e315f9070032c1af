from typing import Any

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.dates import as_days
from probsafe._support.values import checked_choice
from probsafe.bayes.containers import groups_of
from probsafe.findings import Findings
from probsafe.plots.canvas import (
    GREY,
    canvas,
    colour,
    legend,
    marker,
    ticks,
    visible_range,
    within_sight,
)
from probsafe.problem.scoring import INTERVAL, central_interval

_MOST_NAMED_CELLS, _MOST_DRAWN_CELLS = 40, 320


def identified_set(result: Findings, *, outcome: str | None = None, ax: Any = None) -> Any:
    """Each cell's estimate and band, the bounds on its other actions, and any posterior.

    Parameters
    ----------
    result
        A comparison.
    outcome
        By default the first.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> ax = ps.plots.identified_set(ps.compare(problem, ps.Maximin()))
    """
    numbers = _numbers(result, outcome)
    covariates, names = result.covariates, result.baseline.action_names
    starts, widths, on_scale = _places(result)
    step = widths * (0.7 if not result.upper_edges else 0.9) / len(names)
    # Evenly spaced cells stand for the rest, where there are more than a page can show.
    shown = slice(None, None, stride := -(-len(starts) // _MOST_DRAWN_CELLS))
    places, step = (starts + widths / 2)[shown], stride * step[shown]
    size = float(np.clip(250 / len(numbers), 1.5, 6))
    ends = ["lower", "upper", "band_low", "band_high", "posterior_low", "posterior_high"]
    limits = visible_range(numbers[numbers.columns.intersection([*ends, "estimate"])])
    with canvas(ax, numbers) as ax:
        entries = []
        for index, name in enumerate(names):
            own, shade = numbers.iloc[index :: len(names)][shown], colour(index)
            x = places + step * (index - (len(names) - 1) / 2)
            # A donut's cases got the action, but give no estimate.
            seen = (own["observed"] & own["estimate"].notna()).to_numpy()
            hidden = own[~seen]
            lower = within_sight(hidden["lower"], limits)
            heights = within_sight(hidden["upper"], limits) - lower
            ax.bar(
                x[~seen],
                heights,
                0.9 * step[~seen],
                lower,
                color=shade,
                ec=shade,
                alpha=0.35,
            )
            band = within_sight(own[["band_low", "band_high"]].T, limits)
            estimated = own["estimate"].notna().to_numpy()
            ax.vlines(x[estimated], *band[:, estimated], color=shade, lw=size / 4)
            dots = ax.plot(x, own["estimate"], marker(index), color=shade, ms=size)[0]
            entries.append((dots, name))
            if "posterior_mean" in own:
                beside = x + step / 4
                ax.vlines(beside, own["posterior_low"], own["posterior_high"], "k", lw=size / 8)
                ax.plot(beside, own["posterior_mean"], "k_", ms=size)
        entries += [
            (ax.plot([], [], "o-", color=GREY)[0], "observed, with its band"),
            (ax.plot([], [], color=GREY, lw=8, alpha=0.35)[0], "unobserved: bounds"),
        ]
        if "posterior_mean" in numbers:
            entries.append((ax.plot([], [], "k+")[0], f"posterior mean, {INTERVAL:.0%} interval"))
        if result.has_control:
            ax.axhline(0, color=GREY, lw=0.5)
        ax.use_sticky_edges = False
        ax.set_ylim(limits)
        named = on_scale or len(covariates) <= _MOST_NAMED_CELLS
        ax.set_xlabel(", ".join(map(result.labels.column, covariates)) if named else "cell")
        if stride > 1:
            ax.set_xlabel(f"{ax.get_xlabel()} (one cell in {stride} is shown)")
        if named and not on_scale:
            patterns = (
                ", ".join(map(str, row))
                for row in zip(*map(result.cell_texts, covariates), strict=True)
            )
            ticks(ax.xaxis, patterns, rotation=90, fontsize=7)
        if on_scale and not pd.api.types.is_numeric_dtype(covariates.iloc[:, 0]):
            ax.xaxis_date()
        words = result.labels.column(numbers["outcome"].iloc[0])
        ax.set_ylabel(f"{'effect on' if result.has_control else 'mean of'} {words}")
        legend(ax, entries)
    return ax


def _places(result: Findings) -> tuple[Array, Array, bool]:
    """Where each cell starts along the axis, its width, and whether that axis is its score."""
    (name, column), *others = result.covariates.items()
    values = column.to_numpy(float) if pd.api.types.is_numeric_dtype(column) else as_days(column)
    on_scale = not others and values is not None
    places = values if values is not None and on_scale else np.arange(len(column))
    if on_scale and name in result.upper_edges:
        return places, result.upper_edges[name] - places, True
    width = np.median(np.diff(places)) if len(places) > 1 else 1
    return places - width / 2, np.full(len(places), width), on_scale


def _numbers(result: Findings, outcome: str | None) -> pd.DataFrame:
    outcomes = result.bounds["outcome"].unique().tolist()
    checked_choice("outcome", outcome := outcome or outcomes[0], outcomes)
    numbers = result.bounds[result.bounds["outcome"] == outcome].reset_index(drop=True)
    if result.posteriors:
        posterior = groups_of(result[next(iter(result.posteriors))].idata)["posterior"]
        effects = posterior["effect" if result.has_control else "mean"].sel(outcome=outcome)
        draws = effects.to_numpy().reshape(-1, len(numbers))
        low, high = central_interval(draws)
        numbers = numbers.assign(
            posterior_mean=draws.mean(0), posterior_low=low, posterior_high=high
        )
    clashes = {name: f"{name}_covariate" for name in numbers.columns}
    return numbers.join(result.covariates.rename(columns=clashes), on="cell")
