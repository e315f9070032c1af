from dataclasses import dataclass

from criteria.criterion import Criterion
from criteria.decision import Decision
from criteria.protocol import Certifiable, DecisionProblem


@dataclass(frozen=True)
class CertifiedMaximin(Criterion):
    """Maximise the certified gain: a lower confidence bound on the rule's total gain.

    The bound allows for the choice among the rules, and holds at the problem's confidence. The
    status quo's is exactly 0. A payoff table has no sampling error, so there this is maximin.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=2)
    >>> decision = ps.CertifiedMaximin().decide(problem)
    >>> decision.policy.cutoff, round(decision.value, 2)
    (7, 0.13)
    """

    def decide(self, problem: DecisionProblem) -> Decision:
        if not isinstance(problem, Certifiable):
            raise TypeError(
                f"{type(problem).__name__} has no method maximize_certified_gain(), so it cannot "
                "bound its sampling error. If it has none, use Maximin."
            )
        return problem.maximize_certified_gain()
