from dataclasses import dataclass

from criteria.criterion import Criterion
from criteria.decision import Decision
from criteria.protocol import DecisionProblem


@dataclass(frozen=True)
class Maximin(Criterion):
    """Maximise the worst case: the least gain over the status quo within the bounds.

    The status quo gains exactly 0, so while it is allowed the value is never negative.

    Examples
    --------
    >>> import pandas as pd
    >>> from criteria import Maximin, PayoffTable
    >>> acts = pd.DataFrame({"flood": [5, 3, 0], "dry": [5, 8, 10]}, ["wall", "pumps", "wait"])
    >>> Maximin().decide(PayoffTable(acts)).policy
    'wall'
    """

    def decide(self, problem: DecisionProblem) -> Decision:
        return problem.maximize_worst_case()
