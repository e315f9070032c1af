"""What every model class offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from criteria.protocol import Array
from probsafe.models.bands import Interval
from probsafe.models.evidence import Evidence
from probsafe.models.plans import EffectPlan
from probsafe.models.polytope import Polytope
from probsafe.settings.prior import Prior
from probsafe.study import Cells, Outcome

# Room for rounding when values are tested against a class.
ROUNDING = 1e-9
DRAW_ROUNDING = 1e-6


class RefutedError(ValueError):
    """No member of the model class fits the data."""


@dataclass(frozen=True, eq=False)
class Draws:
    """One outcome's draws on the unit scale.

    `effect` is [draw, cell, action], `limits` are [draw, cell, 1], and `coefficients`, which only
    linear classes have, are [draw, term].
    """

    effect: Array
    limits: Interval
    coefficients: Array | None = None


class ModelClass(ABC):
    """An assumption that ties the unobserved actions to the observed ones.

    All of its methods work on one outcome, on the unit scale.
    """

    @abstractmethod
    def _bounds(self, evidence: Evidence) -> Interval:
        """Pointwise bounds [cell, action], before any estimate is plugged in."""

    @abstractmethod
    def _polytope(self, evidence: Evidence) -> Polytope:
        """The members that pass through the bands and keep to the limits."""

    @abstractmethod
    def _fit(self, cells: Cells, outcome: Outcome) -> Array:
        """One best guess [cell, action], which the caller clips to the outcome's range."""

    @abstractmethod
    def _plan(self, cells: Cells, outcome: Outcome, prior: Prior) -> EffectPlan:
        """A prior on the class."""

    @abstractmethod
    def _extend(self, cells: Cells, outcome: Outcome, draws: Draws) -> Interval:
        """Bounds [draw, cell, action] if each draw's identified part were known to be true."""

    @abstractmethod
    def _violation(self, cells: Cells, outcome: Outcome, draws: Draws) -> str | None:
        """Why some draw is not a member of the class, if any is not."""

    @abstractmethod
    def _describe(self, cells: Cells, outcome: Outcome) -> str:
        """The assumption, in a sentence."""


def on_bins(cells: Cells) -> str:
    """What a linear class assumes of binned covariates, to end its description."""
    binned = " and ".join(cells.upper)
    return (
        f" Each cell's mean of {binned} stands for all its cases, even in the strict test."
        * bool(binned)
    )


def subject(outcome: Outcome) -> str:
    """What a model class restricts, to begin a sentence."""
    if outcome.trial:
        return f"Each action's effect on {outcome.name}"
    return f"The mean of {outcome.name} under each action"
