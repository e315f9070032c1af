"""Several criteria on one problem, side by side."""

import os
from collections.abc import Iterable
from pathlib import Path

from criteria import Criterion
from probsafe import saving
from probsafe.findings import Findings, gather
from probsafe.findings.decisions import checked_criteria
from probsafe.problem import Problem
from probsafe.report import as_text, notebook_html, write_page
from probsafe.sweeps.choices import choices


class Comparison(Findings):
    """What `compare` and `load` return. `result[name]` is that criterion's `Decision`.

    Printing it gives the table and its explanation. It holds sums by cell, and no rows.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> result = ps.compare(problem, [ps.Maximin(), ps.MinimaxRegret()])
    >>> print(result["minimax_regret"].policy)
    flag if nvca_points >= 7, else no flag
    """

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> Path:
        """Write one self-contained HTML page, for readers who do not read code."""
        return write_page(self, Path(path).expanduser(), title)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write a JSON file for `load`. Any draws go beside it in netCDF files: keep them together.

        A failed save leaves an earlier one whole.
        """
        return saving.save(self, Path(path).expanduser())

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return notebook_html(self)


def compare(
    problem: Problem,
    criteria: Criterion | Iterable[Criterion],
    *,
    breakdown: bool | None = None,
    value_of_information: bool | None = None,
    decision_map: bool = False,
) -> Comparison:
    """Let each criterion choose a policy, and score every policy under every criterion.

    Parameters
    ----------
    breakdown
        Whether to find each new rule's breakdown values. By default they are found beside
        `CertifiedMaximin`, on up to 500 cells.
    value_of_information
        Whether to find it. By default it is found beside `PosteriorExpectedUtility`, on up to 500
        cells, if no integer program is needed.
    decision_map
        Whether to run the criteria at 49 settings too, for `plots.decision_map` and the report.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> compare(problem, [ps.Maximin(), ps.MinimaxRegret()]).table.index.tolist()
    ['status_quo', 'maximin', 'minimax_regret']
    """
    criteria = checked_criteria(problem, criteria)
    found = gather(
        problem, criteria, breakdown=breakdown, value_of_information=value_of_information
    )
    return Comparison(
        **vars(found) | ({"choices": choices(problem, criteria)} if decision_map else {})
    )


def load(path: str | os.PathLike[str]) -> Comparison:
    """Open what `Comparison.save` wrote. It needs no data, samples nothing and runs no code.

    Raises
    ------
    ValueError
        If the file is damaged, or a newer version of probsafe wrote it.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> with TemporaryDirectory() as folder:
    ...     path = ps.compare(problem, ps.Maximin()).save(f"{folder}/result.json")
    ...     print(list(ps.load(path)))
    ['maximin']
    """
    return Comparison(**vars(saving.load(Path(path).expanduser())))
