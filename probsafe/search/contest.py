"""Worst cases and regret: a policy against an adversary who picks the world and a rival."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from criteria.decision import Decision
from criteria.protocol import Array, Budget, RiskLimit
from probsafe.search.goal import Crowding, Engine, Found, Goal, NothingFeasibleError, is_within
from probsafe.search.space import Space
from probsafe.search.worlds import Box, SharpWorlds


@dataclass(frozen=True, eq=False)
class Reply:
    """The adversary's answer: a scenario, the policy's score in it, and a proven floor on that."""

    scenario: Array
    offset: float
    score: float
    floor: float


# From a policy's chances and cost of crowding, and a deadline.
Adversary = Callable[[Array, float, float], Reply]


@dataclass(frozen=True, eq=False)
class Contest:
    """A policy is its `chances` [cell, action], with its expected `cost` of crowding."""

    space: Space
    box: Box
    sharp: SharpWorlds | None
    crowding: Crowding
    scale: float
    _replies: dict[tuple[bytes, float], Reply] = field(default_factory=dict)

    @property
    def engine(self) -> Engine:
        return self.space.engine(coupled=bool(self.crowding.cost or self.sharp))

    @property
    def tolerance(self) -> float:
        spread = np.ptp(np.column_stack(self.box.ends), axis=1).sum() + self.crowding.cost
        return float(spread) * (1e-8 if self.sharp else 1e-10)

    @property
    def has_unproven_regret(self) -> bool:
        return any(reply.floor < reply.score for reply in self._replies.values())

    @property
    def has_cheap_regret(self) -> bool:
        """Whether a policy's regret takes one pass over a list, and no program."""
        return self.sharp is None and self.engine.lists_policies

    def crowding_cost(self, assignment: Array) -> float:
        return self.crowding.of(self.space.cells, assignment)

    def goal(self, replies: Sequence[Reply]) -> Goal:
        scenarios = np.array([reply.scenario for reply in replies])
        return Goal(
            self.space.cells, scenarios, np.array([r.offset for r in replies]), self.crowding
        )

    def maximize(self, gain: Array, limits: Sequence[Budget | RiskLimit] = ()) -> Decision:
        cells = self.space.cells
        offset = np.array([self.crowding_cost(cells.baseline)])
        engine = self.space.engine(coupled=bool(self.crowding.cost or limits))
        goal = Goal(cells, gain[None], offset, self.crowding, limits)
        try:
            found = engine.best(self._without_hopeless(goal), self.space.search.deadline())
        except NothingFeasibleError:
            cause = self.space.fallback_warning if self.space.broken_today else "Loosen them."
            raise NothingFeasibleError(
                f"No policy is within the criterion's limits. {cause}"
            ) from None
        # Summed afresh, the status quo's gain is exactly 0.
        return replace(self.decision(found), value=goal.value(found.assignment) + 0.0)

    def _without_hopeless(self, goal: Goal) -> Goal:
        """Cap the losses that nothing could make up for, whose size would swamp the tolerances."""
        today = self.space.cells.baseline
        if self.space.broken_today or not all(is_within(limit, today) for limit in goal.limits):
            return goal
        own = goal.scenarios[:, self.space.cells.observed][..., None]
        to_win = goal.ceiling() - goal.value(today)
        return replace(goal, scenarios=np.maximum(goal.scenarios, own - 2 * to_win - self.scale))

    def against(self, chances: Array, cost: float, rival: Array) -> Reply:
        """The worst world for a policy, when it is measured against `rival`."""
        scenario = (self.sharp or self.box).scenario(chances, rival)
        offset = self.crowding_cost(rival)
        score = float((scenario * chances).sum()) + offset - cost
        return Reply(scenario, offset, score, score)

    def best_case(self, chances: Array, cost: float) -> float:
        today = self.space.cells.baseline
        saved = self.crowding_cost(today) - cost
        return (self.sharp or self.box).best_case(chances, today) + saved

    def worst_rival(self, chances: Array, cost: float, deadline: float) -> Reply:
        """The world and the rival of greatest regret. The score is minus that regret."""
        replies, key = self._replies, (chances.tobytes(), cost)
        if key not in replies:
            if self.sharp is None:
                rival = self.engine.best(self._lead_over(chances), deadline, ties=False)
            else:
                rival = self.engine.best_rival(self.sharp, chances, self.crowding, deadline)
            reply = self.against(chances, cost, rival.assignment)
            replies[key] = replace(reply, floor=reply.score - (rival.bound - rival.value))
        return replies[key]

    def maximin(self) -> Decision:
        cells = self.space.cells
        if self.sharp is None:
            return self.maximize(self.box.least_lead(cells.baseline))
        return self.decision(
            self.alternate(lambda chances, cost, _: self.against(chances, cost, cells.baseline))
        )

    def least_regret(self) -> Found:
        """The policy of least regret. Its value and bound are minus a regret."""
        return self.alternate(self.worst_rival, rehearse=self.sharp is None)

    def _rehearsed(self, replies: list[Reply], deadline: float) -> Found | None:
        """Play the contest for regret out by local search, which adds to `replies`."""
        cells, tolerance = self.space.cells, self.tolerance
        while time.monotonic() < deadline and (found := self.engine.climb(self.goal(replies))):
            chances, cost = cells.one_hot(found.assignment), self.crowding_cost(found.assignment)
            rival = self.engine.climb(self._lead_over(chances)) or found
            reply = self.against(chances, cost, rival.assignment)
            if reply.score >= found.value - tolerance:
                return found
            replies.append(reply)
        return None

    def _lead_over(self, chances: Array) -> Goal:
        lead = self.box.greatest_lead(chances)[None]
        return Goal(self.space.cells, lead, np.zeros(1), self.crowding)

    def alternate(
        self,
        adversary: Adversary,
        *,
        coupled: bool = False,
        rehearse: bool = False,
        hints: Sequence[Reply] = (),
    ) -> Found:
        """Take the best policy against the replies so far, and the worst reply to it, in turn.

        `coupled` says that the adversary's replies tie the cells together, as the box's do not.
        `rehearse` lets local search go first.
        """
        cells, tolerance, deadline = self.space.cells, self.tolerance, self.space.search.deadline()
        engine = self.space.engine(coupled=True) if coupled else self.engine
        replies = list(hints)

        def tested(found: Found) -> Found:
            chances, cost = cells.one_hot(found.assignment), self.crowding_cost(found.assignment)
            replies.append(adversary(chances, cost, deadline))
            return replace(found, value=replies[-1].floor)

        middle = Goal(
            cells, (self.box.lower + self.box.upper)[None] / 2, np.zeros(1), self.crowding
        )
        openers = [engine.best(middle, deadline, ties=False)]
        if not self.space.broken_today:
            openers.insert(0, Found(cells.baseline, lambda: cells.rule, np.nan, np.nan))
        best = max(map(tested, openers), key=lambda found: found.value)
        bound, settled = np.inf, False
        while True:
            guess = self._rehearsed(replies, deadline) if rehearse and not settled else None
            if guess and guess.value > best.value + tolerance:
                best = max(best, tested(guess), key=lambda found: found.value)
                continue
            leader = engine.best(self.goal(replies), deadline, ties=settled)
            bound = min(bound, leader.bound)
            if not settled and bound <= best.value + tolerance:
                # The value is proven. From here on, look for the tied policy that changes least.
                settled = True
                continue
            candidate = tested(leader)
            confirmed = candidate.value >= leader.value - tolerance
            if candidate.value > best.value + (-tolerance if settled and confirmed else tolerance):
                best = candidate
            nothing_new = replies[-1].score >= leader.value - tolerance
            if not settled and bound <= best.value + tolerance:
                settled = True
            elif nothing_new or time.monotonic() > deadline:
                return replace(best, bound=best.value if settled else bound)

    def decision(self, found: Found, sign: int = 1) -> Decision:
        cells = self.space.cells
        same = np.array_equal(found.assignment, cells.baseline)
        gap = max(0.0, float(found.bound - found.value))
        # Adding zero turns a negative zero into a plain one.
        return Decision(
            cells.rule if same else cells.keeping_special(found.rule()),
            sign * found.value + 0.0,
            gap == 0,
            gap,
        )
