"""The kind of object that each argument of a problem must be."""

from typing import Any

from probsafe.models.base import ModelClass
from probsafe.policies.base import PolicyClass
from probsafe.search.settings import Search
from probsafe.settings.ambiguity import Ambiguity
from probsafe.settings.constraints import Constraint
from probsafe.settings.utility import Utility
from probsafe.study import Study

_KINDS: dict[str, tuple[type, str]] = {
    "study": (Study, "Study(...)"),
    "policies": (PolicyClass, "ThresholdClass('score')"),
    "utility": (Utility, "Utility({'nvca': -5}, {1: -1})"),
    "ambiguity": (Ambiguity, "Ambiguity(0.8)"),
    "search": (Search, "Search(time_limit=60)"),
    "model": (ModelClass, "Lipschitz(factor=3)"),
    "A constraint": (Constraint, "Capacity(1, 0.2)"),
}


def require(name: str, value: Any) -> None:
    kind, example = _KINDS[name]
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be something like {example}, but is {value!r}.")
