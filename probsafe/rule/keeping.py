from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import Columns, is_among
from probsafe.rule.base import ArrayRule, Rule

Codes = Mapping[str, tuple[Any, ...]]


def has_code(columns: Columns, special: Codes, size: int) -> Array:
    found = [is_among(columns[name], codes) for name, codes in special.items()]
    return np.any([np.zeros(size, dtype=bool), *found], axis=0)


@dataclass(frozen=True)
class KeepingRule(ArrayRule):
    """A learned `rule`, under which cases with a `special` code keep `today`'s action."""

    rule: Rule
    today: Rule
    special: Codes

    def __post_init__(self) -> None:
        vars(self).update(actions=self.rule.actions, names=self.rule.names)

    def __getattr__(self, name: str) -> Any:
        # So that `policy.cutoff` works whether or not the study has special codes.
        if name.startswith("_") or "rule" not in vars(self):
            raise AttributeError(name)
        return getattr(self.rule, name)

    def __hash__(self) -> int:
        return hash(str(self))

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.rule.columns, *self.today.columns, *self.special]))

    def cut_points(self, column: str) -> Sequence[float]:
        return self.rule.cut_points(column) if column in self.rule.columns else ()

    def _assign(self, columns: Columns, size: int) -> Array:
        kept, found = has_code(columns, self.special, size), np.zeros(size, dtype=int)
        for rule, rows in ((self.today, kept), (self.rule, ~kept)):
            if rows.any():
                own = {name: columns[name][rows] for name in rule.columns}
                order = np.array([list(self.actions).index(action) for action in rule.actions])
                found[rows] = order[rule.action_positions(own, int(rows.sum()))]
        return found

    def __str__(self) -> str:
        codes = (f"{name} is {' or '.join(map(str, own))}" for name, own in self.special.items())
        joint = "\n" if "\n" in str(self.rule) else "; "
        return f"{self.rule}{joint}where {', or '.join(codes)}, as today"


def learned(policy: Any) -> Any:
    """The policy, less any exception for special codes."""
    return policy.rule if isinstance(policy, KeepingRule) else policy
