"""Who gets what in a pilot.

A design is made of rules, so it applies to new cases whose covariates the study never saw.
"""

from dataclasses import dataclass

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import Columns, patterns
from probsafe.rule.base import Rule, action_position
from probsafe.rule.keeping import Codes, has_code
from probsafe.study.donut import in_donut


@dataclass(frozen=True)
class Tryout:
    """One in `one_in` of the cases that `rule` would treat differently follow it."""

    rule: Rule
    one_in: int


@dataclass(frozen=True)
class Design:
    """Each case follows `base`, unless the lot picks it for one of the `tryouts`.

    `base` is `today`, unless that breaks a constraint. Cases with a `special` code keep today's
    action. Those in the `donut` would lend no evidence, so no lot is drawn for them.
    """

    today: Rule
    base: Rule
    tryouts: tuple[Tryout, ...]
    special: Codes
    donut: float | None

    @property
    def columns(self) -> tuple[str, ...]:
        rules = [self.today, self.base, *(tryout.rule for tryout in self.tryouts)]
        read = [name for rule in rules for name in rule.columns]
        return tuple(dict.fromkeys([*read, *self.special]))

    def offers(self, columns: Columns, size: int) -> Array:
        """The action [1 + tryout, row] that each row gets if the lot picks no tryout, or each."""
        special = has_code(columns, self.special, size)
        offers = np.zeros((1 + len(self.tryouts), size), dtype=int)
        if special.any():
            coded = {name: columns[name][special] for name in self.today.columns}
            offers[:, special] = self.today.action_positions(coded, int(special.sum()))
        if not special.all():
            plain = {name: _without_codes(columns[name][~special]) for name in self.columns}
            offers[:, ~special] = self._plain_offers(plain, int((~special).sum()))
        return offers

    def _plain_offers(self, columns: Columns, size: int) -> Array:
        offers = []
        for rule in (self.base, *(tryout.rule for tryout in self.tryouts)):
            order = [action_position(self.today.actions, each, "A rule") for each in rule.actions]
            offers.append(np.array(order)[rule.action_positions(columns, size)])
        return np.where(in_donut(self.today, self.donut, columns, size), offers[0], offers)

    def chances(self, offers: Array) -> Array:
        """The chance [row, action] of each action."""
        return mixture(offers, [tryout.one_in for tryout in self.tryouts], len(self.today.actions))

    def draw(self, columns: Columns, size: int, rng: np.random.Generator) -> Array:
        """Each row's action, as a position.

        Rows with the same offers take evenly spaced tickets from 0 to 1, in a random order and from
        a random start. So each has its stated chances, and "half" is half to within one case.
        """
        offers = self.offers(columns, size)
        group = patterns(offers, size)[1]
        members = np.bincount(group)
        order = np.lexsort((rng.random(size), group))
        rank = np.empty(size)
        rank[order] = np.arange(size) - (members.cumsum() - members)[group[order]]
        ticket = (rank + rng.random(len(members))[group]) / members[group]
        ends = np.cumsum([1 / tryout.one_in for tryout in self.tryouts])
        # A ticket past the last tryout's end picks none.
        picked = (1 + ends.searchsorted(ticket, side="right")) % len(offers)
        return offers[picked, np.arange(size)]


def mixture(offers: Array, one_in: list[int], actions: int) -> Array:
    """The chances [row, action], where one in each of `one_in` gets that tryout's offer."""
    picked = 1 / np.array(one_in, dtype=float)
    weights = np.r_[1 - picked.sum(), picked]
    # Rounding makes a row that is offered one action get it with the chance 1 exactly.
    return np.tensordot(weights, np.eye(actions)[offers], axes=1).round(14)


def _without_codes(values: Array) -> Array:
    """A column that held text only as its special codes is numbers again."""
    if values.dtype == object and all(isinstance(value, int | float) for value in values):
        return np.array(values.tolist())
    return values
