import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from criteria.protocol import Array
from probsafe.policies.base import Encoding, PolicyClass
from probsafe.policies.listing import Listing
from probsafe.policies.questions import Questions, questions_for, splits_of
from probsafe.policies.tree_program import TreeProgram
from probsafe.rule import Rule, TreeRule
from probsafe.study import Cells

# What one split costs in Python, in the entries that NumPy could scan meanwhile.
_SPLIT_OVERHEAD = 2000


class _Trees(NamedTuple):
    """Trees that differ on some cells: their actions [tree, cell], sizes, and how to build each."""

    rows: Array
    leaves: Array
    build: Callable[[int], Any]


@dataclass(frozen=True)
class TreeClass(PolicyClass):
    """Decision trees, found exactly. Among trees that treat the cases alike, a small one is given.

    A question is "at least this value?" of a number, or "this level?" of text. It never parts a
    bin. The distinct trees are listed while they make at most 25 million trees × cells. Beyond that
    an integer program runs, which is far slower, and takes 20,000 cells × questions on the way
    down × (actions - 1) at most: 2,857 cells at depth 3 with two actions.

    Parameters
    ----------
    depth
        The most questions that a case is asked: 1, 2 or 3.
    columns
        The covariates that a tree may ask about. By default all.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=12)
    >>> policies = ps.TreeClass(depth=1)
    >>> print(ps.MinimaxRegret().decide(replace(problem, policies=policies)).policy)
    if nvca_points >= 6: flag
    else: no flag
    """

    depth: int = 2
    _: KW_ONLY
    columns: Sequence[str] | None = None

    def __post_init__(self) -> None:
        if type(self.depth) is bool or self.depth not in (1, 2, 3):
            raise ValueError(f"depth must be 1, 2 or 3, but is {self.depth!r}.")

    def rules(self, cells: Cells) -> Listing | None:
        questions = questions_for(cells, self.columns)
        actions = len(cells.actions)
        most_trees = Listing.most_listed // (len(cells) * (actions - 1))
        if any(column.fewest_trees(int(self.depth), actions) > most_trees for column in questions):
            return None
        try:
            trees = _Lister(questions, cells).trees(np.arange(len(cells)), int(self.depth))
        except OverflowError:
            return None
        if len(trees.rows) > most_trees:
            return None
        return Listing(trees.rows, lambda tree: _rule(cells, trees.build(tree)), trees.leaves)

    def encode(self, cells: Cells, program: Any) -> Encoding:
        trees = TreeProgram(questions_for(cells, self.columns), int(self.depth), cells, program)
        return Encoding(trees.steps, lambda: _rule(cells, trees.solved(np.arange(len(cells)))))


class _Lister:
    """Lists the trees on some cells from those on the two sides of each question.

    It raises OverflowError once it would scan more than `Listing.most_scanned` entries.
    """

    def __init__(self, questions: Sequence[Questions], cells: Cells) -> None:
        self._questions = questions
        self._actions = cells.actions
        self._budget = Listing.most_scanned
        self._known: dict[tuple[bytes, int], _Trees] = {}

    def trees(self, members: Array, depth: int) -> _Trees:
        """The trees that differ on the cells `members`, each in its form with fewest leaves."""
        if depth == 0:
            return self._leaves(len(members))
        key = members.tobytes(), depth
        if key not in self._known:
            self._known[key] = self._grown(members, depth)
        return self._known[key]

    def _leaves(self, cells: int) -> _Trees:
        positions = np.arange(len(self._actions), dtype=np.int8)
        rows = positions[:, None].repeat(cells, axis=1)
        return _Trees(rows, np.ones(len(positions), dtype=int), self._actions.__getitem__)

    def _grown(self, members: Array, depth: int) -> _Trees:
        single = self._leaves(len(members))
        # Each part is [cell, tree]. The first holds the trees of one leaf.
        parts = [single.rows.T]
        leaves = [single.leaves]
        splits = []
        for text, yes in splits_of(self._questions, members):
            if_yes = self.trees(members[yes], depth - 1)
            if_no = self.trees(members[~yes], depth - 1)
            shape = len(members), len(if_yes.rows), len(if_no.rows)
            self._budget -= _SPLIT_OVERHEAD + math.prod(shape)
            if self._budget < 0:
                raise OverflowError
            pairs = np.empty(shape, dtype=np.int8)
            pairs[yes] = if_yes.rows.T[:, :, None]
            pairs[~yes] = if_no.rows.T[:, None, :]
            parts.append(pairs.reshape(len(members), -1))
            leaves.append(np.add.outer(if_yes.leaves, if_no.leaves).ravel())
            splits.append((text, if_yes.build, if_no.build, len(if_no.rows)))
        ends = np.cumsum(list(map(len, leaves)))
        sizes = np.concatenate(leaves)
        rows = np.concatenate(parts, axis=1).T
        kept = Listing.distinct(rows, sizes)

        def build(tree: int) -> Any:
            split = int(ends.searchsorted(kept[tree], side="right")) - 1
            if split < 0:
                return single.build(kept[tree])
            text, build_yes, build_no, count_no = splits[split]
            first, second = divmod(kept[tree] - ends[split], count_no)
            return text | {"yes": build_yes(first), "no": build_no(second)}

        return _Trees(rows[kept], sizes[kept], build)


def _rule(cells: Cells, tree: Any) -> Rule:
    return TreeRule(tree, actions=cells.actions, names=cells.rule.names)
