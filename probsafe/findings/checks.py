"""All the checks that apply to a problem, as a table."""

from functools import partial

import pandas as pd

from criteria.protocol import Array
from probsafe._support.warn import warn
from probsafe.checks import Check, data_checks, overrides
from probsafe.problem import Problem
from probsafe.problem.problem import internals
from probsafe.problem.scoring import chances_and_cost
from probsafe.remarks import Remark
from probsafe.robustness.bend import MOST_CELLS, bend


def checks_of(
    problem: Problem, *, certifies: bool = True, most_cells: float = MOST_CELLS
) -> tuple[pd.DataFrame, list[Remark]]:
    """The table of checks, and the findings of those that failed.

    `bend` is a check of the certificate, so it runs only where one `certifies`, and on up to
    `most_cells`.
    """
    checks = data_checks(problem.study)
    certified = partial(_certified_change, problem) if certifies else None
    if overridden := overrides(problem.study, problem.utility, certified):
        checks.append(overridden)
    if certifies and (bent := bend(problem, most_cells=most_cells)):
        checks.append(Check("bend", bent.passed, bent))
    labels = problem.study.labels
    table = pd.DataFrame(
        {
            "passed": [check.passed for check in checks],
            "finding": [check.finding.sentence(labels) for check in checks],
        },
        index=pd.Index([check.name for check in checks], name="check"),
    )
    return table.astype({"passed": bool}), [check.finding for check in checks if not check.passed]


def _certified_change(problem: Problem) -> tuple[float, Array]:
    """The best certified gain, and how its rule changes the share given each action."""
    parts = internals(problem)
    cells = problem.study.cell_view
    decision = parts.certificate.best()
    chances = chances_and_cost(parts.optimizer, decision.policy)[0]
    return decision.value, cells.shares @ (chances - cells.today)


def warn_of(failed: list[Remark], problem: Problem) -> None:
    """Warn of failed checks, but for those that the study warned of when it was built."""
    for finding in failed:
        if finding not in problem.study.remarks:
            warn(str(finding))
