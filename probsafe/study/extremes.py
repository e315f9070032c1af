"""The ends of each numeric column, where codes for "unknown" hide."""

import re
from collections import Counter, defaultdict
from itertools import product

import numpy as np

from criteria.protocol import Array
from probsafe.rule.base import exact_text

_MOST_CODES = 5
_NINES = re.compile(r"-?(9+[6789]?(\.9+)?|7{3,}|8{3,})")


class Extremes:
    """For each column, its few least and greatest values, and how many cases hold each."""

    def __init__(self) -> None:
        self._counts: dict[str, Counter[float]] = defaultdict(Counter)

    def add(self, name: str, values: Array, repeats: Array) -> None:
        distinct, position = np.unique(values, return_inverse=True)
        cases, keep = np.bincount(position, repeats), _MOST_CODES + 2
        for end in {*range(len(distinct))[:keep], *range(len(distinct))[-keep:]}:
            self._counts[name][float(distinct[end])] += int(cases[end])

    def ends(self, name: str) -> tuple[float, float]:
        return min(self._counts[name]), max(self._counts[name])

    def cautions(self, outcomes: tuple[str, ...]) -> list[str]:
        """A sentence for each column in which a repeated value lies far from all others."""
        found = []
        for name, counts in self._counts.items():
            # Many an amount is either nothing or a good deal.
            codes = [code for code in _codes(counts) if code != 0 or name not in outcomes]
            if codes:
                found.append(
                    f"In {sum(counts[code] for code in codes):,} cases, {name!r} is "
                    f"{' or '.join(map(exact_text, codes))}, far from all its other values. That "
                    "is read as a real value. If it is a code, such as for unknown, the results "
                    "are wrong: "
                    + ("leave those cases out." if name in outcomes else "list it in `special`.")
                )
        return found


def _codes(counts: Counter[float]) -> list[float]:
    """The most values that can be taken off the two ends, each far from those that are left."""
    values = sorted(counts)
    found: list[float] = []
    for below, above in product(range(_MOST_CODES + 1), repeat=2):
        rest = values[below : max(0, len(values) - above)]
        if len(rest) < 2:
            continue
        sides = values[:below], values[len(values) - above :]
        repeated = [value for side in sides for value in side if counts[value] > 1]
        if len(repeated) > len(found) and all(_is_far(side, rest) for side in sides if side):
            found = repeated
    return found


def _is_far(side: list[float], rest: list[float]) -> bool:
    """Whether the values `side`, which all lie to one side of `rest`, stand apart from them."""
    span = rest[-1] - rest[0]
    if side[0] > rest[-1]:
        gap, step = side[0] - rest[-1], rest[-1] - rest[-2]
    else:
        gap, step = rest[0] - side[-1], rest[1] - rest[0]
    negative = side[-1] < 0 <= rest[0]
    nines = any(_NINES.fullmatch(exact_text(value)) for value in side)
    # Many values against few may as well be the data.
    if len(side) > len(rest) + 1:
        return False
    if negative and nines and side[-1] <= -7:
        return len(rest) > 2 or gap > 2 * span
    if negative or nines:
        return gap > 2 * span or (gap > span / 10 and gap > 2.5 * step)
    return gap > 2 * span and len(rest) > 2
