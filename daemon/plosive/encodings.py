"""Bytes to text, in whatever encoding people's programs save it."""

import codecs
import csv
import io
import logging
import re
from collections.abc import Iterable
from contextlib import suppress

from plosive.errors import InputError

log = logging.getLogger(__name__)

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DOCUMENTS = {
    b"PK\3\4": "a Word, Excel or OpenDocument file, or an archive",
    b"\xd0\xcf\x11\xe0": "a Word or Excel file",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "an RTF document",
    b"ooBinaryFile": "one of Praat's binary files",
    b"mmap lm ": "one of KenLM's binary files",
}
_DECLARED = re.compile(rb"""\s*(?:<\?xml[^>]*encoding=["']|#JSGF +\S+ +)([\w-]+)""", re.I)
_AS_WINDOWS = "plosive-cp1252"
_FENCE = re.compile(r"(?m)^```\w* *$")
_UNLIKE_WESTERN = re.compile(
    r"[À-ÿ]{4}|\b[À-ÿ]{3}|[\ufffd¤¦¨¬¯¸Ðƒ†‡\u02c6‰\u02dc\u201a]|[À-ÿ][\u0370-\u07ff]"
    r"|[a-z][À-Þ\u0160\u017d\u0152\u0178¢£¥§©®±¶¹¼½¾÷¡¿\u2039]|[¢£¥§©®±³¹¼½¾÷][a-zÀ-ÿ]"
)
"""What another code page's letters look like when they are read as Windows-1252."""


def decode_text(data: bytes, name: str, limit: int, strict: bool = True) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or the encoding that a file declares.

    Other bytes are read as Windows-1252, with a warning, or if `strict` and they make no sense
    so, refused. Text pasted from a web page loses its no-break spaces and its Markdown fence.
    """
    if len(data) > limit:
        raise InputError(f"{name}: larger than the limit of {limit / 2**20:g} MB")
    for signature, kind in _DOCUMENTS.items():
        if data.startswith(signature):
            raise InputError(f"{name}: it is {kind}; save it as plain text")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = _decode_legacy(data, name, strict)
    if "\0" in text:
        raise InputError(f"{name}: not a text file; save it as plain UTF-8")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return _FENCE.sub("", text.replace("\ufeff", "").rstrip("\x1a").replace("\xa0", " "))


def printable(name: str) -> str:
    """Return a file's name without control characters, or bytes that are no text at all."""
    if name.isprintable():
        return name
    return "".join(c if c.isprintable() else "\ufffd" for c in name)


def _decode_legacy(data: bytes, name: str, strict: bool) -> str:
    if declared := _DECLARED.match(data):
        with suppress(LookupError, ValueError):
            return data.decode(declared[1].decode())
    text = data.decode(_encoding(data), errors=_AS_WINDOWS)
    if "\0" in text:
        return text
    if strict and (odd := _UNLIKE_WESTERN.search(re.sub(r"(?m)^[ \t]*#.*", "", text))):
        raise InputError(
            f"{name}: it is in an old code page that can't be told for sure ({odd[0]!r} as "
            "Windows-1252); save it as UTF-8"
        )
    log.warning("%s is not UTF-8, and is read as Windows-1252", name)
    return text


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WINDOWS, _as_windows)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 of Latin text has a zero in every other byte.
    head = data[:1024]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) // 4 else "utf-8"


def csv_line(cells: Iterable[object]) -> str:
    """Return one row of a CSV file. A cell that a spreadsheet would run as a formula is quoted."""
    line, texts = io.StringIO(), (printable(str(cell)) for cell in cells)
    safe = (f"'{text}" if text.startswith(tuple("=+-@")) else text for text in texts)
    csv.writer(line, lineterminator="").writerow(safe)
    return line.getvalue()
