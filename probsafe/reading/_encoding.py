"""Turn the bytes of a text file into UTF-8 with one kind of line end."""

import codecs
import re

from probsafe._support.advice import setting

# UTF-32 comes first, because its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF-", b"<stata_dta>")
_NOT_TEXT = "The file is damaged or is not text. Check that its extension matches its format."


def as_utf8(data: bytes, encoding: str | None) -> tuple[bytes, str | None]:
    """The text as UTF-8, and a warning if its encoding was a guess that matters."""
    if data.startswith(_BINARY):
        raise ValueError(_NOT_TEXT)
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    doubt = None
    if known := marked or encoding or _unmarked_utf16(data[:4096]):
        data = _decode(data, known).encode()
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            data, doubt = _from_windows(data)
    if b"\0" in data:
        raise ValueError(
            f"{_NOT_TEXT} If it is text, name its encoding with {setting('encoding')}."
        )
    # Ctrl-Z ends the files of some old Windows programs.
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, doubt


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) // 10, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise ValueError(
            f"{setting('encoding', encoding)} is unknown. Try 'utf-8' or 'cp1252'."
        ) from None
    except UnicodeDecodeError as error:
        line = len(re.findall(r"\r\n?|\n", data[: error.start].decode(encoding, "replace"))) + 1
        raise ValueError(
            f"Line {line} holds {data[error.start : error.end]!r}, which is not {encoding}. "
            f"The file is damaged, or needs another value of {setting('encoding')}."
        ) from None


def _from_windows(data: bytes) -> tuple[bytes, str | None]:
    if b"\0" in data:
        raise ValueError(_NOT_TEXT)
    if not data.decode(errors="ignore").isascii():
        # Part of it is UTF-8, so cp1252 would give one label two spellings.
        _decode(data, "utf-8")
    text = _decode(data, "cp1252")
    if not (found := re.search(r"[^\x00-\x7f\xa0]", text)):
        return text.encode(), None
    at = found.start()
    word = re.split(r"[,;\t\r\n]", text[max(at - 20, 0) : at])[-1]
    word += re.split(r"[,;\t\r\n]", text[at : at + 20])[0]
    return text.encode(), (
        f"The file is not UTF-8 and was read as Windows cp1252, which gives {word!r}. "
        f"Pass {setting('encoding', 'cp1252')} if that is right, or else the file's own encoding."
    )
