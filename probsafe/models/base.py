"""A model class is its linear restrictions. All else follows from them, here, once."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

from criteria.protocol import Array
from probsafe._support.memo import Settings
from probsafe._support.values import summary_of
from probsafe.identify.bands import Interval
from probsafe.identify.evidence import Draws, Evidence
from probsafe.identify.forms import Form, PolytopeForm
from probsafe.identify.forms.base import DRAW_ROUNDING as DRAW_ROUNDING
from probsafe.identify.forms.base import Bounds
from probsafe.identify.plans import Plan
from probsafe.identify.refutation import RefutedError as RefutedError
from probsafe.identify.refutation import no_member
from probsafe.identify.unknowns import Restrictions, Unknowns
from probsafe.study import OutcomeCells


class ModelClass(Settings, ABC):
    """An assumption that ties the unobserved actions to the observed ones.

    Subclass it and write `restrictions`. Every other method has a general form that follows from
    them, and may be overridden. `a & b` is the class of the worlds that lie in both.

    Attributes
    ----------
    constants_from_data
        Set it to True if the restrictions read the outcome's estimates. Results then say that
        they are no guarantee.
    clips
        If True, bounds and draws are clipped into the outcome's range, as the paper does for
        linear classes. Otherwise the range binds the class.

    Examples
    --------
    >>> class NeverHarms(ModelClass):
    ...     '''The second action never lowers the outcome.'''
    ...
    ...     def restrictions(self, cells, f):
    ...         for cell in range(len(cells)):
    ...             yield f[cell, 1] >= f[cell, 0]
    """

    constants_from_data = False
    clips = False

    @abstractmethod
    def restrictions(self, cells: OutcomeCells, f: Unknowns) -> Iterable[Any]:
        """Yield linear PuLP constraints on `f[cell, action]`, for one outcome.

        Yield each comparison apart: Python drops the first half of `0 <= f[0, 1] <= 1`.
        """

    def describe(self, cells: OutcomeCells) -> str:
        """The assumption in a sentence. By default, the first line of the class's docstring."""
        summary = summary_of(self) or f"The model class {type(self).__name__} holds."
        return f"For {cells.labels.column(cells.outcome.name)}: {summary}"

    def scaled(self, multiple: float) -> "ModelClass | None":
        """The class with its constants multiplied, which must grow with `multiple`; or None."""
        return None

    def doubts(self, cells: OutcomeCells) -> list[str]:
        """Sentences that say why the class does not suit these data. Then nothing is safe."""
        return []

    def cautions(self, cells: OutcomeCells) -> list[str]:
        """Sentences that a user should read, though the class may be right."""
        return []

    def bands(self, evidence: Evidence) -> Interval:
        """What the data say of each entry. By default, each entry's own band.

        Returns
        -------
        low, high : arrays [cell, action]
            Infinite where the data say nothing.
        """
        return self.internal_form(evidence.cells).bands(evidence)

    def pointwise_bounds(self, evidence: Evidence) -> Bounds:
        """Each entry's range over the members that pass through the bands.

        Returns
        -------
        lower, upper : arrays [cell, action]
            If they take many linear programs, those run when the pair is first read.

        Raises
        ------
        RefutedError
            At once, if there is no such member.
        """
        return self.internal_form(evidence.cells).bounds(self.bands(evidence), evidence.limits)

    def best_guess(self, cells: OutcomeCells) -> Array:
        """One member, for `PlugIn`.

        It is the nearest to the estimates. Other entries lie midway in what that leaves them, or,
        where that is unbounded, as near as they may to the cell's own estimate.

        Returns
        -------
        array [cell, action]
        """
        return self.internal_form(cells).best_guess()

    def bounds_given(self, cells: OutcomeCells, draws: Draws) -> Interval:
        """The bounds if each draw's estimated entries were known to be true.

        Returns
        -------
        lower, upper : arrays [draw, cell, action]
        """
        return self.internal_form(cells).bounds_given(draws)

    def violation(self, cells: OutcomeCells, draws: Draws) -> str | None:
        """Why some draw is not a member of the class, or None if all are."""
        return self.internal_form(cells).violation(draws)

    def prior_plan(self, cells: OutcomeCells) -> Plan:
        # No docstring, here or below, since the manual lists the methods that have one.
        return self.internal_form(cells).prior_plan()

    def internal_form(self, cells: OutcomeCells) -> Form:
        return PolytopeForm(name_of(self), cells, self, self.clips)

    def __and__(self, other: "ModelClass") -> "ModelClass":
        if not isinstance(other, ModelClass):
            return NotImplemented
        return Intersection((*parts_of(self), *parts_of(other)))


@dataclass(frozen=True, repr=False)
class Intersection(ModelClass):
    """The worlds that lie in all of `parts`, on the cells' own bands."""

    parts: tuple[ModelClass, ...]

    def restrictions(self, cells: OutcomeCells, f: Unknowns) -> Iterator[Any]:
        by_part = (
            f.checked(part.restrictions(cells, f), type(part).__name__) for part in self.parts
        )
        return Restrictions(f, chain.from_iterable(by_part))

    @property
    def constants_from_data(self) -> bool:  # type: ignore[override]
        return any(part.constants_from_data for part in self.parts)

    def describe(self, cells: OutcomeCells) -> str:
        return " ".join(part.describe(cells) for part in self.parts)

    def scaled(self, multiple: float) -> ModelClass | None:
        scaled = [part.scaled(multiple) for part in self.parts]
        if all(part is None for part in scaled):
            return None
        pairs = zip(scaled, self.parts, strict=True)
        return replace(self, parts=tuple(old if new is None else new for new, old in pairs))

    def bands(self, evidence: Evidence) -> Interval:
        bands = evidence.entry_band
        for part in self.parts:
            bands = part.internal_form(evidence.cells).widened(bands, evidence)
        return bands

    def doubts(self, cells: OutcomeCells) -> list[str]:
        return [doubt for part in self.parts for doubt in part.doubts(cells)]

    def cautions(self, cells: OutcomeCells) -> list[str]:
        return [caution for part in self.parts for caution in part.cautions(cells)]

    def __repr__(self) -> str:
        return " & ".join(map(repr, self.parts))


def parts_of(model: ModelClass) -> tuple[ModelClass, ...]:
    return model.parts if isinstance(model, Intersection) else (model,)


def name_of(model: ModelClass) -> str:
    return " & ".join(type(part).__name__ for part in parts_of(model))


def refuted(model: ModelClass, cells: OutcomeCells, advice: str) -> RefutedError:
    return no_member(name_of(model), cells, advice)
