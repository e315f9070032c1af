"""Whether charging the advised action, and not the one taken, misstates the costs.

With P[a, b] the share of the cases advised a that got b, advising a is truly worth (P w)[a], where
the utility says w[a]. The check fails if the differences between actions in the two are far apart,
or if the true ones would undo the certified gain.
"""

from collections.abc import Callable

import numpy as np

from criteria.protocol import Array
from probsafe.checks.record import Check
from probsafe.remarks.checks import Overrides
from probsafe.remarks.data import OtherCutoff
from probsafe.settings.utility import Utility
from probsafe.study import Study
from probsafe.study.columns import NO_ACTION
from probsafe.study.samples import CONTROL_ARM

# Few users know a cost better than to this share of it.
_MOST_MISSTATED = 0.1


def overrides(
    study: Study, utility: Utility, certified: Callable[[], tuple[float, Array]] | None = None
) -> Check | None:
    """None unless the study has `recorded`.

    `certified` gives the best certified gain, and how its rule changes each action's share. It
    takes a search, so it is called only where the verdict turns on it.
    """
    recorded = study.roles.recorded
    if recorded is None:
        return None
    for remark in study.remarks:
        if isinstance(remark, OtherCutoff):
            return Check("overrides", False, remark)
    table = study.census.table
    table = table[(table["recorded"] != NO_ACTION) & (table["got"] != CONTROL_ARM)]
    actions = len(study.actions)
    taken = np.zeros((actions, actions))
    np.add.at(taken, (table["advised"], table["recorded"]), table["weight"])
    if not taken.any():
        return None
    share = float(1 - taken.trace() / taken.sum())
    # Advice that is never given is taken to be followed.
    taken += np.diag(taken.sum(axis=1) == 0)
    taken /= taken.sum(axis=1, keepdims=True)

    outcome_worths, action_worths = utility.worths(study.outcomes, study.actions)
    crowded = np.arange(actions) != utility.free_position(study.actions)
    charges = [action_worths, *outcome_worths, utility.crowding * crowded]
    misstated = max(_misstated(charge, taken) for charge in charges)
    matters = misstated > _MOST_MISSTATED
    if misstated and not matters and certified is not None:
        gain, moved = certified()
        matters = bool(0 < gain < moved @ (action_worths - taken @ action_worths))
    return Check("overrides", not matters, Overrides(recorded, share, misstated, matters))


def _misstated(worths: Array, taken: Array) -> float:
    """The greatest error in a difference between actions, as a share of the greatest stated."""
    if not np.ptp(worths):
        return 0.0
    return round(float(np.ptp(taken @ worths - worths) / np.ptp(worths)), 9)
