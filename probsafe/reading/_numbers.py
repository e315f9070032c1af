"""Read numbers written as text, once it is settled which mark is the decimal one."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from probsafe._support.advice import setting
from probsafe._support.warn import warn
from probsafe.reading._cells import GAPS, Array, Cells, Place, flags

_OTHER = {".": ",", ",": "."}
_GROUPING = " '\u2019\u2009"
# The decimal mark that usually goes with a delimiter.
_USUAL = {",": ".", ";": ","}


def pattern(mark: str) -> str:
    """A number whose decimal mark is `mark`."""
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{_OTHER[mark]}{_GROUPING}][0-9]{{3}})+)"
    digits = rf"(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
    return f"[-+\u2212]?(?:{digits}(?:e[-+]?[0-9]{{1,3}})?|inf)"


@dataclass(frozen=True)
class Numeric:
    """A column of nothing but numbers and gaps. `fits` flags the texts each mark can read."""

    name: str
    cells: Cells
    gaps: Array
    fits: dict[str, Array]

    @classmethod
    def of(cls, name: str, cells: Cells, place: Place, *, forced: bool) -> "Numeric | None":
        gaps = cells.among(GAPS)
        fits = {mark: cells.matching(pattern(mark)) | cells.stored | gaps for mark in _OTHER}
        column = cls(name, cells, gaps, fits)
        other = ~(fits["."] | fits[","])
        if forced and other.any():
            word = cells.text(cells.first(other))
            raise ValueError(
                f"{column.holds(other, place)}, which is no number. If it is a gap, pass "
                f"{setting('gaps', [word])}."
            )
        return None if other.any() else column

    def is_answers(self) -> bool:
        """Whether every comma joins two rising choices, as in the answers 1,2 and 2,3."""
        rising = "|".join(f"{first},[{first + 1}-9]" for first in range(1, 9))
        return bool((self.cells.matching(f"[1-9]|{rising}") | self.gaps).all() and self.marks())

    def warn_of_merged_codes(self) -> None:
        padded = self.cells.texts.filter(pa.array(self.cells.matching("[0-9]+[.][0-9]*[1-9]0+")))
        merged = padded.filter(pc.is_in(pc.utf8_rtrim(padded, "0"), self.cells.texts))
        for text in merged[:1].to_pylist():
            warn(
                f"In column {self.name!r}, {text.rstrip('0')} and {text} are read as one number. "
                f"If they are codes, pass {setting('text', [self.name])}; if not, "
                f"{setting('numbers', [self.name])}."
            )

    def is_codes(self) -> bool:
        return bool(self.cells.matching("0[0-9][0-9.,]*").any())

    def marks(self) -> set[str]:
        """The decimal marks that some value here needs."""
        return {mark for mark in _OTHER if not self.fits[_OTHER[mark]].all()}

    def holds(self, which: Array, place: Place) -> str:
        row = self.cells.first(which)
        return f"{place(row)} holds {self.cells.text(row)!r} in column {self.name!r}"


def decimal_mark(
    column: Numeric, given: str | None, elsewhere: set[str], delimiter: str | None, place: Place
) -> str:
    """The decimal mark of `column`, where the file's columns need the marks `elsewhere`."""
    needed = column.marks()
    if len(needed) == 2:
        raise ValueError(
            f"{column.holds(~column.fits[','], place)}. {column.holds(~column.fits['.'], place)}. "
            "No decimal mark reads both. Use one mark in the file, or leave rows out with "
            f"{setting('skip_rows')}."
        )
    if given and needed - {given}:
        raise ValueError(
            f"{column.holds(~column.fits[given], place)}, which is not a number with "
            f"{setting('decimal', given)}. Change the option or correct the file."
        )
    if given or needed:
        return given or needed.pop()
    written = {
        mark: flags(pc.match_substring(column.cells.texts, mark))
        & ~(column.cells.stored | column.gaps)
        for mark in _OTHER
    }
    seen = {mark for mark in _OTHER if written[mark].any()}
    if not seen:
        return "."
    usual = _USUAL.get(delimiter or "")
    if len(elsewhere) == 1:
        (mark,) = elsewhere
        # Another column is too little to read thousands against the delimiter's custom.
        if seen == {mark} or usual in (None, mark):
            return mark
    elif seen == {"."} and usual == ".":
        return "."
    raise ValueError(
        f"{column.holds(written['.'] | written[','], place)}, where the mark could be a decimal "
        "mark or group thousands. Pass the file's decimal mark as "
        f"{setting('decimal', '.')} or {setting('decimal', ',')}."
    )


def values(column: Numeric, mark: str) -> Array | None:
    """Each row's number, or None where long identifiers would lose digits."""
    cells = column.cells
    texts = cells.texts
    if not cells.matching(r"-?[0-9]*" if mark == "," else r"-?[0-9]*\.?[0-9]*").all():
        plain = pc.replace_substring_regex(texts, f"[{_OTHER[mark]}{_GROUPING}]|^[+]", "")
        plain = pc.replace_substring(pc.replace_substring(plain, ",", "."), "\u2212", "-")
        texts = pc.if_else(pa.array(cells.stored), texts, plain)
    texts = pc.if_else(pa.array(column.gaps), "0", texts)
    has_gaps = column.gaps.any() and column.gaps.take(cells.codes).any()
    numbers = texts.cast(pa.float64()).to_numpy()
    if (np.abs(numbers) >= 2**53).any() and flags(
        pc.match_substring_regex(texts, "^-?[0-9]+$")
    ).all():
        if has_gaps or (np.abs(numbers) >= 2**63).any():
            return None
        return texts.cast(pa.int64()).to_numpy()[cells.codes]
    if has_gaps:
        return np.where(column.gaps, np.nan, numbers).take(cells.codes)
    return narrowed(numbers).take(cells.codes)


def cells_of(column: pa.ChunkedArray, delimiter: str) -> Cells:
    """A text file's column. Mostly distinct, plain numbers skip the look at each text."""
    if pa.types.is_dictionary(column.type):
        return Cells.of(column)
    sample = column[:1000].to_pylist()
    if len(set(sample)) <= 500:
        return Cells.of(column)
    mark = "," if any("," in text for text in sample) else "."
    # A mark with three digits after it could group thousands.
    is_settled = delimiter + mark == ",." or any(
        len(text.partition(mark)[2]) not in (0, 3) for text in sample
    )
    texts = column.combine_chunks()
    numbers = _plain_numbers(texts, mark, is_settled)
    if numbers is None:
        return Cells.of(column)
    return Cells(np.arange(len(texts)), texts, np.zeros(len(texts), bool), (numbers, mark))


def _plain_numbers(texts: pa.Array, mark: str, is_settled: bool) -> Array | None:
    """The numbers, or None if any text needs a closer look."""
    dotted = texts
    if mark == ",":
        if pc.any(pc.match_substring(texts, ".")).as_py():
            return None
        dotted = pc.replace_substring(texts, ",", ".")
    gaps = pc.is_in(texts, pa.array(["", "NA"], pa.large_string()))
    if gaps.true_count:
        dotted = pc.if_else(gaps, None, dotted)
    try:
        numbers = flags(dotted.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None
    length = flags(pc.binary_length(texts))
    mark_at = flags(pc.find_substring(texts, mark))
    has_mark = mark_at >= 0
    places = length - mark_at - 1
    if (has_mark.any() and not is_settled) or (np.abs(numbers) >= 2**53).any():
        return None
    # Codes: 007, or a short 250.10 where other values have fewer decimals.
    if (flags(pc.starts_with(texts, "0")) & (length > 1) & (mark_at != 1)).any():
        return None
    padded = flags(pc.ends_with(texts, "0")) & has_mark & (places > 1) & (length < 9)
    if padded.any() and np.ptp(places[has_mark]):
        return None
    return numbers


def narrowed(numbers: Array) -> Array:
    """Whole numbers as int64, since a workbook or R file does not tell 1 from 1.0."""
    whole = (np.abs(numbers) < 2**53).all() and np.array_equal(numbers, np.trunc(numbers))
    return numbers.astype(np.int64) if whole else numbers
