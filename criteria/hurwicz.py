from dataclasses import dataclass

from criteria._checks import require_share, warn_if_sharp
from criteria.criterion import Criterion
from criteria.decision import Decision
from criteria.protocol import DecisionProblem


@dataclass(frozen=True)
class Hurwicz(Criterion):
    """Maximise a weighted mean of the lower and the upper bound on the gain.

    Parameters
    ----------
    optimism
        The weight on the upper bound, from 0 to 1.
    """

    optimism: float = 0.5

    def decide(self, problem: DecisionProblem) -> Decision:
        require_share("optimism", self.optimism)
        warn_if_sharp(self.name, problem)
        worst, best = problem.gain_bounds()
        return problem.maximize((1 - self.optimism) * worst + self.optimism * best)
