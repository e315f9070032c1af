"""Is an additive class enough where the actions are observed?"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from criteria.protocol import Array
from probsafe.identify.forms.base import case_shares
from probsafe.identify.regression import column_space
from probsafe.models.additive import Additive
from probsafe.problem import Problem
from probsafe.problem.problem import internals
from probsafe.study import Outcome


def interaction_test(problem: Problem, *, categorical: Sequence[str] | None = None) -> pd.DataFrame:
    """The robust Wald test that no two covariates interact, for each outcome and action.

    Among the cases that got the action, it regresses the inverse-weighted outcome on an intercept,
    the covariates and their observed products, with Huber-White errors. It says nothing of
    unobserved actions, and rejects too often where a product rests on a few cases. Cells that lack
    an arm count only under `Ambiguity.paper()`. Periods' shifts are taken off first, and missing
    outcomes are refused.

    Parameters
    ----------
    problem
        Its study is tested.
    categorical
        Covariates that get one term for each level. By default, those of the problem's model.

    Returns
    -------
    DataFrame
        `outcome`, `action`, `n`, `statistic`, `df` and `p_value`, which is NaN where the action's
        cells show no interaction to test.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.scorecard(ps.psa.simulate(), "nvca", cost=5)
    >>> ps.diagnostics.interaction_test(problem).round(2)
      outcome  action     n  statistic  df  p_value
    0    nvca       0  1555       4.98   5     0.42
    1    nvca       1   334       2.53   4     0.64
    """
    rows = []
    for model, cells in zip(
        internals(problem).models, internals(problem).outcome_views, strict=True
    ):
        outcome = cells.outcome
        _require_complete(outcome)
        levels = getattr(model, "categorical", ()) if categorical is None else categorical
        main, full = (
            Additive(order, categorical=levels, intercept=True).terms(cells)[0] for order in (1, 2)
        )
        for action, seen in enumerate(outcome.cases.T > 0):
            statistic, df = _wald(main[seen, action], full[seen, action], outcome, action)
            p_value = special.chdtrc(df, statistic) if df else np.nan
            n = round((cells.n * case_shares(cells)[:, action]).sum())
            rows.append((outcome.name, cells.actions[action], n, statistic, df, p_value))
    return pd.DataFrame(rows, columns=["outcome", "action", "n", "statistic", "df", "p_value"])


def _require_complete(outcome: Outcome) -> None:
    if outcome.samples.filled:
        raise ValueError(
            f"Some outcomes of {outcome.name!r} are missing, and could hide or make an "
            'interaction. To test the cases that have one, use missing="drop".'
        )


def _scatter(outcome: Outcome, action: int) -> Array:
    """The sum of squares [cell] of the inverse-weighted outcomes around the action's estimate."""
    if outcome.is_plain:
        return outcome.pseudo_scatter
    samples = outcome.samples
    variance = outcome.by_entry(outcome.contrasts.variance(samples.scatter / samples.count**2))
    return (variance * outcome.cases**2)[:, action]


def _wald(main: Array, full: Array, outcome: Outcome, action: int) -> tuple[float, int]:
    seen = outcome.cases[:, action] > 0
    if not seen.any():
        return np.nan, 0
    n = outcome.cases[seen, action]
    root = np.sqrt(n)
    small, large = (column_space(terms * root[:, None]) for terms in (main, full))
    extra = large.shape[1] - small.shape[1]
    added = np.linalg.svd(large - small @ (small.T @ large), full_matrices=False)[0][:, :extra]
    response = root * outcome.estimates[seen, action]
    residual = response - large @ (large.T @ response)
    variance = outcome.joint * (_scatter(outcome, action)[seen] + residual**2) / n
    covariance = (added.T * variance) @ added
    df = int(np.linalg.matrix_rank(covariance, rtol=1e-10, hermitian=True)) if extra else 0
    if not df:
        return np.nan, 0
    estimate = added.T @ response
    return float(estimate @ np.linalg.pinv(covariance, 1e-10, hermitian=True) @ estimate), df
