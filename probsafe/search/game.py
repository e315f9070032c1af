"""The game against nature: a policy against an adversary who picks the world, and a rival.

With V_w(π) a policy's value in the world w, b the status quo and Π the allowed policies,

    worst case(π) = min_w  V_w(π) − V_w(b),
    regret(π)     = max_w  max_{r in Π}  V_w(r) − V_w(π).

Each pair (w, r) gives a cut: every action's lead over r in w.
"""

import time
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from criteria.decision import Decision
from criteria.protocol import Array
from probsafe.rule.base import Rule
from probsafe.search.cuts import ROUNDING, Cut, generate_constraints, master_goal
from probsafe.search.goal import Engine, Goal, Solution
from probsafe.search.optimizer import Optimizer
from probsafe.search.space import Space
from probsafe.search.worlds import Box, ConvexWorlds

# What the solvers of linear and cone programs leave, relative to the size of the gains.
_SOLVER_ROUNDING = 1e-8
# Under the joint set, the proof of one regret by integer programs gets this share of the time
# limit. It may never end, a comparison needs several, and local search has done the choosing.
_SHARE_FOR_PROOF = 0.1


@dataclass(frozen=True, eq=False)
class Game:
    """A policy is its `chances` [cell, action], with its expected `cost` of crowding."""

    optimizer: Optimizer
    worlds: Box | ConvexWorlds
    _regrets: dict[tuple[bytes, float], tuple[Cut, Solution]] = field(
        default_factory=dict, init=False
    )
    # The rivals that local search has met, from which it starts again.
    _rivals: dict[bytes, tuple[Cut, Solution]] = field(default_factory=dict, init=False)

    @property
    def space(self) -> Space:
        return self.optimizer.space

    @property
    def box(self) -> Box:
        return self.worlds if isinstance(self.worlds, Box) else self.worlds.box

    @property
    def engine(self) -> Engine:
        is_convex = isinstance(self.worlds, ConvexWorlds)
        return self.space.engine(coupled=bool(self.optimizer.crowding.cost) or is_convex)

    @cached_property
    def tolerance(self) -> float:
        crowding = self.optimizer.crowding.cost
        if isinstance(self.worlds, ConvexWorlds) and not self.worlds.is_polytope:
            return _SOLVER_ROUNDING * (self.optimizer.scale + crowding)
        spread = float(np.ptp(np.column_stack(self.box.ends), axis=1).sum()) + crowding
        return spread * (ROUNDING if isinstance(self.worlds, Box) else _SOLVER_ROUNDING)

    @property
    def has_unproven_regret(self) -> bool:
        return any(cut.floor < cut.score for cut, _ in self._regrets.values())

    @property
    def has_cheap_regret(self) -> bool:
        """Whether a policy's regret takes one pass over a list, and no program."""
        return isinstance(self.worlds, Box) and self.engine.lists_policies

    def against(self, chances: Array, cost: float, rival: Array, sign: int = 1) -> Cut:
        """The worst world for a policy measured against `rival`; with `sign` -1, the best."""
        scenario = self.worlds.scenario(chances, rival, sign)
        offset = self.optimizer.crowding_cost(rival)
        score = float((scenario * chances).sum()) + offset - cost
        return Cut(scenario, offset, score, score)

    def worst_case(self, chances: Array, cost: float) -> float:
        return self.against(chances, cost, self.space.cells.baseline).score + 0.0

    def best_case(self, chances: Array, cost: float) -> float:
        return self.against(chances, cost, self.space.cells.baseline, -1).score + 0.0

    def gain_ranges(self, assignments: Array) -> tuple[Array, Array]:
        """The worst and the best case of each of `assignments` [rule, cell]."""
        policies = [self.optimizer.as_chances(assignment) for assignment in assignments]
        worst = np.array([self.worst_case(*policy) for policy in policies])
        return worst, np.array([self.best_case(*policy) for policy in policies])

    def maximin(self) -> Decision:
        today = self.space.cells.baseline
        if isinstance(self.worlds, Box):
            # One world is then the worst for every policy.
            return self.optimizer.maximize(self.worlds.least_lead(today))
        best = generate_constraints(
            self.optimizer,
            lambda chances, cost, _: self.against(chances, cost, today),
            tolerance=self.tolerance,
            deadline=self.space.search.deadline(),
        )
        return self.optimizer.decision(best)

    def worst_rival(self, chances: Array, cost: float, deadline: float) -> Cut:
        """The cut of the world and the rival of greatest regret. Its score is minus that regret."""
        return self._regret(chances, cost, deadline)[0]

    def feared_rival(self, chances: Array, cost: float) -> Rule:
        """The rival in `worst_rival`."""
        rival = self._regret(chances, cost, self.space.search.deadline())[1]
        return self.optimizer.decision(rival).policy

    def _regret(self, chances: Array, cost: float, deadline: float) -> tuple[Cut, Solution]:
        key = (chances.tobytes(), cost)
        if key not in self._regrets:
            if isinstance(self.worlds, Box):
                rival = self.engine.best(self._lead_over(chances), deadline, ties=False)
            else:
                start = self._alternate(chances, cost, deadline)[1]
                if not (self.worlds.is_polytope or self.engine.lists_policies):
                    share = _SHARE_FOR_PROOF * self.space.search.seconds
                    deadline = min(deadline, time.monotonic() + share)
                crowding = self.optimizer.crowding
                rival = self.engine.best_rival(self.worlds, chances, crowding, start, deadline)
            cut = self.against(chances, cost, rival.assignment)
            self._regrets[key] = replace(cut, floor=cut.score - (rival.bound - rival.value)), rival
        return self._regrets[key]

    def least_regret(self) -> Solution:
        """The policy of least regret. Its value and bound are minus a regret."""
        least, most = self.box.ends
        middle = (least + most) / 2
        deadline = self.space.search.deadline()
        solve = partial(
            generate_constraints, self.optimizer, engine=self.engine, tolerance=self.tolerance
        )
        if isinstance(self.worlds, Box):
            return solve(self.worst_rival, deadline=deadline, opening=middle, heuristic=self._climb)
        # Local search finds nearly all of the cuts, so that few regrets need a proof.
        cuts: list[Cut] = []

        def separate(chances: Array, cost: float, deadline: float) -> Cut:
            cuts.append(self._alternate(chances, cost, deadline)[0])
            return cuts[-1]

        halfway = (time.monotonic() + deadline) / 2
        guess = solve(separate, deadline=halfway, opening=middle)
        return solve(self.worst_rival, deadline=deadline, cuts=cuts, start=guess)

    def _alternate(self, chances: Array, cost: float, deadline: float) -> tuple[Cut, Solution]:
        """A world and a rival that are each the worst given the other. It proves nothing.

        It starts twice: from the rival that leads most in the box, and from the one whose known
        world is worst for this policy.
        """
        crowding = self.optimizer.crowding
        engine = self.space.engine(coupled=bool(crowding.cost))
        starts = [engine.best(self._lead_over(chances), deadline, ties=False)]
        if self._rivals:
            known = list(self._rivals.values())
            scores = [(cut.scenario * chances).sum() + cut.offset for cut, _ in known]
            starts.append(known[np.argmin(scores)][1])
        ends = []
        for rival in starts:
            cut = self.against(chances, cost, rival.assignment)
            while time.monotonic() < deadline:
                in_that_world = Goal(self.space.cells, cut.scenario[None], np.zeros(1), crowding)
                best = engine.best(in_that_world, deadline, ties=False)
                if best.value <= in_that_world.value(rival.assignment) + self.tolerance:
                    break
                rival = best
                cut = self.against(chances, cost, rival.assignment)
            ends.append((cut, rival))
            self._rivals[rival.assignment.tobytes()] = (cut, rival)
        return min(ends, key=lambda end: end[0].score)

    def _climb(self, cuts: list[Cut], deadline: float) -> Solution | None:
        """In the box, generate cuts with local search on both sides, and add them to `cuts`."""
        while time.monotonic() < deadline:
            guess = self.engine.climb(master_goal(self.optimizer, cuts))
            if guess is None:
                break
            chances, cost = self.optimizer.as_chances(guess.assignment)
            rival = self.engine.climb(self._lead_over(chances)) or guess
            cut = self.against(chances, cost, rival.assignment)
            if cut.score >= guess.value - self.tolerance:
                return guess
            cuts.append(cut)
        return None

    def _lead_over(self, chances: Array) -> Goal:
        lead = self.box.greatest_lead(chances)[None]
        return Goal(self.space.cells, lead, np.zeros(1), self.optimizer.crowding)
