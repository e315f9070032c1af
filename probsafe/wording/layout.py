"""The shapes in which words are handed to the terminal and to the page."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Grid:
    """A table of text.

    The first `stubs` columns say what a row is about. Each of `spans` is a heading over some
    columns, with the first of them and their number. `marked` is the row to stress.
    """

    headings: list[str]
    rows: list[list[str]]
    stubs: int = 1
    spans: list[tuple[str, int, int]] = field(default_factory=list)
    marked: int | None = None
    #: Whether the last column holds words, and not figures.
    ends_in_words: bool = False

    @property
    def longest_figure(self) -> int:
        """In characters. A column that is narrower would have to break it."""
        stop = len(self.headings) - self.ends_in_words
        cells = (cell for row in self.rows for cell in row[self.stubs : stop])
        return max((len(word) for cell in cells for word in cell.split()), default=0)


@dataclass(frozen=True)
class Lines:
    """Lines whose breaks and indents matter, under a heading."""

    heading: str
    lines: list[str]


@dataclass(frozen=True)
class Bullets:
    items: list[str]


Block = str | Grid | Lines | Bullets


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block]
