"""One integer program over a policy class.

The class supplies binaries step[x, a] = 1 if the cell x gets an action above a, and the rows that
tie them to a rule. Any sum over cells is then linear:

    Σ_x gain[x, π(x)] = Σ_x gain[x, 0] + Σ_x Σ_a (gain[x, a + 1] − gain[x, a]) × step[x, a].

Objectives and limits are all built from such sums.
"""

from typing import Any

import numpy as np
import pulp

from criteria.protocol import NEGLIGIBLE, Array, Budget, RiskLimit
from probsafe._support.deadline import seconds_left
from probsafe.policies.base import PolicyClass
from probsafe.search.goal import Crowding, Goal
from probsafe.search.pulp_bridge import TimedProgram
from probsafe.search.worlds import ConvexWorlds
from probsafe.study import Cells

# Rows and objectives are scaled to this size, which puts the solver's tolerances far below a tie.
SIZE = 1e3


class Formulation:
    def __init__(self, policies: PolicyClass, cells: Cells, deadline: float) -> None:
        self.cells = cells
        self.deadline = deadline
        self.check_time()
        self.program = TimedProgram("policy", self.check_time)
        self.encoding = policies.encode(cells, self.program)
        self._crowding: Crowding | None = None
        self._tangents: set[float] = set()
        self._risks = 0

    def check_time(self) -> None:
        seconds_left(self.deadline)

    def total(self, gain: Array) -> Any:
        """The sum over cells of `gain` [cell, action] at the chosen actions."""
        self.check_time()
        rises = np.diff(gain, axis=1).tolist()
        return pulp.lpSum(
            rise * step
            for in_cell, steps in zip(rises, self.encoding.steps, strict=True)
            for rise, step in zip(in_cell, steps, strict=True)
            if abs(rise) > 1e-9
        ) + float(gain[:, 0].sum())

    def limit(self, limit: Budget | RiskLimit) -> None:
        """A budget is one row. A limit on risk has a binary for each draw that may be a loss."""
        if isinstance(limit, Budget):
            unit = SIZE / (np.abs(limit.cost).max(axis=1).sum() or 1)
            self.program += self.total(limit.cost * unit) <= unit * (limit.most + NEGLIGIBLE)
            return
        draws = limit.posterior.gain
        self._risks = self._risks + 1
        unit = SIZE / (np.abs(draws).max(axis=(0, 2)).sum() or 1)
        floors = draws.min(axis=2).sum(axis=1)
        risk = []
        for draw in np.flatnonzero(floors < -NEGLIGIBLE).tolist():
            loses = self.program.add_variable(f"loses_{self._risks}_{draw}", cat="Binary")
            self.program += (
                self.total(draws[draw] * unit) >= float(floors[draw] * unit) * loses - 1e-7
            )
            risk.append(float(limit.posterior.weights[draw] * SIZE) * loses)
        self.program += pulp.lpSum(risk) <= SIZE * (limit.most + NEGLIGIBLE)

    def exclude(self, assignment: Array) -> None:
        """At least one cell must get another action."""
        self.program += self.total(self.cells.one_hot(assignment)) <= len(assignment) - 1

    def keep_to(self, assignment: Array) -> None:
        self.program += self.total(self.cells.one_hot(assignment)) >= len(assignment)

    def least_sum(self, goal: Goal, unit: float) -> Any:
        """The least of the goal's sums, as a variable that lies below each of them."""
        pairs = zip(goal.scenarios, goal.offsets.tolist(), strict=True)
        sums = [self.total(scenario * unit) + offset * unit for scenario, offset in pairs]
        if len(sums) == 1:
            return sums[0]
        least = self.program.add_variable("least", None, goal.ceiling() * unit + 1)
        for each in sums:
            self.program += least <= each
        return 1 * least

    def lead(self, worlds: ConvexWorlds, chances: Array, unit: float) -> Any:
        """The chosen policy's lead over `chances`, in a world that the program chooses too."""
        polytope, matrix, constant = worlds.as_polytope()
        add = self.program.add_variable
        ends = zip(_finite(polytope.low), _finite(polytope.high), strict=True)
        world = [add(f"world_{j}", low, high) for j, (low, high) in enumerate(ends)]
        sides = zip(_rows(polytope.rows, world), polytope.row_low, polytope.row_high, strict=True)
        for row, low, high in sides:
            self.check_time()
            if np.isfinite(low):
                self.program += row >= float(low)
            if np.isfinite(high):
                self.program += row <= float(high)
        terms = []
        for entry, moving in enumerate(_rows(matrix * unit, world)):
            self.check_time()
            at = cell, action = divmod(entry, chances.shape[1])
            steps = [1, *self.encoding.steps[cell], 0]
            taken = steps[action] - steps[action + 1]
            payoff = moving + float(constant[at] * unit)
            low, high = (float(end[at] * unit) for end in worlds.box.ends)
            # The product of a binary and a bounded payoff, which is exact when maximised.
            product = add(f"product_{entry}", min(low, 0), max(high, 0))
            self.program += product <= high * taken
            self.program += product <= payoff - low * (1 - taken)
            terms.append(product - float(chances[at]) * payoff)
        return pulp.lpSum(terms)

    def crowded(self, crowding: Crowding) -> Any:
        """`SIZE` times the squared share, from below: exact for each policy passed to `tighten`."""
        self._crowding = crowding
        self._square = self.program.add_variable("crowding", 0, SIZE)
        self._share = self.program.add_variable("share", 0, SIZE)
        self.program += self.total(SIZE * crowding.shares(self.cells)) == 1 * self._share
        for share in np.linspace(0, 1, 41).tolist():
            self._add_tangent(share)
        return self._square

    def tighten(self, assignment: Array) -> bool:
        """Make the cost of crowding exact for a policy, and say whether that is new."""
        if self._crowding is None:
            return False
        return self._add_tangent(self._crowding.share(self.cells, assignment))

    def _add_tangent(self, share: float) -> bool:
        if share in self._tangents:
            return False
        self._tangents.add(share)
        self.program += self._square >= 2 * share * self._share - SIZE * share**2
        return True

    def departure(self) -> Any:
        """First the cases changed, then the distance from the status quo's rule."""
        changed = self.total(self.cells.n[:, None] * ~self.cells.today * 1.0)
        return changed + self.encoding.distance * (1 / (self.encoding.farthest + 1))


def _finite(ends: Array) -> list[float | None]:
    return [end if np.isfinite(end) else None for end in ends.tolist()]


def _rows(matrix: Any, variables: list[Any]) -> list[Any]:
    rows = matrix.tolil()
    return [
        pulp.lpSum(float(value) * variables[j] for j, value in zip(columns, values, strict=True))
        for columns, values in zip(rows.rows, rows.data, strict=True)
    ]
