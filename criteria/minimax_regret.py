from dataclasses import dataclass

from criteria.criterion import Criterion
from criteria.decision import Decision
from criteria.protocol import DecisionProblem


@dataclass(frozen=True)
class MinimaxRegret(Criterion):
    """Minimise the most that another allowed policy could gain in its place, within the bounds.

    Parameters
    ----------
    randomize
        Choose a lottery over policies. Its expected regret can be lower than any one policy's.
    """

    randomize: bool = False

    def decide(self, problem: DecisionProblem) -> Decision:
        return problem.minimize_regret(randomize=self.randomize)
