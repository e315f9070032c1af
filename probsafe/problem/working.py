"""The world behind a worst case or a regret, as `Decision.working` shows it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe.rule.base import Rule
from probsafe.search.game import Game


def working(game: Game, outcomes: Sequence[str], chances: Array, rival: Rule) -> pd.DataFrame:
    """The world in which the policy with `chances` [cell, action] does worst against `rival`."""
    cells = game.space.cells
    rivals = cells.baseline if rival is cells.rule else cells.assign(rival)
    under_action, under_rival = game.worlds.worst_effects(chances, rivals)
    gain = game.worlds.scenario(chances, rivals) * chances / len(outcomes)
    cell, outcome, action = np.nonzero((chances > 0)[:, None].repeat(len(outcomes), axis=1))
    labels = pd.Index(cells.actions, tupleize_cols=False)
    frame = pd.DataFrame(
        {
            "cell": cell,
            "outcome": np.array(outcomes)[outcome],
            "action": labels[action],
            "chance": chances[cell, action],
            "rival": labels[rivals[cell]],
            "under_action": under_action[outcome, cell, action],
            "under_rival": under_rival[outcome, cell, action],
            "gain": gain[cell, action] + 0.0,
        }
    )
    frame.attrs["rival"] = str(rival)
    return frame
