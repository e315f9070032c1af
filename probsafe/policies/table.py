from dataclasses import dataclass
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.policies.base import Encoding, PolicyClass
from probsafe.policies.listing import BlockListing
from probsafe.policies.steps import (
    solved_actions,
    step_variables,
    steps_moved,
)
from probsafe.rule.base import Rule
from probsafe.rule.table import TableRule, cell_keys, table_like
from probsafe.study import Cells


@dataclass(frozen=True)
class TableClass(PolicyClass):
    """Any action in any cell. A pattern that the study never saw keeps the status quo's.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=12)
    >>> tables = replace(problem, policies=ps.TableClass())
    >>> ps.MinimaxRegret().decide(tables).policy.predict(problem.cells).tolist()
    [0, 0, 0, 0, 0, 0, 0]
    """

    def rules(self, cells: Cells) -> BlockListing:
        return _CellListing(cells)

    def encode(self, cells: Cells, program: Any) -> Encoding:
        steps = step_variables(program, *cells.shape)
        return Encoding(
            steps,
            lambda: _rule(cells, solved_actions(steps)),
            steps_moved(steps, cells.baseline),
            len(cells) * (len(cells.actions) - 1),
        )


class _CellListing(BlockListing):
    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self.cell_block = np.arange(len(cells))
        self.block = np.repeat(self.cell_block, len(cells.actions))
        self.distance = np.abs(np.arange(len(cells.actions)) - cells.baseline[:, None]).ravel()

    def totals(self, gain: Array) -> Array:
        return gain.ravel()

    def assignments(self, options: Array) -> Array:
        return options % len(self._cells.actions)

    def rule(self, options: Array) -> Rule:
        return _rule(self._cells, self.assignments(options))


def _rule(cells: Cells, assignment: Array) -> TableRule:
    """Only the changes are listed, which is shorter to read and to apply."""
    changed = assignment != cells.baseline
    listed = changed if changed.any() else ~changed
    keys = cell_keys(cells.columns, cells.upper_edges, listed)
    return table_like(cells.rule, keys, assignment[listed], default=cells.rule)
