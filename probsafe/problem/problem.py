"""A study, an assumption, a choice of rules and a utility, as one decision problem."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from criteria.decision import Decision
from criteria.protocol import Array, Budget, Posterior, RiskLimit, Sampling
from probsafe._support.progress import progress
from probsafe._support.values import frozen_set
from probsafe._support.warn import warn
from probsafe.checks import data_checks
from probsafe.identify.refutation import RefutedError
from probsafe.models.base import ModelClass
from probsafe.policies.base import PolicyClass
from probsafe.problem.internals import Internals
from probsafe.problem.parts import require
from probsafe.problem.scoring import chances_and_cost, score
from probsafe.problem.working import working
from probsafe.remarks import sentences
from probsafe.rule.base import Rule
from probsafe.rule.lottery import Policy
from probsafe.search.goal import Goal
from probsafe.search.randomized import least_regret_lottery
from probsafe.search.settings import Search
from probsafe.settings.ambiguity import Ambiguity
from probsafe.settings.constraints import Constraint
from probsafe.settings.prior import Prior
from probsafe.settings.utility import Utility
from probsafe.study import Study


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
        for model in self._internals.models:
            require("model", model)
        for constraint in self.constraints:
            require("A constraint", constraint)
        space = self._internals.space
        # This refuses a class that is refuted or unbounded. Its bounds wait until they are read.
        try:
            self._internals.identification_under(self.ambiguity)
        except RefutedError as error:
            if faults := [check.finding for check in data_checks(self.study) if not check.passed]:
                causes = " ".join(sentences(faults))
                error.args = (f"{error}\nThe fault may be the data's instead. {causes}",)
            raise
        space.check_constraints()
        for caution in self.cautions:
            warn(caution)

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def _internals(self) -> Internals:
        return Internals(**self.__getstate__())

    @property
    def cells(self) -> pd.DataFrame:
        """One row per cell, in ascending order: the covariates, `n` and `baseline`."""
        return self.study.cells

    @property
    def cautions(self) -> list[str]:
        """What the settings give reason to doubt, as sentences. Each is also a warning."""
        return sentences(self._internals.cautions)

    @property
    def bounds(self) -> pd.DataFrame:
        """One row per `cell`, `outcome` and `action`, with `observed`, `lower` and `upper`.

        The bounds are on the effect against the control arm, or on the mean where there is none.
        `observed` marks the actions that the cell's cases got, which need not be today's. A known
        outcome's bounds are its value, and missing outcomes widen an estimate to an interval.
        """
        return self._internals.identification.frame()

    @cached_property
    def size(self) -> float:
        """The most, over policies, of the mean width of the bounds on the actions that change.

        It is in the outcome's units, summed over outcomes. A search that runs out of time gives
        its upper bound.
        """
        goal = Goal(
            self.study.cell_view,
            (self.shares[:, None] * self._internals.identification.widths)[None],
            np.zeros(1),
        )
        engine = self._internals.space.engine(coupled=False)
        return max(0.0, engine.best(goal, self.search.deadline(), ties=False).bound)

    @property
    def size_share(self) -> float:
        """`size` as a share of its maximum: every case changed, and nothing known."""
        return self.size / self._internals.identification.greatest_width

    def evaluate(self, rule: Policy, *, idata: Any = None, certified: bool = False) -> pd.Series:
        """Score any rule or lottery as a row of the comparison's table.

        With `idata` the row has the posterior columns too, and with `certified` its
        `certified_gain`. A rule outside the policy class or the constraints has no certified gain,
        and can have a negative regret.
        """
        posterior = None if idata is None else self.posterior(Sampling(idata=idata))
        certificate = self._internals.certificate if certified else None
        return pd.Series(score(self._internals.game, rule, posterior, certificate=certificate))

    def pymc_model(self, prior: Prior | None = None) -> Any:
        """The model that the posterior criteria sample. Printing it shows its priors.

        Parameters
        ----------
        prior
            By default, the neutral one.

        Returns
        -------
        pymc.Model
            To check or to sample as you like. Hand its draws to a criterion as `idata=`.
        """
        return self._internals.beliefs.pymc_model(prior)

    def observe(self, effect: Any, control_mean: Any = None) -> None:
        """Add this study's likelihood to your own PyMC model, inside its `with` block.

        It also adds the variables that a criterion reads from `idata=`: `effect` (`mean` with no
        control arm), `difference`, `control_mean`, and each earlier period's `shift`.

        Parameters
        ----------
        effect : tensor [outcome, cell, action]
            Each action's effect against the control arm, or its mean where there is none, in the
            outcome's units. Cells are in the order of `cells`, and actions in that of
            `study.actions`. With one outcome, its axis may be left out.
        control_mean : tensor [outcome, cell]
            The control arm's mean, if the study has one.
        """
        self._internals.beliefs.observe(effect, control_mean)

    @property
    def shares(self) -> Array:
        return self.study.cell_view.shares.copy()

    @property
    def sharp(self) -> bool:
        return self.ambiguity.ties_cells

    def gain_bounds(self) -> tuple[Array, Array]:
        cells = self.study.cell_view
        box = self._internals.game.box
        return box.least_lead(cells.baseline), box.greatest_lead(cells.today * 1.0)

    def gain_estimate(self, imputer: Any = None) -> Array:
        if imputer is not None and not hasattr(imputer, "best_guess"):
            raise TypeError(f"imputer must be PolynomialLogit or a model class, not {imputer!r}.")
        return self._internals.payoffs.guessed(
            [imputer or model for model in self._internals.models], self._internals.outcome_views
        )

    def gain_draws(self, *, prior: Prior | None = None, seed: int | None = 0) -> Array:
        return self.posterior(Sampling(prior=prior, seed=seed)).gain

    def posterior(self, sampling: Sampling, *, robust: bool = False) -> Posterior:
        fit = self._internals.beliefs.fit(sampling)
        if robust:
            gain = self._internals.payoffs.least_gains(*fit.extended, fit.control)
        else:
            gain = self._internals.payoffs.gains(fit.effect, fit.control)
        return Posterior(gain, np.full(len(gain), 1 / len(gain)), fit.idata)

    def maximize(self, gain: Array, *, limits: Sequence[Budget | RiskLimit] = ()) -> Decision:
        gain = np.asarray(gain, dtype=float)
        shape = self.study.cell_view.shape
        if gain.shape != shape:
            raise ValueError(
                f"gain must have the shape [cell, action] = {shape}, not {gain.shape}."
            )
        if not np.isfinite(gain).all():
            raise ValueError("gain must be finite, but holds NaN or an infinity.")
        with self._searching():
            return self._internals.optimizer.maximize(gain, limits)

    def maximize_worst_case(self) -> Decision:
        with self._searching():
            decision = self._internals.game.maximin()
        chances = chances_and_cost(self._internals.optimizer, decision.policy)[0]
        return self._with_working(decision, chances, self.study.cell_view.rule)

    def maximize_certified_gain(self) -> Decision:
        with progress("Certifying"):
            return self._internals.certificate.best()

    def minimize_regret(self, *, randomize: bool = False) -> Decision:
        game = self._internals.game
        with self._searching():
            if randomize:
                decision = least_regret_lottery(game)
            else:
                decision = game.optimizer.decision(game.least_regret(), sign=-1)
            chances, cost = chances_and_cost(game.optimizer, decision.policy)
            return self._with_working(decision, chances, game.feared_rival(chances, cost))

    def _with_working(self, decision: Decision, chances: Array, rival: Rule) -> Decision:
        frame = working(self._internals.game, self.study.outcomes, chances, rival)
        return replace(decision, working=frame)

    def _searching(self) -> AbstractContextManager[Any]:
        engine = self._internals.space.engine(coupled=bool(self.utility.crowding))
        is_quick = engine.lists_policies and not self.sharp
        return nullcontext() if is_quick else progress("Searching")


def internals(problem: Problem) -> Internals:
    """The working parts of a problem, for the library's later stages."""
    return problem._internals  # noqa: SLF001
