"""Restrictions along one numeric covariate, among cells that are equal on the others."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import checked_among
from probsafe.identify.sums import Rows, Sums
from probsafe.identify.unknowns import Unknowns
from probsafe.study import Cells


def score_of(owner: str, cells: Cells, column: str | None, others: Sequence[str]) -> str:
    """The one numeric covariate along which a class borrows."""
    rest = [name for name in cells.columns if name not in others]
    if column is None and len(rest) != 1:
        raise ValueError(f"{owner} needs `column`, its score, since the covariates leave {rest}.")
    score = rest[0] if column is None else column
    checked_among(f"{owner}'s column", score, "covariates that it may follow", rest)
    if cells.columns[score].dtype == object:
        raise ValueError(f"{owner} needs numbers in {score!r}, but it holds text.")
    if binned := [name for name in cells.upper_edges if name != score]:
        raise ValueError(
            f"{owner} compares cases that are equal on {binned[0]!r}, but that is binned, and the "
            "cases of one bin differ. Leave it unbinned, or out of the covariates."
        )
    return score


def runs(cells: Cells, score: str, length: int) -> Array:
    """Every `length` cells that follow each other along the score, as [place in the run, run]."""
    lines = cells.lines(score)
    order = np.concatenate(lines)
    line = np.repeat(np.arange(len(lines)), [len(each) for each in lines])
    start = np.arange(len(order) - length + 1)
    start = start[line[start] == line[start + length - 1]]
    return order[start + np.arange(length)[:, None]]


def bin_variances(cells: Cells, score: str) -> Array:
    """The most that the variance of a bin's scores can be: (mean − start)(top − mean).

    This is Bhatia and Davis's inequality.
    """
    x = cells.means[score] * 1.0
    tops = cells.upper_edges.get(score, cells.columns[score])
    return ((x - cells.columns[score]) * (tops - x)).clip(0)


def bending_at_most(curve: Sums, x: Array, triples: Iterable[Array], curvature: float) -> Rows:
    """The second derivative of `curve` along `x` is no larger than `curvature`, M.

    Between points that lie h before and k after it, such a curve departs from their chord by at
    most M h k / 2.
    """
    left, middle, right = triples
    before = x[middle] - x[left]
    after = x[right] - x[middle]
    share = before / (before + after)
    chord = (1 - share) * curve[left] + share * curve[right]
    return (chord - curve[middle]).no_larger_than(curvature * before * after / 2)


def gently_curved(cells: Cells, f: Unknowns, score: str, curvatures: Array) -> Iterator[Rows]:
    """The second derivative of each action's f is no larger than its one of `curvatures`, M.

    A bin's mean departs from the value at its mean score by at most M × its scores' variance / 2.
    """
    triples = runs(cells, score, 3)
    for action, curvature in enumerate(curvatures):
        curve = f.under(action) + f.strays(curvature * bin_variances(cells, score) / 2)
        yield bending_at_most(curve, cells.means[score] * 1.0, triples, curvature)


def changing_slowly(cells: Cells, values: Sums, score: str, slopes: Array) -> Rows:
    """The slope of `values` is no larger than `slopes` [cell], each up to halfway to the next cell.

    Bins need no allowance. Every case of a bin lies below every case of the next, so their means
    differ by at most the slope times the distance between their mean scores.
    """
    x = cells.means[score] * 1.0
    starts = cells.columns[score] * 1.0
    tops = cells.upper_edges.get(score, starts)
    left, right = runs(cells, score, 2)
    border = (tops[left] + starts[right]) / 2
    most = slopes[left] * (border - x[left]) + slopes[right] * (x[right] - border)
    return (values[right] - values[left]).no_larger_than(most)
