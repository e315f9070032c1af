"""Would a change still be safe under `Ambiguity.strict()`?"""

import math
from dataclasses import dataclass, replace

from probsafe.models import RefutedError
from probsafe.problem import Problem
from probsafe.problem.problem import internals
from probsafe.problem.scoring import chances_and_cost
from probsafe.rule.lottery import Policy
from probsafe.settings.ambiguity import Ambiguity


@dataclass(frozen=True)
class StrictTest:
    """A policy's worst case under exact bands, or why it has none."""

    confidence: float
    worst_case: float | None = None
    obstacle: str = ""


def strict_test(problem: Problem, policy: Policy) -> StrictTest | None:
    """None for a policy that changes nothing."""
    chances, cost = chances_and_cost(internals(problem).optimizer, policy)
    cells = problem.study.cell_view
    if not chances[~cells.today].any():
        return None
    confidence = problem.ambiguity.confidence or Ambiguity().confidence
    if internals(problem).doubts:
        return StrictTest(confidence, obstacle="the model class does not suit the data")
    if any(math.isinf(view.outcome.span) for view in internals(problem).outcome_views):
        return StrictTest(confidence, obstacle="no exact band holds for an unbounded outcome")
    try:
        game = internals(problem).game_under(
            replace(Ambiguity.strict(confidence), sharp=problem.sharp)
        )
    except RefutedError:
        return StrictTest(confidence, obstacle="its limits refute the model class")
    except ValueError:
        return StrictTest(confidence, obstacle="the model class has no exact band on these data")
    return StrictTest(confidence, game.worst_case(chances, cost))
