"""The paper's analyses, as ready problems. Actions are 0 to K - 1, and action a is worth -a."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from probsafe._support.values import checked_choice, checked_number, select_columns
from probsafe.models import ModelClass
from probsafe.models.additive import Additive
from probsafe.models.lipschitz import Lipschitz
from probsafe.policies import PolicyClass
from probsafe.policies.monotone import MonotoneClass
from probsafe.policies.scorecard import ScorecardClass
from probsafe.policies.threshold import ThresholdClass
from probsafe.problem import Problem
from probsafe.psa.instrument import (
    ALL_FACTORS,
    FLAG_CUTOFF,
    FLAG_NAMES,
    LABELS,
    SCORES,
    matrix_rule,
)
from probsafe.rule import TableRule, ThresholdRule
from probsafe.rule.base import Rule
from probsafe.search import Search
from probsafe.settings.ambiguity import Ambiguity
from probsafe.settings.utility import Utility
from probsafe.study import Study

Cost = float | Mapping[str, float]
_GRID = ("fta_score", "nca_score")


def nvca_threshold(
    cases: pd.DataFrame,
    cost: Cost,
    *,
    factor: float = 3,
    ambiguity: Ambiguity | None = None,
    crowding: float = 0,
    search: Search | None = None,
) -> Problem:
    """Where to put the NVCA flag's cutoff, if effects are Lipschitz in the points.

    Parameters
    ----------
    cases
        From `load_dane` or `simulate`.
    cost
        How many flags a new violent arrest is as bad as. A mapping prices several outcomes, as in
        `{"nvca": 9, "fta": 2, "cash_bail": 1}`. The flag still costs 1.
    factor
        The Lipschitz constants, as a multiple of the steepest slopes seen.
    ambiguity, crowding, search
        As in `Problem` and `Utility`.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> print(problem.study.baseline)
    flag if nvca_points >= 4, else no flag
    """
    rule = ThresholdRule("nvca_points", FLAG_CUTOFF, names=FLAG_NAMES)
    parts = (Lipschitz(factor=factor), ThresholdClass("nvca_points"), ambiguity, crowding, search)
    return _problem(cases, ["nvca_points"], rule, _costs(cost, "nvca"), *parts)


def scorecard(
    cases: pd.DataFrame,
    score: str,
    cost: Cost,
    *,
    order: int = 1,
    collapsed: bool = False,
    all_factors: bool = False,
    learn_cutoffs: bool = False,
    ambiguity: Ambiguity | None = None,
    crowding: float = 0,
    search: Search | None = None,
) -> Problem:
    """New whole weights from 0 to 4 for one score, if effects are additive in its factors.

    Parameters
    ----------
    cases
        From `load_dane` or `simulate`.
    score
        "nvca", "fta" or "nca". For the last two, action a is the score a + 1.
    cost
        How many steps of the score its own outcome is as bad as, or a mapping by outcome.
    order
        2 allows interactions of two factors.
    collapsed
        Merge the six FTA or NCA levels into low (1 to 3) and high (4 to 6).
    all_factors
        Use every risk factor of the PSA, with weights up to 5.
    learn_cutoffs
        Choose the cutoffs too.
    ambiguity, crowding, search
        As in `Problem` and `Utility`.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.scorecard(ps.psa.simulate(), "nvca", cost=5)
    >>> len(problem.study.baseline.weights)
    7
    """
    checked_choice("score", score := str(score).lower(), SCORES)
    factors = dict.fromkeys([*SCORES[score].weights, *(ALL_FACTORS if all_factors else ())])
    policies = ScorecardClass((0, 5 if all_factors else 4), learn_cutoffs=learn_cutoffs)
    rule = SCORES[score].rule(collapsed=collapsed)
    parts = (Additive(order), policies, ambiguity, crowding, search)
    return _problem(cases, factors, rule, _costs(cost, score), *parts)


def bail_matrix(
    cases: pd.DataFrame,
    cost: Cost,
    levels: int = 2,
    *,
    matrix: TableRule | pd.DataFrame | None = None,
    ambiguity: Ambiguity | None = None,
    crowding: float = 0,
    search: Search | None = None,
) -> Problem:
    """A new monotone bail matrix, if effects are additive in the FTA and NCA scores.

    Cases that bypassed the matrix (`used_matrix` is 0) are left out.

    Parameters
    ----------
    cases
        From `load_dane` or `simulate`.
    cost
        How many levels of the matrix a new violent arrest is as bad as, or a mapping by outcome.
    levels
        2 (bond or cash bail), 3 or 4.
    matrix
        Your own status quo in place of `levels`: anything that `TableRule` takes, or a plain
        table with FTA scores down and NCA scores across. Its levels become 0 to K - 1, in order.
    ambiguity, crowding, search
        As in `Problem` and `Utility`.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.bail_matrix(ps.psa.simulate(), cost=1)
    >>> problem.study.actions
    (0, 1)
    """
    if "used_matrix" in cases:
        cases = cases[cases["used_matrix"] == 1]
    rule = matrix_rule(levels) if matrix is None else _own_matrix(matrix)
    parts = (Additive(categorical=_GRID), MonotoneClass(_GRID), ambiguity, crowding, search)
    return _problem(cases, _GRID, rule, _costs(cost, "nvca"), *parts)


def utility(
    costs: Mapping[str, float], actions: int, crowding: float = 0, unit: str | None = None
) -> Utility:
    worths = {name: -cost for name, cost in costs.items()}
    return Utility(worths, {action: -action for action in range(1, actions)}, crowding, unit=unit)


def _costs(cost: Cost, outcome: str) -> dict[str, float]:
    given = cost if isinstance(cost, Mapping) else {outcome: cost}
    return {name: checked_number("cost", value, 0) for name, value in given.items()}


def _own_matrix(matrix: Any) -> TableRule:
    if isinstance(matrix, pd.DataFrame) and matrix.shape == (6, 6) and not matrix.index.name:
        scores = range(1, 7)
        matrix = pd.DataFrame(
            matrix.to_numpy(), pd.Index(scores, name=_GRID[0]), pd.Index(scores, name=_GRID[1])
        )
    rule = matrix if isinstance(matrix, TableRule) else TableRule(matrix)
    table = select_columns(pd.DataFrame(rule.keys), _GRID).assign(action=rule.choices)
    names = rule.names or [a if isinstance(a, str) else f"level {a}" for a in rule.actions]
    return TableRule(table, actions=range(len(names)), names=names)


def _problem(
    cases: pd.DataFrame,
    covariates: Iterable[str],
    rule: Rule,
    costs: Mapping[str, float],
    model: ModelClass,
    policies: PolicyClass,
    ambiguity: Ambiguity | None,
    crowding: float,
    search: Search | None,
) -> Problem:
    groups = [name for name in ("male", "white") if name in cases]
    study = Study(
        cases,
        covariates=covariates,
        outcomes=costs,
        baseline=rule,
        arm="psa_shown",
        groups=groups,
        labels={name: words for name, words in LABELS.items() if name in cases},
    )
    unit = "flags" if rule.names == FLAG_NAMES else "steps"
    return Problem(
        study,
        model=model,
        policies=policies,
        utility=utility(costs, len(rule.actions), crowding, unit),
        ambiguity=ambiguity or Ambiguity(),
        search=search or Search(),
    )
