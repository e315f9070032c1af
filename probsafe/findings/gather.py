"""From a problem and criteria to findings."""

import platform
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from criteria import Criterion, Decision, Maximin, MinimaxRegret, PosteriorExpectedUtility, Sampling
from criteria.protocol import Array
from probsafe._support.deferred import Deferred
from probsafe._support.progress import progress
from probsafe._support.values import summary_of
from probsafe._version import __version__
from probsafe.bayes.containers import container, groups_of
from probsafe.findings import caveats, curves
from probsafe.findings.checks import checks_of, warn_of
from probsafe.findings.consequences import consequences, part_words
from probsafe.findings.decisions import certifier, checked_criteria, decide, samplers
from probsafe.findings.margins import breakdowns, information, turning_worth
from probsafe.findings.record import STATUS_QUO, Findings, Notes
from probsafe.findings.strict import strict_test
from probsafe.findings.terms import terms_of
from probsafe.problem import Problem
from probsafe.problem.problem import internals
from probsafe.problem.scoring import chances_and_cost, drawn_gains, posterior_scores, score
from probsafe.remarks import Remark
from probsafe.study import Cells


def gather(
    problem: Problem,
    criteria: Criterion | Iterable[Criterion],
    *,
    breakdown: bool | None = None,
    value_of_information: bool | None = None,
    per: float = 1000,
) -> Findings:
    """The findings as numbers and records. `wording.with_notes` adds their sentences."""
    criteria = checked_criteria(problem, criteria)
    study = problem.study
    parts = internals(problem)
    checks, failed_checks = checks_of(problem, certifies=bool(certifier(criteria)))
    warn_of(failed_checks, problem)
    decisions = {criterion.name: decide(problem, criterion) for criterion in criteria}
    policies = {STATUS_QUO: study.baseline} | {n: d.policy for n, d in decisions.items()}
    costed = {name: chances_and_cost(parts.optimizer, policy) for name, policy in policies.items()}
    chances = {name: probabilities for name, (probabilities, _) in costed.items()}
    certified = certifier(criteria) is not None
    table = _scores(problem, policies, certified)

    fits = {}
    posteriors = {}
    prior_shares = {}
    with_gains = {}
    for name in samplers(criteria, decisions):
        draws = Sampling(idata=decisions[name].idata)
        posterior = problem.posterior(draws)
        gains = {row: drawn_gains(parts.optimizer, *costed[row], posterior) for row in costed}
        fits[name] = parts.beliefs.fit(draws)
        posteriors[name] = _by_policy({row: posterior_scores(gains[row]) for row in gains})
        prior_shares[name] = fits[name].prior_shares(gains)
        with_gains[name] = replace(decisions[name], idata=_with_gains(posterior.idata, gains))
    if posteriors:
        table = table.join(next(iter(posteriors.values())))
    if not all(decision.optimal for decision in decisions.values()):
        table["optimal"] = pd.array([None, *(d.optimal for d in decisions.values())], "boolean")
        table["gap"] = [np.nan, *(decision.gap for decision in decisions.values())]

    informed = next((c.name for c in criteria if isinstance(c, PosteriorExpectedUtility)), None)
    bayes = None if informed is None else decisions[informed]
    return Findings(
        table=table,
        baseline=study.baseline,
        cells=problem.cells,
        bounds=parts.identification.frame(with_bands=True),
        action_shares=_action_shares(study.cell_view, chances),
        consequences=consequences(problem, policies, chances, next(iter(fits.values()), None)),
        breakdowns=breakdowns(problem, decisions, table, breakdown),
        value_of_information=information(problem, bayes, value_of_information),
        informed=informed,
        choices=pd.DataFrame(),
        labels=study.labels,
        binary=tuple(view.outcome.name for view in parts.outcome_views if view.outcome.binary),
        decisions=decisions | with_gains,
        chances=chances,
        posteriors=posteriors,
        has_control=study.arm is not None,
        notes=Notes(study.source, {c.name: _aim(c) for c in criteria}, _versions(bool(fits))),
        prior_shares=pd.DataFrame(prior_shares, table.index, dtype=float),
        sizes=study.cell_view.sizes,
        upper_edges=dict(study.cell_view.upper_edges),
        terms=terms_of(problem, certifier(criteria), per),
        assumptions=caveats.assumptions(problem, criteria, decisions),
        cautions=[c for c in caveats.cautions(problem, decisions, fits) if c not in failed_checks],
        checks=checks,
        failed_checks=failed_checks,
        part_words=part_words(study.cell_view, policies, chances),
        rivals=_rivals(problem, criteria, costed, chances),
        regrets=tuple(c.name for c in criteria if isinstance(c, MinimaxRegret)),
        strict=_strict_verdicts(problem, criteria, decisions),
        turning_worth=turning_worth(problem, table, breakdown),
        curve=Deferred(partial(curves.gain_curve, problem, criteria, decisions, certified)),
        by_worth=Deferred(partial(curves.choices_by_worth, problem, criteria, decisions, chances)),
    )


def _scores(problem: Problem, policies: Mapping[str, Any], certified: bool) -> pd.DataFrame:
    parts = internals(problem)
    certificate = parts.certificate if certified else None
    rows = {}
    with progress("Scoring the policies", len(policies)) as advance:
        for name, policy in policies.items():
            rows[name] = score(parts.game, policy, None, certificate=certificate)
            advance(1)
    return _by_policy(rows)


def _rivals(
    problem: Problem,
    criteria: Sequence[Criterion],
    costed: Mapping[str, tuple[Array, float]],
    chances: Mapping[str, Array],
) -> dict[str, dict[str, Any]]:
    """The rule against which each criterion's working measures its choice."""
    rivals = {}
    for criterion in criteria:
        if isinstance(criterion, MinimaxRegret):
            rivals[criterion.name] = internals(problem).game.feared_rival(*costed[criterion.name])
        elif isinstance(criterion, Maximin):
            rivals[criterion.name] = problem.study.baseline
    return {name: curves.marks(problem, rival, chances) for name, rival in rivals.items()}


def _strict_verdicts(
    problem: Problem, criteria: Sequence[Criterion], decisions: Mapping[str, Decision]
) -> dict[str, Remark]:
    verdicts: dict[str, Remark] = {}
    for criterion in criteria:
        if isinstance(criterion, Maximin):
            test = strict_test(problem, decisions[criterion.name].policy)
            if test is not None:
                verdicts[criterion.name] = caveats.strict_verdict(problem, test)
    return verdicts


def _aim(criterion: Criterion) -> str:
    """The first line of the criterion's own docstring, and its limits."""
    sentences = [summary_of(criterion)]
    for setting in ("optimism", "max_prob_worse", "max_share_harmed"):
        if (value := getattr(criterion, setting, None)) is not None:
            sentences.append(f"Its {setting} is {value}.")
    return " ".join(sentences).strip()


def _versions(sampled: bool) -> dict[str, str]:
    libraries = ["numpy", "pandas", "scipy", "pulp", "highspy"]
    if sampled:
        libraries += ["pymc", "nutpie", "arviz"]
    ours = {"probsafe": __version__, "Python": platform.python_version()}
    return ours | {name: version(name) for name in libraries}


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
