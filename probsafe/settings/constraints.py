"""Limits on who may get an action. They bind every criterion, and regret's rivals too."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np

from criteria.protocol import Array, Budget
from probsafe._support.advice import setting
from probsafe._support.values import checked_number
from probsafe.rule.base import action_position
from probsafe.study import Cells


class Constraint(ABC):
    action: Any

    @abstractmethod
    def budgets(self, cells: Cells) -> list[Budget]:
        """The constraint as linear limits."""

    def _shares(self, cells: Cells, group: str = "") -> Array:
        position = action_position(cells.actions, self.action, repr(self))
        return cells.shares_given(np.eye(len(cells.actions))[position], group)


@dataclass(frozen=True)
class Capacity(Constraint):
    """At most `share` of the cases may get `action`.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=30)
    >>> limited = replace(problem, constraints=[ps.Capacity(1, 0.2)])
    >>> [ps.Hurwicz(1).decide(each).policy.cutoff for each in (problem, limited)]
    [0, 7]
    """

    action: Any
    share: float

    def __post_init__(self) -> None:
        checked_number("share", self.share, 0, 1)

    def budgets(self, cells: Cells) -> list[Budget]:
        return [Budget(self._shares(cells)[0], self.share)]


@dataclass(frozen=True)
class Parity(Constraint):
    """The share that gets `action` may differ by at most `gap` between the levels of `group`.

    `group` is one of the study's `groups`, and need not be a covariate.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> even = replace(problem, constraints=[ps.Parity("white", 1, 0.1)])
    >>> print(ps.MinimaxRegret().decide(even).policy)
    flag if nvca_points >= 7, else no flag
    """

    group: str
    action: Any
    gap: float

    def __post_init__(self) -> None:
        checked_number("gap", self.gap, 0, 1)

    def budgets(self, cells: Cells) -> list[Budget]:
        if self.group not in cells.groups:
            raise ValueError(f"{self!r} needs the study to have {setting('groups', [self.group])}.")
        return [
            Budget(a - b, self.gap) for a, b in permutations(self._shares(cells, self.group), 2)
        ]
