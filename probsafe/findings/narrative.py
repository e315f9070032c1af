"""The problem and its caveats, in plain sentences."""

import inspect
import platform
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version

import numpy as np

from criteria import Criterion, Decision, Maximin, Sampling
from criteria.protocol import NEGLIGIBLE
from probsafe._version import __version__
from probsafe.findings.record import Notes
from probsafe.models import RefutedError
from probsafe.problem import Problem
from probsafe.problem.scoring import holding
from probsafe.settings.ambiguity import Ambiguity
from probsafe.settings.prior import Prior

_BANDS = {
    "robust": "approximate bands that hold up in small cells",
    "wald": "the paper's Wald bands, which are too narrow in small cells",
    "exact": "bands that hold in finite samples",
}
_FROM_DATA = "The Lipschitz constants come from the data, so even exact bands give no guarantee."
_EXTRAPOLATIONS = {
    "continue": "centres each unobserved action on what was observed nearest to it",
    "uniform": "spreads each unobserved action evenly over what the model class allows",
}


def notes(
    problem: Problem, criteria: Sequence[Criterion], decisions: Mapping[str, Decision]
) -> Notes:
    sampled = [criterion for criterion in criteria if decisions[criterion.name].idata is not None]
    libraries = ["numpy", "pandas", "scipy", "pulp", "highspy"]
    libraries += ["pymc", "nutpie", "arviz"] * bool(sampled)
    return Notes(
        source=problem.study.source,
        question=_question(problem),
        worth=_worth(problem),
        aims={criterion.name: _aim(criterion) for criterion in criteria},
        assumptions=_assumptions(problem) + [_prior(criterion) for criterion in sampled],
        cautions=_cautions(problem, decisions),
        strict={
            criterion.name: verdict
            for criterion in criteria
            if isinstance(criterion, Maximin)
            and (verdict := _strict_test(problem, decisions[criterion.name]))
        },
        versions={"probsafe": __version__, "Python": platform.python_version()}
        | {name: version(name) for name in libraries},
    )


def _question(problem: Problem) -> str:
    study = problem.study
    design = "a trial with a control arm" if study.arm else "a study with no control arm"
    return (
        f"Would another rule do better than today's? The data are {study.n:,} cases from "
        f"{design}, and show only the action that today's rule gives each case."
    )


def _worth(problem: Problem) -> str:
    study, names = problem.study, problem.study.baseline.action_names
    on_outcomes, on_actions = problem.utility._worths(study.outcomes, study.actions)
    parts = []
    for outcome, worths in zip(study._outcomes, on_outcomes, strict=True):
        unit = f"each {outcome.name}" if outcome.binary else f"each unit of {outcome.name}"
        by_action = ", ".join(f"{w:g} under {name}" for w, name in zip(worths, names, strict=True))
        parts.append(f"{unit} is worth {by_action if np.ptp(worths) else f'{worths[0]:g}'}")
    parts += [f"{name} is worth {w + 0:g}" for name, w in zip(names, on_actions, strict=True)]
    if crowding := problem.utility.crowding:
        parts.append(f"crowding costs {crowding:g} times the squared share not given {names[0]}")
    return f"What counts as good: {'; '.join(parts)}. These worths are a value judgement."


def _aim(criterion: Criterion) -> str:
    """The first line of the criterion's own docstring, and its limits."""
    own = inspect.cleandoc(type(criterion).__doc__ or "").partition("\n")[0]
    # A dataclass without a docstring gets its signature as one.
    sentences = [] if own.startswith(f"{type(criterion).__name__}(") else [own]
    for setting in ("optimism", "max_prob_worse", "max_share_harmed"):
        if (value := getattr(criterion, setting, None)) is not None:
            sentences.append(f"Its {setting} is {value}.")
    return " ".join(sentences).strip()


def _assumptions(problem: Problem) -> list[str]:
    study, ambiguity = problem.study, problem.ambiguity
    pairs = zip(problem._models, study._outcomes, strict=True)
    sentences = [model._describe(study._cells, outcome) for model, outcome in pairs]
    if ambiguity.confidence == 0:
        sentences.append("The estimates are taken as exact, with no allowance for sampling error.")
    else:
        observed = "is taken at its estimate"
        if ambiguity.observed == "band":
            observed = "ranges over its band too"
        sentences.append(
            f"The bounds allow for sampling error at {100 * ambiguity.confidence:g}% confidence, "
            f"with {_BANDS[ambiguity.band]}. What today's rule does {observed}."
        )
    if study.arm and not ambiguity.feasible:
        sentences.append("An effect may span the outcome's whole range, however rare the outcome.")
    if ambiguity.sharp:
        sentences.append("Worst cases and regret keep to the model class's joint constraints.")
    if problem.constraints:
        sentences.append(f"Every new rule meets {' and '.join(map(repr, problem.constraints))}.")
    return sentences


def _prior(criterion: Criterion) -> str:
    if not isinstance(criterion, Sampling) or criterion.idata is not None:
        return f"{criterion.name} uses draws of its own, which lie within the model class."
    prior = criterion.prior or Prior()
    return (
        f"The prior of {criterion.name} has the scale {prior.scale:g}, and "
        f"{_EXTRAPOLATIONS[prior.extrapolate]}. No amount of data revises that part."
    )


def _cautions(problem: Problem, decisions: Mapping[str, Decision]) -> list[str]:
    study, contest = problem.study, problem._contest
    cautions = [contest.space.fallback_warning] if contest.space.broken_today else []
    if problem.ambiguity.band == "exact" and _has_estimated_class(problem):
        cautions.append(_FROM_DATA)
    if study.dropped:
        cautions.append(f"{study.dropped:,} rows with missing values were left out.")
    if departing := int(study.departures["n"].sum()):
        cautions.append(f"{departing:,} cases depart from today's rule, and count as following it.")
    lacking = ~study._outcomes[0].complete
    if lacking.any() and problem.ambiguity.observed == "estimate":
        cautions.append(
            f"{study._cells.n[lacking].sum():,} of the cases lie in cells that lack an arm. Those "
            "cells' estimates are taken as exact, though they are so rough that they can pass the "
            "outcome's range. The strict settings do not rely on them."
        )
    cautions += [
        f"The search for {name} stopped early. Its rule is the best found, and is not proven "
        f"optimal: another could be better by up to {decision.gap:.3g}."
        for name, decision in decisions.items()
        if not decision.optimal
    ]
    if contest.has_unproven_regret:
        cautions.append("A search ran out of time, so some figures for regret are upper bounds.")
    return cautions


def _strict_test(problem: Problem, decision: Decision) -> str | None:
    """Whether the change would still be safe under `Ambiguity.strict()`."""
    held, cost = holding(problem._contest, decision.policy)
    cells = problem.study._cells
    if not held[~cells.observed].any():
        return None
    confidence = problem.ambiguity.confidence or Ambiguity().confidence
    test = f"the strict test (exact {100 * confidence:g}% bands on every estimate)"
    strict = replace(Ambiguity.strict(confidence), sharp=problem.sharp)
    try:
        contest = problem._contest_under(strict)
    except RefutedError:
        return f"This change does not survive {test}, whose limits refute the model class."
    worst = contest.against(held, cost, cells.baseline).score
    verdict = "survives" if worst >= -NEGLIGIBLE else "does not survive"
    caveat = f" {_FROM_DATA}" if verdict == "survives" and _has_estimated_class(problem) else ""
    return f"This change {verdict} {test}: its worst case there is {worst:+.3g}.{caveat}"


def _has_estimated_class(problem: Problem) -> bool:
    return any(getattr(model, "factor", None) is not None for model in problem._models)
