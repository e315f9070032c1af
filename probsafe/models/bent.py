"""A linear class with a little curvature let in, against which its certificate is tried."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.identify.along_score import bending_at_most, bin_variances
from probsafe.identify.forms import LinearForm
from probsafe.identify.regression import column_space
from probsafe.identify.trend import fit_trend
from probsafe.identify.unknowns import Unknowns
from probsafe.models.base import Intersection, ModelClass, parts_of
from probsafe.models.built_in import BuiltIn, free_actions, subject
from probsafe.models.linear_family import spanned
from probsafe.study import OutcomeCells


@dataclass(frozen=True)
class Bent(BuiltIn):
    """f = a member of `linear` + Σ over covariates j of g(a, x_j), with |g″| <= `curvatures`[j].

    Each g has no level and no slope of its own over the cases, so whatever else `linear` assumes,
    such as parallel lines, still holds. On straight lines along one score, this is `Smooth`.
    """

    linear: ModelClass
    curvatures: dict[str, float]

    def _constraints(self, cells: OutcomeCells, f: Unknowns) -> Iterator[Any]:
        form = _as_linear(self.linear, cells)
        assert form is not None
        members = spanned(f, form.basis, form.limits)
        for action in free_actions(cells):
            rest = f.under(action) - members[action]
            for name, curvature in self.curvatures.items():
                level = np.unique(cells.columns[name], return_inverse=True)[1]
                share = np.bincount(level, cells.shares)
                x = np.bincount(level, cells.shares * cells.means[name]) / share
                g = f.further(np.full(len(x), np.inf))
                middle = np.arange(1, len(x) - 1)
                yield bending_at_most(g, x, (middle - 1, middle, middle + 1), curvature)
                standard = (x - np.average(x, weights=share)) / np.ptp(x)
                yield g.combined(np.array([share, share * standard])).between(0, 0)
                rest = rest - g[level] - f.strays(curvature * bin_variances(cells, name) / 2)
            yield rest.between(0, 0)

    def _sentence(self, cells: OutcomeCells) -> str:
        return f"{subject(cells)} may bend a little away from a linear class."


def with_bends(model: ModelClass, cells: OutcomeCells) -> tuple[ModelClass, dict[str, float]]:
    """The class with each linear part bent, and the curvature along each covariate that bends."""
    parts: list[ModelClass] = []
    curvatures: dict[str, float] = {}
    for part in parts_of(model):
        form = _as_linear(part, cells)
        columns = [name for name in cells.columns if form and _can_bend(form, name)]
        bends = {name: _curvature(cells, name) for name in columns}
        parts.append(Bent(part, bends) if bends else part)
        curvatures |= bends
    if isinstance(model, Intersection):
        return replace(model, parts=tuple(parts)), curvatures
    return parts[0], curvatures


def _as_linear(model: ModelClass, cells: OutcomeCells) -> LinearForm | None:
    """The class's form, if it is linear and has no constant that would allow for a bend."""
    form = model.internal_form(cells)
    if isinstance(form, LinearForm) and np.isinf(form.limits).all():
        return form
    return None


def _can_bend(form: LinearForm, name: str) -> bool:
    """Whether the covariate has over two numeric values, and the class lacks a term for each."""
    values = form.cells.columns[name]
    if values.dtype == object:
        return False
    levels, level = np.unique(values, return_inverse=True)
    if len(levels) < 3:
        return False
    indicators = np.eye(len(levels))[level]

    def lacks_terms(basis: Array) -> bool:
        span = column_space(np.c_[basis, np.ones(len(level))])
        return bool(np.abs(indicators - span @ (span.T @ indicators)).max() > 1e-8)

    return any(lacks_terms(form.basis[:, action]) for action in free_actions(form.cells))


def _curvature(cells: OutcomeCells, name: str) -> float:
    """`SteadyEffect`'s curvature. Where the cells give none, one that spans the outcome's scale."""
    fitted = fit_trend(cells, name).curvature
    if np.isnan(fitted):
        return float(8 * cells.outcome.scale / np.ptp(cells.means[name] * 1.0) ** 2)
    return fitted
