"""Several criteria on one problem, side by side."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from criteria import Criterion
from probsafe import saving
from probsafe._support.values import checked_number
from probsafe.findings import Findings, gather
from probsafe.findings.decisions import checked_criteria
from probsafe.planning import Pilot
from probsafe.problem import Problem
from probsafe.report import as_long_text, as_text, notebook_html, write_page
from probsafe.sweeps.choices import choices
from probsafe.wording import with_notes


class Comparison(Findings):
    """What `compare` and `load` return. `result[name]` is that criterion's `Decision`.

    Printing it gives the answer on one screen, and `details` all the rest.
    It holds sums by cell, and no rows.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> result = ps.compare(problem, [ps.Maximin(), ps.MinimaxRegret()])
    >>> print(result["minimax_regret"].policy)
    flag if nvca_points >= 7, else no flag
    """

    @property
    def details(self) -> str:
        """The long printout: the first screen, and then all the evidence."""
        return as_long_text(self)

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> Path:
        """Write one self-contained HTML page, for readers who do not read code.

        Its first printed page stands alone, and the evidence follows.

        Parameters
        ----------
        path
            The file to write.
        title
            The question at the top. By default it asks whether today's rule should change.

        Returns
        -------
        Path
        """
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
    per: float = 1000,
) -> Comparison:
    """Let each criterion choose a policy, and score every policy under every criterion.

    Parameters
    ----------
    problem
        What to decide on.
    criteria
        One criterion, or several with distinct names.
    breakdown
        Whether to find each new rule's breakdown values. By default they are found beside
        `CertifiedMaximin`, on up to 500 cells.
    value_of_information
        Whether to find it. By default it is found beside `PosteriorExpectedUtility`, on up to 500
        cells, if no integer program is needed.
    decision_map
        Whether to run the criteria at 49 settings too, for `plots.decision_map` and the report.
    per
        The number of cases, such as a year's, for which the printout and the report give their
        figures. The frames keep their own units.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> compare(problem, [ps.Maximin(), ps.MinimaxRegret()]).table.index.tolist()
    ['status_quo', 'maximin', 'minimax_regret']
    """
    criteria = checked_criteria(problem, criteria)
    findings = gather(
        problem,
        criteria,
        breakdown=breakdown,
        value_of_information=value_of_information,
        per=checked_number("per", per, 1),
    )
    if decision_map:
        findings = replace(findings, choices=choices(problem, criteria))
    return Comparison(**vars(with_notes(findings)))


def load(path: str | os.PathLike[str]) -> Comparison | Any:
    """Open what `save` wrote. It needs no data, samples nothing and runs no code.

    Returns
    -------
    Comparison or Pilot
        Whichever was saved.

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
    saved = saving.load(Path(path).expanduser())
    kind = Comparison if isinstance(saved, Findings) else Pilot
    return kind(**vars(saved))
