"""The rule that each criterion chooses, over worths and constants."""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from criteria import Criterion, Lottery
from probsafe._support.values import checked_number
from probsafe.problem import Problem
from probsafe.robustness.multiples import has_constants, scaled_models, scaled_utility
from probsafe.rule import Rule
from probsafe.rule.words import are_like_cutoffs, rule_lines, single_cutoff
from probsafe.sweeps.grid import swept

MULTIPLES = (0.125, 0.25, 0.5, 1, 2, 4, 8)


def choices(
    problem: Problem,
    criteria: Criterion | Iterable[Criterion],
    worths: Sequence[float] = MULTIPLES,
    constants: Sequence[float] = MULTIPLES,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """One row for each criterion and pair of multiples. The problem's own are always among them."""
    worths = _multiples("worths", worths)
    constants = _multiples("constants", constants)
    if not has_constants(problem):
        constants = [1.0]
    axes: dict[str, Any] = {
        "model": {multiple: scaled_models(problem, multiple) for multiple in constants},
        "utility": {multiple: scaled_utility(problem, multiple) for multiple in worths},
    }
    frame = swept(problem, criteria, executor, axes)
    frame = frame.rename(columns={"model": "constants", "utility": "worth"})
    frame["error"] = frame["error"].fillna("").astype(str)
    frame["rule"] = frame["rule"].fillna("")
    columns = ["criterion", "worth", "constants", "rule", "changed", "optimal", "refuted", "error"]
    return frame[columns].assign(
        cutoff=[_cutoff(policy, problem) for policy in frame["policy"]],
        in_words=[_in_words(policy, problem) for policy in frame["policy"]],
    )


def _multiples(name: str, given: Sequence[float]) -> list[float]:
    return sorted({1.0, *(checked_number(f"A multiple in {name}", each, 0) for each in given)})


def _cutoff(policy: Any, problem: Problem) -> float:
    """NaN unless the policy is today's rule with another cutoff, which is no date."""
    if not are_like_cutoffs(policy, problem.study.baseline) or isinstance(policy.cutoff, str):
        return math.nan
    return single_cutoff(policy)


def _in_words(policy: Any, problem: Problem) -> str:
    if not isinstance(policy, Rule | Lottery):
        return ""
    return " ".join(map(str.strip, rule_lines(policy, problem.study.labels)))
