"""What a criterion may ask of a problem."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from criteria.decision import Decision

Array = NDArray[Any]

# Gains this close to zero are rounding, not harm.
NEGLIGIBLE = 1e-12


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """How to get a posterior. A criterion that inherits from it takes these arguments.

    Parameters
    ----------
    prior
        A `probsafe.Prior`; by default the neutral one.
    seed
        One seed gives one answer.
    draws, tune, chains
        Kept and warm-up draws for each chain, and the number of chains.
    predictive
        Also put prior, prior predictive and posterior predictive draws in `idata`.
    idata
        Your own draws, used in place of sampling: from `problem.pymc_model(prior)`, or from a
        model of yours that calls `problem.observe`.
    outside
        What to do with those of your draws that leave the model class. "refuse" raises an error.
        "drop" keeps the rest, which conditions your model on the class.

    Examples
    --------
    >>> import probsafe as ps
    >>> from criteria import Sampling
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> problem.posterior(Sampling(draws=500, tune=200)).gain.shape
    (2000, 7, 2)
    """

    prior: Any = None
    seed: int | None = 0
    draws: int = 1500
    tune: int = 600
    chains: int = 4
    predictive: bool = False
    idata: Any = field(default=None, repr=False, compare=False)
    outside: Literal["refuse", "drop"] = "refuse"


@dataclass(frozen=True, eq=False)
class Posterior:
    """Weighted draws of the gains over the status quo.

    Attributes
    ----------
    gain : array [draw, cell, action]
    weights : array [draw]
        The draws' probabilities.
    idata
        ArviZ's container, where the draws were sampled.

    Examples
    --------
    >>> import pandas as pd
    >>> from criteria import PayoffTable, Sampling
    >>> acts = pd.DataFrame({"flood": [5, 3, 0], "dry": [5, 8, 10]}, ["wall", "pumps", "wait"])
    >>> PayoffTable(acts, [0.2, 0.8]).posterior(Sampling()).mean
    array([[5., 7., 8.]])
    """

    gain: Array
    weights: Array
    idata: Any = None

    @property
    def mean(self) -> Array:
        """The expected gain, as [cell, action]."""
        return np.tensordot(self.weights, self.gain, axes=1)


@dataclass(frozen=True, eq=False)
class Budget:
    """Admit only policies whose `cost` [cell, action], summed over cells, is at most `most`.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from criteria import Budget, PayoffTable
    >>> acts = pd.DataFrame({"flood": [5, 3, 0], "dry": [5, 8, 10]}, ["wall", "pumps", "wait"])
    >>> problem, budget = PayoffTable(acts), Budget(np.array([[9, 4, 0]]), most=5)
    >>> problem.maximize(problem.gain_bounds()[0], limits=[budget]).policy
    'pumps'
    """

    cost: Array
    most: float


@dataclass(frozen=True, eq=False)
class RiskLimit:
    """Admit only policies that lose to the status quo with posterior probability at most `most`.

    Examples
    --------
    >>> import probsafe as ps
    >>> from criteria import RiskLimit, Sampling
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> posterior = problem.posterior(Sampling(draws=500, tune=200))
    >>> problem.maximize(posterior.mean, limits=[RiskLimit(posterior, 0.01)]).value >= 0
    True
    """

    posterior: Posterior
    most: float


@runtime_checkable
class DecisionProblem(Protocol):
    """All that a criterion sees. `probsafe.Problem` and `PayoffTable` meet it.

    A policy gives each cell one action, and its gain is the sum over cells of
    `gain[cell, action]`. Gains are already weighted by the cells' shares, and are 0 for the status
    quo's action. A payoff table is one cell whose actions are its acts.

    The three searches keep to the problem's policy class and constraints, subtract its crowding
    cost, and break ties toward the status quo.

    Examples
    --------
    >>> import pandas as pd
    >>> from criteria import PayoffTable
    >>> acts = pd.DataFrame({"flood": [5, 3, 0], "dry": [5, 8, 10]}, ["wall", "pumps", "wait"])
    >>> problem = PayoffTable(acts)
    >>> worst, best = problem.gain_bounds()
    >>> problem.maximize(best).policy
    'wait'
    """

    @property
    def shares(self) -> Array:
        """Each cell's share of the cases."""

    @property
    def sharp(self) -> bool:
        """Whether the user asked for joint constraints, which `gain_bounds` cannot express."""

    def gain_bounds(self) -> tuple[Array, Array]:
        """A lower and an upper bound on the gain, each as [cell, action]."""

    def gain_estimate(self, imputer: Any = None) -> Array:
        """The gain as [cell, action], if one fitted model's extrapolation were the truth."""

    def gain_draws(self, *, prior: Any = None, seed: int | None = 0) -> Array:
        """Equally likely posterior draws of the gain, as [draw, cell, action]."""

    def posterior(self, sampling: Sampling, *, robust: bool = False) -> Posterior:
        """The posterior of the gain; if `robust`, of the least gain given the identified part."""

    def maximize(self, gain: Array, *, limits: Sequence[Budget | RiskLimit] = ()) -> Decision:
        """The policy with the greatest sum of `gain` [cell, action] among those within `limits`."""

    def maximize_worst_case(self) -> Decision:
        """The policy whose least gain over the possible worlds is greatest."""

    def minimize_regret(self, *, randomize: bool = False) -> Decision:
        """The policy, or lottery, whose greatest shortfall against a rival policy is least."""


@runtime_checkable
class Certifiable(Protocol):
    """A problem that can bound its sampling error, as `CertifiedMaximin` needs."""

    def maximize_certified_gain(self) -> Decision:
        """The policy whose lower confidence bound on its total gain is greatest."""
