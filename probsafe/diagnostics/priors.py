"""How much of an answer is prior?"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from criteria import PosteriorExpectedUtility, Sampling
from probsafe.problem import Problem
from probsafe.problem.scoring import score
from probsafe.settings.prior import Prior

_PRIORS = {
    "default": Prior(),
    "small effects": Prior(scale=0.05),
    "large effects": Prior(scale=0.4),
    "uniform": Prior(extrapolate="uniform"),
}


def prior_spread(problem: Problem, criterion: Sampling | None = None) -> pd.DataFrame:
    """The prior's and the posterior's mean and standard deviation for each cell and action.

    Parameters
    ----------
    criterion
        A sampling criterion, whose prior and draws are used. By default, the default ones.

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
        "prior": problem.beliefs.prior(sampling.prior, sampling.seed),
        "posterior": problem.beliefs.fit(sampling),
    }
    frame = problem.bounds
    for name, fit in fits.items():
        by_cell = fit.effect.swapaxes(1, 2).reshape(-1, len(frame))
        frame[f"{name}_mean"], frame[f"{name}_sd"] = by_cell.mean(axis=0), by_cell.std(axis=0)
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
        By label. By default the default prior, smaller and larger effects, and "uniform".
    criterion
        The other settings, such as the seed or `max_prob_worse`.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> bayes = ps.PosteriorExpectedUtility(draws=500, tune=200)
    >>> priors = {"usual": ps.Prior(), "sceptical": ps.Prior(scale=0.05)}
    >>> ps.diagnostics.prior_sensitivity(problem, priors, bayes).index.tolist()
    ['usual', 'sceptical']
    """
    rows = {}
    for label, prior in (priors or _PRIORS).items():
        own = replace(criterion or PosteriorExpectedUtility(), prior=prior, idata=None)
        decision = own.decide(problem)
        posterior = problem.posterior(Sampling(idata=decision.idata))
        row = score(problem.contest, decision.policy, posterior, regret=False)
        rows[label] = row | {"optimal": decision.optimal}
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="prior")).drop(
        columns="max_regret"
    )
