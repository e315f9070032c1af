"""Bins for continuous covariates."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np

from criteria.protocol import Array

MAX_BINS = 10_000


def bin_edges(name: str, wanted: int | Sequence[float], least: float, most: float) -> Array:
    """Edges that cover `least` to `most`. A number gives that many bins of equal width."""
    if isinstance(wanted, Integral):
        if not 1 <= int(wanted) <= MAX_BINS:
            raise ValueError(f"bins[{name!r}] must be from 1 to {MAX_BINS:,}, but is {wanted}.")
        width = (most - least) / int(wanted)
        if width == 0:
            return np.array([least, np.nextafter(most, np.inf)])
        # Round edges make readable cutoffs.
        digits = 2 - int(np.floor(np.log10(width)))
        inner = np.round(np.linspace(least, most, int(wanted) + 1)[1:-1], digits)
        floor = round(float(np.floor(least * 10.0**digits) / 10.0**digits), digits)
        return np.r_[min(floor, least), inner, np.nextafter(most, np.inf)]
    try:
        edges = np.array(wanted, dtype=float)
    except (TypeError, ValueError):
        edges = np.array([])
    if edges.ndim != 1 or len(edges) < 2 or not (np.diff(edges) > 0).all():
        raise ValueError(
            f"bins[{name!r}] must be a number of bins, or at least two rising edges, "
            f"but is {wanted!r}."
        )
    if least < edges[0] or most > edges[-1]:
        raise ValueError(
            f"Column {name!r} runs from {least:g} to {most:g}, beyond its bin edges "
            f"{edges[0]:g} to {edges[-1]:g}. Widen the edges."
        )
    # An open end stops where the data do, and the last bin includes its upper edge.
    if np.isinf(edges[0]):
        edges = np.r_[least, edges[edges > least]]
    if np.isinf(edges[-1]):
        edges[-1] = max(most, edges[-2])
    if most == edges[-1]:
        edges[-1] = np.nextafter(most, np.inf)
    return edges


def place_in_bins(values: Array, edges: Array, cuts: Array) -> tuple[Array, Array]:
    """Each value's lower and upper edge, where its own `cuts` [row, cut] are edges too."""
    position = np.searchsorted(edges, values, side="right")
    lower, upper = edges[position - 1], edges[position]
    for cut in cuts.T:
        lower = np.where(cut <= values, np.maximum(lower, cut), lower)
        upper = np.where(cut > values, np.minimum(upper, cut), upper)
    return lower, upper
