"""Text as people type it, to the ways it may be said."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice, product
from pathlib import Path
from weakref import WeakSet

from plosive.errors import InputError
from plosive.lexicon.described import DescribedLanguage
from plosive.lexicon.dictionary import Dictionary, Pronunciation
from plosive.lexicon.english import English
from plosive.lexicon.guesser import Guesser
from plosive.lexicon.language import Language
from plosive.lexicon.spanish import Spanish
from plosive.storage import read_text

LANGUAGES: dict[str, Language] = {"en": English(), "es": Spanish()}
LONGEST_WORD = 64
MOST_PIECEWISE = 16
"""A quantity keeps so many of the ways to read its digits and letters one after another."""
_PUNCTUATION = '.,;:!?"()'
_WITH_GUESSER: "WeakSet[Lexicon]" = WeakSet()

# Letters that Unicode does not take apart into a base and an accent, and curly apostrophes.
_PLAIN = {"ß": "ss", "æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "th", "þ": "th"}
_FOLDS = str.maketrans(
    {letter.upper(): plain.upper() for letter, plain in _PLAIN.items() if letter != "ß"}
    | _PLAIN
    | {"\u00bd": " 1/2", "\u00bc": " 1/4", "\u00be": " 3/4"}
    | {"\u0131": "i", "\u00ad": "", "\u200b": "", "™": "", "℠": ""}
    | dict.fromkeys("\u2018\u2019\u02bc\u00b4`", "'")
)
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")


@dataclass(frozen=True)
class Word:
    """One spoken word."""

    text: str
    pronunciations: tuple[Pronunciation, ...]
    guessed: bool = False

    def __hash__(self) -> int:
        return hash(self.text)


Reading = tuple[Word, ...]
Token = tuple[Reading, ...]
"""The ways to read one written unit: "101" is "one hundred one" or "one oh one"."""


def usual_phones(tokens: Sequence[Token]) -> Pronunciation:
    return tuple(phone for token in tokens for word in token[0] for phone in word.pronunciations[0])


class Lexicon:
    """One language's way from text to phones. `language` is its code, or its rules."""

    def __init__(
        self,
        language: str | Language,
        dictionary: Path | None,
        guesser: Path | None,
        common: Path | None = None,
    ) -> None:
        self.language = (
            LANGUAGES.get(language, Language()) if isinstance(language, str) else language
        )
        kept = self.language.kept_letters
        self._kept = kept + "".join(filter(lambda c: len(c) == 1, map(str.upper, kept)))
        self._folds = {code: plain for code, plain in _FOLDS.items() if chr(code) not in self._kept}
        self._dictionary_path, self._guesser_path, self._common_path = dictionary, guesser, common
        symbols = re.escape("".join([*self.language.symbols, *self.language.currencies]) or " ")
        self._piece = re.compile(
            rf"(?P<numeral>{self.language.numeral})"
            r"|(?P<dotted>(?:[^\W\d_]\.)+[^\W\d_](?!\w))"
            r"|(?P<word>[^\W\d_]+(?:'[^\W\d_]+)*)"
            rf"|[{symbols}]"
        )
        self._own_words: frozenset[str] = frozenset()
        self._word = lru_cache(4096)(self._look_up_or_guess)

    @cached_property
    def dictionary(self) -> Dictionary:
        if not self._dictionary_path:
            return Dictionary(b"")
        if not isinstance(self.language, DescribedLanguage):
            return Dictionary.open(self._dictionary_path)
        dictionary = Dictionary.open(self._dictionary_path, is_ipa=True)
        corrections = self._dictionary_path.with_suffix(".txt")
        if corrections != self._dictionary_path and corrections.exists():
            return dictionary.corrected_by(Dictionary.open(corrections, is_ipa=True))
        return dictionary

    @cached_property
    def _guesser(self) -> Guesser | None:
        _WITH_GUESSER.add(self)
        return Guesser.open(self._guesser_path) if self._guesser_path else None

    @cached_property
    def common(self) -> set[str]:
        """The words, and the pairs of words, that come up in speech every hour or so."""
        return (
            set(read_text(self._common_path, 1 << 20).splitlines()) if self._common_path else set()
        )

    def is_common(self, text: str) -> bool:
        """Whether this word or phrase comes up in ordinary speech every hour or so."""
        return " ".join(re.findall(r"[\w']+", text.lower())) in self.common

    def release(self) -> None:
        """Give back the guesser's 30 MB until it is next needed. Loading it takes 0.3 s."""
        self.__dict__.pop("_guesser", None)

    @staticmethod
    def release_all() -> None:
        """The same for every language."""
        for lexicon in list(_WITH_GUESSER):
            lexicon.release()

    def read(self, text: str, shouted: bool | None = None) -> list[Token]:
        """Return what is said for `text`. Capitals mark no acronym where all of it is `shouted`."""
        if shouted is None:
            shouted = text.isupper() and len(re.findall(r"[^\W_]+", text)) > 1
        return [token for tokens in self.read_each(self.chunks(text), shouted) for token in tokens]

    def chunks(self, text: str) -> list[str]:
        """Split a text at its spaces, once its abbreviations and accents have been made plain."""
        return self._fold(self.language.rewritten(text)).split()

    def read_each(self, chunks: Sequence[str], shouted: bool) -> Iterator[list[Token]]:
        """Yield what is said for each of a text's chunks."""
        for before, chunk, after in zip(["", *chunks], chunks, [*chunks[1:], ""], strict=False):
            yield self.read_between(before, chunk, after, shouted)

    def read_between(self, before: str, chunk: str, after: str, shouted: bool) -> list[Token]:
        """Return what is said for one chunk. Its neighbours matter in "5 kg" or "$2 million"."""
        bare = chunk.lower().strip(_PUNCTUATION)
        if bare in self._own_words and not bare.isalpha():
            return [((self._word(bare),),)]
        tokens = list(self._chunk(chunk, shouted))
        follows_name = before.istitle() and before.isalpha() and not self.is_common(before)
        said = self.language.read_quantity(chunk, before, after, follows_name)
        if not said or bare in self._own_words:
            return tokens
        try:
            whole = self._phrases(said.ways, chunk)
        except InputError:  # A small dictionary may lack a unit's name.
            return tokens
        pieces = (sum(each, ()) for each in islice(product(*tokens), MOST_PIECEWISE))
        piecewise = tuple(filter(None, pieces))
        return [tuple(dict.fromkeys(whole + piecewise if said.is_usual else piecewise + whole))]

    def with_entries(self, entries: Iterable[tuple[str, Pronunciation]]) -> "Lexicon":
        """Return a lexicon that has these pronunciations too, before its own."""
        paths = self._dictionary_path, self._guesser_path, self._common_path
        extended = Lexicon(self.language, *paths)
        spelled = [(self._fold(word).lower(), phones) for word, phones in entries]
        extended.dictionary = self.dictionary.extended_by(spelled)
        extended._own_words = frozenset(word for word, _ in spelled)
        return extended

    def known(self, word: str) -> tuple[Pronunciation, ...]:
        """Return a word's pronunciations if they need no guess: the dictionary's, or by rule.

        A dictionary may have a word as it is casefolded, with ss for ß.
        """
        listed = self.dictionary.lookup(word) or self.dictionary.lookup(word.casefold())
        return listed or self.language.by_rule(word)

    def split_humps(self, word: str) -> list[str]:
        """Return the words in "heyComputer". One that the dictionary has stays whole."""
        return [word] if self.dictionary.lookup(word.lower()) else _CAMEL_HUMP.split(word)

    def is_said_as_letters(self, word: str) -> bool:
        """Return whether a word, such as "tv" or "usb", is usually spelled out."""
        if not (word.isascii() and word.isalpha() and 1 < len(word) <= 5):
            return False
        try:
            letters = self.letters(word)
        except InputError:  # A small dictionary may lack the letters' names.
            return False
        return usual_phones(self.read(word.lower())) == usual_phones([(letters,)])

    def letters(self, text: str) -> Reading:
        """Return a text as it is spelled out."""
        names = ((letter, self.language.letter_name(letter)) for letter in text.lower())
        return tuple(Word(letter, self._word(name).pronunciations) for letter, name in names)

    def _fold(self, text: str) -> str:
        letters = unicodedata.normalize("NFC", text).translate(self._folds)
        parts = (c if c in self._kept else unicodedata.normalize("NFKD", c) for c in letters)
        return "".join(c for c in "".join(parts) if not unicodedata.combining(c))

    def _chunk(self, chunk: str, shouted: bool) -> Iterator[Token]:
        if len(chunk) > 8 * LONGEST_WORD:
            raise InputError(f"{chunk[:20]!r}… has over {8 * LONGEST_WORD} characters and no space")
        bare = chunk.lower().strip(_PUNCTUATION)
        if "-" in bare and self.dictionary.lookup(bare):
            yield ((self._word(bare),),)
            return
        currency = None
        for piece in self._piece.finditer(chunk):
            text, following = piece[0], chunk[piece.end() : piece.end() + 1]
            if piece["numeral"]:
                yield self._phrases(self.language.read_numeral(text), text)
                if currency:
                    yield self._phrases([currency[text != "1"]], text)
                    currency = None
            elif piece["dotted"]:
                yield (self.letters(text.replace(".", "")),)
            elif piece["word"]:
                for part in self.split_humps(text):
                    yield self._spelling(part, shouted, in_code=following.isdigit())
            elif text in self.language.symbols:
                yield self._phrases(self.language.symbols[text], text)
            elif following.isdigit():
                currency = self.language.currencies[text]
            else:
                yield self._phrases(self.language.currencies[text][::-1], text)

    def _phrases(self, readings: Sequence[str], written: str) -> Token:
        if not readings:
            raise InputError(
                f"this language has no numerals to read {written!r}; write it in words"
            )
        return tuple(tuple(map(self._word, reading.split())) for reading in readings)

    def _spelling(self, text: str, shouted: bool, in_code: bool) -> Token:
        """A run of letters is a word, an acronym, or either."""
        word = text.lower()
        has_vowel = bool(set(word) & set(self.language.vowel_letters))
        known = bool(self.known(word) if has_vowel else self.dictionary.lookup(word))
        if not (word.isascii() and word.isalpha()) or len(word) > 8:
            return ((self._word(word),),)
        if not known and not has_vowel:
            return (self.letters(word),)
        capitals = text.isupper() and not shouted
        if known:
            spelled = len(word) <= 3 and (capitals or in_code)
        else:
            spelled = len(word) <= 3 or (text.isupper() and len(word) <= 5)
        if not spelled:
            return ((self._word(word),),)
        whole, letters = (self._word(word),), self.letters(word)
        if usual_phones([(letters,)]) in whole[0].pronunciations[:1]:
            return (whole,)
        return (letters, whole) if in_code or (text.isupper() and not known) else (whole, letters)

    def _look_up_or_guess(self, text: str) -> Word:
        if len(text) > LONGEST_WORD:
            raise InputError(f"{text[:20]!r}… is longer than {LONGEST_WORD} letters")
        if found := self.known(text):
            return Word(text, found)
        drawn_out = (re.sub(r"(\w)\1{2,}", kept, text) for kept in (r"\1\1", r"\1"))
        if found := sum((self.known(each) for each in drawn_out if each != text), ()):
            return Word(text, tuple(dict.fromkeys(found)))  # As in "sooo goooood".
        elided, apostrophe, rest = text.partition("'")
        if apostrophe and elided in self.language.elisions:
            head, word = self.language.elisions[elided], self._word(rest)
            return Word(text, tuple(head + phones for phones in word.pronunciations), word.guessed)
        if text.endswith("'s"):
            stem = self._word(text[:-2])
            return Word(text, tuple(map(self.language.inflect, stem.pronunciations)), stem.guessed)
        if self._guesser and (guesses := self._guesser.guess(text.casefold())):
            return Word(text, guesses, guessed=True)
        raise InputError(f"can't pronounce {text!r}: {self.language.advice(text)}")
