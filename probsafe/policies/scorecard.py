import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import combinations
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import as_names, frozen_set, numbers_in
from probsafe.policies.base import Encoding, PolicyClass
from probsafe.policies.listing import MOST_LISTED, MOST_SCANNED, BlockListing, Listing
from probsafe.policies.steps import (
    covering_pairs,
    keep_in_order,
    solved,
    step_variables,
)
from probsafe.rule.base import Rule
from probsafe.rule.scorecard import ScorecardRule
from probsafe.rule.threshold import ThresholdRule
from probsafe.study import Cells


@dataclass(frozen=True)
class ScorecardClass(PolicyClass):
    """Scorecards with whole weights.

    Parameters
    ----------
    weights
        The least and the greatest weight.
    learn_cutoffs
        Choose whole, rising cutoffs too. Otherwise the status quo's stay, so it must be a
        scorecard or a plain threshold.
    factors
        The covariates that may get points. By default all that are numeric and not binned, so a
        covariate that the status quo ignores is a factor that it weighs 0.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import probsafe as ps
    >>> problem = ps.psa.scorecard(ps.psa.simulate(), "nvca", cost=5)
    >>> small = replace(problem, policies=ps.ScorecardClass(weights=(0, 2)))
    >>> max(ps.MinimaxRegret().decide(small).policy.weights.values()) <= 2
    True
    """

    weights: tuple[int, int] = (0, 4)
    _: KW_ONLY
    learn_cutoffs: bool = False
    factors: Sequence[str] | None = None

    def __post_init__(self) -> None:
        ends = tuple(self.weights) if np.ndim(self.weights) == 1 else ()
        whole = all(isinstance(end, int | np.integer) for end in ends)
        if len(ends) != 2 or not whole or ends[0] > ends[1]:
            raise ValueError(
                f"weights must be two whole numbers (least, most), not {self.weights!r}."
            )
        frozen_set(self, weights=ends, factors=self.factors and as_names(self.factors))

    def rules(self, cells: Cells) -> BlockListing | None:
        card = _Card(self, cells)
        choices = np.arange(self.weights[0], self.weights[1] + 1)
        cuts = len(card.cutoffs)
        span = range(card.cutoff_range[0], card.cutoff_range[1] + 1)
        count = len(choices) ** len(card.factors)
        count *= math.comb(len(span), cuts) if self.learn_cutoffs else 1
        if count * max(len(cells), 20) * cuts > MOST_SCANNED:
            return None
        cutoffs = np.array(list(combinations(span, cuts)) if self.learn_cutoffs else [card.cutoffs])
        reach = np.abs(card.points_range).max() + np.abs(cutoffs * card.unit).max()
        # Adding one factor at a time, in the narrowest type, keeps the scan in the cache.
        points = np.zeros((len(cells), 1), dtype=np.min_scalar_type(-int(reach) - 2))
        moved = np.zeros(1, dtype=np.int32)
        for values, today in zip(card.values.T[::-1], card.weights[::-1], strict=True):
            added = np.outer(values, choices).astype(points.dtype)
            points = (added[:, :, None] + points[:, None, :]).reshape(len(cells), -1)
            moved = (np.abs(choices - int(today)).astype(np.int32)[:, None] + moved).ravel()
        rows = np.zeros((len(cells), len(cutoffs), points.shape[1]), dtype=np.int8)
        for needed in card.needed(cutoffs).astype(points.dtype).T:
            rows += points[:, None, :] >= needed[:, None]
        rows = rows.reshape(len(cells), -1)
        distance = (np.abs(cutoffs - card.cutoffs).sum(axis=1).astype(int)[:, None] + moved).ravel()
        kept = Listing.distinct(rows.T, distance)
        if len(kept) * len(cells) * cuts > MOST_LISTED:
            return None

        def rule(option: int) -> Rule:
            shape = (len(cutoffs), *[len(choices)] * len(card.factors))
            which, *weights = np.unravel_index(kept[option], shape)
            return card.rule(choices[weights].tolist(), cutoffs[which].tolist())

        return Listing(rows[:, kept].T, rule, distance[kept])

    def neighbours(self, cells: Cells, rule: Rule) -> tuple[Array, Callable[[int], Rule]] | None:
        """The scorecards whose weights differ by two points in all, at most."""
        card = _Card(self, cells)
        if self.learn_cutoffs or len(card.factors) ** 2 * len(cells) > MOST_LISTED:
            return None
        weights = card.weights
        cutoffs = card.cutoffs
        if isinstance(rule, ScorecardRule) and rule is not cells.rule:
            weights = np.array([rule.weights.get(name, 0) for name in card.factors])
        moves = np.r_[np.eye(len(weights)), -np.eye(len(weights)), np.zeros((1, len(weights)))]
        first, second = np.triu_indices(len(moves))
        near = (weights + moves[first] + moves[second]).clip(*self.weights)
        rows = ((near @ card.values.T)[..., None] >= card.needed(cutoffs)).sum(axis=2)
        return rows, lambda which: card.rule(near[which].astype(int).tolist(), cutoffs.tolist())

    def encode(self, cells: Cells, program: Any) -> Encoding:
        from pulp import lpSum

        card = _Card(self, cells)
        values, pattern = np.unique(card.values, axis=0, return_inverse=True)
        weights = [
            program.add_variable(f"weight_{j}", *map(int, self.weights), cat="Integer")
            for j in range(len(card.factors))
        ]
        learned = [
            program.add_variable(f"cutoff_{k}", *card.cutoff_range, cat="Integer")
            for k in range(len(card.cutoffs) if self.learn_cutoffs else 0)
        ]
        for k in range(1, len(learned)):
            program += learned[k] >= learned[k - 1] + 1
        fixed = card.needed(card.cutoffs).tolist()
        needed = [card.unit * cutoff for cutoff in learned] or fixed
        extremes = [card.unit * end for end in card.cutoff_range]
        steps = step_variables(program, len(values), len(cells.actions))
        ends = np.multiply.outer(values, self.weights)
        reach = zip(
            ends.min(axis=2).sum(axis=1).tolist(),
            ends.max(axis=2).sum(axis=1).tolist(),
            strict=True,
        )
        for row, pattern_steps, (least, most) in zip(values.tolist(), steps, reach, strict=True):
            points = lpSum(
                value * weight for value, weight in zip(row, weights, strict=True) if value
            )
            for k, step in enumerate(pattern_steps):
                # The step is 1 exactly if points >= needed. Each big M is the widest possible gap.
                lowest, highest = extremes if learned else (fixed[k], fixed[k])
                program += points - needed[k] >= min(least - highest, -1) * (1 - step)
                program += points - needed[k] <= max(most - lowest + 1, 1) * step - 1
        if self.weights[0] >= 0 and len(values) <= 2000:
            # Implied by the weights' sign, but it tightens the relaxation a great deal.
            keep_in_order(program, steps, covering_pairs(values))
        today = [*card.weights.tolist(), *card.cutoffs.tolist()]
        moves = []
        for j, variable in enumerate([*weights, *learned]):
            moves.append(program.add_variable(f"move_{j}", 0))
            program += moves[-1] >= variable - today[j]
            program += moves[-1] >= today[j] - variable

        def rule() -> Rule:
            cutoffs = [solved(cutoff) for cutoff in learned] or card.cutoffs.tolist()
            return card.rule([solved(weight) for weight in weights], cutoffs)

        farthest = len(weights) * np.ptp(self.weights) + len(learned) * np.ptp(card.cutoff_range)
        return Encoding([steps[i] for i in pattern.ravel()], rule, lpSum(moves), float(farthest))


class _Card:
    """The factors as whole multiples of 1 / `unit`, and the status quo's weights and cutoffs."""

    def __init__(self, policies: ScorecardClass, cells: Cells) -> None:
        self.like = today = cells.rule
        if (
            isinstance(today, ThresholdRule)
            and today.by is None
            and today.side == ">="
            and not cells.dates
        ):
            today = ScorecardRule({today.column: 1}, np.array(today.cutoff).ravel().tolist())
        if not isinstance(today, ScorecardRule):
            if not policies.learn_cutoffs:
                raise ValueError(
                    "The status quo is neither a scorecard nor a plain threshold, so it has no "
                    "cutoffs for ScorecardClass to keep. Set learn_cutoffs to true."
                )
            today = ScorecardRule({"": 0}, list(range(1, len(cells.actions))))
        binned = cells.upper_edges
        usable = [n for n, v in cells.columns.items() if v.dtype != object and n not in binned]
        self.factors = list(policies.factors or usable)
        for name in self.factors or binned:
            if name in binned:
                raise ValueError(f"{name!r} is binned, so a scorecard cannot weigh it.")
        if not self.factors:
            raise ValueError("A scorecard needs a covariate that holds numbers.")
        values = np.column_stack(
            [numbers_in(cells.columns, n, "A scorecard") for n in self.factors]
        )
        for self.unit in (1, 10, 100, 1000):
            self.values = np.round(values * self.unit).astype(np.int64)
            if np.allclose(self.values / self.unit, values, rtol=0, atol=1e-12):
                break
        else:
            raise ValueError("A scorecard's factors can have at most three decimals. Round them.")
        # Ties are settled by the distance from the class's nearest point to the status quo.
        weights = np.array([today.weights.get(name, 0) for name in self.factors], dtype=float)
        self.weights = weights.round().clip(*policies.weights)
        self.cutoffs = np.array(today.cutoffs, dtype=float)
        if policies.learn_cutoffs:
            self.cutoffs = np.ceil(self.cutoffs)
        ends = np.multiply.outer(self.values, policies.weights)
        self.points_range = np.array(
            [ends.min(axis=2).sum(axis=1).min(), ends.max(axis=2).sum(axis=1).max()]
        )
        least, most = self.points_range // self.unit
        # Room for every cutoff to lie below all sums, or above them.
        self.cutoff_range = (
            int(min(least - len(self.cutoffs) + 1, self.cutoffs[0])),
            int(max(most + len(self.cutoffs), self.cutoffs[-1])),
        )

    def needed(self, cutoffs: Array) -> Array:
        """The least whole sum that reaches each cutoff."""
        return np.ceil((cutoffs * self.unit).round(6)).astype(np.int64)

    def rule(self, weights: Sequence[int], cutoffs: Sequence[float]) -> Rule:
        points = dict(zip(self.factors, weights, strict=True))
        return ScorecardRule(points, cutoffs, actions=self.like.actions, names=self.like.names)
