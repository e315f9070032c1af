"""Actions that cases got, but on which the study is left with no evidence."""

import numpy as np

from probsafe.remarks import Remark
from probsafe.remarks.checks import NoOutcomeLeft
from probsafe.remarks.data import DonutTakesAction
from probsafe.study.cells import Cells
from probsafe.study.census import GAP, KNOWN, SEEN, Census, state_of
from probsafe.study.roles import Roles
from probsafe.study.samples import CONTROL_ARM
from probsafe.study.tally import Tally


def actions_without_outcome(census: Census, roles: Roles) -> list[NoOutcomeLeft]:
    """A remark for each action whose every case lost an outcome. It names the likeliest cause."""
    remarks = []
    for action, rows in census.table.groupby("got"):
        if action == CONTROL_ARM:
            continue
        states = {name: rows[state_of(name)] for name in roles.outcomes}
        lost = [name for name, state in states.items() if not state.isin([SEEN, KNOWN]).any()]
        if not lost:
            continue
        gaps = {name: rows["cases"][states[name] == GAP].sum() for name in lost}
        outcome = max(lost, key=gaps.__getitem__)
        cases = int(rows["cases"].sum())
        remarks.append(
            NoOutcomeLeft(
                outcome,
                roles.baseline.action_names[action],
                repr(roles.baseline.actions[action]),
                cases,
                lacks_outcome=bool(2 * gaps[outcome] > cases),
            )
        )
    return remarks


def unseen_actions(census: Census, roles: Roles, tally: Tally, cells: Cells) -> list[Remark]:
    """The remarks on actions whose cases were all dropped, or all lie in the donut."""
    remarks: list[Remark] = []
    if roles.missing == "drop":
        remarks += actions_without_outcome(census, roles)
    if (in_donut := tally.keys.get(("donut", ""))) is not None:
        given = tally.keys.get(("action", ""), cells.baseline[tally.cell])
        for action in np.setdiff1d(given, given[~in_donut]):
            remarks.append(DonutTakesAction(roles.baseline.action_names[action]))
    return remarks
