"""The designs to try."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from criteria.protocol import NEGLIGIBLE, Array, Budget
from probsafe.pilot.design import Design, Tryout, mixture
from probsafe.pilot.windows import windows
from probsafe.rule import Rule
from probsafe.search.space import Space
from probsafe.study import Cells

#: One in so many: the shares of a group that an office may be asked to move.
ONE_IN = (2, 3, 4, 5, 10, 20, 50, 100)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A design, with its `chances` [cell, action] on the study's cells."""

    design: Design
    chances: Array
    #: Whether it was chosen to certify the posterior's choice, and not for its worth.
    for_proof: bool = False


@dataclass(frozen=True, eq=False)
class Family:
    """The designs that try the same `rules`, whose `offers` are [1 + rule, cell]."""

    idle: Design
    rules: tuple[Rule, ...]
    offers: Array
    cells: Cells
    budgets: Sequence[Budget]

    def ladder(self) -> Iterator[Candidate]:
        """Designs within the constraints that move fewer and fewer, from the most informative."""
        changes = self.offers[1:] != self.offers[0]
        reach = changes @ self.cells.shares
        # Where three actions share a cell, each gets a third of it at most.
        fewest = 1 + changes.sum(axis=0).max()
        choices = sorted(product(ONE_IN, repeat=len(self.rules)), key=lambda n: -(reach / n).sum())
        for one_in in choices:
            if min(one_in, default=fewest) < fewest:
                continue
            chances = mixture(self.offers, list(one_in), self.cells.shape[1])
            if all((each.cost * chances).sum() <= each.most + NEGLIGIBLE for each in self.budgets):
                tryouts = tuple(map(Tryout, self.rules, one_in))
                yield Candidate(replace(self.idle, tryouts=tryouts), chances)
                fewest = min(one_in, default=0) + 1


def families(idle: Design, promising: Sequence[Rule], space: Space) -> list[Family]:
    """Moving no one, as `idle` does; each promising rule and window; and pairs of those.

    A pair of windows lies on the two sides of a cutoff. It can keep to a capacity that binds.
    """
    cells = space.cells
    budgets = [budget for constraint in space.constraints for budget in constraint.budgets(cells)]
    unmoved = idle.offers(cells.columns, len(cells))
    found = {frozenset[bytes](): Family(idle, (), unmoved, cells, budgets)}

    def distinct(rules: Sequence[Rule]) -> list[tuple[Rule, Array]]:
        """Those that move someone, each with its offer."""
        design = replace(idle, tryouts=tuple(Tryout(rule, 2) for rule in rules))
        offers = design.offers(cells.columns, len(cells))[1:]
        by_offer = {
            offer.tobytes(): (rule, offer) for rule, offer in zip(rules, offers, strict=True)
        }
        by_offer.pop(unmoved.tobytes(), None)
        return list(by_offer.values())

    def add(*parts: tuple[Rule, Array]) -> None:
        rules, offers = zip(*parts, strict=True)
        if len(offers) == 2 and ((offers[0] == offers[1]) & (offers[0] != unmoved)).any():
            return
        family = Family(idle, rules, np.vstack([unmoved, *offers]), cells, budgets)
        found.setdefault(frozenset(offer.tobytes() for offer in offers), family)

    # Windows come first, since they are the easier to say where two designs are the same.
    for lowered, raised in windows(idle.base, cells):
        below = distinct(lowered)
        above = distinct(raised)
        for part in below + above:
            add(part)
        for pair in product(below, above):
            add(*pair)
    chosen = distinct(promising)
    for part in chosen:
        add(part)
    for pair in combinations(chosen, 2):
        add(*pair)
    return list(found.values())
