from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from criteria.lottery import Lottery
from probsafe._support.values import as_frame
from probsafe.rule.base import Rule, action_position, label_series, positions_in


@dataclass(frozen=True)
class RuleLottery(Lottery):
    """A lottery over rules, as `MinimaxRegret(randomize=True)` returns.

    `draw(seed)` picks one rule for everyone, and so keeps the problem's constraints. `predict`
    draws for each case, and keeps them only on average.

    Examples
    --------
    >>> import pandas as pd
    >>> import probsafe as ps
    >>> rules = (ps.ThresholdRule("x", 1), ps.ThresholdRule("x", 2))
    >>> ps.RuleLottery(rules, (0.25, 0.75)).probabilities(pd.DataFrame({"x": [0, 1, 2]}))
          0     1
    0  1.00  0.00
    1  0.75  0.25
    2  0.00  1.00
    """

    policies: tuple[Rule, ...]

    @property
    def actions(self) -> tuple[Any, ...]:
        return tuple(dict.fromkeys(action for rule in self.policies for action in rule.actions))

    def probabilities(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Each row's probability of each action."""
        frame = as_frame(frame)
        table = np.zeros((len(frame), len(self.actions)))
        for rule, weight in zip(self.policies, self.weights, strict=True):
            own = np.array([action_position(self.actions, a, "The rule") for a in rule.actions])
            table[np.arange(len(frame)), own[positions_in(rule, frame)]] += weight
        return pd.DataFrame(table, index=frame.index, columns=list(self.actions))

    def predict(self, frame: pd.DataFrame, seed: int | None = None) -> pd.Series:
        """Draw an action for each row. The same seed draws the same actions."""
        frame = as_frame(frame)
        ends = self.probabilities(frame).to_numpy().cumsum(axis=1)
        luck = np.random.default_rng(seed).random((len(frame), 1)) * ends[:, -1:]
        return label_series(self.actions, (luck >= ends[:, :-1]).sum(axis=1), frame.index)


Policy = Rule | RuleLottery


def as_lottery(policy: Policy | Lottery) -> Lottery:
    return policy if isinstance(policy, Lottery) else RuleLottery((policy,), (1.0,))
