"""A pronouncing dictionary, searched in place so that it opens at once and stays small."""

import gzip
import re
import unicodedata
import zlib
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Self, TypeAlias

from plosive.errors import InputError, cause
from plosive.lexicon.ipa import pooled_phones
from plosive.storage import read_text

Pronunciation: TypeAlias = tuple[str, ...]

SIZE_LIMIT = 64 << 20


class Dictionary:
    """Sorted lines of `word<TAB>phones`, one for each variant, the usual one first."""

    def __init__(self, lines: bytes) -> None:
        self.lines = lines
        self.lookup = lru_cache(4096)(self._look_up)

    @classmethod
    def open(cls, path: Path, is_ipa: bool = False) -> Self:
        """Read a compiled `.gz`, or any other file as text: a word and its phones on each line."""
        if path.suffix != ".gz":
            text = read_text(path, SIZE_LIMIT)
            return cls.compile(_in_pooled_phones(text, path) if is_ipa else text)
        try:
            with gzip.open(path) as file:
                return cls(file.read(SIZE_LIMIT))
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: {cause(error)}") from None

    @classmethod
    def compile(cls, text: str) -> Self:
        entries: dict[tuple[bytes, bytes], None] = {}
        for line in text.lower().splitlines():
            word, *phones = re.split("#|;;;", line)[0].split() or [""]
            if phones:
                spoken = " ".join(phone.rstrip("012") for phone in phones)
                entries[re.sub(r"\(\d+\)$", "", word).encode(), spoken.encode()] = None
        return cls(b"".join(b"%s\t%s\n" % entry for entry in sorted(entries, key=lambda e: e[0])))

    def corrected_by(self, other: Self) -> Self:
        """Return it with the other's words too, whose pronunciations take the place of its own."""
        theirs, ours = (each.lines.splitlines(keepends=True) for each in (other, self))
        replaced = set(map(_word_of, theirs))
        kept = (line for line in ours if _word_of(line) not in replaced)
        return type(self)(b"".join(sorted([*theirs, *kept], key=_word_of)))

    def extended_by(self, entries: Iterable[tuple[str, Pronunciation]]) -> Self:
        """Return it with these too, which come before its own pronunciations of a word."""
        theirs = (f"{word}\t{' '.join(phones)}\n".encode() for word, phones in entries)
        lines = dict.fromkeys([*theirs, *self.lines.splitlines(keepends=True)])
        return type(self)(b"".join(sorted(lines, key=_word_of)))

    def __iter__(self) -> Iterator[tuple[str, Pronunciation]]:
        for line in self.lines.decode().splitlines():
            word, *phones = line.split()
            yield word, tuple(phones)

    def _look_up(self, word: str) -> tuple[Pronunciation, ...]:
        lines, prefix = self.lines, word.encode() + b"\t"

        def word_at(offset: int) -> bytes:
            start = lines.rfind(b"\n", 0, offset) + 1
            return lines[start : lines.index(b"\t", start) + 1]

        start = bisect_left(range(len(lines)), prefix, key=word_at)
        found = []
        while lines.startswith(prefix, start):
            end = lines.index(b"\n", start)
            found.append(tuple(lines[start + len(prefix) : end].decode().split()))
            start = end + 1
        return tuple(found)


def _word_of(line: bytes) -> bytes:
    return line.partition(b"\t")[0]


def _in_pooled_phones(text: str, path: Path) -> str:
    """Rewrite a dictionary whose phones are any IPA."""
    entries: list[str] = []
    for number, line in enumerate(unicodedata.normalize("NFC", text).splitlines(), start=1):
        try:
            entries += _entries_of(re.split("#|;;;", line)[0].strip())
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    return "\n".join(entries)


def _entries_of(line: str) -> Iterator[str]:
    """Commas separate variants. A number, such as a weight, is left out, and so is a phrase."""
    word, *fields = line.split() or [""]
    if not word or ("\t" in line and " " in line.partition("\t")[0].strip()):
        return
    variants = " ".join(field for field in fields if not field[0].isdigit()).split(",")
    said = [phones for phones in map(pooled_phones, variants) if phones]
    if not said:
        raise InputError(f"{word[:40]!r} has no phones")
    yield from (" ".join([word, *phones]) for phones in said)
