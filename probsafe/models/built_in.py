"""The base of the library's own classes, which users may subclass in their turn."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from probsafe.identify.forms import Form, PolytopeForm
from probsafe.identify.unknowns import Restrictions, Unknowns
from probsafe.models.base import ModelClass, name_of
from probsafe.study import OutcomeCells


class BuiltIn(ModelClass):
    """A class that comes with a sentence, and perhaps a faster form, for its own restrictions.

    Both hold only while `restrictions` hands those on as they are. A subclass that adds to them
    or replaces them is a polytope like any user's class, and is described by its docstring.
    """

    @abstractmethod
    def _constraints(self, cells: OutcomeCells, f: Unknowns) -> Iterable[Any]: ...

    @abstractmethod
    def _sentence(self, cells: OutcomeCells) -> str: ...

    def _form(self, cells: OutcomeCells) -> Form:
        return super().internal_form(cells)

    def restrictions(self, cells: OutcomeCells, f: Unknowns) -> Iterator[Any]:
        return Restrictions(f, self._constraints(cells, f), author=self)

    def _keeps_its_restrictions(self, cells: OutcomeCells) -> bool:
        # Restrictions are generated as they are read, so this builds none.
        given = self.restrictions(cells, Unknowns(cells))
        return isinstance(given, Restrictions) and given.is_unread and given.author is self

    def internal_form(self, cells: OutcomeCells) -> Form:
        if self._keeps_its_restrictions(cells):
            return self._form(cells)
        return self._changed_form(cells)

    def _changed_form(self, cells: OutcomeCells) -> Form:
        return PolytopeForm(name_of(self), cells, self, self.clips)

    def describe(self, cells: OutcomeCells) -> str:
        if self._keeps_its_restrictions(cells):
            return self._sentence(cells)
        return super().describe(cells)


def free_actions(cells: OutcomeCells) -> list[int]:
    """The positions of the actions whose outcome is not known."""
    return np.flatnonzero(np.isnan(cells.outcome.known)).tolist()


def both_free(cells: OutcomeCells, action: int) -> bool:
    """Whether neither this action nor the one before it is known.

    A known action is flat by definition, which says nothing of another action's trend.
    """
    return bool(np.isnan(cells.outcome.known[action - 1 : action + 1]).all())


def outcome_words(cells: OutcomeCells) -> str:
    return cells.labels.column(cells.outcome.name)


def subject(cells: OutcomeCells) -> str:
    """What a model class restricts, to begin a sentence."""
    if cells.has_control:
        return f"Each action's effect on {outcome_words(cells)}"
    return f"The mean of {outcome_words(cells)} under each action"
