from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from criteria.protocol import Array
from probsafe.policies import Encoding, Listing, PolicyClass
from probsafe.rule import Rule, TreeRule
from probsafe.study import Cells

_MOST_VARIABLES = 20_000


class _Question(NamedTuple):
    text: dict[str, Any]
    yes: Array
    # The cells whose bin it would part. It may be asked only on a branch that holds none.
    parts: Array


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

    def _questions(self, cells: Cells) -> list[_Question]:
        names = [self.columns] if isinstance(self.columns, str) else self.columns
        found, none = [], np.zeros(len(cells), dtype=bool)
        for name in cells.columns if names is None else names:
            if name not in cells.columns:
                raise ValueError(f"TreeClass reads {name!r}, which is not among the covariates.")
            values = cells.columns[name]
            if values.dtype == object:
                for level in sorted(set(values), key=str):
                    found.append(
                        _Question({"column": name, "equals": level}, values == level, none)
                    )
                continue
            for cut in np.unique(values)[1:].tolist():
                parts = (values < cut) & (cut < cells.upper_edges.get(name, values))
                found.append(_Question({"column": name, "at_least": cut}, values >= cut, parts))
        return found

    def rules(self, cells: Cells) -> Listing | None:
        questions, actions = self._questions(cells), np.arange(len(cells.actions), dtype=np.int8)
        budget = Listing.most_scanned

        @cache
        def trees(among: bytes, depth: int) -> _Trees:
            nonlocal budget
            members = np.frombuffer(among, dtype=bool)
            rows = [np.repeat(actions[None], members.sum(), axis=0)]
            leaves, splits = [np.ones(len(actions), dtype=int)], []
            for question in questions if depth else ():
                yes = question.yes[members]
                if yes.any() and not yes.all() and not question.parts[members].any():
                    left = trees((members & question.yes).tobytes(), depth - 1)
                    right = trees((members & ~question.yes).tobytes(), depth - 1)
                    budget -= 2000 + len(left.rows) * len(right.rows) * len(yes)
                    if budget < 0:
                        raise OverflowError
                    both = np.empty((len(yes), len(left.rows), len(right.rows)), dtype=np.int8)
                    both[yes], both[~yes] = left.rows.T[:, :, None], right.rows.T[:, None, :]
                    rows.append(both.reshape(len(yes), -1))
                    leaves.append(np.add.outer(left.leaves, right.leaves).ravel())
                    splits.append((question, left, right))
            ends, sizes = np.cumsum(list(map(len, leaves))), np.concatenate(leaves)
            kept = Listing.distinct(whole := np.concatenate(rows, axis=1).T, sizes)

            def build(tree: int) -> Any:
                split = int(ends.searchsorted(kept[tree], side="right")) - 1
                if split < 0:
                    return cells.actions[kept[tree]]
                question, left, right = splits[split]
                i, j = divmod(kept[tree] - ends[split], len(right.rows))
                return question.text | {"yes": left.build(i), "no": right.build(j)}

            return _Trees(whole[kept], sizes[kept], build)

        try:
            found = trees(np.ones(len(cells), dtype=bool).tobytes(), int(self.depth))
        except OverflowError:
            return None
        finally:
            trees.cache_clear()
        if found.rows.size * (len(actions) - 1) > Listing.most_listed:
            return None
        return Listing(found.rows, lambda tree: _rule(cells, found.build(tree)), found.leaves)

    def encode(self, cells: Cells, program: Any) -> Encoding:
        """Nodes are numbered from 1 at the root; the branches of n are 2n (yes) and 2n + 1 (no)."""
        from pulp import lpSum

        everyone = np.ones(len(cells), dtype=bool)
        questions = self._questions(cells)
        if all(question.parts.any() for question in questions):
            questions.append(_Question({}, everyone, ~everyone))
        # 1 is yes, 0 is no, and -1 is a bin that the question parts.
        answers, kind = np.unique(
            [q.yes * 1 - q.parts for q in questions], axis=1, return_inverse=True
        )
        leaves, cuts, add = (
            2 ** int(self.depth),
            range(len(cells.actions) - 1),
            program.add_variable,
        )
        if answers.shape[1] * (leaves - 1) * len(cuts) > _MOST_VARIABLES:
            raise ValueError(
                f"Trees of depth {self.depth} on {answers.shape[1]:,} cells pass TreeClass's limit "
                "of size. Lower the depth, or use fewer columns or coarser bins."
            )
        asks, steps, parted = {}, {}, {}
        for leaf in range(leaves, 2 * leaves):
            own = [add(f"leaf_{leaf}_{k}", cat="Binary") for k in cuts]
            steps[leaf] = [own] * answers.shape[1]
            for lower, higher in pairwise(own):
                program += lower >= higher
        for node in range(leaves - 1, 0, -1):
            asks[node] = [add(f"asks_{node}_{q}", cat="Binary") for q in range(len(questions))]
            program += lpSum(asks[node]) == 1
            steps[node] = []
            for cell, answer in enumerate(answers.T):
                yes = add(f"yes_{node}_{cell}", 0, 1)
                program += 1 * yes == lpSum(asks[node][q] for q in np.flatnonzero(answer > 0))
                steps[node].append([add(f"step_{node}_{cell}_{k}", 0, 1) for k in cuts])
                if (answer < 0).any():
                    # Whether the cell, if it comes to this node, is parted here or further down.
                    parted[node, cell] = add(f"parted_{node}_{cell}", 0, int(node > 1))
                    harmful = lpSum(asks[node][q] for q in np.flatnonzero(answer < 0))
                    program += harmful <= parted[node, cell]
                for branch, away in ((2 * node, 1 - yes), (2 * node + 1, yes)):
                    for step, below in zip(steps[node][cell], steps[branch][cell], strict=True):
                        program += step - below <= away
                        program += below - step <= away
                    if (branch, cell) in parted:
                        program += parted[branch, cell] - away <= parted[node, cell]

        def solved(node: int, members: Array) -> Any:
            if node >= leaves:
                return cells.actions[sum(round(step.varValue) for step in steps[node][0])]
            question = questions[int(np.argmax([ask.varValue for ask in asks[node]]))]
            sides = {2 * node: members & question.yes, 2 * node + 1: members & ~question.yes}
            yes, *no = (solved(branch, own) for branch, own in sides.items() if own.any())
            return yes if no in ([], [yes]) else question.text | {"yes": yes, "no": no[0]}

        return Encoding(
            [steps[1][i] for i in kind.ravel()], lambda: _rule(cells, solved(1, everyone))
        )


def _rule(cells: Cells, tree: Any) -> Rule:
    return TreeRule(tree, actions=cells.actions, names=cells.rule.names)
