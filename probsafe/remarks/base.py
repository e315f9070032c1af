"""The record that every caution and assumption is."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self, dataclass_transform

from probsafe._support.labels import Labels

KINDS: dict[str, type["Remark"]] = {}


@dataclass_transform(frozen_default=True)
class Remark(ABC):
    """Something to tell the user, as its facts. Code tells remarks apart by their class.

    A subclass is a frozen dataclass of numbers, names and tuples of them. Its `kind` and its
    fields' names go into saved files, so they never change, and a new field needs a default.
    """

    kind: ClassVar[str]

    def __init_subclass__(cls, *, kind: str) -> None:
        if kind in KINDS:
            raise TypeError(f"{KINDS[kind].__name__} already has the kind {kind!r}.")
        cls.kind = kind
        KINDS[kind] = dataclass(frozen=True)(cls)

    @abstractmethod
    def sentence(self, labels: Labels) -> str:
        """In full: what was found, where, and what to do."""

    def brief(self, labels: Labels) -> str:
        """About 20 plain words for the first screen, if it could change the decision."""
        return ""

    @classmethod
    def briefs(cls, remarks: Sequence[Self], labels: Labels) -> list[str]:
        """Several of this kind in brief. A kind that often recurs joins them in one sentence."""
        return [remark.brief(labels) for remark in remarks]

    @property
    def facts(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}  # type: ignore[arg-type]

    def __str__(self) -> str:
        return self.sentence(Labels())


class Said(Remark, kind="said"):
    """A finished sentence from a model class or an older file. It is shown as it stands."""

    text: str

    def sentence(self, labels: Labels) -> str:
        return self.text

    def brief(self, labels: Labels) -> str:
        return self.text


def briefs(remarks: Iterable[Remark], labels: Labels) -> list[str]:
    """Those that could change the decision, each in brief, and once."""
    by_kind: dict[type[Remark], list[Remark]] = {}
    for remark in remarks:
        by_kind.setdefault(type(remark), []).append(remark)
    texts = (text for kind, alike in by_kind.items() for text in kind.briefs(alike, labels))
    return list(dict.fromkeys(filter(None, texts)))


def sentences(remarks: Iterable[Remark], labels: Labels | None = None) -> list[str]:
    """Each remark in full, and once."""
    return list(dict.fromkeys(remark.sentence(labels or Labels()) for remark in remarks))
