"""English numerals, symbols and accents."""

from collections.abc import Mapping

from plosive.lexicon.dictionary import Pronunciation
from plosive.lexicon.english_numbers import read_numeral
from plosive.lexicon.language import Language, Said, Variants
from plosive.lexicon.quantities import CURRENCIES, quantity

VOWELS = frozenset("aa ae ah ao aw ay eh er ey ih iy ow oy uh uw".split())

# Stress is unmarked, so "ah" is usually a schwa, which many speakers give its spelling's vowel.
_SUBSTITUTES = {
    "ah": "ih aa eh ae",
    "ih": "iy ah",
    "aa": "ao",
    "ao": "aa",
    "ae": "aa",
    "th": "t",
    "dh": "d",
    "v": "w",
    "z": "s",
    "zh": "jh sh",
}
_REGULAR, _OCCASIONAL = 0.3, 1.0
"""The cost of a rule that a whole accent follows, and of one that some speakers do."""


class English(Language):
    symbols: Mapping[str, tuple[str, ...]] = {
        "&": ("and",),
        "+": ("plus",),
        "%": ("percent",),
        "@": ("at",),
        "#": ("number", "hash", "sharp"),
        "°": ("degrees",),
    }
    currencies: Mapping[str, tuple[str, str]] = {m: names[:2] for m, names in CURRENCIES.items()}
    numeral = (
        r"(?<![\d/])(?:1/[2348]|2/3|3/4)(?![\d/])|"
        r"\d\d?:\d\d(?!\d)|(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?:\.\d+|(?i:st|nd|rd|th|'?s)\b)?"
    )

    def read_numeral(self, numeral: str) -> list[str]:
        return read_numeral(numeral)

    def read_quantity(self, chunk: str, before: str, after: str, follows_name: bool) -> Said | None:
        return quantity(chunk, before, after, follows_name)

    def letter_name(self, letter: str) -> str:
        return f"{letter}."

    def inflect(self, stem: Pronunciation) -> Pronunciation:
        if stem[-1] in ("s", "z", "sh", "zh", "ch", "jh"):
            return (*stem, "ih", "z")
        return (*stem, "s" if stem[-1] in ("p", "t", "k", "f", "th") else "z")

    def accents(self, phones: Pronunciation) -> list[Variants]:
        padded = ("", *phones, "")
        return [_variants(*padded[index : index + 3]) for index in range(len(phones))]


def _variants(before: str, phone: str, after: str) -> Variants:
    variants: Variants = [(other, _OCCASIONAL) for other in _SUBSTITUTES.get(phone, "").split()]
    if phone == "r" and before in VOWELS and after not in VOWELS:
        variants.append((None, _REGULAR))
    if phone == "er" and after not in VOWELS:
        variants += [("ah", _REGULAR), ("aa", _OCCASIONAL)]
    if phone == "t" and (before in VOWELS or before == "r") and after in VOWELS:
        variants.append(("d", _REGULAR))
    return variants
