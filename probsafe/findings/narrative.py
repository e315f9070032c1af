"""The problem and its caveats, in plain sentences. Nothing here searches or samples."""

import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version

import numpy as np

from criteria import Criterion, Decision, Sampling
from criteria.protocol import NEGLIGIBLE
from probsafe._support.labels import plain_name
from probsafe._support.values import summary_of
from probsafe._version import __version__
from probsafe.findings.answer import listed, rounded
from probsafe.findings.decisions import certifier
from probsafe.findings.record import Notes
from probsafe.findings.strict import StrictTest
from probsafe.problem import Problem
from probsafe.settings.prior import Prior

_BANDS = {
    "robust": "approximate bands that hold up in small cells",
    "wald": "the paper's Wald bands, which are too narrow in small cells",
    "exact": "bands that hold in finite samples",
}
_FROM_DATA = "The model class takes constants from the data, so this is no guarantee."
_EXTRAPOLATIONS = {
    "continue": "carries what was observed on to each unobserved action",
    "uniform": "spreads each unobserved action evenly over what the model class allows",
}


def notes(
    problem: Problem,
    criteria: Sequence[Criterion],
    decisions: Mapping[str, Decision],
    strict: Mapping[str, StrictTest],
    unproven_regret: bool,
    conflicts: Mapping[str, list[str]],
) -> Notes:
    sampled = [criterion for criterion in criteria if decisions[criterion.name].idata is not None]
    libraries = ["numpy", "pandas", "scipy", "pulp", "highspy"]
    if sampled:
        libraries += ["pymc", "nutpie", "arviz"]
    words, pairs = (
        problem.study.labels.within,
        zip(problem.models, problem.outcome_views, strict=True),
    )
    rests_on = [words(model.describe(cells)) for model, cells in pairs]
    return Notes(
        rests_on=rests_on,
        source=problem.study.source,
        question=_question(problem),
        worth=_worth(problem),
        aims={criterion.name: _aim(criterion) for criterion in criteria},
        assumptions=rests_on + _assumptions(problem) + [_prior(criterion) for criterion in sampled],
        cautions=_cautions(problem, decisions, unproven_regret)
        + [
            f"The data conflict with the prior of {plain_name(name)}, or with the model class: "
            f"{where}."
            for name, found in conflicts.items()
            for where in found
        ],
        strict={name: _strict_verdict(problem, test) for name, test in strict.items()},
        versions={"probsafe": __version__, "Python": platform.python_version()}
        | {name: version(name) for name in libraries},
        promise=_promise(problem, name, decisions[name]) if (name := certifier(criteria)) else "",
    )


def _promise(problem: Problem, name: str, decision: Decision) -> str:
    """One sentence: what is promised, and on what it rests."""
    if problem.doubts:
        return "No change is certified, because the model class does not suit the data."
    level, words = problem.ambiguity.confidence, problem.study.labels.column
    sure = f"with about {100 * level:g}% confidence" if level else "with no allowance for chance"
    if decision.policy == problem.study.baseline:
        found = "No change can be" if decision.optimal else "The search stopped with no change"
        return f"{found} certified {sure}, which does not show that today's rule is the best."
    units = "clusters" if problem.study.roles.clusters else "cases"
    conditions = ["the model class is right", f"the {units} are independent"]
    if amounts := [
        words(v.outcome.name) for v in problem.outcome_views if not v.outcome.two_valued
    ]:
        conditions.append(f"the sample shows how extreme {listed(amounts)} can be")
    caveat = ""
    if _has_estimated_class(problem):
        caveat = "; but the class's limits come from these data, so this is no guarantee"
    rule = f"with the {plain_name(name)}" if plain_name(name) != name else f"of {name}"
    return (
        f"Certified {sure}: the rule {rule} gains at least {decision.value:+.3g} per case"
        f"{_in_natural_units(problem, decision.value)}, if {listed(conditions)}{caveat}."
    )


def _in_natural_units(problem: Problem, gain: float) -> str:
    worths = problem.utility.worths(problem.study.outcomes, problem.study.actions)[0]
    for view, worth in zip(problem.outcome_views, worths, strict=True):
        if worth[0] and not np.ptp(worth):
            count, outcome = 1000 * gain / worth[0], view.outcome
            change = f"{rounded(abs(count))} {'more' if count > 0 else 'fewer'}"
            name = ("" if outcome.binary else "units of ") + problem.study.labels.column(
                outcome.name
            )
            return (
                f" (no forecast, but a balance of all gains and costs that is as good as {change} "
                f"{name} per 1,000 cases)"
            )
    return ""


def _question(problem: Problem) -> str:
    study = problem.study
    design = "a trial with a control arm" if study.arm else "a study with no control arm"
    return (
        f"Would another rule do better than today's? The data are {study.n:,} cases from "
        f"{design}, and show only the action that today's rule gives each case."
    )


def _worth(problem: Problem) -> str:
    study, names = problem.study, problem.study.baseline.action_names
    on_outcomes, on_actions = problem.utility.worths(study.outcomes, study.actions)
    parts = []
    for view, worths in zip(problem.outcome_views, on_outcomes, strict=True):
        name = study.labels.column(view.outcome.name)
        by_action = ", ".join(f"{w:g} under {own}" for w, own in zip(worths, names, strict=True))
        each = "each" if view.outcome.binary else "a unit"
        parts.append(f"{name}, {by_action if np.ptp(worths) else f'{worths[0]:g}'} {each}")
    parts += [f'giving "{name}", {w + 0:g}' for name, w in zip(names, on_actions, strict=True)]
    if crowding := problem.utility.crowding:
        free = names[problem.utility.free_position(study.actions)]
        parts.append(f"crowding costs {crowding:g} times the squared share not given {free}")
    text = f"What counts as good is a value judgement: {'; '.join(parts)}."
    priced, step = np.flatnonzero(on_outcomes.any(axis=1)), np.ptp(on_actions)
    if len(priced) == 1 and len(names) == 2 and step and not np.ptp(on_outcomes[priced]):
        name, cases = (
            study.labels.column(study.outcomes[priced[0]]),
            abs(on_outcomes[priced[0], 0]) / step,
        )
        text += (
            f' So a change of 1 in {name} weighs as much as giving "{names[on_actions.argmin()]}" '
            f"to {cases:.4g} cases."
        )
    return text


def _aim(criterion: Criterion) -> str:
    """The first line of the criterion's own docstring, and its limits."""
    sentences = [summary_of(criterion)]
    for setting in ("optimism", "max_prob_worse", "max_share_harmed"):
        if (value := getattr(criterion, setting, None)) is not None:
            sentences.append(f"Its {setting} is {value}.")
    return " ".join(sentences).strip()


def _assumptions(problem: Problem) -> list[str]:
    study, ambiguity = problem.study, problem.ambiguity
    sentences = []
    if ambiguity.confidence == 0:
        sentences.append("The bounds take the estimates as exact, and ignore sampling error.")
    else:
        observed = "is taken at its estimate, so that part's error is ignored"
        if ambiguity.observed == "band":
            observed = "ranges over its band too"
        sentences.append(
            "Worst case, best case and regret allow for sampling error at "
            f"{100 * ambiguity.confidence:g}% confidence, with {_BANDS[ambiguity.band]}. "
            f"In them, what today's rule does {observed}."
        )
    if study.arm and not ambiguity.feasible:
        sentences.append("An effect may span the outcome's whole range, however rare the outcome.")
    if ambiguity.sharp:
        sentences.append("Worst cases and regret keep to the model class's joint constraints.")
    if kept := study.n - int(study.cell_view.n.sum()):
        given = zip(study.baseline.action_names, study.cell_view.kept[""][:, 0], strict=True)
        sentences.append(
            f"The {kept:,} cases with a special code keep what today's rule gives that code "
            f"({', '.join(name for name, cases in given if cases)})."
        )
    if study.roles.weights:
        sentences.append(f"Cases count in proportion to {study.roles.weights}.")
    if study.roles.clusters:
        sentences.append(f"Cases with the same {study.roles.clusters} need not be independent.")
    if problem.constraints:
        limits = " and ".join(map(repr, problem.constraints))
        sentences.append(f"On the study's cases, every chosen rule meets {limits}.")
    return sentences


def _prior(criterion: Criterion) -> str:
    if not isinstance(criterion, Sampling) or criterion.idata is not None:
        return (
            f"The criterion {plain_name(criterion.name)} uses draws of its own, which lie within "
            "the model class."
        )
    prior = criterion.prior or Prior()
    scale = (
        "takes its scales from the data"
        if prior.scale is None
        else f"has the scale {prior.scale:g}"
    )
    return (
        f"The prior of {plain_name(criterion.name)} {scale}, and "
        f"{_EXTRAPOLATIONS[prior.extrapolate]}. No "
        "amount of data can check that part."
    )


def _cautions(
    problem: Problem, decisions: Mapping[str, Decision], unproven_regret: bool
) -> list[str]:
    study, space = problem.study, problem.contest.space
    cautions = [*study.cautions, *problem.cautions]
    if space.broken_today:
        cautions.append(space.fallback_warning)
    if problem.ambiguity.band == "exact" and _has_estimated_class(problem):
        cautions.append(f"The bands are exact. {_FROM_DATA}")
    cautions += [
        f"One case makes much of the spread of {view.outcome.name}. With tails so heavy, rarer and "
        "larger values may be missing from the sample, and approximate bounds fail more often than "
        "they state. Cap the outcome, or use the strict settings, which allow for its whole range."
        for view in problem.outcome_views
        if view.outcome.heavy_tailed and problem.ambiguity.band != "exact"
    ]
    if study.dropped:
        cautions.append(f"{study.dropped:,} rows with missing values were left out.")
    if departing := int(study.departures["n"].sum()):
        cautions.append(f"{departing:,} cases depart from today's rule, and count as following it.")
    outcome = problem.outcome_views[0].outcome
    if lone := int(study.cell_view.n[~outcome.complete].sum()):
        treatment = "have no estimate, so their effects range over all that the model class allows"
        if outcome.weighs_lone_arms:
            treatment = "get the paper's estimates, so rough that they can pass the outcome's range"
        cautions.append(f"Cells that lack an arm hold {lone:,} of the cases. They {treatment}.")
    cautions += [
        f"The search for {plain_name(name)} stopped early. Its rule is the best found, and is not "
        f"proven optimal: another could be better by up to {decision.gap:.3g}."
        for name, decision in decisions.items()
        if not decision.optimal
    ]
    if unproven_regret:
        cautions.append("A search stopped early, so some figures for regret may be too high.")
    return cautions


def _strict_verdict(problem: Problem, test: StrictTest) -> str:
    name = f"the strict test (exact {100 * test.confidence:g}% bands on every estimate)"
    if test.worst_case is None:
        return f"This change does not survive {name}: {test.obstacle}."
    if test.worst_case < -NEGLIGIBLE * problem.payoffs.scale:
        return (
            f"This change does not survive {name}: its worst case there is {test.worst_case:+.3g}."
        )
    verdict = f"This change survives {name}: its worst case there is {test.worst_case:+.3g}."
    return f"{verdict} {_FROM_DATA}" if _has_estimated_class(problem) else verdict


def _has_estimated_class(problem: Problem) -> bool:
    return any(model.constants_from_data for model in problem.models)
