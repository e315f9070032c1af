from collections.abc import Sequence
from dataclasses import dataclass

from probsafe._support.values import frozen_set
from probsafe.policies.base import PolicyClass
from probsafe.rule.base import Rule
from probsafe.study import Cells


class _Rules(tuple[Rule, ...]):
    """Serves both as the attribute `rules` and as the method `rules(cells)`."""

    def __call__(self, cells: Cells) -> tuple[Rule, ...]:
        return self


@dataclass(frozen=True)
class FiniteClass(PolicyClass):
    """A list of rules, of any kinds. Among rules that tie in every way, the first wins.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=12)
    >>> policies = ps.FiniteClass([ps.ThresholdRule("nvca_points", cutoff) for cutoff in (3, 5)])
    >>> print(ps.MinimaxRegret().decide(replace(problem, policies=policies)).policy)
    action 1 if nvca_points >= 5, else action 0
    """

    rules: Sequence[Rule] = ()  # type: ignore[assignment]

    def __post_init__(self) -> None:
        frozen_set(self, rules=_Rules(self.rules))
        if not self.rules:
            raise ValueError("FiniteClass needs at least one rule in `rules`.")
