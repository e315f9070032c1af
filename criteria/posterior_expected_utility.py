from dataclasses import dataclass, replace

import numpy as np

from criteria._checks import require_share
from criteria.criterion import Criterion
from criteria.decision import Decision
from criteria.protocol import NEGLIGIBLE, Budget, DecisionProblem, RiskLimit, Sampling


@dataclass(frozen=True, kw_only=True)
class PosteriorExpectedUtility(Criterion, Sampling):
    """Maximise the posterior mean gain.

    It also takes the arguments of `Sampling`.

    Parameters
    ----------
    max_prob_worse
        The largest allowed posterior probability that the policy loses to the status quo.
    max_share_harmed
        The largest allowed posterior mean share of cases in cells that the policy makes worse off.

    Examples
    --------
    >>> import pandas as pd
    >>> from criteria import PayoffTable, PosteriorExpectedUtility
    >>> acts = pd.DataFrame({"flood": [5, 3, 0], "dry": [5, 8, 10]}, ["wall", "pumps", "wait"])
    >>> PosteriorExpectedUtility().decide(PayoffTable(acts, [0.2, 0.8])).policy
    'wait'
    """

    max_prob_worse: float | None = None
    max_share_harmed: float | None = None

    def decide(self, problem: DecisionProblem) -> Decision:
        for setting in ("max_prob_worse", "max_share_harmed"):
            if getattr(self, setting) is not None:
                require_share(setting, getattr(self, setting))
        posterior = problem.posterior(self)
        limits: list[Budget | RiskLimit] = []
        if self.max_prob_worse is not None:
            limits.append(RiskLimit(posterior, self.max_prob_worse))
        if self.max_share_harmed is not None:
            prob_harmed = np.tensordot(posterior.weights, posterior.gain < -NEGLIGIBLE, axes=1)
            limits.append(Budget(problem.shares[:, None] * prob_harmed, self.max_share_harmed))
        return replace(problem.maximize(posterior.mean, limits=limits), idata=posterior.idata)
