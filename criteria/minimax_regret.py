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

    Examples
    --------
    >>> import pandas as pd
    >>> from criteria import MinimaxRegret, PayoffTable
    >>> acts = pd.DataFrame({"flood": [5, 3, 0], "dry": [5, 8, 10]}, ["wall", "pumps", "wait"])
    >>> MinimaxRegret().decide(PayoffTable(acts)).policy
    'pumps'
    """

    randomize: bool = False

    def decide(self, problem: DecisionProblem) -> Decision:
        return problem.minimize_regret(randomize=self.randomize)
