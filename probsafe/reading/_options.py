"""What the user says about the columns and rows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from probsafe._support.advice import setting
from probsafe._support.values import places_of


@dataclass(frozen=True)
class Options:
    decimal: str | None
    columns: tuple[str, ...] | None
    text: tuple[str, ...]
    numbers: tuple[str, ...]
    gaps: tuple[str, ...]
    skip_rows: frozenset[int]
    skip_footer: int

    def wanted(self, names: Sequence[str]) -> dict[int, str]:
        """For each column to be read, by position: "text", "numbers", or "" to let it say."""
        found = dict.fromkeys(places_of(names, self.columns or names).values(), "")
        for kind in ("text", "numbers"):
            named = places_of(names, getattr(self, kind)).values()
            found |= {place: kind for place in named if place in found}
        return dict(sorted(found.items()))

    def skipping(self, rows: Iterable[int]) -> str:
        """The option that leaves out `rows`, as well as those left out already."""
        return setting("skip_rows", sorted(map(int, self.skip_rows.union(rows))))
