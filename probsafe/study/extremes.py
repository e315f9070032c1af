"""The ends of each numeric column, where codes for "unknown" hide."""

import re
from collections import Counter, defaultdict
from itertools import product

import numpy as np

from criteria.protocol import Array
from probsafe.remarks import Remark
from probsafe.remarks.data import ProbableCodes
from probsafe.rule.base import exact_text

_MOST_CODES = 5
_NINES = re.compile(r"-?(9+[6789]?(\.9+)?|7{3,}|8{3,})")


class Extremes:
    """For each column, its few least and greatest values, and how many cases hold each."""

    def __init__(self) -> None:
        self._counts: dict[str, Counter[float]] = defaultdict(Counter)

    def add(self, name: str, values: Array, repeats: Array) -> None:
        distinct, position = np.unique(values, return_inverse=True)
        cases = np.bincount(position, repeats)
        keep = _MOST_CODES + 2
        for end in {*range(len(distinct))[:keep], *range(len(distinct))[-keep:]}:
            self._counts[name][float(distinct[end])] += int(cases[end])

    def ends(self, name: str) -> tuple[float, float]:
        return min(self._counts[name], default=0.0), max(self._counts[name], default=0.0)

    def probable_codes(self, outcomes: tuple[str, ...]) -> list[Remark]:
        """A remark for each column in which a repeated value lies far from all others."""
        remarks: list[Remark] = []
        for name, counts in self._counts.items():
            # Many an amount is either nothing or a good deal.
            codes = [code for code in _codes(counts) if code != 0 or name not in outcomes]
            if codes:
                cases = sum(counts[code] for code in codes)
                texts = tuple(map(exact_text, codes))
                remarks.append(ProbableCodes(name, texts, cases, is_outcome=name in outcomes))
        return remarks


def _codes(counts: Counter[float]) -> list[float]:
    """The most values that can be taken off the two ends, each far from those that are left."""
    values = sorted(counts)
    codes: list[float] = []
    for below, above in product(range(_MOST_CODES + 1), repeat=2):
        rest = values[below : max(0, len(values) - above)]
        if len(rest) < 2:
            continue
        sides = values[:below], values[len(values) - above :]
        repeated = [value for side in sides for value in side if counts[value] > 1]
        if len(repeated) > len(codes) and all(_is_far(side, rest) for side in sides if side):
            codes = repeated
    return codes


def _is_far(side: list[float], rest: list[float]) -> bool:
    """Whether the values `side`, which all lie to one side of `rest`, stand apart from them."""
    span = rest[-1] - rest[0]
    if side[0] > rest[-1]:
        gap = side[0] - rest[-1]
        step = rest[-1] - rest[-2]
    else:
        gap = rest[0] - side[-1]
        step = rest[1] - rest[0]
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
