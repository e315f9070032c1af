from dataclasses import dataclass
from typing import Any

from criteria.criterion import Criterion
from criteria.decision import Decision
from criteria.protocol import DecisionProblem


@dataclass(frozen=True)
class PlugIn(Criterion):
    """Trust one fitted model's extrapolation. It promises nothing, and serves as a foil.

    Parameters
    ----------
    imputer
        What fills in the unobserved actions, such as `probsafe.PolynomialLogit(4)`.
        By default, the problem's own model class fitted to the point estimates.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> print(ps.PlugIn().decide(problem).policy)
    flag if nvca_points >= 7, else no flag
    """

    imputer: Any = None

    def decide(self, problem: DecisionProblem) -> Decision:
        return problem.maximize(problem.gain_estimate(self.imputer))
