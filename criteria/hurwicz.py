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

    Examples
    --------
    >>> import pandas as pd
    >>> from criteria import Hurwicz, PayoffTable
    >>> acts = pd.DataFrame({"flood": [5, 3, 0], "dry": [5, 8, 10]}, ["wall", "pumps", "wait"])
    >>> [Hurwicz(optimism).decide(PayoffTable(acts)).policy for optimism in (0, 1)]
    ['wall', 'wait']
    """

    optimism: float = 0.5

    def decide(self, problem: DecisionProblem) -> Decision:
        require_share("optimism", self.optimism)
        warn_if_sharp(self.name, problem)
        worst, best = problem.gain_bounds()
        return problem.maximize((1 - self.optimism) * worst + self.optimism * best)
