"""Plain words for columns, their values, and the criteria."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from probsafe._support.values import folded

_CRITERIA = {
    "status_quo": "today's rule",
    "certified_maximin": "best certified gain",
    "maximin": "best worst case",
    "minimax_regret": "least regret",
    "posterior_expected_utility": "best expected gain",
    "robust_bayes": "best expected worst case",
    "hurwicz": "best mix of worst and best",
    "plug_in": "best by one guess",
}
_SHORT_TERMS = {
    "certified_maximin": "certified",
    "posterior_expected_utility": "posterior",
    "robust_bayes": "robust Bayes",
    "hurwicz": "Hurwicz",
    "plug_in": "plug-in",
}


def plain_name(name: str, *, with_term: bool = False) -> str:
    """A row of a comparison in plain words. A name of the user's own stays as it is."""
    if with_term and name in _CRITERIA and name != "status_quo":
        return f"{_CRITERIA[name]} ({name.replace('_', ' ')})"
    return _CRITERIA.get(name, name)


def short_term(name: str) -> str:
    """A criterion by the shortest name that the field knows it by."""
    if name not in _CRITERIA:
        return name
    return _SHORT_TERMS.get(name, name.replace("_", " "))


@dataclass(frozen=True)
class Labels:
    """`columns` maps a column to its words, and `values` a column to its values' words."""

    columns: dict[str, str] = field(default_factory=dict)
    values: dict[str, dict[Any, str]] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Labels":
        found = cls()
        for name, words in given.items():
            for value, own in words.items() if isinstance(words, Mapping) else [("", words)]:
                if not isinstance(own, str):
                    raise ValueError(
                        f"In labels, the words for {name!r} must be text, not {own!r}."
                    )
                if value == "":
                    found.columns[name] = own
                else:
                    found.values.setdefault(name, {})[folded(value)] = own
        return found

    def column(self, name: str) -> str:
        return self.columns.get(name, name)

    def value(self, name: str, value: Any) -> str:
        """Such as "women", or else "male = 0"."""
        own = self.values.get(name, {}).get(folded(value))
        return f"{self.column(name)} = {value}" if own is None else own
