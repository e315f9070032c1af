"""The terms on which a comparison was made, as far as its words need them."""

from dataclasses import dataclass

from probsafe.problem import Problem
from probsafe.problem.problem import internals


@dataclass(frozen=True)
class Terms:
    """Its fields' names go into saved files, and a new one needs a default."""

    #: The number of cases for which figures are shown.
    per: float
    unit: str | None
    #: For each outcome, its worth under each action.
    outcome_worths: dict[str, tuple[float, ...]]
    action_worths: tuple[float, ...]
    crowding: float
    #: The position of the action that crowding does not count.
    free: int
    placeholder: bool
    confidence: float
    #: The name of the first `CertifiedMaximin`.
    certifier: str | None
    #: Whether the model classes suit the data. If not, nothing is called safe.
    suits: bool
    today_allowed: bool
    constants_from_data: bool
    clustered: bool
    #: The outcomes that take more than two values, and whose tails the sample may miss.
    amounts: tuple[str, ...]
    #: Whether some cases got another action than today's rule gives them.
    other_actions_seen: bool
    #: Whether the data only illustrate the method.
    illustrative: bool = False

    @property
    def priced(self) -> list[str]:
        """The outcomes that have a worth."""
        return [name for name, worths in self.outcome_worths.items() if any(worths)]


def terms_of(problem: Problem, certifier: str | None, per: float) -> Terms:
    study = problem.study
    utility = problem.utility
    parts = internals(problem)
    on_outcomes, on_actions = utility.worths(study.outcomes, study.actions)
    return Terms(
        per=per,
        unit=utility.unit,
        outcome_worths=dict(zip(study.outcomes, map(tuple, on_outcomes.tolist()), strict=True)),
        action_worths=tuple(on_actions.tolist()),
        crowding=float(utility.crowding),
        free=utility.free_position(study.actions),
        placeholder=utility.placeholder,
        confidence=float(problem.ambiguity.confidence),
        certifier=certifier,
        suits=not parts.doubts,
        today_allowed=not parts.space.broken_today,
        constants_from_data=any(model.constants_from_data for model in parts.models),
        clustered=bool(study.roles.clusters),
        amounts=tuple(v.outcome.name for v in parts.outcome_views if not v.outcome.two_valued),
        other_actions_seen=bool((study.cell_view.observed & ~study.cell_view.today).any()),
        illustrative=study.illustrative,
    )
