"""How much of an answer is prior?"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from criteria import PosteriorExpectedUtility, Sampling
from probsafe.problem import Problem
from probsafe.problem.problem import internals
from probsafe.problem.scoring import score
from probsafe.settings.prior import Prior, VariedPrior

# What matters most is how an effect carries on beyond the data, which no data can check.
_PRIORS = {
    "default": Prior(),
    "constant effects": VariedPrior(change=0.1),
    "changing effects": VariedPrior(change=3),
    "small effects": VariedPrior(level=1 / 3, change=1 / 3),
    "large effects": VariedPrior(level=3, change=3),
    "uniform": Prior(extrapolate="uniform"),
}


def prior_spread(problem: Problem, criterion: Sampling | None = None) -> pd.DataFrame:
    """The prior's and the posterior's mean and standard deviation for each cell and action.

    Parameters
    ----------
    criterion
        A sampling criterion, whose prior and draws are used. By default, the default ones. The
        draws of a model of your own need the group `prior`.

    Returns
    -------
    DataFrame
        `problem.bounds`, with `prior_mean`, `prior_sd`, `posterior_mean`, `posterior_sd` and
        `sd_ratio`. A ratio near 1 or above means that the data have not narrowed the prior.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> bayes = ps.PosteriorExpectedUtility(draws=500, tune=200)
    >>> spread = ps.diagnostics.prior_spread(problem, bayes)
    >>> spread.groupby("observed")["sd_ratio"].mean().idxmin().item()
    True
    """
    sampling = criterion or Sampling()
    fits = {
        "prior": internals(problem).beliefs.prior_behind(sampling),
        "posterior": internals(problem).beliefs.fit(sampling),
    }
    frame = problem.bounds
    for name, fit in fits.items():
        by_cell = fit.effect.swapaxes(1, 2).reshape(-1, len(frame))
        frame[f"{name}_mean"] = by_cell.mean(axis=0)
        # A known value has no spread, but the mean of many copies of it may be rounded.
        frame[f"{name}_sd"] = (by_cell - by_cell[0]).std(axis=0)
    return frame.assign(sd_ratio=frame["posterior_sd"] / frame["prior_sd"].replace(0, np.nan))


def prior_sensitivity(
    problem: Problem,
    priors: Mapping[Any, Prior] | None = None,
    criterion: PosteriorExpectedUtility | None = None,
) -> pd.DataFrame:
    """The Bayesian choice under each of several priors, scored on that prior's own posterior.

    Parameters
    ----------
    priors
        By label. By default: the criterion's own prior or draws; the default prior; effects that
        change a tenth as much from cell to cell, and three times as much; effects a third as large,
        and three times as large; and "uniform", where the outcome's range has two ends.
    criterion
        The other settings, such as the seed or `max_prob_worse`.

    Returns
    -------
    DataFrame
        One row for each prior, with the columns of a comparison's table for the rule chosen.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> bayes = ps.PosteriorExpectedUtility(draws=500, tune=200)
    >>> priors = {"usual": ps.Prior(), "sceptical": ps.Prior(scale=0.05)}
    >>> ps.diagnostics.prior_sensitivity(problem, priors, bayes).index.tolist()
    ['usual', 'sceptical']
    """
    criterion = criterion or PosteriorExpectedUtility()
    criteria = {
        label: replace(criterion, prior=prior, idata=None)
        for label, prior in (priors or _default_priors(problem)).items()
    }
    has_own = criterion.idata is not None or criterion.prior not in (None, Prior())
    if has_own and not priors:
        criteria = {"yours": criterion} | criteria
    rows = {}
    for label, settings in criteria.items():
        decision = settings.decide(problem)
        posterior = problem.posterior(Sampling(idata=decision.idata))
        row = score(internals(problem).game, decision.policy, posterior, regret=False)
        rows[label] = row | {"optimal": decision.optimal}
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="prior"))
    return table.drop(columns="max_regret")


def _default_priors(problem: Problem) -> dict[str, Prior]:
    if all(np.isfinite(view.outcome.span) for view in internals(problem).outcome_views):
        return _PRIORS
    return {label: prior for label, prior in _PRIORS.items() if prior.extrapolate != "uniform"}
