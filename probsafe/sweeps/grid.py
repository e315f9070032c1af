"""Vary the assumptions."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import fields
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

from criteria import CertifiedMaximin, Criterion, Hurwicz, Maximin, MinimaxRegret, PlugIn, Sampling
from probsafe._support.memo import fingerprint
from probsafe._support.tasks import batches, run_tasks
from probsafe._support.values import checked_among
from probsafe.findings.decisions import (
    DEFAULT_CRITERIA,
    certifier,
    checked_criteria,
    decide,
    samplers,
)
from probsafe.models import RefutedError
from probsafe.problem import Problem
from probsafe.problem.problem import internals
from probsafe.problem.scoring import CERTIFIED, COLUMNS, POSTERIOR_COLUMNS, score

REFUTED = "refuted"
Row = dict[str, Any]
Setting = dict[str, Any]
_NEVER_SAMPLE = (CertifiedMaximin, Maximin, MinimaxRegret, Hurwicz, PlugIn)
_SETTINGS_PER_TASK = 16


def sweep(
    problem: Problem,
    criteria: Criterion | Iterable[Criterion] = DEFAULT_CRITERIA,
    *,
    executor: Executor | None = None,
    **axes: Mapping[Any, Any],
) -> pd.DataFrame:
    """Decide under every combination of settings.

    Parameters
    ----------
    problem
        The settings that do not vary.
    criteria
        The criteria to run at each combination. By default certified maximin, maximin, minimax
        regret and posterior expected utility.
    executor
        Any `concurrent.futures.Executor`. The results equal those without one.
    **axes
        Fields of `Problem`, each with a mapping from a label to a value.

    Returns
    -------
    DataFrame
        One row for each combination and criterion: the axes' labels, `criterion`, the columns of
        a comparison's table, the decision's `optimal`, `gap` and `policy`, and `error`, which says
        why a row failed. Where `max_regret` would need programs of its own, it is computed only
        if `MinimaxRegret` is among the criteria.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> utilities = {u: ps.Utility({"nvca": -u}, {1: -1}) for u in (1, 5, 20)}
    >>> sweep(problem, [ps.Maximin()], utility=utilities).utility.tolist()
    [1, 5, 20]
    """
    return swept(problem, criteria, executor, axes).drop(columns=REFUTED)


def swept(
    problem: Problem,
    criteria: Criterion | Iterable[Criterion],
    executor: Executor | None,
    axes: Mapping[str, Mapping[Any, Any]],
) -> pd.DataFrame:
    """As `sweep`, with a column for where the class is refuted or fails the joint set's test."""
    criteria = checked_criteria(problem, criteria)
    fixed = {field.name: getattr(problem, field.name) for field in fields(problem)}
    for name, values in axes.items():
        checked_among("An axis", name, "fields of Problem", fixed)
        if not isinstance(values, Mapping) or not values:
            raise ValueError(f"The axis {name} must map labels to values, but is {values!r}.")
    labels = [dict(zip(axes, each, strict=True)) for each in product(*axes.values())]
    settings = [fixed | {name: axes[name][label] for name, label in row.items()} for row in labels]
    groups = _grouped(settings, criteria)

    def lost(task: Sequence[Setting], error: Exception) -> list[list[Row]]:
        return [[_failure(error)] * len(criteria)] * len(task)

    tasks = [[settings[index] for index in group] for group in groups]
    done = run_tasks("Sweeping", partial(_rows, criteria), tasks, executor, lost)
    by_index = dict(zip((index for group in groups for index in group), done, strict=True))
    rows = [
        setting_labels | {"criterion": criterion.name} | row
        for index, setting_labels in enumerate(labels)
        for criterion, row in zip(criteria, by_index[index], strict=True)
    ]
    sampled = any(isinstance(criterion, Sampling) for criterion in criteria) or any(
        POSTERIOR_COLUMNS[0] in row for row in rows
    )
    scores = [*COLUMNS, CERTIFIED] if certifier(criteria) else list(COLUMNS)
    if sampled:
        scores += POSTERIOR_COLUMNS
    columns = [*axes, "criterion", *scores, "optimal", "gap", "policy", "error", REFUTED]
    return pd.DataFrame(rows, columns=columns)


def _rows(criteria: Sequence[Criterion], setting: Setting) -> list[Row]:
    try:
        problem = Problem(**setting)
    except Exception as error:
        return [_failure(error)] * len(criteria)
    fits_poorly = bool(internals(problem).poor_fits)
    decisions = {}
    rows = {}
    for criterion in criteria:
        try:
            decisions[criterion.name] = decide(problem, criterion)
        except Exception as error:
            rows[criterion.name] = _failure(error)
    asked = any(isinstance(criterion, MinimaxRegret) for criterion in criteria)
    draws = [Sampling(idata=decisions[name].idata) for name in samplers(criteria, decisions)]
    posterior = None
    certificate = internals(problem).certificate if certifier(criteria) in decisions else None
    for name, decision in decisions.items():
        try:
            if draws and posterior is None:
                posterior = problem.posterior(draws[0])
            regret = asked or internals(problem).game.has_cheap_regret
            rows[name] = score(
                internals(problem).game,
                decision.policy,
                posterior,
                regret=regret,
                certificate=certificate,
            )
            rows[name] |= {"optimal": decision.optimal, "gap": decision.gap}
            rows[name] |= {"policy": decision.policy, "error": None, REFUTED: fits_poorly}
        except Exception as error:
            rows[name] = _failure(error)
    return [rows[criterion.name] for criterion in criteria]


def _failure(error: Exception) -> Row:
    message = str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
    row: Row = {"rule": None, "optimal": False, "policy": None, "error": message}
    return row | {REFUTED: isinstance(error, RefutedError)}


def _grouped(settings: Sequence[Setting], criteria: Sequence[Criterion]) -> list[Sequence[int]]:
    """Settings that could share a posterior stay together."""
    sharing = defaultdict(list)
    for index, setting in enumerate(settings):
        sharing[fingerprint((setting["study"], setting["model"]))].append(index)
    if not all(type(criterion) in _NEVER_SAMPLE for criterion in criteria):
        return list(sharing.values())
    return [batch for group in sharing.values() for batch in batches(group, _SETTINGS_PER_TASK)]
