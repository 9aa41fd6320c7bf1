"""A transcript's words as they are written, with the ways in which each may be said."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from plosive.analysis.subtitles import LABEL, spoken_text
from plosive.errors import InputError
from plosive.lexicon.dictionary import Pronunciation
from plosive.lexicon.lexicon import Token, Word
from plosive.lexicon.user_dictionary import phones_in
from plosive.model import Model
from plosive.units import SILENCE

MOST_CHARACTERS = 2 << 20
MOST_WORDS_PER_S, SPARE_WORDS = 30, 20_000
"""Ten times what anyone says, and a chapter more, since a text may have unspoken passages."""
MOST_PHONES = 64
_OPENING_MARKS = "([\u00ab\u201c\u00bf\u00a1"
_CLOSING_MARKS = '.,;:!?)"\u201d\u00bb'


class WrittenWord(NamedTuple):
    """It has no `tokens` if it can't be pronounced, as in another script."""

    text: str
    tokens: Sequence[Token]
    is_label: bool = False
    """Whether it looks like a part of a speaker's label, a time stamp or a note of a sound."""

    @property
    def unknown(self) -> list[Word]:
        """Its words whose phones had to be guessed, or itself with none if they could not be."""
        if not self.tokens:
            return [Word(self.text.strip(_OPENING_MARKS + _CLOSING_MARKS + " "), ((),), True)]
        return [word for token in self.tokens for word in token[0] if word.guessed]


def check_transcript(text: str) -> str:
    """Return a text, unless it can be refused before any time is spent on its recording."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"the transcript is over the limit of {MOST_CHARACTERS:,} characters")
    if not written_words(text):
        raise InputError("the transcript has no words")
    return text


def most_words_in(duration: float) -> int:
    """Return how long a transcript may be, for so many seconds of audio."""
    return SPARE_WORDS + round(MOST_WORDS_PER_S * duration)


def read_transcript(text: str, model: Model, most_words: int = SPARE_WORDS) -> list[WrittenWord]:
    """Return the words of plain text or subtitles. `word=phones` gives a pronunciation."""
    spelled = [
        (word, phones, is_label)
        for part, is_label in _labelled(spoken_text(check_transcript(text)))
        for word, phones in _with_pronunciations(_split(part), model)
    ]
    if len(spelled) > most_words:
        raise InputError(
            f"the transcript has {len(spelled):,} words, and for this recording it is limited to "
            f"{most_words:,}; give the part that was said"
        )
    texts = ["", *(word for word, _, _ in spelled), ""]
    is_shouted = all(word == word.upper() for word in texts)
    words = []
    for index, (word, phones, is_label) in enumerate(spelled):
        given: list[Token] = [((Word(word, (phones,)),),)] if phones else []
        tokens = given or _read(texts[index], word, texts[index + 2], is_shouted, model)
        words.append(WrittenWord(word, tokens, is_label))
    return words


def written_words(text: str) -> list[str]:
    """Return a transcript's words as they are spelled, without any subtitle markup."""
    return _split(spoken_text(text))


def _labelled(text: str) -> Iterator[tuple[str, bool]]:
    """Yield the stretches of a text, each with whether it looks like a label."""
    end = 0
    for label in LABEL.finditer(text):
        yield from ((text[end : label.start()], False), (label[0], True))
        end = label.end()
    yield text[end:], False


def _split(text: str) -> list[str]:
    """Split at spaces and dashes, and join loose punctuation to a word."""
    words: list[str] = []
    opening = ""
    for word in re.sub(r"(\u2014|--)(?=\w)", r"\1 ", text).split():
        if re.search(r"[^\W_]|[&%+@]", word):
            words.append(opening + word)
            opening = ""
        elif words and word[0] not in _OPENING_MARKS:
            words[-1] += f" {word}" if len(words[-1]) < 200 else ""
        else:
            opening = f"{opening[-200:]}{word} "
    return words


def _with_pronunciations(words: list[str], model: Model) -> Iterator[tuple[str, Pronunciation]]:
    """Phones run to a closing slash or a mark, or else as far as what follows is a phone's name."""
    known, index = set(model.phones) - {SILENCE}, 0
    while index < len(words):
        word, equals, first = words[index].partition("=")
        index += 1
        fields = [first]
        is_enclosed = first.startswith("/")
        while equals and index < len(words) and len(fields) < MOST_PHONES:
            last, following = fields[-1], words[index].rstrip(_CLOSING_MARKS)
            is_over = "/" in " ".join(fields)[1:] if is_enclosed else not last[-1:].isalnum()
            is_phone = following in known or following.lower().rstrip("012") in known
            if is_over or not (is_enclosed or (is_phone and "," not in first)):
                break
            fields.append(words[index])
            index += 1
        typed = " ".join(fields)
        phones = _phones(typed, word, known, model) if equals and word else ()
        if phones:
            yield word + typed[len(typed.rstrip(_CLOSING_MARKS)) :], phones
        else:
            index -= len(fields) - 1
            yield words[index - 1], ()


def _phones(typed: str, word: str, known: set[str], model: Model) -> Pronunciation:
    """Return none for text such as "x=5", but refuse a slip in what is plainly meant as phones."""
    fields = re.findall(r"[^\s,/]+", typed.rstrip(_CLOSING_MARKS))
    try:
        return phones_in(fields, known, bool(model.manifest.trunk)) if fields else ()
    except InputError as error:
        if typed.startswith("/"):
            raise InputError(f"the transcript's {word[:40]!r}: {error}") from None
        return ()


def _read(before: str, word: str, after: str, is_shouted: bool, model: Model) -> list[Token]:
    lexicon = model.lexicon
    chunks = [*lexicon.chunks(before)[-1:], ""][:1] + lexicon.chunks(word)
    chunks += [*lexicon.chunks(after), ""][:1]
    with suppress(InputError):  # It will be flagged as not heard.
        triples = zip(chunks, chunks[1:], chunks[2:], strict=False)
        return [token for each in triples for token in lexicon.read_between(*each, is_shouted)]
    return []
