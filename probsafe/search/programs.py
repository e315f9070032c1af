"""Search by integer programming."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from criteria.protocol import Array, Budget, RiskLimit
from probsafe.policies.base import PolicyClass
from probsafe.search.formulation import SIZE, Formulation
from probsafe.search.goal import (
    TIE,
    Engine,
    Found,
    Goal,
    NothingFeasibleError,
    crowded_share,
    is_within,
)
from probsafe.search.pulp_bridge import minimize
from probsafe.search.worlds import SharpWorlds
from probsafe.study import Cells

# A bound this close to a value, relative to the size of the gains, is the solver's rounding.
_ROUNDING = 1e-7
# A limit on risk needs a binary for each draw, so a few policies are first tried without it.
_TRIES_WITHOUT_RISK = 5


class Programs(Engine):
    def __init__(
        self, policies: PolicyClass, cells: Cells, budgets: Sequence[Budget], solver: Any
    ) -> None:
        self._policies, self._cells, self._budgets, self._solver = policies, cells, budgets, solver
        self.cell_block = np.zeros(len(cells), dtype=int)
        today = Found(cells.baseline, lambda: cells.rule, np.nan, np.nan)
        # Policies known to be feasible: what is left to return when time runs out.
        self._known = [today] if all(is_within(b, cells.baseline) for b in budgets) else []

    def best(self, goal: Goal, deadline: float, *, ties: bool = True) -> Found:
        return self._maximize(
            lambda formulation, unit: formulation.least_sum(goal, unit),
            goal.value,
            goal,
            deadline,
            ties,
        )

    def best_rival(
        self, worlds: SharpWorlds, held: Array, crowding: float, deadline: float
    ) -> Found:
        def value(rival: Array) -> float:
            return worlds.lead(held, rival) - crowding * crowded_share(self._cells, rival) ** 2

        in_box = Goal(self._cells, worlds.box.greatest_lead(held)[None], np.zeros(1), crowding)
        return self._maximize(
            lambda formulation, unit: formulation.lead(worlds, held, unit),
            value,
            in_box,
            deadline,
            False,
        )

    def _maximize(
        self,
        objective: Callable[[Formulation, float], Any],
        value: Callable[[Array], float],
        goal: Goal,
        deadline: float,
        ties: bool,
    ) -> Found:
        """Solve, and trust only the values and limits that the returned rule itself reproduces."""
        tie, unit = TIE * goal.scale, SIZE / goal.scale
        best = self._best_known(value, goal)
        bound = goal.ceiling()
        if best is not None and best.value >= bound - tie and self._changed(best) == 0:
            return replace(best, bound=best.value)
        formulation = Formulation(self._policies, self._cells, self._budgets)
        target = objective(formulation, unit)
        if goal.crowding:
            target = target - goal.crowding * unit / SIZE * formulation.crowded()
        run = _Run(formulation, goal.limits, self._budgets, self._solver, deadline)
        while best is None or best.value < bound - tie:
            found, floor = run.minimize(-target)
            if found is not None:
                found = replace(found, value=value(found.assignment))
                best = found if best is None or found.value > best.value + tie else best
            if floor is not None:
                bound = min(bound, -floor / unit)
            if found is None or not run.finished:
                break
            if not formulation.tighten(crowded_share(self._cells, found.assignment)):
                bound = min(bound, found.value) if floor is None else bound
                break
        if best is None:
            if run.infeasible:
                raise NothingFeasibleError
            raise TimeoutError(
                "The search found no policy within the constraints before its time limit, and the "
                "status quo breaks them. Pass a longer one, as in search=Search(time_limit=600)."
            )
        proven = bound - best.value <= _ROUNDING * goal.scale
        if ties and proven and self._changed(best):
            formulation.program += target >= (best.value - tie) * unit - 1e-7
            best = self._least_change(run, value, best, tie)
        self._known = [*self._known[:1], *self._known[1:][-30:], best]
        return replace(best, bound=best.value if proven else bound)

    def _best_known(self, value: Callable[[Array], float], goal: Goal) -> Found | None:
        allowed = [
            replace(known, value=value(known.assignment))
            for known in self._known
            if all(is_within(limit, known.assignment) for limit in goal.limits)
        ]
        top = max((known.value for known in allowed), default=0) - TIE * goal.scale
        return min(
            (known for known in allowed if known.value >= top), key=self._changed, default=None
        )

    def _least_change(
        self, run: "_Run", value: Callable[[Array], float], best: Found, tie: float
    ) -> Found:
        while found := run.minimize(run.formulation.departure())[0]:
            found = replace(found, value=value(found.assignment))
            if found.value >= best.value - tie:
                return found if self._changed(found) <= self._changed(best) else best
            if not run.formulation.tighten(crowded_share(self._cells, found.assignment)):
                run.formulation.exclude(found.assignment)
        return best

    def _changed(self, found: Found) -> int:
        return int(self._cells.n @ (found.assignment != self._cells.baseline))


class _Run:
    """Repeated solves of one formulation, which cut off whatever breaks a limit."""

    def __init__(
        self,
        formulation: Formulation,
        limits: Sequence[Budget | RiskLimit],
        budgets: Sequence[Budget],
        solver: Any,
        deadline: float,
    ) -> None:
        self.formulation, self._solver, self._deadline = formulation, solver, deadline
        self._limits = [*budgets, *limits]
        self.finished = self.infeasible = False
        self._excluded = 0
        for limit in limits:
            if isinstance(limit, Budget):
                formulation.limit(limit)

    def minimize(self, objective: Any) -> tuple[Found | None, float | None]:
        """A policy within the limits if one is found, and a proven floor on the objective."""
        formulation, floor = self.formulation, None
        self.finished = False
        while (seconds := self._deadline - time.monotonic()) > 0:
            verdict = minimize(formulation.program, objective, self._solver, seconds)
            self.infeasible = verdict.infeasible
            if verdict.floor is not None and not verdict.infeasible:
                floor = verdict.floor if floor is None else max(floor, verdict.floor)
            if not verdict.has_solution:
                break
            rule = formulation.encoding.rule()
            assignment = formulation.cells.assign(rule)
            if all(is_within(limit, assignment) for limit in self._limits):
                self.finished = verdict.finished
                return Found(assignment, lambda: rule, np.nan, np.nan), floor  # noqa: B023
            formulation.exclude(assignment)
            self._excluded += 1
            for limit in self._limits if self._excluded == _TRIES_WITHOUT_RISK else ():
                if isinstance(limit, RiskLimit):
                    formulation.limit(limit)
        return None, floor
