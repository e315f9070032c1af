"""What every form of a model class can answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.identify.bands import Interval
from probsafe.identify.evidence import Draws, Evidence
from probsafe.identify.plans import Plan
from probsafe.study import OutcomeCells

# Room for rounding when values are tested against a class, as shares of the outcome's scale.
ROUNDING = 1e-9
DRAW_ROUNDING = 1e-6

#: The lower and the upper bounds [cell, action].
Bounds = Sequence[Array]


@dataclass(frozen=True, eq=False)
class Form(ABC):
    """A model class called `name`, on the `cells` of one outcome and in that outcome's units."""

    name: str
    cells: OutcomeCells

    @property
    def clips(self) -> bool:
        """Whether bounds and draws are clipped into the outcome's range, and not bound by it."""
        return False

    @property
    def term_names(self) -> tuple[str, ...]:
        """The names of the coefficients that its draws carry, if they carry any."""
        return ()

    @property
    def ties_actions(self) -> bool:
        """Whether a restriction sets one action against another."""
        return False

    def bands(self, evidence: Evidence) -> Interval:
        """What the data say of each entry [cell, action]."""
        return self.widened(evidence.entry_band, evidence)

    def widened(self, bands: Interval, evidence: Evidence) -> Interval:
        """`bands`, with any room that the class needs because it chose its own constants."""
        return bands

    @abstractmethod
    def bounds(self, bands: Interval, limits: Interval) -> Bounds:
        """Each entry's range over the members within `bands` and the outcome's `limits`.

        It raises `RefutedError` at once if there is none. Any slow work waits until the result
        is read.
        """

    @abstractmethod
    def best_guess(self) -> Array:
        """One member [cell, action] that lies near the estimates."""

    @abstractmethod
    def bounds_given(self, draws: Draws) -> Interval:
        """Bounds [draw, cell, action] if each draw's estimated entries were true."""

    @abstractmethod
    def violation(self, draws: Draws) -> str | None:
        """Why some draw is no member, if any is none."""

    @abstractmethod
    def prior_plan(self) -> Plan:
        """The class as the posterior takes it."""


class Deferred(Sequence[Array]):
    """A pair of bounds that is worked out when it is first read."""

    def __init__(self, compute: Callable[[], Interval]) -> None:
        self._compute = compute

    @cached_property
    def _ends(self) -> Interval:
        return self._compute()

    def __len__(self) -> int:
        return 2

    def __getitem__(self, index: Any) -> Any:
        return self._ends[index]

    def __reduce__(self) -> tuple[type, tuple[Interval]]:
        return tuple, (self._ends,)


def case_shares(cells: OutcomeCells) -> Array:
    """The share [cell, action] of a cell's evidence that stands behind each of its estimates."""
    cases = cells.outcome.cases
    total = cases.sum(axis=1, keepdims=True)
    return cases / np.where(total > 0, total, 1)


def filled(cells: OutcomeCells, values: Array) -> Array:
    """`values` [cell, action] where there is an estimate, or else their mean in the cell.

    A cell with no estimate from cases takes the mean over all cells.
    """
    shares = case_shares(cells)
    in_cell = (shares * np.where(shares > 0, values, 0)).sum(axis=1)
    has_cases = shares.any(axis=1)
    overall = 0.0
    if has_cases.any():
        overall = np.average(in_cell[has_cases], weights=cells.n[has_cases])
    return np.where(cells.estimated, values, np.where(has_cases, in_cell, overall)[:, None])


def with_known(cells: OutcomeCells, values: Array) -> Array:
    """`values` [..., cell, action], with each known action at its value."""
    known = cells.outcome.known
    return np.where(np.isnan(known), values, known)
