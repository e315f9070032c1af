"""What all classes that are linear in some terms have in common."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.identify import misfit
from probsafe.identify.forms import Form, LinearForm, PolytopeForm
from probsafe.identify.regression import term_sizes
from probsafe.identify.sums import Sums
from probsafe.identify.unknowns import Unknowns
from probsafe.models.base import name_of
from probsafe.models.built_in import BuiltIn, free_actions
from probsafe.study import Cells, OutcomeCells

Basis = tuple[Array, tuple[str, ...]]
_MOST_ENTRIES = 50_000_000


class LinearFamily(BuiltIn):
    """Effects are a basis times coefficients. The bands are a regression's, and are clipped."""

    clips = True

    @abstractmethod
    def terms(self, cells: OutcomeCells) -> Basis:
        """The terms' values [cell, action, term], and their names."""

    def coefficient_limits(self, cells: OutcomeCells) -> Array:
        """The greatest size of each coefficient."""
        return np.full(len(self.terms(cells)[1]), np.inf)

    def _constraints(self, cells: OutcomeCells, f: Unknowns) -> Iterator[Any]:
        members = spanned(f, self.terms(cells)[0], self.coefficient_limits(cells))
        for action in free_actions(cells):
            yield (f.under(action) - members[action]).between(0, 0)

    def doubts(self, cells: OutcomeCells) -> list[str]:
        p_value = misfit.misfit_p_value(self.terms(cells)[0], cells)
        if p_value >= misfit.LEVEL:
            return []
        shown = "< 1e-10" if p_value < 1e-10 else f"= {p_value:.1g}"
        return [
            f"The data contradict the model class: the estimates for {cells.outcome.name!r} do not "
            f"fit {type(self).__name__} (p {shown}). Add terms, or use Lipschitz."
        ]

    def _form(self, cells: OutcomeCells) -> Form:
        return LinearForm(
            name_of(self), cells, *self._free_terms(cells), self.coefficient_limits(cells)
        )

    def _free_terms(self, cells: OutcomeCells) -> Basis:
        basis, names = self.terms(cells)
        return basis * np.isnan(cells.outcome.known)[:, None], names

    def _changed_form(self, cells: OutcomeCells) -> Form:
        # Clipping belongs to the regression's bands, which other restrictions do not have.
        return PolytopeForm(name_of(self), cells, self)


def spanned(f: Unknowns, basis: Array, limits: Array) -> list[Sums]:
    """For each action, `basis` times new unknown coefficients that are no larger than `limits`."""
    size = term_sizes(basis.reshape(-1, basis.shape[-1]))
    scaled = f.further(limits * size)
    return [scaled.combined(terms / size) for terms in basis.swapaxes(0, 1)]


def per_action(values: Array, names: list[str], cells: Cells) -> Basis:
    """Give every action its own coefficient on each of the terms [cell, term]."""
    actions = len(cells.actions)
    if values.size * actions**2 > _MOST_ENTRIES:
        raise ValueError(
            f"{len(names):,} terms for each of {actions} actions on {len(cells):,} cells pass the "
            f"limit of {_MOST_ENTRIES:,} numbers. Use fewer terms or coarser covariates."
        )
    basis = np.einsum("ab,ct->cabt", np.eye(actions), values).reshape(*cells.shape, -1)
    return basis, tuple(f"{action}: {name}" for action in cells.actions for name in names)


def on_bins(cells: Cells) -> str:
    """What a linear class assumes of binned covariates, to end its description."""
    if not cells.upper_edges:
        return ""
    binned = " and ".join(map(cells.labels.column, cells.upper_edges))
    return f" Each cell's mean of {binned} stands for all its cases, in every figure and test."
