"""A study, an assumption, a choice of rules and a utility, as one decision problem."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from criteria.decision import Decision
from criteria.protocol import Array, Budget, Posterior, RiskLimit, Sampling
from probsafe._support.memo import fingerprint
from probsafe._support.progress import progress
from probsafe._support.values import checked_choice, frozen_set
from probsafe._support.warn import warn
from probsafe.bayes.beliefs import Beliefs
from probsafe.certify import Certificate
from probsafe.models.base import ModelClass
from probsafe.policies.base import PolicyClass
from probsafe.problem.cautions import cautions, said_by_models
from probsafe.problem.identification import Identification
from probsafe.problem.parts import require
from probsafe.problem.payoffs import Payoffs
from probsafe.problem.scoring import score
from probsafe.rule.lottery import Policy
from probsafe.search.contest import Contest
from probsafe.search.goal import Crowding, Goal
from probsafe.search.randomized import least_regret_lottery
from probsafe.search.settings import Search
from probsafe.search.space import Space
from probsafe.settings.ambiguity import Ambiguity
from probsafe.settings.constraints import Constraint
from probsafe.settings.prior import Prior
from probsafe.settings.utility import Utility
from probsafe.study import OutcomeCells, Study

Models = tuple[ModelClass, ...]


@dataclass(frozen=True, eq=False)
class Problem:
    """What a criterion decides on. It meets `DecisionProblem`, and cannot be changed.

    `dataclasses.replace(problem, utility=...)` makes a variant, which shares the work done so far.

    Parameters
    ----------
    study
        The data.
    model
        The model class, or a mapping from each outcome to its own.
    policies
        The rules to choose among. The status quo always joins them.
    utility
        What counts as good.
    ambiguity
        Which worlds count as possible.
    constraints
        `Capacity` and `Parity` limits on every policy.
    search
        The solver and the time limit.

    Raises
    ------
    RefutedError
        If the data refute the model class.
    ValueError
        If no policy meets the constraints.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> round(problem.evaluate(ps.ThresholdRule("nvca_points", 6))["changed"], 2)
    0.17
    """

    study: Study
    _: KW_ONLY
    model: ModelClass | Mapping[str, ModelClass]
    policies: PolicyClass
    utility: Utility
    ambiguity: Ambiguity = field(default_factory=Ambiguity)
    constraints: Sequence[Constraint] = ()
    search: Search = field(default_factory=Search)

    def __post_init__(self) -> None:
        lone = isinstance(self.constraints, Constraint)
        frozen_set(self, constraints=(self.constraints,) if lone else tuple(self.constraints))
        if isinstance(self.model, Mapping):
            frozen_set(self, model=dict(self.model))
        for name in ("study", "policies", "utility", "ambiguity", "search"):
            require(name, getattr(self, name))
        for model in self.models:
            require("model", model)
        for constraint in self.constraints:
            require("A constraint", constraint)
        self.contest.space.check_constraints()
        for caution in self.cautions:
            warn(caution)

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    # From here to `cells`: what later stages read. It is no part of the public interface.

    @cached_property
    def models(self) -> Models:
        if not isinstance(self.model, Mapping):
            return (self.model,) * len(self.study.outcomes)
        for name in self.model:
            checked_choice("An outcome in model", name, self.study.outcomes)
        for name in self.study.outcomes:
            if name not in self.model:
                raise ValueError(f"model has no class for the outcome {name!r}.")
        return tuple(self.model[name] for name in self.study.outcomes)

    @property
    def outcome_views(self) -> tuple[OutcomeCells, ...]:
        return self.study.outcome_views(weigh_lone_arms=self.ambiguity.weighs_lone_arms)

    @cached_property
    def doubts(self) -> list[str]:
        """Why a model class does not suit the data. With any, nothing is called safe."""
        return said_by_models("doubts", self.study, self.models)

    @property
    def cautions(self) -> list[str]:
        return cautions(self.study, self.models, self.utility, self.ambiguity)

    @cached_property
    def payoffs(self) -> Payoffs:
        return Payoffs(self.study, self.utility)

    @cached_property
    def identification(self) -> Identification:
        return self.identification_under(self.ambiguity)

    def identification_under(self, ambiguity: Ambiguity, models: Models = ()) -> Identification:
        views = self.study.outcome_views(weigh_lone_arms=ambiguity.weighs_lone_arms)
        settings = (models or self.models, ambiguity, self.payoffs.control_matters)
        compute = partial(Identification, views, *settings)
        return self.study.memo.get("bounds", fingerprint(settings), compute)

    @cached_property
    def contest(self) -> Contest:
        return self.contest_under(self.ambiguity)

    def contest_under(self, ambiguity: Ambiguity, models: Models = ()) -> Contest:
        settings = (self.policies, self.constraints, self.search)
        compute = partial(Space, self.study.cell_view, *settings)
        space = self.study.memo.get("space", fingerprint(settings), compute, keep=4)
        known = self.identification_under(ambiguity, models)
        sharp = self.payoffs.sharp(known) if ambiguity.sharp else None
        crowding = Crowding(self.utility.crowding, self.utility.free_position(self.study.actions))
        return Contest(space, self.payoffs.box(known), sharp, crowding, self.payoffs.scale)

    @cached_property
    def certificate(self) -> Certificate:
        parts = (self.study, self.outcome_views, self.models, self.utility, self.contest)
        return Certificate(*parts, self.ambiguity.confidence, suits=not self.doubts)

    @cached_property
    def beliefs(self) -> Beliefs:
        return Beliefs(self.outcome_views, self.models, self.study.memo)

    @property
    def cells(self) -> pd.DataFrame:
        """One row per cell, in ascending order: the covariates, `n` and `baseline`."""
        return self.study.cells

    @property
    def bounds(self) -> pd.DataFrame:
        """One row per `cell`, `outcome` and `action`, with `observed`, `lower` and `upper`.

        The bounds are on the effect against the control arm, or on the mean where there is none.
        """
        return self.identification.frame()

    @cached_property
    def size(self) -> float:
        """The most, over policies, of the mean width of the bounds on the actions that change.

        It is in the outcome's units, summed over outcomes. A search that runs out of time gives
        its upper bound.
        """
        goal = Goal(
            self.study.cell_view,
            (self.shares[:, None] * self.identification.widths)[None],
            np.zeros(1),
        )
        engine = self.contest.space.engine(coupled=False)
        return max(0.0, engine.best(goal, self.search.deadline(), ties=False).bound)

    @property
    def size_share(self) -> float:
        """`size` as a share of its maximum: every case changed, and nothing known."""
        return self.size / self.identification.greatest_width

    def evaluate(self, rule: Policy, *, idata: Any = None, certified: bool = False) -> pd.Series:
        """Score any rule or lottery as a row of the comparison's table.

        With `idata` the row has the posterior columns too, and with `certified` its
        `certified_gain`. A rule outside the policy class or the constraints has no certified gain,
        and can have a negative regret.
        """
        posterior = None if idata is None else self.posterior(Sampling(idata=idata))
        certificate = self.certificate if certified else None
        return pd.Series(score(self.contest, rule, posterior, certificate=certificate))

    def pymc_model(self, prior: Prior | None = None) -> Any:
        """The PyMC model, to sample as you like. Hand the draws back to a criterion as `idata=`."""
        return self.beliefs.pymc_model(prior)

    @property
    def shares(self) -> Array:
        return self.study.cell_view.shares.copy()

    @property
    def sharp(self) -> bool:
        return self.ambiguity.sharp

    def gain_bounds(self) -> tuple[Array, Array]:
        cells, box = self.study.cell_view, self.contest.box
        return box.least_lead(cells.baseline), box.greatest_lead(cells.observed * 1.0)

    def gain_estimate(self, imputer: Any = None) -> Array:
        if imputer is not None and not hasattr(imputer, "best_guess"):
            raise TypeError(f"imputer must be PolynomialLogit or a model class, not {imputer!r}.")
        return self.payoffs.guessed([imputer or own for own in self.models], self.outcome_views)

    def gain_draws(self, *, prior: Prior | None = None, seed: int | None = 0) -> Array:
        return self.posterior(Sampling(prior=prior, seed=seed)).gain

    def posterior(self, sampling: Sampling, *, robust: bool = False) -> Posterior:
        fit = self.beliefs.fit(sampling)
        if robust:
            gain = self.payoffs.least_gains(*fit.extended, fit.control)
        else:
            gain = self.payoffs.gains(fit.effect, fit.control)
        return Posterior(gain, np.full(len(gain), 1 / len(gain)), fit.idata)

    def maximize(self, gain: Array, *, limits: Sequence[Budget | RiskLimit] = ()) -> Decision:
        gain, shape = np.asarray(gain, dtype=float), self.study.cell_view.shape
        if gain.shape != shape:
            raise ValueError(
                f"gain must have the shape [cell, action] = {shape}, not {gain.shape}."
            )
        if not np.isfinite(gain).all():
            raise ValueError("gain must be finite, but holds NaN or an infinity.")
        with self._searching():
            return self.contest.maximize(gain, limits)

    def maximize_worst_case(self) -> Decision:
        with self._searching():
            return self.contest.maximin()

    def maximize_certified_gain(self) -> Decision:
        with progress("Certifying"):
            return self.certificate.best()

    def minimize_regret(self, *, randomize: bool = False) -> Decision:
        with self._searching():
            if randomize:
                return least_regret_lottery(self.contest)
            return self.contest.decision(self.contest.least_regret(), sign=-1)

    def _searching(self) -> AbstractContextManager[Any]:
        return nullcontext() if self.contest.has_cheap_regret else progress("Searching")
