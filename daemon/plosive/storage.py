"""Reading text as people save it, and writing files so that a crash loses nothing."""

import codecs
import gzip
import os
import re
import secrets
import shutil
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from plosive.errors import InputError, PlosiveError, cause

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_AS_WINDOWS = "plosive-cp1252"
_FENCE = re.compile(r"(?m)^```\w* *$")


def read_text(path: Path, limit: int) -> str:
    """Return a text file of at most `limit` bytes, whatever its encoding, gzipped or not."""
    try:
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            data = bytearray()
            while len(data) <= limit and (block := source.read(1 << 20)):
                data += block
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: {cause(error)}") from None
    return decode_text(bytes(data), str(path), limit)


def decode_text(data: bytes, name: str, limit: int) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and any byte that doesn't fit as Windows-1252.

    Text pasted from a web page loses its no-break spaces and its Markdown fence.
    """
    if len(data) > limit:
        raise InputError(f"{name}: larger than the limit of {limit / 2**20:g} MB")
    text = data.decode(_encoding(data), errors=_AS_WINDOWS)
    if "\0" in text:
        raise InputError(f"{name}: not a text file; save it as plain UTF-8")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
    return _FENCE.sub("", text.replace("\xa0", " "))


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


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a file that takes `path`'s place only once it is whole and on disk."""
    try:
        if path.exists() and not path.is_file():  # A device or a pipe must not be renamed over.
            with path.open("wb") as file:
                yield file
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
        try:
            with draft.open("xb") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        misnamed = isinstance(error, FileNotFoundError | IsADirectoryError | NotADirectoryError)
        kind = InputError if misnamed else PlosiveError
        raise kind(f"can't write {path}: {cause(error)}") from None


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def write_lines(path: Path, lines: Iterable[str]) -> None:
    """A name that ends in `.gz` is compressed."""
    encoded = (f"{line}\n".encode() for line in lines)
    with replacing(path) as file:
        if path.suffix.lower() == ".gz":
            with gzip.GzipFile("", "wb", fileobj=file, mtime=0) as packed:
                packed.writelines(encoded)
        else:
            file.writelines(encoded)
