"""A comparison's assumptions and cautions, as records. Nothing here searches or samples."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from criteria import Criterion, Decision, Sampling
from criteria.protocol import NEGLIGIBLE
from probsafe.bayes.adopted import dropped_and_drawn
from probsafe.bayes.fit import Fit
from probsafe.findings.assumed import model_assumptions
from probsafe.findings.strict import StrictTest
from probsafe.problem import Problem
from probsafe.problem.problem import internals
from probsafe.remarks import Remark, results
from probsafe.remarks import assumptions as assumed
from probsafe.settings.prior import Prior, stated_difference
from probsafe.study import Study


def has_fitted_constants(problem: Problem) -> bool:
    return any(model.constants_from_data for model in internals(problem).models)


def assumptions(
    problem: Problem, criteria: Sequence[Criterion], decisions: Mapping[str, Decision]
) -> list[Remark]:
    """The model classes' come first."""
    sampled = [criterion for criterion in criteria if decisions[criterion.name].idata is not None]
    return [
        *model_assumptions(problem),
        *_of_design(problem.study),
        *_of_settings(problem),
        *(_of_prior(criterion, decisions[criterion.name], problem.study) for criterion in sampled),
    ]


def _of_design(study: Study) -> Iterator[Remark]:
    roles = study.roles
    cells = study.cell_view
    names = study.baseline.action_names
    if roles.action:
        yield assumed.AsGoodAsRandom(roles.action, by_period=bool(roles.periods))
    if roles.periods:
        yield assumed.PeriodShifts(roles.periods)
    for outcome in study.outcomes:
        for name, value in zip(names, roles.known_values(outcome).tolist(), strict=True):
            if not math.isnan(value):
                yield assumed.KnownOutcome(outcome, name, value)
    if roles.missing == "bound":
        yield assumed.MissingBounded()
    if roles.donut is not None:
        yield assumed.Donut(float(roles.donut))
    if departing := int(study.departures["n"].sum()):
        yield assumed.AdviceChanges(departing)
    if kept := study.n - int(cells.n.sum()):
        given = zip(names, cells.kept[""][:, 0], strict=True)
        yield assumed.SpecialCodesKept(kept, tuple(name for name, cases in given if cases))
    if roles.weights:
        yield assumed.Weighted(roles.weights)
    if roles.clusters:
        yield assumed.Clustered(roles.clusters)


def _of_settings(problem: Problem) -> Iterator[Remark]:
    ambiguity = problem.ambiguity
    if ambiguity.confidence == 0:
        yield assumed.NoSamplingError()
    elif ambiguity.band == "joint":
        yield assumed.JointSet(ambiguity.confidence)
    else:
        yield assumed.Bands(ambiguity.confidence, ambiguity.band, ambiguity.observed == "band")
    if problem.study.arm and not ambiguity.feasible:
        yield assumed.WholeRange()
    if ambiguity.sharp:
        yield assumed.Sharp()
    if problem.constraints:
        yield assumed.Constrained(tuple(map(repr, problem.constraints)))


def _of_prior(criterion: Criterion, decision: Decision, study: Study) -> Remark:
    if not isinstance(criterion, Sampling) or criterion.idata is not None:
        return assumed.DrawsOfItsOwn(criterion.name, *dropped_and_drawn(decision.idata))
    prior = criterion.prior or Prior()
    intervals = {outcome: stated_difference(prior, outcome) for outcome in study.outcomes}
    beliefs = tuple((outcome, *ends) for outcome, ends in intervals.items() if ends)
    return assumed.PriorUsed(criterion.name, prior.scale, prior.extrapolate, beliefs)


def cautions(
    problem: Problem, decisions: Mapping[str, Decision], fits: Mapping[str, Fit]
) -> list[Remark]:
    """`fits` are by criterion. Every rule must have been scored, for the regrets' proofs."""
    remarks = [*_of_data(problem), *internals(problem).cautions]
    if broken := internals(problem).space.broken_today:
        remarks.append(results.TodayBreaksConstraints(tuple(map(repr, broken))))
    if problem.ambiguity.band == "exact" and has_fitted_constants(problem):
        remarks.append(results.ExactBandsOnFittedClass())
    for name, decision in decisions.items():
        if not decision.optimal:
            remarks.append(results.StoppedEarly(name, decision.gap))
    if internals(problem).game.has_unproven_regret:
        remarks.append(results.UnprovenRegret())
    reported = []
    for name, fit in fits.items():
        if fit.remarks not in reported:
            reported.append(fit.remarks)
            remarks += [replace(remark, criterion=name) for remark in fit.remarks]
    return remarks


def _of_data(problem: Problem) -> Iterator[Remark]:
    study = problem.study
    views = internals(problem).outcome_views
    yield from study.remarks
    for view in views:
        if view.outcome.heavy_tailed and problem.ambiguity.band != "exact":
            yield results.HeavyTails(view.outcome.name)
    outcome = views[0].outcome
    if outcome.has_control:
        samples = outcome.samples
        cells = np.arange(len(study.cell_view))
        has_both_arms = np.isin(cells, samples.cell[samples.treated])
        has_both_arms &= np.isin(cells, samples.cell[~samples.treated])
        # A donut's cells have neither arm, which its own assumption covers.
        is_lone = np.isin(cells, samples.cell) & ~has_both_arms
        if lone := int(study.cell_view.n[is_lone].sum()):
            yield results.LoneArms(lone, outcome.weighs_lone_arms)


def strict_verdict(problem: Problem, test: StrictTest) -> results.StrictVerdict:
    rounding = NEGLIGIBLE * internals(problem).payoffs.scale
    return results.StrictVerdict(
        confidence=test.confidence,
        survives=test.worst_case is not None and bool(test.worst_case >= -rounding),
        worst_case=test.worst_case,
        obstacle=test.obstacle,
        constants_from_data=has_fitted_constants(problem),
    )
