"""Bins for continuous covariates, inside which no rule may change its action."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Integral

import numpy as np

from criteria.protocol import Array
from probsafe._support.dates import as_number, as_text
from probsafe._support.values import Columns, patterns
from probsafe.rule.base import Rule, exact_text, positions_where_covered
from probsafe.rule.threshold import ThresholdRule
from probsafe.study.roles import Roles
from probsafe.study.round_bins import MOST_UNBINNED, round_edges

MAX_BINS = 10_000
_MOST_PROBES = 20_000_000


def edges_for(name: str, roles: Roles, values: Array, cases: Array) -> Array | None:
    """A column's edges, or None where "auto" finds that it needs no bins."""
    wanted, rule = roles.bins[name], roles.baseline
    if not isinstance(wanted, str):
        listed = list(map(as_number, wanted)) if isinstance(wanted, Iterable) else wanted
        edges = bin_edges(name, listed, float(values.min()), float(values.max()))
    elif wanted != "auto":
        raise ValueError(f'bins[{name!r}] must be "auto", a number or edges, but is {wanted!r}.')
    elif values.dtype == object or len(distinct := np.unique(values)) <= MOST_UNBINNED:
        return None
    else:
        try:
            cuts = (
                _cuts_between(rule, name, -np.inf, np.inf) if name in rule.columns else np.zeros(0)
            )
        except ValueError:
            # The rule's action could change inside a bin.
            return None
        held = np.bincount(distinct.searchsorted(values), cases)
        edges = round_edges(distinct, held, cuts, above=holds_upper_edges(rule, name))
    if holds_upper_edges(rule, name):
        return np.unique(np.r_[edges[0], np.nextafter(edges[1:-1], np.inf), edges[-1]])
    return edges


def holds_upper_edges(rule: Rule, name: str) -> bool:
    """Whether a column's bins include their upper edges, so that a learned cutoff can be round."""
    return isinstance(rule, ThresholdRule) and rule.column == name and rule.cutoff_goes_below


def bin_text(lower: float, upper: float, *, dated: bool = False) -> str:
    """A bin's range in words."""
    words = []
    for edge in (float(lower), float(upper)):
        below = math.nextafter(edge, -math.inf)
        is_past = len(repr(below)) + 1 < len(repr(edge))
        edge = below if is_past else edge
        words.append((is_past, as_text(edge) if dated else exact_text(edge)))
    (over, start), (reached, end) = words
    return f"{'over ' if over else ''}{start} to {'' if reached else 'under '}{end}"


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


def place_in_bins(
    columns: Columns, edges: Mapping[str, Array], rule: Rule, size: int
) -> Iterator[tuple[str, Array, Array]]:
    """Each binned column with its rows' lower and upper edges, which the rule's cuts are among.

    Which cuts count depends on a row's unbinned columns alone, so the bins of one column never
    depend on where a case lies within a bin of another.
    """
    starts = {
        name: np.r_[edges[name][0], _cuts_between(rule, name, edges[name][0], edges[name][-1])]
        for name in rule.columns
        if name in edges
    }
    unbinned = {name: columns[name] for name in rule.columns if name not in edges}
    first, pattern = patterns(unbinned.values(), size)
    if starts:
        shape = (len(first), *map(len, starts.values()))
        which, *stretches = np.unravel_index(np.arange(_few_enough(math.prod(shape))), shape)
        probes = {name: values[first][which] for name, values in unbinned.items()}
        probes |= {name: starts[name][own] for name, own in zip(starts, stretches, strict=True)}
        actions = positions_where_covered(rule, probes, len(which)).reshape(shape)
    for name, own in edges.items():
        values = columns[name]
        position = np.searchsorted(own, values, side="right")
        lower, upper = own[position - 1], own[position]
        if name in starts:
            along = np.moveaxis(actions, 1 + list(starts).index(name), 0)
            along = along.reshape(len(along), len(first), -1)
            changes = (np.diff(along, axis=0) != 0).any(axis=2)
            for cut, matters in zip(starts[name][1:], changes, strict=True):
                lower = np.where(matters[pattern] & (cut <= values), np.maximum(lower, cut), lower)
                upper = np.where(matters[pattern] & (cut > values), np.minimum(upper, cut), upper)
        yield name, lower, upper


def probes_within(rule: Rule, columns: Columns, upper: Columns) -> tuple[Array, dict[str, Array]]:
    """Points in every piece into which the rule's cuts part the cells, and each point's cell.

    The points at the bins' far ends catch a rule that changes where it does not say.
    """
    size = len(next(iter(columns.values())))
    cell, probes = np.arange(size), {name: columns[name] for name in rule.columns}
    for name in (name for name in rule.columns if name in upper):
        cuts = _cuts_between(rule, name, -np.inf, np.inf)
        start = cuts.searchsorted(probes[name], side="right")
        pieces = 1 + cuts.searchsorted(upper[name][cell]) - start
        parent = np.repeat(np.arange(len(cell)), pieces)
        _few_enough(len(parent))
        rank = np.arange(len(parent)) - (pieces.cumsum() - pieces)[parent]
        cell, probes = cell[parent], {key: values[parent] for key, values in probes.items()}
        probes[name] = np.where(rank > 0, np.r_[0, cuts][start[parent] + rank], probes[name])
    for name, values in probes.items():
        far = np.nextafter(upper[name], -np.inf) if name in upper else columns[name]
        probes[name] = np.concatenate([values, far])
    return np.r_[cell, np.arange(size)], probes


def _cuts_between(rule: Rule, column: str, low: float, high: float) -> Array:
    cuts = np.unique(np.array(list(rule.cut_points(column)), dtype=float))
    return cuts[(low < cuts) & (cuts < high)]


def _few_enough(pieces: int) -> int:
    if pieces > _MOST_PROBES:
        raise ValueError(
            f"The rule's cut points part the binned columns into {pieces:,} pieces, and the limit "
            f"is {_MOST_PROBES:,}. Bin fewer of the columns that it reads."
        )
    return pieces
