"""The rules among which the choice after a pilot is made."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.rule import Rule
from probsafe.rule.keeping import learned
from probsafe.search.goal import Engine, Goal, is_within
from probsafe.search.optimizer import Optimizer

# Up to this many rules are all weighed. Each costs a linear program for the certificate.
_MOST_WHOLE = 300
# How many draws' best rules make a shortlist: where rules are listed, and where each takes an
# integer program.
_SEARCHES = {True: 90, False: 12}
# A pilot moves the posterior mean only part of the way to the truth.
_PARTS_OF_THE_WAY = (1.0, 0.6, 0.3)
# A change is promising if it gains at its mean plus this many standard deviations.
_OPTIMISM = (0.0, 0.5, 1.0, 2.0, 3.0)
_MOST_POPULAR = 6


@dataclass(frozen=True, eq=False)
class Options:
    """Independent choices of one option in each block of cells.

    `gains` is [draw, option], and `by_block` [block, place] lists each block's options.
    """

    gains: Array
    by_block: Array

    def chosen(self, expected: Array) -> Array:
        """The best options [..., block] by their `expected` gains [..., option]."""
        place = expected[..., self.by_block].argmax(axis=-1)
        return self.by_block[np.arange(len(self.by_block)), place]

    def scored(self, expected: Array) -> Array:
        """What the choice by `expected` [draw, option] gains in each draw."""
        expected = np.broadcast_to(expected, self.gains.shape)
        return np.take_along_axis(self.gains, self.chosen(expected), axis=1).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Menu:
    """The allowed rules, or a shortlist of them, for the posterior's `gain` [draw, cell, action].

    A shortlist can only understate a pilot's worth and its chance of certifying a change.
    """

    optimizer: Optimizer
    gain: Array
    _found: dict[bytes, tuple[Array, Rule]] = field(default_factory=dict, init=False)

    @property
    def engine(self) -> Engine:
        return self.optimizer.space.engine(coupled=bool(self.optimizer.crowding.cost))

    def best_for(self, gain: Array) -> tuple[Array, Rule]:
        """The allowed rule with the greatest sum of `gain` [cell, action], and its actions."""
        space = self.optimizer.space
        goal = Goal(space.cells, gain[None], np.zeros(1), self.optimizer.crowding)
        best = self.engine.best(goal, space.search.deadline(), ties=self.engine.lists_policies)
        if (key := best.assignment.tobytes()) not in self._found:
            self._found[key] = (best.assignment, learned(self.optimizer.decision(best).policy))
        return self._found[key]

    @cached_property
    def best_now(self) -> tuple[Array, Rule]:
        """The choice by the posterior mean, with no pilot."""
        return self.best_for(self.gain.mean(axis=0))

    @cached_property
    def _optimistic(self) -> list[tuple[Array, Rule]]:
        mean = self.gain.mean(axis=0)
        spread = self.gain.std(axis=0)
        return [self.best_for(mean + optimism * spread) for optimism in _OPTIMISM]

    @cached_property
    def _best_in_draws(self) -> list[tuple[Array, Rule]]:
        mean = self.gain.mean(axis=0)
        searches = _SEARCHES[self.engine.lists_policies]
        draws = self.gain[np.linspace(0, len(self.gain) - 1, searches).astype(int)]
        parts = np.resize(_PARTS_OF_THE_WAY, searches)
        return [
            self.best_for(mean + part * (draw - mean))
            for part, draw in zip(parts, draws, strict=True)
        ]

    @cached_property
    def promising(self) -> list[tuple[Array, Rule]]:
        """The rules that an optimist would choose, and those that are most often the best."""
        times_best = Counter(assignment.tobytes() for assignment, _ in self._best_in_draws)
        popular = [self._found[key] for key, _ in times_best.most_common(_MOST_POPULAR)]
        return self._optimistic + popular

    @cached_property
    def whole_class(self) -> Array | None:
        """The actions [rule, cell] of all the allowed rules, or None if they are too many."""
        space = self.optimizer.space
        listing = space.listing
        if listing is None or np.log(listing.sizes).sum() > np.log(_MOST_WHOLE):
            return None
        choices = np.indices(listing.sizes).reshape(len(listing.sizes), -1).T + listing.starts
        budgets = [budget for each in space.constraints for budget in each.budgets(space.cells)]
        rules = listing.assignments(choices)
        return rules[[all(is_within(budget, rule) for budget in budgets) for rule in rules]]

    @cached_property
    def assignments(self) -> Array:
        """The actions [rule, cell] of the rules on the menu."""
        if self.whole_class is not None:
            return self.whole_class
        space = self.optimizer.space
        rules = [assignment for assignment, _ in self._optimistic + self._best_in_draws]
        if not space.broken_today:
            rules.append(space.cells.baseline)
        return np.unique(rules, axis=0)

    @cached_property
    def options(self) -> Options:
        """Where blocks of cells are chosen apart, as in a table, each takes any rule's actions."""
        optimizer = self.optimizer
        cells = optimizer.space.cells
        cell_block = self.engine.cell_block
        saved_today = optimizer.crowding_cost(cells.baseline)
        gains = []
        for block in np.unique(cell_block):
            members = np.flatnonzero(cell_block == block)
            parts = np.unique(self.assignments[:, members], axis=0)
            by_part = np.tensordot(self.gain[:, members], cells.one_hot(parts), ([1, 2], [1, 2]))
            if optimizer.crowding.cost:
                # Crowding ties all cells into one block.
                by_part += saved_today - np.array([optimizer.crowding_cost(row) for row in parts])
            gains.append(by_part)
        return Options(np.hstack(gains), _by_block(each.shape[1] for each in gains))


def _by_block(sizes: Iterable[int]) -> Any:
    """Consecutive numbers [block, place]. A short block repeats its last."""
    counts = np.array(list(sizes))
    places = np.minimum(np.arange(counts.max()), counts[:, None] - 1)
    return (counts.cumsum() - counts)[:, None] + places
