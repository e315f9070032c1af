"""Each rule's certified gain, and the rule for which it is greatest."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from criteria import Decision
from criteria.protocol import Array
from probsafe._support.memo import fingerprint
from probsafe.certify.critical import GreatestError, changes_by_rule
from probsafe.certify.estimator import Estimator
from probsafe.certify.noise import correlations
from probsafe.models import ModelClass
from probsafe.rule.lottery import Policy, as_lottery
from probsafe.search.contest import Contest, Reply
from probsafe.settings.utility import Utility
from probsafe.study import OutcomeCells, Study

_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Certificate:
    """With probability about `confidence` or more, every rule gains at least its certified gain."""

    study: Study
    views: Sequence[OutcomeCells]
    models: Sequence[ModelClass]
    utility: Utility
    contest: Contest
    confidence: float
    #: Whether the model classes suit the data. If not, no change is certified.
    suits: bool
    _replies: dict[bytes, Reply] = field(default_factory=dict, init=False)

    @cached_property
    def _worths(self) -> tuple[Array, Array]:
        return self.utility.worths(self.study.outcomes, self.study.actions)

    @cached_property
    def _priced(self) -> Array:
        return np.flatnonzero(self._worths[0].any(axis=1))

    @cached_property
    def _taken(self) -> Array | None:
        space = self.contest.space
        return self.study.memo.get("changes", space, partial(changes_by_rule, space), keep=2)

    @cached_property
    def _estimators(self) -> list[tuple[float, Estimator]]:
        """For each outcome that has a worth, what one unit of its estimator is worth, and that."""
        found = []
        for index in self._priced:
            model, cells, worth = self.models[index], self.views[index], self._worths[0][index]
            size = np.abs(worth).max()
            key = (fingerprint((model, worth / size)), cells, self.contest.space)
            compute = partial(Estimator, model, cells, worth / size, self._taken)
            found.append((size * cells.outcome.scale, self.study.memo.get("weights", key, compute)))
        return found

    @cached_property
    def _correlations(self) -> tuple[Array, Array]:
        both = self.study.memo.get("correlations", None, partial(correlations, self.study.moments))
        roles = self.study.roles
        if roles.clusters or roles.spread or roles.weights:
            # The cases' own correlations do not show how these errors move together.
            both = both[0], np.ones(both[1].shape)
        among = np.ix_(self._priced, self._priced)
        return both[0][among], both[1][among]

    @cached_property
    def z(self) -> float:
        """How many standard errors the margin is, so that it holds for all rules at once."""
        sizes, estimators = zip(*self._estimators, strict=True)
        # Turning each outcome to its good side keeps its coding out of the simulation.
        signs = np.array([np.sign(own.worth[np.flatnonzero(own.worth)[0]]) for own in estimators])
        relative = signs * sizes / max(sizes)

        def compute() -> GreatestError:
            pairs = zip(relative, estimators, strict=True)
            return GreatestError.of(
                self.contest.space,
                self._taken,
                [own.weights for own in estimators],
                [size * own.noise.standard_errors for size, own in pairs],
                self._correlations[0] * np.outer(signs, signs),
            )

        key = (estimators, relative.tobytes())
        return self.study.memo.get("z", key, compute).quantile(self.confidence)

    def with_bias_of(self, models: Sequence[ModelClass]) -> "Certificate":
        """The same weights and z, with the bias that other model classes allow."""
        other = replace(self, models=models)
        if self._estimators:
            pairs = zip(self._priced, self._estimators, strict=True)
            estimators = [(size, own.with_bias_of(models[index])) for index, (size, own) in pairs]
            vars(other).update(_estimators=estimators, z=self.z)
        return other

    def _less_bias(self, chances: Array) -> Array:
        cells = self.study.cell_view
        fixed = cells.shares[:, None] * (self._worths[1] - self._worths[1][cells.baseline, None])
        return fixed + sum(size * own.less_bias(chances)[1] for size, own in self._estimators)

    def _margin(self, chances: Array) -> Array:
        """The policy's margin of error, shared out over the entries [cell, action]."""
        parts = np.zeros((len(self._estimators), chances.size))
        for part, (size, own) in zip(parts, self._estimators, strict=True):
            if self.confidence:
                errors = own.noise.worst_errors(own.less_bias(chances)[0], self.z)
                part += size * own.weights.times(errors)
        # The outcomes' margins add as standard errors do, at their greatest correlation.
        margins = parts @ chances.ravel()
        sure = self.confidence == 1
        joint = (np.ones((len(parts),) * 2) if sure else self._correlations[1]) @ margins
        total = np.sqrt(max(float(margins @ joint), 0))
        return (joint / (total or 1) @ parts).reshape(chances.shape)

    def against(self, chances: Array, cost: float) -> Reply:
        """A sum over cells that is this policy's certified gain, and at least any other's."""
        cells = self.study.cell_view
        offset, changes = self.contest.crowding_cost(cells.baseline), chances * ~cells.observed
        if (key := changes.tobytes()) not in self._replies:
            # Every world is as bad for the status quo, and the one for all changes says most.
            probe = changes if changes.any() else self._all_changes
            scenario = np.where(cells.observed, 0, self._less_bias(probe) - self._margin(probe))
            self._replies[key] = Reply(scenario, offset, np.nan, np.nan)
        score = float((self._replies[key].scenario * changes).sum()) + offset - cost
        return replace(self._replies[key], score=score, floor=score)

    @property
    def _all_changes(self) -> Array:
        cells = self.study.cell_view
        possible = ~cells.observed if self._taken is None else self._taken.any(axis=0)
        return np.asarray(possible, dtype=float).reshape(cells.shape)

    def _hints(self) -> list[Reply]:
        """Replies to the best mix of changes, were each free to be made in part.

        They spare the integer programs most of their rounds, and often prove at once that no rule
        gains. At that mix, each change that is made in part gains just its part of the margin.
        """
        mix, replies = self._all_changes, []
        for _ in range(_ROUNDS):
            replies.append(self.against(mix, 0))
            if replies[-1].scenario.clip(0).sum() <= max(replies[-1].score, 0):
                break
            lift, margin = self._less_bias(mix).clip(0), self._margin(mix)
            mix = (mix * lift / np.maximum(margin, lift / 4).clip(1e-300)).clip(0, 1)
            if not mix.any():
                break
            mix /= mix.max()
        return replies[-2:]

    def best(self) -> Decision:
        contest = self.contest
        if not self.suits:
            # Nothing can be certified, so change as few cases as the constraints allow.
            cells = self.study.cell_view
            fewest = replace(contest, crowding=replace(contest.crowding, cost=0.0))
            policy = fewest.maximize(cells.shares[:, None] * cells.observed).policy
            return Decision(policy, self.gain(policy))
        hints = [] if contest.space.engine(coupled=True).lists_policies else self._hints()

        def adversary(chances: Array, cost: float, deadline: float) -> Reply:
            return self.against(chances, cost)

        return contest.decision(contest.alternate(adversary, coupled=True, hints=hints))

    def gain(self, policy: Policy) -> float:
        """A lottery gets the mean of its rules' bounds, and a rule outside the class gets NaN."""
        cells, lottery, total = self.study.cell_view, as_lottery(policy), 0.0
        for rule, weight in zip(lottery.policies, lottery.weights, strict=True):
            assignment = cells.assign(rule)
            if not weight or np.array_equal(assignment, cells.baseline):
                continue
            if not self.suits or not self.contest.space.holds(assignment):
                return np.nan
            cost = self.contest.crowding_cost(assignment)
            if any(
                own.is_unbounded(cells.one_hot(assignment) * ~cells.observed)
                for _, own in self._estimators
            ):
                return -np.inf
            total += weight * self.against(cells.one_hot(assignment), cost).score
        return total
