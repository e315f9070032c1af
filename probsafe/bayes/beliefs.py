"""The posteriors of one study and its model classes, each sampled once."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from criteria.protocol import Array, Sampling
from probsafe._support.memo import Memo, fingerprint
from probsafe.bayes.classes import class_prior
from probsafe.bayes.containers import arviz, groups_of
from probsafe.bayes.convergence import convergence, warn_if_unreliable
from probsafe.bayes.fit import DIMS, Fit, coords_of
from probsafe.bayes.observations import Observations
from probsafe.bayes.parameters import Parameters
from probsafe.models.base import ModelClass
from probsafe.settings.prior import Prior
from probsafe.study import OutcomeCells

MOST_DRAWN = 200_000_000
_PRIOR_DRAWS = 2000


class Beliefs:
    """A posterior depends on neither the utility, the policy class nor the ambiguity settings."""

    def __init__(
        self, views: Sequence[OutcomeCells], models: Sequence[ModelClass], memo: Memo
    ) -> None:
        self._views, self._models, self._memo = views, models, memo
        # Constants taken from the data can differ with the estimates of cells that lack an arm.
        reads_lone_arms = any(model.constants_from_data for model in models)
        self._key = (models, reads_lone_arms and views[0].outcome.weighs_lone_arms)

    def parameters(self, prior: Prior | None) -> list[Parameters]:
        if not isinstance(prior, Prior | None):
            raise TypeError(f"prior must be a probsafe.Prior, but is {prior!r}.")

        def compute() -> list[Parameters]:
            found = []
            for model, cells in zip(self._models, self._views, strict=True):
                seen, plan = Observations(cells), model.prior_plan(cells)
                found.append(Parameters.of(class_prior(plan, seen, prior or Prior()), seen))
            return found

        key = fingerprint((self._key, prior or Prior()))
        return self._memo.get("parameters", key, compute, keep=1)

    def pymc_model(self, prior: Prior | None) -> Any:
        arviz()
        from probsafe.bayes.model import build_model

        return build_model(self.parameters(prior), coords_of(self._views, self._models))

    def prior(self, prior: Prior | None, seed: int | None, draws: int = _PRIOR_DRAWS) -> Fit:
        arviz()
        from probsafe.bayes.sampler import sample_prior

        return Fit(self._views, self._models, sample_prior(self.parameters(prior), draws, seed))

    def fit(self, sampling: Sampling) -> Fit:
        if sampling.idata is not None:
            return self._remembered(sampling.idata, lambda: self._adopt(sampling.idata))
        if sampling.seed is None:
            fit = self._sample(sampling)
        else:
            settings = (
                sampling.seed,
                sampling.draws,
                sampling.tune,
                sampling.chains,
                sampling.predictive,
            )
            key = fingerprint((self._key, sampling.prior or Prior(), settings))
            fit = self._memo.get("fit", key, lambda: self._sample(sampling), keep=8)
        return self._remembered(fit.idata, lambda: fit)

    def _remembered(self, idata: Any, compute: Any) -> Fit:
        return self._memo.get("draws", fingerprint((self._key, idata)), compute, keep=8)

    def _sample(self, sampling: Sampling) -> Fit:
        for name, least in (("draws", 4), ("tune", 1), ("chains", 1), ("seed", 0)):
            value = getattr(sampling, name)
            if name == "seed" and value is None:
                continue
            if not isinstance(value, Integral) or int(value) < least:
                raise ValueError(
                    f"{name} must be a whole number from {least} up, but is {value!r}."
                )
        cells = self._views[0]
        numbers = sampling.draws * sampling.chains * len(self._models) * cells.observed.size
        if numbers > MOST_DRAWN:
            raise ValueError(
                f"The draws for {len(cells):,} cells would hold {numbers:,} numbers, and the limit "
                f"is {MOST_DRAWN:,}. Use fewer draws, or coarser covariates."
            )
        parameters = self.parameters(sampling.prior)
        arviz()
        from probsafe.bayes.sampler import sample_posterior

        variables, stats = sample_posterior(parameters, sampling)
        fit = Fit(self._views, self._models, variables)
        prior = self.prior(sampling.prior, sampling.seed) if sampling.predictive else None
        fit.idata = fit.labelled(stats, prior, sampling.seed)
        found = convergence(fit.idata)
        fit.idata.posterior.attrs.update(found)
        warn_if_unreliable(found)
        return fit

    def _adopt(self, idata: Any) -> Fit:
        posterior = groups_of(idata).get("posterior")
        if posterior is None:
            raise ValueError("idata has no posterior group.")
        coords = coords_of(self._views, self._models)
        names = ["effect", "control_mean"] if self._views[0].has_control else ["mean"]
        if "coefficients" in posterior and "term" in coords:
            names.append("coefficients")
        variables = {name: _aligned(posterior, name, coords) for name in names}
        fit = Fit(self._views, self._models, variables, idata)
        fit.check_membership()
        warn_if_unreliable(convergence(idata))
        return fit


def _aligned(posterior: Any, name: str, coords: dict[str, Any]) -> Array:
    """A user's variable, with its dimensions and labels in this problem's order."""
    dims = ("chain", "draw", *DIMS[name])
    if name not in posterior or set(posterior[name].dims) != set(dims):
        raise ValueError(
            f"The posterior needs the variable {name!r} over {dims}, as problem.pymc_model() has."
        )
    values = posterior[name].transpose(*dims)
    for dim in DIMS[name]:
        wanted = [str(label) for label in coords[dim]]
        given = [str(label) for label in values[dim].to_numpy().tolist()]
        if sorted(given) != sorted(wanted) and (dim in values.coords or len(given) != len(wanted)):
            raise ValueError(
                f"The draws belong to another problem: their {dim!r} has {len(given)} labels "
                f"{given[:5]}, where this problem has {len(wanted)}, {wanted[:5]}."
            )
        if given != wanted and dim in values.coords:
            values = values.isel({dim: [given.index(label) for label in wanted]})
    return np.asarray(values, dtype=float)
