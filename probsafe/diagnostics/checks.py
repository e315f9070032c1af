"""The checks that every comparison runs, without the comparison."""

import math

import pandas as pd

from probsafe.findings.checks import checks_of
from probsafe.problem import Problem


def checks(problem: Problem) -> pd.DataFrame:
    """Compare what the data show with what the analysis takes for granted.

    Parameters
    ----------
    problem
        Its study is checked. `overrides` reads its utility too, and `bend` its model class.

    Returns
    -------
    DataFrame
        A row for each check that applies, of `attrition`, `manipulation`, `heaping`, `spread`,
        `periods`, `balance`, `overrides` and `bend`, with the columns `passed` and `finding`. A
        failed one's finding names the cause, and the argument that deals with it. A pass proves
        nothing: a small study can hide a fault.

    Examples
    --------
    Here cases that scored 9 were moved up to 10:

    >>> import probsafe as ps
    >>> cases = {"score": range(20), "n": [500] * 9 + [300, 700] + [500] * 9, "y": 0}
    >>> today = ps.ThresholdRule("score", 10)
    >>> study = ps.Study(cases, covariates="score", outcomes="y", baseline=today, counts="n")
    >>> rest = {"policies": ps.ThresholdClass("score"), "utility": ps.Utility({"y": -1})}
    >>> checks(ps.Problem(study, model=ps.Bounded(), **rest))["passed"].to_dict()
    {'attrition': True, 'manipulation': False, 'heaping': True, 'spread': True}
    """
    return checks_of(problem, most_cells=math.inf)[0]
