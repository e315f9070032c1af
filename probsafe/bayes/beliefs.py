"""The posteriors of one study and its model classes, each sampled once."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

from criteria.protocol import Sampling
from probsafe._support.memo import Memo, fingerprint
from probsafe._support.values import checked_choice
from probsafe._support.warn import warn
from probsafe.bayes.adopted import adopt, own_prior
from probsafe.bayes.cache import mending_cache
from probsafe.bayes.class_prior import class_prior
from probsafe.bayes.containers import arviz, groups_of
from probsafe.bayes.convergence import convergence, warn_if_unreliable
from probsafe.bayes.fit import Fit
from probsafe.bayes.gaussian import Update
from probsafe.bayes.idata import idata_of
from probsafe.bayes.labels import coords_of, prefix_of
from probsafe.bayes.observations import Observations
from probsafe.bayes.parameters import Parameters
from probsafe.bayes.stated import belief_conflicts, require_room
from probsafe.bayes.summary import summary
from probsafe.bayes.variables import Variable
from probsafe.models.base import ModelClass
from probsafe.settings.prior import Prior, check_outcomes
from probsafe.study import OutcomeCells

#: Draws of the effects. They take 1.6 GB, and all of `idata` up to nine times as much.
MOST_DRAWN = 200_000_000
_PRIOR_DRAWS = 2000


class Beliefs:
    """A posterior depends on neither the utility, the policy class nor the ambiguity settings."""

    def __init__(
        self, views: Sequence[OutcomeCells], models: Sequence[ModelClass], memo: Memo
    ) -> None:
        self._views = views
        self._models = models
        self._memo = memo
        # Constants taken from the data can differ with the estimates of cells that lack an arm.
        reads_lone_arms = any(model.constants_from_data for model in models)
        self._key = (models, reads_lone_arms and views[0].outcome.weighs_lone_arms)

    def parameters(self, prior: Prior | None) -> list[Parameters]:
        if not isinstance(prior, Prior | None):
            raise TypeError(f"prior must be a probsafe.Prior, but is {prior!r}.")
        settings = prior or Prior()
        check_outcomes(settings, [view.outcome.name for view in self._views])

        def of_outcome(model: ModelClass, cells: OutcomeCells) -> Parameters:
            require_room(model, cells, settings)
            observations = Observations(cells)
            prefix = prefix_of(cells, len(self._views))
            in_class = class_prior(model.prior_plan(cells), observations, settings, prefix)
            return Parameters.of(in_class, observations)

        def compute() -> list[Parameters]:
            return list(map(of_outcome, self._models, self._views))

        return self._memo.get("parameters", fingerprint((self._key, settings)), compute, keep=1)

    @mending_cache
    def pymc_model(self, prior: Prior | None) -> Any:
        arviz()
        from probsafe.bayes.model import build_model

        parameters = self.parameters(prior)
        coords = coords_of(self._views, self._models)
        return build_model(parameters, coords, summary(parameters, self._models))

    def observe(self, effect: Any, control_mean: Any) -> None:
        # The user has imported PyMC, and this may not run twice, so it needs no mending.
        from probsafe.bayes.observe import observe

        observe(self._views, coords_of(self._views, self._models), effect, control_mean)

    @mending_cache
    def prior(self, prior: Prior | None, seed: int | None, draws: int = _PRIOR_DRAWS) -> Fit:
        arviz()
        from probsafe.bayes.sampler import sample_prior

        parameters = self.parameters(prior)
        return self._fit_of(parameters, sample_prior(parameters, draws, seed))

    def prior_behind(self, sampling: Sampling) -> Fit:
        """Draws of the prior that led to this posterior."""
        if sampling.idata is None or self._holds_variables(sampling):
            return self.prior(sampling.prior, sampling.seed)
        return own_prior(self.fit(sampling))

    def _holds_variables(self, sampling: Sampling) -> bool:
        """Whether the user's draws have the free variables of `pymc_model(sampling.prior)`."""
        posterior = groups_of(sampling.idata).get("posterior", {})
        free = _free_variables(self.parameters(sampling.prior))
        return all(variable.name in posterior for variable in free)

    def fit(self, sampling: Sampling) -> Fit:
        checked_choice("outside", sampling.outside, ["refuse", "drop"])
        if sampling.idata is not None:
            fit = self._adopted(sampling.idata, drop=sampling.outside == "drop")
            if sampling.prior is not None and not self._holds_variables(sampling):
                warn("prior= plays no part, since the draws in idata= come from another model.")
        elif sampling.seed is None:
            fit = self._sample(sampling)
        else:
            sizes = sampling.draws, sampling.tune, sampling.chains, sampling.predictive
            key = fingerprint((self._key, sampling.prior or Prior(), sampling.seed, sizes))
            fit = self._memo.get("fit", key, lambda: self._sample(sampling), keep=8)
        # Later stages hand the fit's own draws back.
        return self._remembered(fit.idata, lambda: fit)

    def _adopted(self, idata: Any, *, drop: bool) -> Fit:
        def compute() -> Fit:
            return adopt(self._views, self._models, idata, drop=drop)

        if drop:
            return self._memo.get("kept draws", fingerprint((self._key, idata)), compute, keep=8)
        return self._remembered(idata, compute)

    def _remembered(self, idata: Any, compute: Callable[[], Fit]) -> Fit:
        return self._memo.get("draws", fingerprint((self._key, idata)), compute, keep=8)

    def _fit_of(self, parameters: list[Parameters], variables: dict[str, Any]) -> Fit:
        return Fit(self._views, self._models, variables, free=_free_variables(parameters))

    @mending_cache
    def _sample(self, sampling: Sampling) -> Fit:
        self._check_sizes(sampling)
        parameters = self.parameters(sampling.prior)
        arviz()
        from probsafe.bayes.sampler import sample_posterior

        variables, stats = sample_posterior(parameters, sampling)
        fit = self._fit_of(parameters, variables)
        prior = self.prior(sampling.prior, sampling.seed) if sampling.predictive else None
        fit.idata = idata_of(fit, stats, prior, sampling.seed)
        figures = convergence(fit.idata)
        fit.idata.posterior.attrs.update(figures)
        warn_if_unreliable(figures)
        for outcome in parameters:
            if stated := outcome.prior.stated:
                update = Update(outcome.prior.gaussian, outcome.prior.data(outcome.observations))
                fit.noted += belief_conflicts(update, outcome.observations.cells, stated)
        for remark in fit.noted:
            warn(str(remark))
        return fit

    def _check_sizes(self, sampling: Sampling) -> None:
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


def _free_variables(parameters: Sequence[Parameters]) -> list[Variable]:
    return [each for outcome in parameters for each in outcome.prior.coordinates.variables]
