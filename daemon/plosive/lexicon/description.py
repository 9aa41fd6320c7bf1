"""`language.toml`: all that makes a language, beside its dictionary. `docs/languages.md` has it."""

import re
import tomllib
import unicodedata
from dataclasses import MISSING, dataclass, field
from pathlib import Path
from typing import Self

from plosive import schema
from plosive.errors import InputError
from plosive.lexicon.ipa import PHONES, pooled_phones
from plosive.storage import read_text

FORMAT = 1
NAME = "language.toml"
SIZE_LIMIT = 1 << 18
EDGE = "#"
"""In an accent's context, the start or the end of a word."""


def _compiled(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern)
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"{pattern[:60]!r} is no regular expression: {error}") from None


def _around_arrow(text: str, before: str, after: str) -> dict[str, str]:
    left, arrow, right = text.rpartition("->")
    return {before: left.strip(), after: right.strip()} if arrow else {before: text}


@dataclass(frozen=True)
class Rule:
    """Where the regular expression `letters` matches, these `phones` are said."""

    letters: str
    phones: str

    def __post_init__(self) -> None:
        if _compiled(self.letters).groups:
            raise InputError(f"write each group of {self.letters!r} as (?:…)")
        if _compiled(f"({self.letters})").fullmatch(""):
            raise InputError(f"{self.letters!r} must match at least one letter")
        pooled_phones(self.phones)

    @staticmethod
    def from_text(text: str) -> dict[str, str]:
        return _around_arrow(text, "letters", "phones")


@dataclass(frozen=True)
class Rewrite:
    """Each match of the regular expression `written` becomes `said`, as in `re.sub`."""

    written: str
    said: str

    def __post_init__(self) -> None:
        try:
            _compiled(self.written).sub(self.said, "")
        except (re.error, IndexError) as error:
            raise InputError(f"{self.said[:60]!r} is no replacement: {error}") from None

    @staticmethod
    def from_text(text: str) -> dict[str, str]:
        return _around_arrow(text, "written", "said")

    def applied_to(self, text: str) -> str:
        """Return a text with each match replaced."""
        return re.sub(self.written, self.said, text)


@dataclass(frozen=True)
class Duration:
    """Words that stand for a length of time by themselves, such as "a quarter of an hour"."""

    words: str
    seconds: int = schema.ranged(MISSING, 1, 10**9)

    @staticmethod
    def from_text(text: str) -> dict[str, object]:
        words, _, seconds = text.rpartition("->")
        return {
            "words": words.strip(),
            "seconds": int(seconds) if re.fullmatch(r" *\d{1,9} *", seconds) else seconds,
        }


@dataclass(frozen=True)
class Accent:
    """Speakers may say one of the phones `instead` for any of `phones`, or with none, drop it."""

    phones: str
    instead: str = ""
    after: str = ""
    before: str = ""
    cost: float = schema.ranged(1.0, 0, 10)
    """In log probability."""

    def __post_init__(self) -> None:
        named = f"{self.phones} {self.instead} {self.after} {self.before}".split()
        if strangers := [phone for phone in named if phone not in (*PHONES, EDGE)]:
            raise InputError(f"{strangers[0]!r} is not a phone. Phones are: {' '.join(PHONES)}")


@dataclass(frozen=True)
class Symbol:
    """A mark that is read aloud, such as `%`. A currency is said after its amount."""

    mark: str
    words: tuple[str, ...]

    def __post_init__(self) -> None:
        if len(self.mark) != 1 or self.mark.isalnum() or not self.words:
            raise InputError("a symbol is one mark, with at least one way to say it")

    @staticmethod
    def from_text(text: str) -> dict[str, object]:
        mark, _, words = text.partition("->")
        return {"mark": mark.strip(), "words": [w.strip() for w in words.split(",") if w.strip()]}


@dataclass(frozen=True)
class Numbers:
    """The words around numerals. Where there are several, commas separate them."""

    rule_sets: tuple[str, ...] = ()
    """Those of `unicode-rbnf` by which a number is read. The default is all its cardinals."""
    also_said: tuple[Rewrite, ...] = ()
    """Each gives a number another form, as "hundert" for "einhundert"."""
    durations: tuple[Duration, ...] = ()
    minus: str = ""
    point: str = ""
    thousand: str = ""
    million: str = ""
    also: str = ""
    """The word for "and", as in "an hour and ten minutes"."""
    and_a_half: str = ""
    half: str = ""
    """As in "half an hour"."""
    double: str = ""
    seconds: str = ""
    minutes: str = ""
    hours: str = ""
    days: str = ""


@dataclass(frozen=True)
class Talk:
    """What people say around a command. Commas separate the entries. See `turns.manners`."""

    fillers: str = ""
    openers: str = ""
    closers: str = ""
    retractions: str = ""
    greetings: str = ""
    articles: str = ""
    guarded: str = ""
    answers: str = ""
    """The words for yes and no."""
    stop: str = ""
    """The word that ends a satellite's reply."""


@dataclass(frozen=True)
class Description:
    """One language, as its `language.toml` gives it."""

    format: int
    code: str
    name: str
    letters: str = "abcdefghijklmnopqrstuvwxyz"
    vowels: str = "aeiouy"
    letter_names: str = ""
    """Those of a to z, in IPA, between commas."""
    elisions: str = ""
    """Words that are written before an apostrophe, each with its phones, as in `l' l, qu' k`."""
    experimental: str = ""
    """How well it is heard, if that falls short. It is shown wherever the language is offered."""
    rewrites: tuple[Rewrite, ...] = ()
    """They change a text before it is read, as "7h30" to "7 heures 30"."""
    spelling: tuple[Rule, ...] = ()
    accents: tuple[Accent, ...] = ()
    symbols: tuple[Symbol, ...] = ()
    numbers: Numbers = field(default_factory=Numbers)
    talk: Talk = field(default_factory=Talk)

    def __post_init__(self) -> None:
        if not re.fullmatch("[a-z]{2,3}", self.code):
            raise InputError(f"code must be an ISO 639 code, such as de, not {self.code[:20]!r}")
        in_rules = (c for rule in self.spelling for c in rule.letters if not c.isascii())
        letters = dict.fromkeys([*self.letters.lower(), *filter(str.islower, in_rules)])
        object.__setattr__(self, "letters", "".join(letters))
        if len(names := listed(self.letter_names)) not in (0, 26):
            raise InputError(f"letter_names has {len(names)} names; give those of a to z")
        for ipa in *names, *(entry.partition("'")[2] for entry in listed(self.elisions)):
            pooled_phones(ipa)

    @classmethod
    def read(cls, folder: Path) -> Self:
        """Read and check a language folder's file."""
        path = folder / NAME
        try:
            table = tomllib.loads(unicodedata.normalize("NFC", read_text(path, SIZE_LIMIT)))
            if type(table.get("format")) is int and table["format"] > FORMAT:
                raise schema.SchemaError((), "its format is newer than this Plosive; upgrade")
            return schema.load(cls, table)
        except (tomllib.TOMLDecodeError, RecursionError, schema.SchemaError) as error:
            raise InputError(f"{path}: {error}") from None


def listed(entries: str) -> list[str]:
    """Return the entries between a text's commas."""
    return [" ".join(entry.split()) for entry in entries.split(",") if entry.strip()]
