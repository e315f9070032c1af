from dataclasses import dataclass, replace

from criteria._checks import warn_if_sharp
from criteria.criterion import Criterion
from criteria.decision import Decision
from criteria.protocol import DecisionProblem, Sampling


@dataclass(frozen=True)
class RobustBayes(Criterion, Sampling):
    """Maximise the posterior mean of the least gain.

    Draws stand for what the data identify, and the worst case for the rest, so the prior's way of
    extrapolating plays no part. It takes the arguments of `Sampling`.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=1)
    >>> ps.RobustBayes(draws=500, tune=200).decide(problem).policy.cutoff
    7
    """

    def decide(self, problem: DecisionProblem) -> Decision:
        warn_if_sharp(self.name, problem)
        posterior = problem.posterior(self, robust=True)
        return replace(problem.maximize(posterior.mean), idata=posterior.idata)
