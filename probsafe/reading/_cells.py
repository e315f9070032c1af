"""A column of raw cells, held as its distinct texts so that long files stay fast."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Array = NDArray[Any]
# Names a data row, by its position, as the user sees it: "Line 14".
Place = Callable[[int], str]

GAPS = ("", "na", "n/a", "nan", "#n/a", ".", "<na>", "null", "\\n")
TRUE = ("yes", "true")
FALSE = ("no", "false")
# Marks the text of a number that a workbook stores as a number. No file's text holds it.
STORED = "\0"
_SPACES = " \t\n\r\v\f\xa0\u2002\u2003\u2007\u2009\u200b\u202f\u3000\ufeff"
# As an East Asian keyboard types it.
_WIDE_NUMBER = re.compile("[-+.,0-9\uff0b-\uff0e\uff10-\uff19]+")


def trim(text: str) -> str:
    """Text without outer spaces, and with one spelling for what looks the same."""
    text = text.strip(_SPACES)
    if text.isascii():
        return text
    if _WIDE_NUMBER.fullmatch(text):
        return unicodedata.normalize("NFKC", text)
    return unicodedata.normalize("NFC", text.replace("\xa0", " ").replace("\u202f", " "))


def flags(array: pa.Array) -> Array:
    return array.to_numpy(zero_copy_only=False)


@dataclass(frozen=True)
class Cells:
    """Row `i` holds `texts[codes[i]]`. `stored` marks the texts that were numbers already."""

    codes: Array
    texts: pa.Array
    stored: Array
    # For a long column of plain numbers, which needs no closer look: those, and their decimal mark.
    plain: tuple[Array, str] | None = None

    @classmethod
    def of(cls, values: Sequence[str | None] | pa.ChunkedArray) -> "Cells":
        if not isinstance(values, pa.ChunkedArray):
            array = pa.array(values, pa.large_string(), from_pandas=True)
        elif len(values):
            array = values.combine_chunks()
        else:
            array = pa.array([], pa.large_string())
        encoded = array
        if not pa.types.is_dictionary(array.type):
            encoded = array.fill_null("").dictionary_encode()
        stored = flags(pc.starts_with(encoded.dictionary, STORED))
        texts = pc.utf8_trim(encoded.dictionary, _SPACES + STORED)
        if not flags(pc.string_is_ascii(texts)).all():
            texts = pa.array([trim(text) for text in texts.to_pylist()], pa.large_string())
        return cls(encoded.indices.to_numpy(), texts, stored)

    def text(self, row: int) -> str:
        return self.texts[int(self.codes[row])].as_py()

    def first(self, which: Array) -> int:
        """The first row that holds one of the texts flagged in `which`."""
        return int(np.argmax(which[self.codes]))

    def among(self, words: Sequence[str]) -> Array:
        """Which texts are one of the lower-case `words`, in any case."""
        if self.plain:
            return np.zeros(len(self.texts), dtype=bool)
        return flags(pc.is_in(pc.ascii_lower(self.texts), pa.array(words, pa.large_string())))

    def matching(self, pattern: str) -> Array:
        """Which texts match `pattern` in full, in any case."""
        if self.plain:
            return np.zeros(len(self.texts), dtype=bool)
        return flags(pc.match_substring_regex(self.texts, f"(?i)^(?:{pattern})$"))

    def filled(self) -> Array:
        """Which rows are not empty."""
        is_filled = flags(pc.not_equal(self.texts, ""))
        if is_filled.all():
            return np.ones(len(self.codes), dtype=bool)
        return is_filled.take(self.codes)

    def equals(self, other: "Cells") -> bool:
        """Whether each row holds the same text in both."""
        return self.texts.take(self.codes).equals(other.texts.take(other.codes))

    def only(self, rows: Array) -> "Cells":
        """Without some empty rows. Their text stays behind, which nothing counts as a value."""
        return replace(self, codes=self.codes[rows])

    def emptied(self, words: Sequence[str]) -> "Cells":
        """With these `words` as empty cells."""
        is_gap = pc.is_in(self.texts, pa.array(words, pa.large_string()))
        return replace(self, texts=pc.if_else(is_gap, "", self.texts), plain=None)


@dataclass(frozen=True)
class Grid:
    """A header and the cells below it, with the number of each row in the file."""

    names: list[str]
    columns: list[Cells]
    numbers: Array
    unit: str
    delimiter: str | None = None
    # R quotes every label, so that a bare NA is a gap.
    gaps: tuple[str, ...] = ()

    def place(self, row: int) -> str:
        return f"{self.unit} {self.numbers[row]}"

    def breaks(self, row: int) -> int:
        """How many line breaks the row's cells hold."""
        return sum(column.text(row).count("\n") for column in self.columns)
