"""A fit as ArviZ's container, with the groups that PyMC's own sampling would give."""

from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.bayes.containers import container
from probsafe.bayes.fit import Fit
from probsafe.bayes.observations import all_counts, draw_fractional, log_likelihood


def idata_of(fit: Fit, stats: dict[str, Array], prior: Fit | None, seed: int | None) -> Any:
    """With `prior`, it holds the predictive groups too."""
    import xarray

    events, trials = all_counts(fit.observations)
    pointwise = log_likelihood(events, trials, fit.variables["event_rate"])
    log_prior = {each.name: each.log_density(fit.variables[each.name]) for each in fit.free}
    terms = [pointwise, *log_prior.values()]
    joint = sum(term.reshape(*term.shape[:2], -1).sum(axis=2) for term in terms)
    labels = {"observation": fit.coords["observation"]}
    groups = {
        "posterior": fit.labelled_draws(),
        "sample_stats": fit.dataset(stats | {"lp": np.asarray(joint)}),
        "log_likelihood": fit.dataset({"events": pointwise}),
        "log_prior": fit.dataset(log_prior),
        "observed_data": xarray.Dataset({"events": ("observation", events)}, labels),
        "constant_data": xarray.Dataset({"trials": ("observation", trials)}, labels),
    }
    if prior is not None:
        rng = np.random.default_rng(seed)
        groups["prior"] = prior.labelled_draws()
        groups["prior_predictive"] = _predictive(prior, trials, rng)
        groups["posterior_predictive"] = _predictive(fit, trials, rng)
    return container(groups)


def _predictive(fit: Fit, trials: Array, rng: np.random.Generator) -> Any:
    rates = fit.variables["event_rate"]
    if trials.dtype.kind == "i":
        return fit.dataset({"events": rng.binomial(trials, rates)})
    return fit.dataset({"events": draw_fractional(trials, rates, rng)})
