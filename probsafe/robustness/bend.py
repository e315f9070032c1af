"""The `bend` check: would a curvature that the data cannot rule out undo a linear certificate?

A test of fit seldom finds the bends that matter, since a slight one grows when it is carried far
from the cutoff. So the same rule is certified again with that curvature allowed. This is a test of
sensitivity: it often fails on data that are truly straight.
"""

from dataclasses import replace

from criteria.protocol import NEGLIGIBLE
from probsafe.models.bent import with_bends
from probsafe.problem import Problem
from probsafe.problem.problem import internals
from probsafe.remarks.bend import Bend
from probsafe.rule.lottery import Policy

#: Beyond this, the check runs only if it is asked for.
MOST_CELLS = 500


def bend(
    problem: Problem, rule: Policy | None = None, *, most_cells: float = MOST_CELLS
) -> Bend | None:
    """Certify `rule` again, with the linear classes allowed to bend.

    Parameters
    ----------
    rule
        By default the one with the best certified gain.
    most_cells
        The most cells on which the check runs.

    Returns
    -------
    Bend or None
        None where the check does not apply: no outcome with a worth has a linear class on a
        covariate with more than two values.
    """
    parts = internals(problem)
    study = problem.study
    if len(study.cell_view) > most_cells:
        return None
    worths = problem.utility.worths(study.outcomes, study.actions)[0]
    models = dict(zip(study.outcomes, parts.models, strict=True))
    bends = []
    for cells, worth in zip(parts.outcome_views, worths, strict=True):
        outcome = cells.outcome.name
        if worth.any():
            models[outcome], curvatures = with_bends(models[outcome], cells)
            bends += [(outcome, column, curvature) for column, curvature in curvatures.items()]
    if not bends:
        return None
    if rule is None:
        rule = parts.certificate.best().policy
    certified = parts.certificate.gain(rule)
    rounding = 1e3 * NEGLIGIBLE * parts.payoffs.scale
    outcomes, columns, sizes = zip(*bends, strict=True)
    if not certified > rounding:
        return Bend(True, outcomes, columns, sizes)
    if_bent = replace(parts, model=models).certificate.gain(rule)
    return Bend(bool(if_bent >= -rounding), outcomes, columns, sizes, certified, if_bent)
