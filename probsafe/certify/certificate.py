"""Each rule's certified gain, and the rule for which it is greatest.

    certified(π) = Σ over outcomes of (λ·θ̂ − bias) + the actions' worths − crowding − margin.

For one rule, each term comes as a sum over its changes that is exact for that rule and too high
for any other: a cut. Constraint generation then maximises the least of the cuts over the class.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from criteria import Decision
from criteria.protocol import Array
from probsafe._support.advice import setting
from probsafe._support.deadline import OutOfTimeError
from probsafe._support.memo import fingerprint
from probsafe._support.warn import warn
from probsafe.certify.critical import RuleErrors, changes_by_rule, greatest_share_error
from probsafe.certify.dependence import Dependence
from probsafe.certify.estimator import Estimator
from probsafe.certify.margin import CaseGains, Margin, Priced
from probsafe.models import ModelClass
from probsafe.rule.lottery import Policy, as_lottery
from probsafe.search.cuts import Cut, generate_constraints
from probsafe.search.optimizer import Optimizer
from probsafe.settings.utility import Utility
from probsafe.study import OutcomeCells, Study

# Rounds of the search for good first cuts. It has nearly settled by then.
_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Certificate:
    """With probability about `confidence` or more, the chosen rule gains its certified gain."""

    study: Study
    views: Sequence[OutcomeCells]
    models: Sequence[ModelClass]
    utility: Utility
    optimizer: Optimizer
    confidence: float
    #: Whether the model classes suit the data. If not, no change is certified.
    suits: bool
    _scenarios: dict[bytes, Array] = field(default_factory=dict, init=False)

    def best(self) -> Decision:
        """The rule of greatest certified gain. If time runs out first, the best one so far."""
        optimizer = self.optimizer
        deadline = optimizer.space.search.deadline()
        if not self.suits:
            policy = self._fewest_changes()
            return Decision(policy, self.gain(policy))
        if self.margin is None:
            policy = self._fewest_changes()
            return Decision(policy, self.gain(policy), optimal=False, gap=np.inf)

        def separate(chances: Array, cost: float, deadline: float) -> Cut:
            return self.against(chances, cost)

        is_listed = optimizer.space.engine(coupled=True).lists_policies
        cuts = [] if is_listed else self._first_cuts(deadline)
        solution = generate_constraints(optimizer, separate, deadline=deadline, cuts=cuts)
        return optimizer.decision(solution)

    def gain(self, policy: Policy) -> float:
        """A lottery gets the mean of its rules' bounds, and a rule outside the class gets NaN."""
        cells = self.study.cell_view
        lottery = as_lottery(policy)
        total = 0.0
        for rule, weight in zip(lottery.policies, lottery.weights, strict=True):
            assignment = cells.assign(rule)
            if not weight or np.array_equal(assignment, cells.baseline):
                continue
            if not self.suits or self.margin is None or not self.optimizer.space.holds(assignment):
                return np.nan
            chances, cost = self.optimizer.as_chances(assignment)
            changes = chances * ~cells.today
            if any(outcome.estimator.is_unbounded(changes) for outcome in self.margin.outcomes):
                return -np.inf
            total += weight * self.against(chances, cost).score
        return total

    def against(self, chances: Array, cost: float) -> Cut:
        """A sum over cells that is this policy's certified gain, and at least any other's."""
        cells = self.study.cell_view
        changes = chances * ~cells.today
        if (key := changes.tobytes()) not in self._scenarios:
            # Every cut is exact for the status quo, and the one for all changes says most.
            less_bias, margin = self._terms(changes if changes.any() else self._all_changes)
            self._scenarios[key] = np.where(cells.today, 0, less_bias - margin)
        scenario = self._scenarios[key]
        offset = self.optimizer.crowding_cost(cells.baseline)
        score = float((scenario * changes).sum()) + offset - cost
        return Cut(scenario, offset, score, score)

    @cached_property
    def margin(self) -> Margin | None:
        """The weights and z, or None if finding them passes the time limit."""
        search = self.optimizer.space.search
        try:
            return self._set_up(search.deadline())
        except OutOfTimeError:
            warn(
                f"The certified gain's weights were not found within the time limit of "
                f"{search.time_limit:g} s, so no change is certified. Allow more time, as in "
                f"{setting('time_limit', 600)}, or use coarser covariates."
            )
            return None

    def _set_up(self, deadline: float) -> Margin:
        study = self.study
        outcomes = [self._outcome(index, deadline) for index in self._priced]
        dependence = study.memo.get("dependence", None, partial(Dependence.of, study))
        dependence = dependence.among(self._priced)
        case_gains = self._case_gains(outcomes, deadline)
        if not self.confidence:
            return Margin(outcomes, dependence, case_gains, 0.0, 0.0)
        space = self.optimizer.space
        errors = RuleErrors(space, self._taken, outcomes, dependence.pooled, len(study.moments.n))
        # Only the outcomes' relative worths matter, so a sweep over one worth simulates once.
        key = (space, *((each.estimator, each.unit / outcomes[0].unit) for each in outcomes))
        greatest = study.memo.get("z", key, partial(errors.greatest, deadline))
        z = greatest.quantile(self.confidence)
        key = (space, case_gains.by_change.tobytes(), case_gains.crowding.tobytes())
        compute = partial(greatest_share_error, case_gains, self._taken, deadline)
        z_of_shares = study.memo.get("z of shares", key, compute, keep=32).quantile(self.confidence)
        return Margin(outcomes, dependence, case_gains, z, max(z, z_of_shares))

    @cached_property
    def _worths(self) -> tuple[Array, Array]:
        """Of the outcomes [outcome, action], and of the actions."""
        return self.utility.worths(self.study.outcomes, self.study.actions)

    @cached_property
    def _priced(self) -> Array:
        """The outcomes that have a worth."""
        return np.flatnonzero(self._worths[0].any(axis=1))

    @cached_property
    def _taken(self) -> Array | None:
        space = self.optimizer.space
        return self.study.memo.get("changes", space, partial(changes_by_rule, space), keep=2)

    @property
    def _all_changes(self) -> Array:
        cells = self.study.cell_view
        possible = ~cells.today if self._taken is None else self._taken.any(axis=0)
        return np.asarray(possible, dtype=float).reshape(cells.shape)

    def _outcome(self, index: int, deadline: float) -> Priced:
        """Utilities whose worths for an outcome are in proportion share its estimator."""
        model = self.models[index]
        cells = self.views[index]
        size = np.abs(self._worths[0][index]).max()
        worth = self._worths[0][index] / size
        key = (fingerprint((model, worth)), cells, self.optimizer.space)
        compute = partial(Estimator.of, model, cells, worth, self._taken, deadline)
        return Priced(size * cells.outcome.scale, self.study.memo.get("weights", key, compute))

    @cached_property
    def _from_actions(self) -> Array:
        """What each change [cell, action] gains by the actions' own worths."""
        cells = self.study.cell_view
        worths = self._worths[1]
        return cells.shares[:, None] * (worths - worths[cells.baseline, None])

    def _terms(self, changes: Array) -> tuple[Array, Array]:
        """The estimated gain less the bias, and the margin, each shared out as [cell, action]."""
        if self.margin is None:
            raise OutOfTimeError
        less_bias = self._from_actions + sum(
            each.unit * each.estimator.less_bias(changes)[1] for each in self.margin.outcomes
        )
        if not self.confidence:
            return less_bias, np.zeros(changes.shape)
        return less_bias, self.margin.of(changes)

    def _case_gains(self, outcomes: Sequence[Priced], deadline: float) -> CaseGains:
        """Each change's gain for one case, at its bound: its estimate less its bias.

        The same figures serve all rules, which keeps the margin convex. The greatest variance over
        the class would not do, since a class leaves an effect's level free.
        """
        cells = self.study.cell_view
        crowding = self.optimizer.crowding
        is_crowded = 1.0 * (np.arange(cells.shape[1]) != crowding.free)
        crowded_today = is_crowded[cells.baseline]
        more_crowded = is_crowded - crowded_today[:, None]
        from_outcomes = sum(each.unit * each.estimator.by_change(deadline) for each in outcomes)
        by_change = (self._from_actions + from_outcomes) / cells.shares[:, None]
        by_change -= 2 * crowding.cost * crowding.share(cells, cells.baseline) * more_crowded
        return CaseGains(
            self.study.share_errors,
            by_change * self._all_changes,
            2 * crowding.cost * cells.shares[:, None] * more_crowded,
            crowded_today,
        )

    def _first_cuts(self, deadline: float) -> list[Cut]:
        """Cuts for the best mix of changes, were each free to be made in part.

        They spare the integer programs most of their rounds, and often prove at once that no rule
        gains. At that mix, each change that is made in part gains just its part of the margin. So
        each round scales a change by its gain over that part, and by 4 at most.
        """
        mix = self._all_changes
        cuts: list[Cut] = []
        while len(cuts) < _ROUNDS and mix.any() and time.monotonic() < deadline:
            mix = mix / mix.max()
            cuts.append(self.against(mix, 0))
            if cuts[-1].scenario.clip(0).sum() <= max(cuts[-1].score, 0):
                break
            gain, margin = self._terms(mix)
            gain = gain.clip(0)
            mix = (mix * gain / np.maximum(margin, gain / 4).clip(1e-300)).clip(0, 1)
        return cuts[-2:]

    def _fewest_changes(self) -> Policy:
        """Today's rule, or the allowed rule nearest to it."""
        cells = self.study.cell_view
        uncrowded = replace(self.optimizer, crowding=replace(self.optimizer.crowding, cost=0.0))
        return uncrowded.maximize(cells.shares[:, None] * cells.today).policy
