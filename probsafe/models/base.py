"""A model class is its linear restrictions. All else follows from them, here, once."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.memo import Settings
from probsafe._support.overrides import reset_stale
from probsafe._support.values import summary_of
from probsafe.models.bands import Interval
from probsafe.models.evidence import Draws, Evidence, on_entries, within_limits
from probsafe.models.plans import Plan
from probsafe.models.region import region_of
from probsafe.models.unknowns import Unknowns
from probsafe.study import OutcomeCells

# Room for rounding when values are tested against a class, as shares of the outcome's scale.
ROUNDING = 1e-9
DRAW_ROUNDING = 1e-6
# What is written for one class's restrictions, and is wrong for a subclass that changes them.
_SHORTCUTS = (
    "describe",
    "clips",
    "bands",
    "pointwise_bounds",
    "best_guess",
    "bounds_given",
    "violation",
    "prior_plan",
)


class RefutedError(ValueError):
    """No member of the model class fits the data.

    Examples
    --------
    >>> import probsafe as ps
    >>> cases = {"x": [0, 1], "y": [0, 1], "n": [50, 50]}
    >>> today = ps.ThresholdRule("x", 0)
    >>> study = ps.Study(cases, covariates="x", outcomes="y", baseline=today, counts="n")
    >>> rest = {"policies": ps.TableClass(), "utility": ps.Utility({"y": 1})}
    >>> try:
    ...     ps.Problem(study, model=ps.Lipschitz(0.1), **rest)
    ... except ps.RefutedError:
    ...     print("The outcome rises faster than 0.1.")
    The outcome rises faster than 0.1.
    """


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

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        reset_stale(cls, ModelClass, "restrictions", _SHORTCUTS)

    @abstractmethod
    def restrictions(self, cells: OutcomeCells, f: Unknowns) -> Iterable[Any]:
        """Yield linear PuLP constraints on `f[cell, action]`, for one outcome.

        Yield each comparison apart: Python drops the first half of `0 <= f[0, 1] <= 1`.
        """

    def describe(self, cells: OutcomeCells) -> str:
        """The assumption in a sentence. By default, the first line of the class's docstring."""
        own = summary_of(self) or f"The model class {type(self).__name__} holds."
        return f"For {cells.outcome.name}: {own}"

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
        """What the data say of each entry [cell, action]. By default each cell's own band."""
        return on_entries(evidence.cells.observed, evidence.band)

    def pointwise_bounds(self, evidence: Evidence) -> Interval:
        """The least and greatest value [cell, action] among members that pass through the bands.

        Raises
        ------
        RefutedError
            If there is no such member.
        """
        bands = self.bands(evidence)
        if not self.clips:
            bands = within_limits(bands, evidence.limits)
        found = region_of(self, evidence.cells).ranges(*bands)
        if found is None:
            raise refuted(self, evidence.cells, "Raise the confidence, or widen the class.")
        return found[0].clip(*evidence.limits), found[1].clip(*evidence.limits)

    def best_guess(self, cells: OutcomeCells) -> Array:
        """One member [cell, action], for `PlugIn`.

        It is the nearest to the estimates. Other entries lie midway in what that leaves them, or,
        where that is unbounded, as near as they may to the cell's own estimate.
        """
        region = region_of(self, cells)
        own = np.broadcast_to(filled_estimates(cells)[:, None], cells.shape)
        fit = region.nearest(own, cells.shares[:, None] * cells.estimated)[cells.observed]
        pinned = on_entries(cells.estimated, (fit, fit))
        low, high = region.ranges(*pinned, slack=DRAW_ROUNDING) or pinned
        closed = np.isfinite(low) & np.isfinite(high)
        middle = (np.where(closed, low, 0) + np.where(closed, high, 0)) / 2
        near = np.where(cells.outcome.estimated, fit, own[:, 0])[:, None].clip(low, high)
        target = np.where(cells.estimated, fit[:, None], np.where(closed, middle, near))
        return region.nearest(target, np.where(cells.estimated, 1e4, 1))

    def bounds_given(self, cells: OutcomeCells, draws: Draws) -> Interval:
        """Bounds [draw, cell, action] if each draw's estimated entries were known to be true."""
        low, high = draws.known(cells)
        region = region_of(self, cells)
        for draw, effect in enumerate(draws.effect):
            found = region.ranges(low[draw], high[draw], slack=DRAW_ROUNDING)
            low[draw], high[draw] = found or (effect, effect)
        return low, high

    def violation(self, cells: OutcomeCells, draws: Draws) -> str | None:
        """Why some draw is not a member of the class, if any is not."""
        inside = region_of(self, cells).holds(draws.effect, DRAW_ROUNDING)
        return None if inside.all() else f"draw {inside.argmin()} breaks its restrictions"

    def prior_plan(self, cells: OutcomeCells) -> Plan:
        """The class as the posterior takes it, which is no public form."""
        return region_of(self, cells, at_middles=True)

    def __and__(self, other: "ModelClass") -> "ModelClass":
        if not isinstance(other, ModelClass):
            return NotImplemented
        return Intersection((*parts_of(self), *parts_of(other)))


@dataclass(frozen=True, repr=False)
class Intersection(ModelClass):
    """The worlds that lie in all of `parts`, on the cells' own bands."""

    parts: tuple[ModelClass, ...]

    def restrictions(self, cells: OutcomeCells, f: Unknowns) -> Iterator[Any]:
        for part in self.parts:
            yield from f.checked(part.restrictions(cells, f), type(part).__name__)

    @property
    def constants_from_data(self) -> bool:  # type: ignore[override]
        return any(part.constants_from_data for part in self.parts)

    def describe(self, cells: OutcomeCells) -> str:
        return " ".join(part.describe(cells) for part in self.parts)

    def scaled(self, multiple: float) -> ModelClass | None:
        scaled = [part.scaled(multiple) for part in self.parts]
        if all(own is None for own in scaled):
            return None
        pairs = zip(scaled, self.parts, strict=True)
        return replace(self, parts=tuple(part if own is None else own for own, part in pairs))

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
    return RefutedError(
        f"The data refute the model class: for {cells.outcome.name!r}, no member of "
        f"{name_of(model)} passes through the bands and keeps to the outcome's range. {advice}"
    )


def filled_estimates(cells: OutcomeCells) -> Array:
    """Each cell's estimate, or the mean of all estimates where it has none."""
    known, estimate = cells.outcome.estimated, cells.outcome.estimate
    mean = np.average(estimate[known], weights=cells.n[known]) if known.any() else 0.0
    return np.where(known, estimate, mean)


def subject(cells: OutcomeCells) -> str:
    """What a model class restricts, to begin a sentence."""
    if cells.has_control:
        return f"Each action's effect on {cells.outcome.name}"
    return f"The mean of {cells.outcome.name} under each action"
