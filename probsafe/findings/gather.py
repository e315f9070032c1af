"""From a problem and criteria to findings."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from criteria import Criterion, Maximin, PosteriorExpectedUtility, Sampling
from criteria.protocol import Array
from probsafe._support.progress import progress
from probsafe.bayes.containers import container, groups_of
from probsafe.findings.answer import answer
from probsafe.findings.consequences import consequences
from probsafe.findings.decisions import certifier, checked_criteria, decide, samplers
from probsafe.findings.margins import breakdowns, information, turning_points
from probsafe.findings.narrative import notes
from probsafe.findings.record import STATUS_QUO, Findings
from probsafe.findings.strict import strict_test
from probsafe.problem import Problem
from probsafe.problem.scoring import chances_and_cost, drawn_gains, posterior_scores, score
from probsafe.study import Cells


def gather(
    problem: Problem,
    criteria: Criterion | Iterable[Criterion],
    *,
    breakdown: bool | None = None,
    value_of_information: bool | None = None,
) -> Findings:
    criteria = checked_criteria(problem, criteria)
    decisions = {criterion.name: decide(problem, criterion) for criterion in criteria}
    bayes = next(
        (decisions[c.name] for c in criteria if isinstance(c, PosteriorExpectedUtility)), None
    )
    contest = problem.contest
    policies = {STATUS_QUO: problem.study.baseline} | {n: d.policy for n, d in decisions.items()}
    costed = {name: chances_and_cost(contest, policy) for name, policy in policies.items()}
    rows, certificate = {}, problem.certificate if certifier(criteria) else None
    with progress("Scoring the policies", len(policies)) as advance:
        for name, policy in policies.items():
            rows[name] = score(contest, policy, None, certificate=certificate)
            advance(1)
    table = _by_policy(rows)

    posteriors, prior_shares, fits = {}, {}, {}
    conflicts: dict[str, list[str]] = {}
    for name in samplers(criteria, decisions):
        posterior = problem.posterior(Sampling(idata=decisions[name].idata))
        gains = {row: drawn_gains(contest, *chances, posterior) for row, chances in costed.items()}
        posteriors[name] = _by_policy({row: posterior_scores(own) for row, own in gains.items()})
        fit = fits[name] = problem.beliefs.fit(Sampling(idata=decisions[name].idata))
        prior_shares[name] = fit.prior_shares(gains)
        if fit.conflicts not in conflicts.values():
            conflicts[name] = fit.conflicts
        decisions[name] = replace(decisions[name], idata=_with_gains(posterior.idata, gains))
    if posteriors:
        table = table.join(next(iter(posteriors.values())))
    if not all(decision.optimal for decision in decisions.values()):
        table["optimal"] = pd.array([None, *(d.optimal for d in decisions.values())], "boolean")
        table["gap"] = [np.nan, *(decision.gap for decision in decisions.values())]

    strict = {
        criterion.name: test
        for criterion in criteria
        if isinstance(criterion, Maximin)
        and (test := strict_test(problem, policies[criterion.name]))
    }
    chances = {name: probabilities for name, (probabilities, _) in costed.items()}
    found = Findings(
        table=table,
        baseline=problem.study.baseline,
        cells=problem.cells,
        bounds=problem.identification.frame(with_bands=True),
        action_shares=_action_shares(problem.study.cell_view, chances),
        consequences=consequences(problem, policies, chances, next(iter(fits.values()), None)),
        breakdowns=breakdowns(problem, decisions, table, breakdown),
        value_of_information=information(problem, bayes, value_of_information),
        choices=pd.DataFrame(),
        labels=problem.study.labels,
        binary=tuple(view.outcome.name for view in problem.outcome_views if view.outcome.binary),
        decisions=decisions,
        chances=chances,
        posteriors=posteriors,
        has_control=problem.study.arm is not None,
        notes=notes(problem, criteria, decisions, strict, contest.has_unproven_regret, conflicts),
        prior_shares=pd.DataFrame(prior_shares, table.index, dtype=float),
        sizes=problem.study.cell_view.sizes,
        upper_edges=dict(problem.study.cell_view.upper_edges),
    )
    turning = turning_points(problem, table, breakdown)
    sentences = answer(found, certifier(criteria), bool(problem.doubts), turning)
    return replace(found, notes=replace(found.notes, answer=sentences))


def _by_policy(rows: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), index=list(rows))


def _with_gains(idata: Any, gains: Mapping[str, Array]) -> Any:
    """A new container, since other comparisons share the old one.

    The gains stay out of the posterior group, where the status quo's constant 0 has no R-hat.
    """
    import xarray

    groups = groups_of(idata)
    posterior = groups["posterior"]
    shape = posterior.sizes["chain"], posterior.sizes["draw"], len(gains)
    values = np.column_stack(list(gains.values())).reshape(shape)
    coords = {"chain": posterior["chain"], "draw": posterior["draw"], "policy": list(gains)}
    predictions = xarray.Dataset({"gain": (tuple(coords), values)}, coords)
    return container(groups | {"predictions": predictions})


def _action_shares(cells: Cells, chances: Mapping[str, Array]) -> pd.DataFrame:
    groups = {"": ([""], cells.sizes[:, None]), **cells.groups}
    rows = []
    for policy, probabilities in chances.items():
        for group, (levels, counts) in groups.items():
            for level, given in zip(
                levels, counts.T @ probabilities + cells.kept[group].T, strict=True
            ):
                shares = zip(cells.actions, (given / given.sum()).tolist(), strict=True)
                rows += [(policy, group, level, round(given.sum()), *own) for own in shares]
    return pd.DataFrame(rows, columns=["policy", "group", "level", "n", "action", "share"])
