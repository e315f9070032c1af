"""A problem's assumptions, multiplied."""

from dataclasses import replace

from probsafe.models import ModelClass
from probsafe.models.smoothness import times
from probsafe.problem import Problem
from probsafe.problem.internals import Internals
from probsafe.problem.problem import internals
from probsafe.settings.utility import Utility


def has_constants(problem: Problem) -> bool:
    return any(model.scaled(1) is not None for model in internals(problem).models)


def scaled_model(model: ModelClass, multiple: float) -> ModelClass:
    """At 1 it is the model itself, whose bounds are already worked out."""
    return model if multiple == 1 else model.scaled(multiple) or model


def scaled_models(problem: Problem, multiple: float) -> dict[str, ModelClass]:
    by_outcome = zip(problem.study.outcomes, internals(problem).models, strict=True)
    return {name: scaled_model(model, multiple) for name, model in by_outcome}


def scaled_utility(problem: Problem, multiple: float) -> Utility:
    outcomes = problem.utility.outcomes.items()
    return replace(problem.utility, outcomes={name: times(own, multiple) for name, own in outcomes})


def multiplied(problem: Problem, *, constants: float = 1.0, worth: float = 1.0) -> Internals:
    """The working parts of the problem at these multiples. Unlike a `Problem`, they never warn."""
    if constants == worth == 1:
        return internals(problem)
    return replace(
        internals(problem),
        model=scaled_models(problem, constants),
        utility=scaled_utility(problem, worth),
    )
