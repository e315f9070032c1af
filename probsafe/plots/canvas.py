"""What all plots share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.phrases import figure

# Okabe and Ito's colours. Markers and hatches repeat the distinction without colour.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442")
_MARKERS = "os^Dv<>PX"
GREY = "#666666"
_drawn: WeakKeyDictionary[Any, pd.DataFrame] = WeakKeyDictionary()


def data(ax: Any) -> pd.DataFrame:
    """The numbers that a probsafe plot last drew on `ax`.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> ax = ps.plots.criteria(ps.compare(problem, ps.Maximin()))
    >>> ps.plots.data(ax).index.tolist()
    ['status_quo', 'maximin']
    """
    if ax not in _drawn:
        raise ValueError("No probsafe plot was drawn on these axes.")
    return _drawn[ax].copy()


@contextmanager
def canvas(ax: Any, numbers: pd.DataFrame, height: float = 4.2) -> Iterator[Any]:
    """Axes on which `$x$` in a label is shown as typed."""
    from matplotlib import rc_context
    from matplotlib.ticker import ScalarFormatter

    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7.5, height), layout="constrained")[1]
    with rc_context({"text.parse_math": False}):
        yield ax
    for text in (ax.title, ax.xaxis.label, ax.yaxis.label):
        text.set_parse_math(False)
    for axis in (ax.xaxis, ax.yaxis):
        if type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(partial(_tick_text, axis))
    ax.spines[["top", "right"]].set_visible(False)
    _drawn[ax] = numbers


def _tick_text(axis: Any, value: float, _: Any) -> str:
    """In full, with no exponent and no offset. A year gets no comma."""
    text = figure(value, digits=12, among=float(np.ptp(axis.get_view_interval())))
    return text.replace(",", "") if abs(value) < 10_000 else text


def visible_range(values: Any) -> tuple[float, float]:
    """A little more than the finite values take up."""
    values = np.asarray(values, dtype=float)
    finite = values[np.isfinite(values)]
    if not finite.size:
        return -1.0, 1.0
    margin = 0.08 * (np.ptp(finite) or np.abs(finite).max() or 1)
    return finite.min() - margin, finite.max() + margin


def within_sight(values: Any, limits: tuple[float, float]) -> Array:
    """The values, with an infinite one put far outside `limits`, so that it runs off the axes."""
    beyond = 100 * (limits[1] - limits[0])
    return np.clip(np.asarray(values, dtype=float), limits[0] - beyond, limits[1] + beyond)


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def ticks(axis: Any, labels: Iterable[Any], **style: Any) -> None:
    texts = [str(label) for label in labels]
    axis.set_ticks(range(len(texts)), texts, parse_math=False, **style)


def legend(ax: Any, entries: Iterable[tuple[Any, Any]], columns: int = 3) -> None:
    """A legend of (handle, label) above the axes, where it hides nothing."""
    handles, labels = zip(*entries, strict=True)
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.3}
    ax.legend(handles, list(map(str, labels)), ncols=columns, frameon=False, fontsize=9, **place)
