"""Search by integer programming.

The solver is not trusted. Each solution becomes a rule, which is applied to the cells and scored
afresh. A rule that breaks a limit by the solver's tolerance is cut off, and the program is solved
again. So is one whose value the program overstates, as it can a square or the joint set. The search
ends when the solver's bound meets the best true value, and a second one then breaks ties toward the
status quo.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from criteria.protocol import Array, Budget, RiskLimit
from probsafe._support.advice import setting
from probsafe._support.deadline import OutOfTimeError
from probsafe.policies.base import PolicyClass
from probsafe.search.climbing import climb
from probsafe.search.formulation import SIZE, Formulation
from probsafe.search.goal import (
    TIE,
    Crowding,
    Engine,
    Goal,
    NothingFeasibleError,
    Solution,
    is_within,
)
from probsafe.search.pulp_bridge import Verdict, minimize
from probsafe.search.worlds import ConvexWorlds
from probsafe.study import Cells

# A bound this close to a value, relative to the size of the gains, is the solver's rounding.
_ROUNDING = 1e-7
# A limit on risk needs a binary for each draw, so a few policies are first tried without it.
_TRIES_WITHOUT_RISK = 5
# Local search starts from the best few of the latest policies.
_REMEMBERED = 60
_STARTS = 6

Objective = Callable[[Formulation, float], Any]
Value = Callable[[Array], float]


class Programs(Engine):
    def __init__(
        self, policies: PolicyClass, cells: Cells, budgets: Sequence[Budget], solver: Any
    ) -> None:
        self._policies = policies
        self._cells = cells
        self._budgets = budgets
        self._solver = solver
        self.cell_block = np.zeros(len(cells), dtype=int)
        today = Solution(cells.baseline, lambda: cells.rule, np.nan, np.nan)
        # Policies known to be feasible. This is also how the status quo joins any class.
        self._known = [today] if all(is_within(b, cells.baseline) for b in budgets) else []
        # The last goal for which one of them is known to have no equal.
        self._unrivalled: tuple[Any, ...] = ()

    def best(self, goal: Goal, deadline: float, *, ties: bool = True) -> Solution:
        def objective(formulation: Formulation, unit: float) -> Any:
            return formulation.least_sum(goal, unit)

        return self._maximize(objective, goal.value, goal, deadline, ties)

    def climb(self, goal: Goal) -> Solution | None:
        known = [replace(each, value=goal.value(each.assignment)) for each in self._known]
        starts = sorted(known, key=lambda each: -each.value)[:_STARTS]
        peaks = [climb(self._policies, goal, self._budgets, start) for start in starts]
        best = max(filter(None, peaks), key=lambda each: each.value, default=None)
        if best is not None:
            self._remember(best)
        return best

    def _remember(self, solution: Solution) -> None:
        if not any(np.array_equal(solution.assignment, each.assignment) for each in self._known):
            self._known = [*self._known[:1], *self._known[1:][-_REMEMBERED:], solution]

    def best_rival(
        self,
        worlds: ConvexWorlds,
        chances: Array,
        crowding: Crowding,
        start: Solution,
        deadline: float,
    ) -> Solution:
        def objective(formulation: Formulation, unit: float) -> Any:
            return formulation.lead(worlds, chances, unit)

        def value(rival: Array) -> float:
            return worlds.lead(chances, rival) - crowding.of(self._cells, rival)

        in_box = Goal(self._cells, worlds.box.greatest_lead(chances)[None], np.zeros(1), crowding)
        self._remember(start)
        return self._maximize(objective, value, in_box, deadline, False, worlds.is_polytope)

    def _maximize(
        self,
        objective: Objective,
        value: Value,
        goal: Goal,
        deadline: float,
        ties: bool,
        is_exact: bool = True,
    ) -> Solution:
        """Solve, and trust only the values and limits that the returned rule itself reproduces."""

        def new_run() -> _Run:
            formulation = Formulation(self._policies, self._cells, deadline)
            return _Run(formulation, objective, value, goal, self._budgets, self._solver)

        tie = TIE * goal.scale
        rounding = _ROUNDING * goal.scale
        best = self._best_known(value, goal)
        bound = goal.ceiling()
        run = None
        question = (goal.scenarios.tobytes(), goal.offsets.tobytes(), goal.crowding, *goal.limits)
        if best is not None and question == self._unrivalled:
            bound = best.value
        with suppress(OutOfTimeError):
            while best is None or best.value < bound - tie:
                if run is None:
                    run = new_run()
                    if best is not None and len(goal.offsets) > 1:
                        # One search for an equal can prove both that it is best and that none ties.
                        run.demand(best.value - tie - 1e-7 / run.unit)
                        run.formulation.exclude(best.assignment)
                candidate, verdict = run.minimize(-run.target)
                if candidate is not None and (best is None or candidate.value > best.value + tie):
                    best = candidate
                if verdict.floor is not None:
                    bound = min(bound, -verdict.floor / run.unit)
                if verdict.ending == "infeasible":
                    if run.demanded == -np.inf and best is not None and self._changed(best):
                        raise RuntimeError("The solver calls a feasible program infeasible.")
                    bound = run.demanded
                    if best is not None and -np.inf < bound < best.value:
                        self._unrivalled = question
                if best is None or candidate is None or verdict.ending != "finished":
                    break
                if not run.formulation.tighten(candidate.assignment):
                    if verdict.floor is not None and is_exact:
                        break
                    # With no bound to go by, the proof is that no better policy exists.
                    run.demand(best.value + rounding / 2)
                    run.formulation.exclude(candidate.assignment)
        if best is None:
            if bound == -np.inf:
                raise NothingFeasibleError
            raise TimeoutError(
                "The search stopped before it found a policy within the constraints, and the "
                f"status quo breaks them. Allow more time, as in {setting('time_limit', 600)}."
            )
        proven = bound - best.value <= rounding
        if ties and proven and self._changed(best):
            with suppress(OutOfTimeError):
                if run is None or run.demanded > -np.inf:
                    run = new_run()
                if question == self._unrivalled:
                    run.formulation.keep_to(best.assignment)
                best = self._least_change(run, best, tie)
        self._remember(best)
        return replace(best, bound=best.value if proven else bound)

    def _best_known(self, value: Value, goal: Goal) -> Solution | None:
        allowed = [
            replace(known, value=value(known.assignment))
            for known in self._known
            if all(is_within(limit, known.assignment) for limit in goal.limits)
        ]
        top = max((known.value for known in allowed), default=0) - TIE * goal.scale
        return min(
            (known for known in allowed if known.value >= top), key=self._changed, default=None
        )

    def _least_change(self, run: "_Run", best: Solution, tie: float) -> Solution:
        run.demand(best.value - tie - 1e-7 / run.unit)
        while candidate := run.minimize(run.formulation.departure())[0]:
            if candidate.value >= best.value - tie:
                return candidate if self._changed(candidate) <= self._changed(best) else best
            if not run.formulation.tighten(candidate.assignment):
                run.formulation.exclude(candidate.assignment)
        return best

    def _changed(self, solution: Solution) -> int:
        return int(self._cells.n @ (solution.assignment != self._cells.baseline))


class _Run:
    """Repeated solves of one formulation, which cut off whatever breaks a limit.

    `target` is `unit` times the value to be maximised.
    """

    def __init__(
        self,
        formulation: Formulation,
        objective: Objective,
        value: Value,
        goal: Goal,
        budgets: Sequence[Budget],
        solver: Any,
    ) -> None:
        self.formulation = formulation
        self._value = value
        self._solver = solver
        self._limits: list[Budget | RiskLimit] = [*budgets, *goal.limits]
        self._excluded = 0
        self.demanded = -np.inf
        self.unit = SIZE / goal.scale
        for limit in self._limits:
            if isinstance(limit, Budget):
                formulation.limit(limit)
        self.target = objective(formulation, self.unit)
        if goal.crowding.cost:
            crowded = formulation.crowded(goal.crowding)
            self.target = self.target - goal.crowding.cost * self.unit / SIZE * crowded

    def demand(self, value: float) -> None:
        """Admit only policies with at least this value."""
        self.demanded = value
        self.formulation.program += self.target >= value * self.unit

    def minimize(self, objective: Any) -> tuple[Solution | None, Verdict]:
        """A policy within the limits if one is found, and what the last solve proves."""
        formulation = self.formulation
        while True:
            formulation.check_time()
            verdict = minimize(formulation.program, objective, self._solver, formulation.deadline)
            if not verdict.has_solution:
                return None, verdict
            rule = formulation.encoding.rule()
            assignment = formulation.cells.assign(rule)
            if all(is_within(limit, assignment) for limit in self._limits):
                break
            if verdict.ending == "stopped":
                return None, verdict
            formulation.exclude(assignment)
            self._excluded += 1
            if self._excluded == _TRIES_WITHOUT_RISK:
                for limit in self._limits:
                    if isinstance(limit, RiskLimit):
                        formulation.limit(limit)
        return Solution(assignment, lambda: rule, self._value(assignment), np.nan), verdict
