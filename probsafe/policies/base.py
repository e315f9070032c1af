"""A policy class is its rules."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sized
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.memo import Settings
from probsafe._support.overrides import reset_stale
from probsafe._support.progress import progress
from probsafe.policies.listing import MOST_LISTED, MOST_SCANNED, BlockListing, Listing
from probsafe.policies.steps import check_time, solved
from probsafe.rule.base import Rule
from probsafe.study import Cells

# How many rules are applied one by one: in all, and where an encoding could take over.
_MOST_RULES = 500_000
_MOST_BEFORE_ENCODING = 20_000
# Fewer rules than this are applied too quickly for a progress bar.
_FEW_RULES = 1000


@dataclass(frozen=True)
class Encoding:
    """A policy class as variables of an integer program.

    Attributes
    ----------
    steps
        `steps[cell][k]` is a PuLP variable or expression that is 1 where the cell's action lies
        above position k, and otherwise 0. With two actions, k is only 0.
    rule
        Reads the rule from the variables once they are solved.
    distance, farthest
        An expression for a whole number from 0 to `farthest`. Among rules that tie and change
        equally many cases, the least wins.

    Examples
    --------
    >>> import probsafe as ps
    >>> class FromAnyCell(ps.PolicyClass):
    ...     def rules(self, cells):
    ...         return None
    ...
    ...     def encode(self, cells, program):
    ...         on = [program.add_variable(f"on{c}", cat="Binary") for c in range(len(cells))]
    ...         for lower, higher in zip(on, on[1:]):
    ...             program += lower <= higher
    ...         cutoffs = [*cells.columns["nvca_points"], float("inf")]
    ...
    ...         def rule():
    ...             off = sum(round(each.value()) == 0 for each in on)
    ...             return ps.ThresholdRule("nvca_points", cutoffs[off])
    ...
    ...         return ps.Encoding([[each] for each in on], rule)
    >>> study = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5).study
    >>> ps.testing.check_policy_class(FromAnyCell(), study)
    """

    steps: list[list[Any]]
    rule: Callable[[], Rule]
    distance: Any = 0
    farthest: float = 0


class PolicyClass(Settings, ABC):
    """The rules among which a criterion chooses. The status quo always joins them.

    Subclass it and write `rules`. A class that is too large to list writes `encode` too.

    Examples
    --------
    >>> from probsafe import ThresholdRule
    >>> class RoundCutoffs(PolicyClass):
    ...     def rules(self, cells):
    ...         return [ThresholdRule("score", cutoff) for cutoff in range(0, 101, 5)]
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        reset_stale(cls, PolicyClass, "rules", ["encode"])

    @abstractmethod
    def rules(self, cells: Cells) -> Iterable[Rule] | None:
        """The rules, or None if they are too many to list. Among rules that tie, the first wins."""

    def neighbours(self, cells: Cells, rule: Rule) -> tuple[Array, Callable[[int], Rule]] | None:
        """Rules of the class near `rule`: their actions [rule, cell], and each by its number.

        A class that is too large to list may give them, to speed up minimax regret.
        """
        return None

    def encode(self, cells: Cells, program: Any) -> Encoding:
        """Add the class's variables and constraints to the PuLP problem `program`."""
        from pulp import lpSum

        listing = listing_of(self, cells)
        whole = listing and listing.as_one_block(cells)
        if whole is None:
            raise ValueError(
                f"{type(self).__name__} has too many rules to list. Give it a method "
                "encode(cells, program), or fewer rules."
            )
        options = np.arange(len(whole.block))[:, None]
        picks = [program.add_variable(f"pick_{i}", cat="Binary") for i in range(len(options))]
        program += lpSum(picks) == 1
        cuts = range(len(cells.actions) - 1)
        steps = []
        for given in whole.assignments(options).T:
            check_time(program)
            steps.append([lpSum(picks[i] for i in np.flatnonzero(given > k)) for k in cuts])
        return Encoding(
            steps,
            lambda: whole.rule(options[[solved(pick) for pick in picks].index(1)]),
            lpSum(int(apart) * pick for apart, pick in zip(whole.distance, picks, strict=True)),
            float(whole.distance.max()),
        )


def listing_of(policies: PolicyClass, cells: Cells) -> BlockListing | None:
    """The class's distinct assignments, or None if they are too many."""
    rules = policies.rules(cells)
    if rules is None or isinstance(rules, BlockListing):
        return rules
    if not isinstance(rules, Iterable):
        raise TypeError(f"{type(policies).__name__}.rules must return a list, not {rules!r}.")
    encodes = type(policies).encode is not PolicyClass.encode
    most_rules = _MOST_BEFORE_ENCODING if encodes else _MOST_RULES
    most_kept = (MOST_LISTED if encodes else MOST_SCANNED) // len(cells) // (len(cells.actions) - 1)
    first: dict[bytes, Rule] = {}
    with ExitStack() as stack:
        for count, rule in enumerate(rules):
            if count == _FEW_RULES:
                total = len(rules) // _FEW_RULES if isinstance(rules, Sized) else None
                advance = stack.enter_context(progress("Listing the rules", total))
            if count and count % _FEW_RULES == 0:
                advance(1)
            first.setdefault(cells.assign(rule).astype(np.int8).tobytes(), rule)
            if count >= most_rules or len(first) > most_kept:
                return None
    first.setdefault(cells.baseline.astype(np.int8).tobytes(), cells.rule)
    rows = np.frombuffer(b"".join(first), dtype=np.int8).reshape(len(first), -1)
    return Listing(rows, list(first.values()).__getitem__)
