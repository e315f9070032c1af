"""Several criteria on one problem, side by side."""

import os
from collections.abc import Iterable
from pathlib import Path

from criteria import Criterion
from probsafe import saving
from probsafe.findings import Findings, gather
from probsafe.problem import Problem
from probsafe.report import as_text, notebook_html, write_page


class Comparison(Findings):
    """What `compare` and `load` return. `result[name]` is that criterion's `Decision`.

    Printing it gives the table and its explanation. It holds sums by cell, and no rows.
    """

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> Path:
        """Write one self-contained HTML page, for readers who do not read code."""
        return write_page(self, Path(path), title)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write a JSON file for `load`. Any draws go beside it in netCDF files: keep them together.

        A failed save leaves an earlier one whole.
        """
        return saving.save(self, Path(path))

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return notebook_html(self)


def compare(problem: Problem, criteria: Criterion | Iterable[Criterion]) -> Comparison:
    """Let each criterion choose a policy, and score every policy under every criterion.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> compare(problem, [ps.Maximin(), ps.MinimaxRegret()]).table.index.tolist()
    ['status_quo', 'maximin', 'minimax_regret']
    """
    return Comparison(**vars(gather(problem, criteria)))


def load(path: str | os.PathLike[str]) -> Comparison:
    """Open what `Comparison.save` wrote. It needs no data, samples nothing and runs no code.

    Raises
    ------
    ValueError
        If the file is damaged, or a newer version of probsafe wrote it.
    """
    return Comparison(**vars(saving.load(Path(path))))
