"""A keyword as the user gives it, and as it is listened for."""

import math
import os
import re
import unicodedata
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import groupby
from pathlib import Path
from typing import Self

from plosive.errors import InputError
from plosive.lexicon.ipa import pooled_phones
from plosive.lexicon.lexicon import Lexicon, Token, Word, usual_phones
from plosive.model import Model
from plosive.model.forecast import Outlook
from plosive.model.languages import language_code, shipped_languages
from plosive.spotting.advice import spelling_advice
from plosive.spotting.enrolled.templates import WordTemplates
from plosive.spotting.spelling import plain_text, spellings_of
from plosive.units import SILENCE

__all__ = ["Keyword"]

DEFAULT_THRESHOLD = 0.5
MOST_CHARACTERS = 200
MOST_PHONES = 64
MOST_PRONUNCIATIONS = 16
MOST_KEYWORDS = 2000
RELIABLE_PHONES = 5
MANY_FALSE_ALARMS = 4
"""A keyword that is expected to fire so often in a day of talk gets a warning."""
PHONES_PER_WORD = 3.6
"""On average, in running speech."""
TAUGHT_WAY_COST = 1.0
"""In log odds. It leaves a taught way about half the false alarms of a keyword of its own."""


def check_threshold(threshold: float) -> float:
    """Return a threshold, which must be from 0 to 1."""
    if not 0 <= threshold <= 1:
        raise InputError(f"a threshold must be from 0 to 1, not {threshold}")
    return threshold


@lru_cache(2 * MOST_KEYWORDS)
def key_of(text: str) -> str:
    """Return a keyword's text without its capitals, hyphens, quotes and other unspoken marks."""
    return (plain_text(text) or text).casefold()


@dataclass(frozen=True)
class Keyword:
    """A word or phrase to listen for.

    `pronunciations` are strings of phones that replace the dictionary's. `threshold` overrides the
    pipeline's. `cooldown` is the seconds after an alert in which it can't fire again. With
    `ignore` it never fires, and silences any keyword that it fits the sound better than.
    One that is `enrolled` is heard by its `voice`; one that was taught, by its text too.
    `language` is a code such as `de`, for a keyword that is not in its pipeline's language.
    """

    text: str
    pronunciations: tuple[str, ...] = ()
    threshold: float | None = None
    cooldown: float = 0.0
    ignore: bool = False
    voice: WordTemplates | None = None
    language: str = ""

    def __post_init__(self) -> None:
        if len(self.text) > MOST_CHARACTERS:
            raise InputError(f"keyword {self.text[:20]!r}… is over {MOST_CHARACTERS} characters")
        if any(unicodedata.category(c) in ("Cc", "Cs") and not c.isspace() for c in self.text):
            raise InputError(f"keyword {self.text!r} has a control character; type it again")
        object.__setattr__(self, "text", " ".join(self.text.split()))
        if not self.text:
            raise InputError("a keyword is empty; give a word or phrase")
        if len(self.pronunciations) > MOST_PRONUNCIATIONS:
            raise InputError(f"{self.text!r} has over {MOST_PRONUNCIATIONS} pronunciations")
        if self.threshold is not None:
            check_threshold(self.threshold)
        if not 0 <= self.cooldown < math.inf:
            raise InputError(f"a cool-down must be 0 seconds or more, not {self.cooldown}")
        if self.language:
            object.__setattr__(self, "language", language_code(self.language))

    @classmethod
    def parse(cls, typed: str) -> Self:
        """Read `text`, `text=phones` or `text=phones|phones`. `de:text` names a language."""
        prefix = re.match(r"\s*([A-Za-z]{2})(?:[-_][A-Za-z]{2})?:(?=\S)", typed)
        language = prefix[1].lower() if prefix and prefix[1].lower() in shipped_languages() else ""
        text, equals, phones = (typed.partition(":")[2] if language else typed).partition("=")
        return cls(text, tuple(phones.split("|")) if equals else (), language=language)

    @classmethod
    def enrolled(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file that `plosive enroll` or `plosive teach` wrote."""
        voice = WordTemplates.read(Path(path))
        return replace(cls.parse(voice.typed) if voice.typed else cls(voice.name), voice=voice)

    def in_language(self, language: str) -> Self:
        """Return it with this language, if one is given. It must not name another itself."""
        if language and self.language not in ("", language_code(language)):
            raise InputError(f"{self.typed!r} names another language than {language!r}")
        return replace(self, language=language) if language else self

    @property
    def typed(self) -> str:
        """Its text with any language and phones, as `parse` reads it."""
        prefix = f"{self.language}:" if self.language else ""
        return prefix + "=".join(filter(None, [self.text, "|".join(self.pronunciations)]))

    def heard_by(self, model: Model) -> Model:
        """Return the model that hears it in a stream of this model's, which is usually that one."""
        if self.language:
            return model.in_language(self.language)
        return model.with_phones(self.voice.phones) if self.voice and not self.is_typed else model

    @property
    def is_typed(self) -> bool:
        """Whether its text says how it sounds, and is not only a name."""
        return not self.voice or bool(self.voice.typed)

    @property
    def key(self) -> str:
        """What two ways to type the same keyword share."""
        return key_of(self.text)


@dataclass(frozen=True)
class Target:
    """A keyword with the ways to say it: as it was typed, or else as it `is_taught`."""

    keyword: Keyword
    tokens: tuple[Token, ...]
    is_taught: bool = False
    spellings: tuple[str, ...] = ()
    """How the verifier may write it. It has none if its text does not say how it sounds."""

    @classmethod
    def of(cls, keyword: Keyword, model: Model) -> Self:
        """Pronounce a keyword: by its voice, by the phones that it was given, or by its text."""
        model = keyword.heard_by(model)
        if voice := keyword.voice:
            voice.check(model)
        if voice and not keyword.is_typed:
            heard = (voice.phones[number] for number, _ in groupby(voice.best_phones(0)))
            spoken = tuple(phone for phone in heard if phone != SILENCE)
            return cls(keyword, (((Word(keyword.text, (spoken,)),),),))
        if keyword.pronunciations:
            given = tuple(_phones(keyword.text, phones, model) for phones in keyword.pronunciations)
            target = cls(keyword, (((Word(keyword.text, given),),),))
        else:
            tokens = _read(keyword.text, model.lexicon)
            words = [word for token in tokens for word in token[0]]
            spellings = spellings_of(keyword.text, words, model.lexicon)
            target = cls(keyword, tokens, spellings=spellings)
        if not target.tokens:
            raise InputError(
                f"keyword {keyword.text!r} has nothing to pronounce; use letters or digits"
            )
        _check_length(keyword.text, len(target.phones))
        return target

    def as_taught(self, model: Model) -> Self | None:
        """Return a second target, for any ways to say the keyword that it was taught."""
        if not (self.keyword.voice and (ways := self.keyword.voice.ways)):
            return None
        spoken = self.of(Keyword(self.keyword.text, ways), self.keyword.heard_by(model))
        return replace(self, tokens=spoken.tokens, is_taught=True, spellings=())

    @property
    def words(self) -> float:
        """How many are spoken. A keyword given as phones may have more than its name shows."""
        spoken = sum(len(token[0]) for token in self.tokens)
        if self.spellings:
            return spoken
        guessed = len(self.phones) / PHONES_PER_WORD if self.keyword.pronunciations else 0
        return max(spoken, guessed, len(self.keyword.key.split()))

    @property
    def leniency(self) -> float:
        """What teaching adds to its log odds. Each 1 about doubles its false alarms."""
        if not (voice := self.keyword.voice):
            return 0
        return -TAUGHT_WAY_COST - math.log2(len(voice.ways)) if self.is_taught else voice.leniency

    @cached_property
    def phones(self) -> tuple[str, ...]:
        """Those of its usual pronunciation."""
        return usual_phones(self.tokens)

    @property
    def looks_like_a_grammar(self) -> bool:
        """Whether its text has marks that offer a choice there, and that are not said here."""
        return bool(self.spellings and re.search(r"[|\[\]{}<>]", self.keyword.text))

    def outlook(self, model: Model) -> Outlook | None:
        """Return how it is likely to do, if it is typed and the model has a forecast."""
        model = self.keyword.heard_by(model)
        if not (model.forecast and self.keyword.is_typed):
            return None
        return model.forecast.outlook([*map(model.phones.index, self.phones)], self.words)

    def warning(self, model: Model) -> str | None:
        """Say why this keyword will fire when it isn't meant to, if it will."""
        model = self.keyword.heard_by(model)
        text, outlook = self.keyword.text, self.outlook(model)
        if self.keyword.ignore:
            return None
        if self.spellings and (advice := spelling_advice(text, model)):
            return advice
        if self.looks_like_a_grammar:
            spoken = " ".join(word.text for token in self.tokens for word in token[0])
            return (
                f'"{text}" is a keyword and no grammar, so it is listened for as "{spoken}". '
                "Give each choice as a keyword of its own, or use --grammar"
            )
        if outlook:
            if outlook.false_alarms < MANY_FALSE_ALARMS:
                return None
            return (
                f'"{text}" is like common speech, and may fire {outlook.false_alarms:.0f} times '
                "in a day of talk. `plosive audition` compares other words"
            )
        advice = "A longer or rarer phrase is more reliable"
        if len(self.phones) < RELIABLE_PHONES:
            return (
                f'"{text}" is short ({len(self.phones)} phones), so it is easily misheard. {advice}'
            )
        if model.lexicon.is_common(text) and self.keyword.is_typed:
            return f'"{text}" is common in everyday speech, so it will fire often. {advice}'
        return None


def _read(text: str, lexicon: Lexicon) -> tuple[Token, ...]:
    """Read a hyphen as a space, unless the dictionary says it otherwise, as it does "wi-fi"."""
    tokens: list[Token] = []
    shouted = text.isupper() and len(plain_text(text).split()) > 1
    chunks = lexicon.chunks(text)
    for chunk, as_typed in zip(chunks, lexicon.read_each(chunks, shouted), strict=True):
        spaced = lexicon.read(plain_text(chunk), shouted) if " " in plain_text(chunk) else as_typed
        tokens += spaced if usual_phones(spaced) == usual_phones(as_typed) else as_typed
    return tuple(tokens)


def _check_length(text: str, phones: int) -> None:
    if phones > MOST_PHONES:
        raise InputError(f"keyword {text!r} has {phones} phones; the limit is {MOST_PHONES}")


def _phones(text: str, typed: str, model: Model) -> tuple[str, ...]:
    """Accept CMUdict's capitals and stress marks, and slashes or commas around phones."""
    names = re.findall(r"[^\s,/]+", typed)
    if model.manifest.trunk:
        try:
            names = list(pooled_phones(typed))
        except InputError as error:
            raise InputError(f"keyword {text!r}: {error}") from None
    _check_length(text, len(names))
    phones = tuple(n if n in model.phones else n.lower().rstrip("012") for n in names)
    unknown = [phone for phone in phones if phone not in model.phones]
    if unknown or not phones:
        problem = f"{unknown[0][:20]!r} is not a phone" if unknown else "its phones are missing"
        raise InputError(f"keyword {text!r}: {problem}. Phones are: {' '.join(model.phones)}")
    return phones
