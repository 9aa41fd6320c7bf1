"""What a language brings beside its dictionary: numerals, symbols, letters and accents."""

from collections.abc import Mapping
from typing import NamedTuple

from plosive.lexicon.dictionary import Pronunciation

Variants = list[tuple[str | None, float]]
"""What may stand in a phone's place, None for nothing, and what each costs in log probability."""


class Said(NamedTuple):
    """Ways to say a chunk of text, beside reading it piece by piece."""

    ways: list[str]
    is_usual: bool
    """Whether the first of these is likelier than that."""


class Language:
    """The rules for a language that has none of its own: only its dictionary and guesser count."""

    symbols: Mapping[str, tuple[str, ...]] = {}
    currencies: Mapping[str, tuple[str, str]] = {}
    kept_letters = ""
    """Accented letters that the language spells with. Other accents are dropped."""
    vowel_letters = "aeiouy"
    numeral = r"\d+"
    elisions: Mapping[str, Pronunciation] = {}
    """The phones of the words that lose their vowel to an apostrophe, as in "l'heure"."""

    def rewritten(self, text: str) -> str:
        """Return a text with its abbreviations and the like as they are said."""
        return text

    def read_numeral(self, numeral: str) -> list[str]:
        """Return the ways to say a match of `numeral`, the usual one first."""
        return []

    def read_quantity(self, chunk: str, before: str, after: str, follows_name: bool) -> Said | None:
        """Return more ways to say a price, a measure or the like, between two chunks."""
        return None

    def letter_name(self, letter: str) -> str:
        """Return the dictionary's headword for a letter said on its own."""
        return letter

    def inflect(self, stem: Pronunciation) -> Pronunciation:
        """Return a plural or possessive."""
        return (*stem, "s")

    def by_rule(self, word: str) -> tuple[Pronunciation, ...]:
        """Pronounce a word from its spelling, where the language's spelling allows that."""
        return ()

    def accents(self, phones: Pronunciation) -> list[Variants]:
        """Return, for each phone, what speakers with other accents put there."""
        return [[] for _ in phones]

    def foreign_letters(self, text: str) -> str:
        """Return a text's letters that the language lacks, where it lists its own."""
        return ""

    def advice(self, word: str) -> str:
        """Say what to do about a word that can't be pronounced."""
        return 'spell it in Latin letters, or give phones, as in "sean=sh ao n"'

    def for_labelling(self) -> "Language":
        """Return the accents that training's labels may follow."""
        return Language()


class NoLanguage(Language):
    """That of the pooled model by itself, which takes phones and voices but no text."""

    def advice(self, word: str) -> str:
        return "the pooled model has many languages, so choose one with --language"
