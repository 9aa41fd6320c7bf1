"""A language whose rules are data: those of a `language.toml`, in the pooled phones."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from string import ascii_lowercase

from plosive.lexicon.description import EDGE, Accent, Description, listed
from plosive.lexicon.dictionary import Pronunciation
from plosive.lexicon.ipa import pooled_phones, said_once
from plosive.lexicon.language import Language, Variants
from plosive.lexicon.numerals import Numerals

NEAR_PHONES = "e ɛ", "o ɔ", "i ɪ", "a ɐ", "ə ɐ", "r ɾ", "n ŋ"  # noqa: RUF001
"""Few languages tell these apart, so the network often hears the one for the other."""
NEAR_COST = 0.5
CURRENCIES = "€$£"
MOST_DIGITS = 12
"""A longer numeral is read digit by digit."""
_WHOLE = r"\d{1,3}(?:\.\d{3})+(?!\d)|\d+"
_ORDINAL_ENDINGS = "(?:o|a|e|er|re|ere|ère|eme|ème|ste|de|te)"
"""The raised letters of "1º" have become plain ones before a numeral is read."""


class DescribedLanguage(Language):
    """Reads numerals as most of Europe writes them: `1.000` is a thousand, and `2,5` is 2.5."""

    numeral = rf"\d\d?:\d\d(?!\d)|(?:{_WHOLE})(?:[.,]\d+|{_ORDINAL_ENDINGS}\b)?"

    def __init__(self, description: Description, near: Sequence[str] = NEAR_PHONES) -> None:
        self.description = description
        self.numerals = Numerals(description)
        self.kept_letters = "".join(c for c in description.letters.lower() if not c.isascii())
        self.vowel_letters = description.vowels
        words = {symbol.mark: symbol.words for symbol in description.symbols}
        self.symbols = {mark: ways for mark, ways in words.items() if mark not in CURRENCIES}
        self.currencies = {m: (ways[0], ways[-1]) for m, ways in words.items() if m in CURRENCIES}
        elided = (entry.partition("'") for entry in listed(description.elisions))
        self.elisions = {word: pooled_phones(ipa) for word, _, ipa in elided}
        names = zip(ascii_lowercase, listed(description.letter_names), strict=False)
        self._letter_names = {f"{letter}.": pooled_phones(ipa) for letter, ipa in names}
        patterns = "".join(f"({rule.letters})|" for rule in description.spelling)
        self._sound = re.compile(f"{patterns}(.)")
        self._phones = [pooled_phones(rule.phones) for rule in description.spelling]
        confusions = (Accent(pair, pair, cost=NEAR_COST) for pair in near)
        self._accents = (*description.accents, *confusions)
        self._variants = lru_cache(4096)(self._variants_between)

    def rewritten(self, text: str) -> str:
        text = unicodedata.normalize("NFC", text).replace("\u2019", "'")
        for rewrite in self.description.rewrites:
            text = rewrite.applied_to(text)
        return text

    def read_numeral(self, numeral: str) -> list[str]:
        parts = re.fullmatch(f"({_WHOLE})(.*)", numeral)
        assert parts
        whole, rest = parts.groups()
        heads = self._whole(whole)
        if rest.startswith(":"):
            minutes = self._whole(rest[1:].lstrip("0")) if int(rest[1:]) else [""]
            return [f"{hour} {minute}" for hour in heads[:3] for minute in minutes[:1]]
        if rest[1:].isdigit():
            tails = dict.fromkeys([*self._whole(rest[1:])[:1], *self._digits(rest[1:])])
            points = listed(self.description.numbers.point)
            return [f"{h} {point} {tail}" for h in heads[:1] for point in points for tail in tails]
        if rest and len(whole) <= MOST_DIGITS:
            return self.numerals.ordinals(int(whole.replace(".", ""))) or heads
        return heads

    def _whole(self, text: str) -> list[str]:
        digits = text.replace(".", "")
        if len(digits) > MOST_DIGITS or (digits[0] == "0" and len(digits) > 1):
            return self._digits(digits)
        one_by_one = self._digits(text) if len(text) > 2 and text == digits else []
        return self.numerals.cardinals(int(digits)) + one_by_one

    def _digits(self, text: str) -> list[str]:
        words = [way for digit in text for way in self.numerals.cardinals(int(digit))[:1]]
        return [" ".join(words)] if words else []

    def letter_name(self, letter: str) -> str:
        return f"{letter}." if f"{letter}." in self._letter_names else letter

    def by_rule(self, word: str) -> tuple[Pronunciation, ...]:
        """At each place in a word, the first rule that matches gives the phones."""
        if word in self._letter_names:
            return (self._letter_names[word],)
        phones: list[str] = []
        for found in self._sound.finditer(word.replace("'", "")):
            number = (found.lastindex or 0) - 1
            if number == len(self._phones):
                return ()
            phones += self._phones[number]
        return (said_once(phones),) if phones else ()

    def accents(self, phones: Pronunciation) -> list[Variants]:
        padded = (EDGE, *phones, EDGE)
        return [self._variants(*padded[index : index + 3]) for index in range(len(phones))]

    def _variants_between(self, before: str, phone: str, after: str) -> Variants:
        costs: dict[str | None, float] = {}
        for accent in self._accents:
            is_placed = _allows(accent.after, before) and _allows(accent.before, after)
            if phone in accent.phones.split() and is_placed:
                others: list[str | None] = [*accent.instead.split()] or [None]
                costs = dict.fromkeys(others, accent.cost) | costs
        if before == after == EDGE:  # A word can't lose its only phone.
            costs.pop(None, None)
        return [(other, cost) for other, cost in costs.items() if other != phone]

    def for_labelling(self) -> Language:
        """They follow the speaker, but not the network's confusions, which would then grow."""
        return DescribedLanguage(self.description, near=())

    def foreign_letters(self, text: str) -> str:
        letters = (c for c in text.lower() if c.isalpha() and c not in self.description.letters)
        return "".join(dict.fromkeys(letters))

    def advice(self, word: str) -> str:
        name, foreign = self.description.name, self.foreign_letters(word)
        cause = f"{name} has no {foreign[0]!r}" if foreign else f"{name} has no rule for it"
        return (
            f"{cause}. Spell it as it sounds in {name}, choose another language, or give phones, "
            'as in "sean=sh o n"'
        )


def _allows(context: str, phone: str) -> bool:
    return not context or phone in context.split()
