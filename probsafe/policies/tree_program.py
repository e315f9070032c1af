"""Decision trees as an integer program.

Nodes are numbered from 1 at the root, and the branches of n are 2n (yes) and 2n + 1 (no). Each
inner node n asks one question: the binaries asks[n, q] sum to 1. For each cell c,

    yes[n, c] = the sum of asks[n, q] over the questions to which c says yes,
    |step[n, c, k] - step[2n, c, k]|     <= 1 - yes[n, c],
    |step[n, c, k] - step[2n + 1, c, k]| <= yes[n, c],

where step[n, c, k] says that the subtree at n gives c an action above position k. A leaf's steps
are binaries that all cells share, so the root's are whole too. parted[n, c] is 1 if c's way down
from n meets a question that parts its bin, and is held at 0 at the root.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.policies.questions import Questions
from probsafe.study import Cells

# The most step variables. Far fewer already keep HiGHS busy for minutes.
MOST_STEPS = 20_000
# A longer sum of asks is the difference of two running sums, which keeps the program sparse.
_LONGEST_SUM = 30


class TreeProgram:
    """Adds the trees to `program`. `steps` are the root's, by cell."""

    def __init__(self, questions: Sequence[Questions], depth: int, cells: Cells, program: Any):
        self._questions = questions
        self._cells = cells
        self._program = program
        self._first_leaf = 2**depth
        self._cuts = range(len(cells.actions) - 1)
        # Cells that answer alike share their variables. Each is known by one example.
        answers = [np.zeros(len(cells), dtype=int)]
        for column in questions:
            answers += [-column.first_yes, column.first_no, -column.first_clear]
        _, self._examples, kind = np.unique(answers, axis=1, return_index=True, return_inverse=True)
        if len(self._examples) * (self._first_leaf - 1) * len(self._cuts) > MOST_STEPS:
            raise ValueError(
                f"Trees of depth {depth} on {len(self._examples):,} cells pass TreeClass's limit "
                "of size. Lower the depth, or use fewer columns or coarser bins."
            )
        self._asks: dict[int, list[_Asks]] = {}
        self._steps: dict[int, list[list[Any]]] = {}
        self._parted: dict[tuple[int, int], Any] = {}
        for leaf in range(self._first_leaf, 2 * self._first_leaf):
            self._add_leaf(leaf)
        for node in range(self._first_leaf - 1, 0, -1):
            self._add_node(node)
        self.steps = [self._steps[1][each] for each in kind.ravel()]

    def _add_leaf(self, leaf: int) -> None:
        steps = [self._program.add_variable(f"leaf_{leaf}_{k}", cat="Binary") for k in self._cuts]
        self._steps[leaf] = [steps] * len(self._examples)
        for lower, higher in pairwise(steps):
            self._program += lower >= higher

    def _add_node(self, node: int) -> None:
        from pulp import lpSum

        program = self._program
        self._asks[node] = [
            _Asks(program, f"{node}_{number}", len(column.values))
            for number, column in enumerate(self._questions)
        ]
        pairs = list(zip(self._questions, self._asks[node], strict=True))
        everyone = np.arange(len(self._cells))
        # Where every question would part a bin, a node needs a way to ask nothing.
        passes = []
        if not any(column.splitting(everyone) for column in self._questions):
            passes.append(program.add_variable(f"passes_{node}", cat="Binary"))
        program += lpSum([*(ask for _, asks in pairs for ask in asks.binaries), *passes]) == 1
        self._steps[node] = []
        for cell in self._examples.tolist():
            to_yes = [asks.among(q.first_yes[cell], q.first_no[cell]) for q, asks in pairs]
            parting = [
                asks.among(q.first_no[cell], q.first_clear[cell])
                for q, asks in pairs
                if q.first_no[cell] < q.first_clear[cell]
            ]
            self._add_cell(node, lpSum([*to_yes, *passes]), lpSum(parting) if parting else None)

    def _add_cell(self, node: int, says_yes: Any, is_parted_here: Any) -> None:
        program = self._program
        cell = len(self._steps[node])
        yes = program.add_variable(f"yes_{node}_{cell}", 0, 1)
        program += 1 * yes == says_yes
        steps = [program.add_variable(f"step_{node}_{cell}_{k}", 0, 1) for k in self._cuts]
        self._steps[node].append(steps)
        if is_parted_here is not None:
            parted = program.add_variable(f"parted_{node}_{cell}", 0, int(node > 1))
            self._parted[node, cell] = parted
            program += is_parted_here <= parted
        for branch, goes_elsewhere in ((2 * node, 1 - yes), (2 * node + 1, yes)):
            for step, below in zip(steps, self._steps[branch][cell], strict=True):
                program += step - below <= goes_elsewhere
                program += below - step <= goes_elsewhere
            if (branch, cell) in self._parted:
                program += self._parted[branch, cell] - goes_elsewhere <= self._parted[node, cell]

    def solved(self, members: Array, node: int = 1) -> Any:
        """The solved subtree at `node`, without questions that are idle on the cells `members`."""
        if node >= self._first_leaf:
            return self._cells.actions[sum(round(step.varValue) for step in self._steps[node][0])]
        for column, asks in zip(self._questions, self._asks[node], strict=True):
            if (question := asks.chosen()) is None:
                continue
            yes = column.answers(question, members)
            if yes.all() or not yes.any():
                return self.solved(members, 2 * node + (not yes.any()))
            if_yes = self.solved(members[yes], 2 * node)
            if_no = self.solved(members[~yes], 2 * node + 1)
            if if_yes == if_no:
                return if_yes
            return column.text(question) | {"yes": if_yes, "no": if_no}
        return self.solved(members, 2 * node)


class _Asks:
    """One node's binaries for one column's questions."""

    def __init__(self, program: Any, name: str, count: int) -> None:
        self.binaries = [
            program.add_variable(f"asks_{name}_{q}", cat="Binary") for q in range(count)
        ]
        self._running: list[Any] = [0]
        if count > _LONGEST_SUM:
            for question, ask in enumerate(self.binaries):
                total = program.add_variable(f"up_to_{name}_{question}", 0, 1)
                program += 1 * total == self._running[-1] + ask
                self._running.append(total)

    def among(self, start: int, stop: int) -> Any:
        """Whether the node asks one of the questions from `start` up to but not `stop`."""
        from pulp import lpSum

        if stop - start <= _LONGEST_SUM:
            return lpSum(self.binaries[start:stop])
        return self._running[stop] - self._running[start]

    def chosen(self) -> int | None:
        """The question that the solution asks, if it is one of these."""
        return next((q for q, ask in enumerate(self.binaries) if ask.varValue > 0.5), None)
