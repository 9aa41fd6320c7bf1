"""A user's own pronunciations, in CMUdict's layout or the Montreal Forced Aligner's."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

from plosive.errors import InputError
from plosive.lexicon.dictionary import SIZE_LIMIT, Pronunciation
from plosive.lexicon.ipa import english_phones, is_english_symbol, pooled_phones
from plosive.storage import read_text
from plosive.units import SILENCE

MOST_PHONES = 200
_NOT_SPEECH = {"spn", "sil", "sp", "nsn"}
"""The aligner's phones for noises and unknown words. A word that has one is passed over."""
_ENTRY = re.compile(r'"?([^\s";,]+?)(?:\(\d+\))?"?(?:\s*[\t;,]\s*|\s+)(.*)')
_NUMBER = re.compile(r"\d*[.,]?\d+(?:e-?\d+)?")

Entry = tuple[str, Pronunciation]


def read_entries(path: Path, phones: Sequence[str], is_pooled: bool) -> list[Entry]:
    """Return each word with one pronunciation, in a model's `phones`.

    A first line that is no entry is taken for a title, unless it is the only one.
    """
    lines = list(_lines(read_text(path, SIZE_LIMIT)))
    known, entries = set(phones) - {SILENCE}, []
    for number, line in lines:
        try:
            entries += _entry(line, known, is_pooled)
        except InputError as error:
            if (number, line) != lines[0] or len(lines) == 1 or not _is_a_title(line, known):
                raise InputError(f"{path}, line {number}: {error}") from None
    if not entries:
        raise InputError(f"{path}: it has no pronunciation; each line is a word and its phones")
    return entries


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(unicodedata.normalize("NFC", text).splitlines(), start=1):
        content = re.split(r"^\s*#|\s#|;;;", line)[0].strip(" \t;,")
        if content:
            yield number, content


def _is_a_title(line: str, phones: set[str]) -> bool:
    """A mistyped entry has some phones right, and must not be lost without a word."""
    return phones.isdisjoint(field.lower().rstrip("012") for field in line.split()[1:])


def _entry(line: str, phones: set[str], is_pooled: bool) -> list[Entry]:
    if " " in line.partition("\t")[0].strip() and "\t" in line:
        raise InputError(f"{line.partition(chr(9))[0][:40]!r} is several words; give each a line")
    found = _ENTRY.fullmatch(line)
    if not found:
        raise InputError(f"{line[:40]!r} has no phones")
    word = found[1]
    fields = [each for each in re.split(r'[\s;,"/]+', found[2]) if each]
    fields = [
        each for each in fields if not _NUMBER.fullmatch(each)
    ]  # The aligner's probabilities.
    if not _NOT_SPEECH.isdisjoint(each.lower() for each in fields):
        return []
    if not 0 < len(fields) <= MOST_PHONES:
        raise InputError(f"{word[:40]!r} needs from 1 to {MOST_PHONES} phones")
    return [(word, phones_in(fields, phones, is_pooled))]


def phones_in(fields: Sequence[str], phones: set[str], is_pooled: bool) -> Pronunciation:
    """Read phones by their names, with any capitals and stress, or else as IPA."""
    if is_pooled:
        return pooled_phones(" ".join(fields))
    named = tuple(each if each in phones else each.lower().rstrip("012") for each in fields)
    if phones.issuperset(named):
        return named
    is_ipa = not "".join(fields).isascii() or all(map(is_english_symbol, fields))
    from_ipa = english_phones(fields) if is_ipa else ()
    if from_ipa and phones.issuperset(from_ipa):
        return from_ipa
    stranger = next(each for each in named if each not in phones)
    raise InputError(f"{stranger[:20]!r} is not a phone. Phones are: {' '.join(sorted(phones))}")
