"""Words for the cells and the actions in ArviZ's plots and tables."""

from typing import Any

from probsafe.bayes.containers import map_labeller
from probsafe.bayes.labels import action_labels
from probsafe.problem import Problem


def labeller(problem: Problem) -> Any:
    """A labeller that names each cell by its covariates, and each action by its name.

    Parameters
    ----------
    problem
        The problem that the draws belong to. They may be probsafe's, or those of your own model.

    Returns
    -------
    MapLabeller
        For the argument `labeller=` of ArviZ's plots.

    Examples
    --------
    >>> import probsafe as ps
    >>> labeller = ps.diagnostics.labeller(ps.psa.nvca_threshold(ps.psa.simulate(), cost=5))
    >>> labeller.sel_to_str({"cell": 4, "action": 0}, {"cell": 4, "action": 0})
    'nvca_points = 4, no flag'
    """
    cells = problem.study.cell_view
    names = map(str, cells.rule.action_names)
    return map_labeller(
        {
            "cell": {cell: cells.describe(cell) for cell in range(len(cells))},
            "action": dict(zip(action_labels(cells), names, strict=True)),
        }
    )
