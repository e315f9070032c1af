"""Ask the criteria for their decisions."""

from collections.abc import Iterable, Mapping, Sequence

from criteria import (
    CertifiedMaximin,
    Criterion,
    Decision,
    Lottery,
    Maximin,
    MinimaxRegret,
    PosteriorExpectedUtility,
)
from probsafe.findings.record import STATUS_QUO
from probsafe.problem import Problem
from probsafe.rule.base import Rule

DEFAULT_CRITERIA = (CertifiedMaximin(), Maximin(), MinimaxRegret(), PosteriorExpectedUtility())


def checked_criteria(
    problem: Problem, criteria: Criterion | Iterable[Criterion]
) -> list[Criterion]:
    if not isinstance(problem, Problem):
        raise TypeError(
            f"Expected a probsafe.Problem, but got {type(problem).__name__}. "
            "For a payoff table, call each criterion's decide(table)."
        )
    listed = list(criteria) if isinstance(criteria, Iterable) else [criteria]
    if not listed:
        raise ValueError("Pass at least one criterion, such as [Maximin()].")
    for criterion in listed:
        if not isinstance(criterion, Criterion):
            raise TypeError(f"Expected a criterion, such as Maximin(), but got {criterion!r}.")
    names = [criterion.name for criterion in listed]
    for name in names:
        if not isinstance(name, str) or not name:
            raise ValueError(f"A criterion's name must be text, but is {name!r}.")
        if [STATUS_QUO, *names].count(name) > 1:
            raise ValueError(f"Two rows would be named {name!r}. Tell them apart with name=.")
    return listed


def decide(problem: Problem, criterion: Criterion) -> Decision:
    decision = criterion.decide(problem)
    if not isinstance(decision, Decision) or not isinstance(decision.policy, Rule | Lottery):
        raise TypeError(
            f"The criterion {criterion.name!r} must return a Decision whose policy is a rule, as "
            f"problem.maximize(gain) does, but returned {decision!r}."
        )
    return decision


def samplers(criteria: Sequence[Criterion], decisions: Mapping[str, Decision]) -> list[str]:
    """The criteria that sampled. The first one's draws fill the table's posterior columns."""
    ordered = sorted(criteria, key=lambda each: not isinstance(each, PosteriorExpectedUtility))
    names = [criterion.name for criterion in ordered if criterion.name in decisions]
    return [name for name in names if decisions[name].idata is not None]


def certifier(criteria: Iterable[Criterion]) -> str | None:
    """The name of the first `CertifiedMaximin`. With one, every rule gets a certified gain."""
    return next((each.name for each in criteria if isinstance(each, CertifiedMaximin)), None)
