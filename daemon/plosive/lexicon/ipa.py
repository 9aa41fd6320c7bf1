"""The pooled phones, which all languages but English share, and any IPA as the nearest of them."""

# ruff: noqa: RUF001 - These are the letters of the International Phonetic Alphabet.

import re
import unicodedata
from collections.abc import Iterable

from plosive.errors import InputError

VOWELS = "a ɐ e ɛ ə i ɪ o ɔ u y ø ã ẽ õ".split()
CONSONANTS = "p b t d k g f v θ s z ʃ ʒ ç x h tʃ dʒ m n ɲ ŋ l ʎ r ɾ ʁ ɹ j w".split()
PHONES = VOWELS + CONSONANTS

_ARPABET = """aa ɑ ae æ ah ə ao ɔ aw aʊ ay aɪ ch tʃ dh ð eh ɛ er ɚ ey eɪ g ɡ hh h ih ɪ iy i jh dʒ
    ng ŋ ow oʊ oy ɔɪ r ɹ sh ʃ th θ uh ʊ uw u y j zh ʒ""".split()
SYMBOLS = {
    "en": dict(zip(_ARPABET[::2], _ARPABET[1::2], strict=True)),
    "es": {"ch": "tʃ", "ll": "ʎ", "ny": "ɲ", "r": "ɾ", "rr": "r", "y": "j", "z": "θ"},
}
"""The IPA of the phones that have other names, in the two languages with networks of their own."""

_STANDS_FOR = {
    "a": "ɑ æ ä",
    "ɐ": "ʌ ɜ",
    "ə": "ɘ ɤ ɯ",
    "ɹ": "ɻ ɝ",
    "ə ɹ": "ɚ",
    "ɪ": "ɨ ᵻ",
    "i": "ĩ ɪ̃",
    "ɔ": "ɒ",
    "u": "ʊ ũ ʊ̃",
    "y": "ʏ ʉ ɥ",
    "ø": "œ ɵ",
    "ã": "ɑ̃ ɐ̃",
    "ẽ": "ɛ̃ œ̃",
    "õ": "ɔ̃",
    "b": "β",
    "t": "ʈ",
    "d": "ð ɖ",
    "k": "c q",
    "g": "ɡ ɣ ɟ",
    "f": "ɸ",
    "v": "ʋ",
    "ʃ": "ʂ ɕ ɬ",
    "ʒ": "ʐ ʑ",
    "x": "χ ɧ",
    "h": "ɦ ħ",
    "tʃ": "ʧ tɕ tʂ ʈʂ",
    "dʒ": "ʤ dʑ dʐ ɖʐ",
    "t s": "ʦ",
    "d z": "ʣ",
    "m": "ɱ",
    "n": "ɳ",
    "l": "ɫ ɭ",
    "ɾ": "ɽ",
    "ʁ": "ʀ",
    "j": "ʝ",
    "": "ʔ ʕ",
}
_NEAREST = {phone: (phone,) for phone in PHONES} | {
    symbol: tuple(phones.split())
    for phones, symbols in _STANDS_FOR.items()
    for symbol in symbols.split()
}
_TYPED = {"sh": "ʃ", "zh": "ʒ", "ch": "tʃ", "jh": "dʒ", "th": "θ", "ng": "ŋ", "ny": "ɲ"}
_TYPED |= {"ll": "ʎ", "rr": "r", "@": "ə", "oe": "ø", "a~": "ã", "e~": "ẽ", "o~": "õ"}
"""Names for a keyboard that has no IPA. Each must stand between spaces."""
_SYMBOL = re.compile("|".join(sorted(_NEAREST, key=len, reverse=True)) + r"|\S")
_ENGLISH_VARIANTS = """ɒ aa a aa ɐ ah ʌ ah ɜ er ɝ er e ey ej ey aj ay aw aw ɔj oy o ow ow ow əw ow
    əʊ ow ʉ uw ɫ l ʎ l ɱ m ɲ n ɾ t ʔ t ʈ t ɖ d c k ɟ g ç hh ʋ v ʧ ch ʤ jh""".split()
_TO_ARPABET = {symbol: phone for phone, symbol in SYMBOLS["en"].items()}
_TO_ARPABET |= dict(zip(_ENGLISH_VARIANTS[::2], _ENGLISH_VARIANTS[1::2], strict=True))
_ENGLISH_SYMBOL = re.compile("|".join(sorted(_TO_ARPABET, key=len, reverse=True)) + r"|\S")
_TIES = str.maketrans("", "", "\u0361\u035c\u200d")


def pooled_phones(ipa: str) -> tuple[str, ...]:
    """Read IPA, with spaces or without. Stress, length and other fine marks are passed over."""
    phones: list[str] = []
    for chunk in unicodedata.normalize("NFC", ipa).translate(_TIES).split():
        for symbol in _SYMBOL.findall(_TYPED.get(chunk, chunk)):
            if symbol in _NEAREST:
                phones += _NEAREST[symbol]
            elif not _is_mark(symbol):
                raise InputError(f"{symbol!r} is not a phone. Phones are: {' '.join(PHONES)}")
    return said_once(phones)


def english_phones(symbols: Iterable[str]) -> tuple[str, ...]:
    """Read IPA as ARPAbet. A symbol that is neither English nor a mark is kept as it is."""
    phones: list[str] = []
    for chunk in symbols:
        syllabic = re.sub("([lɫmn])\u0329", r"ə\1", chunk).translate(_TIES)
        found = (
            each
            for each in _ENGLISH_SYMBOL.findall(syllabic)
            if each in _TO_ARPABET or not _is_mark(each)
        )
        phones += (_TO_ARPABET.get(symbol, symbol) for symbol in found)
    return tuple(phones)


def is_english_symbol(symbol: str) -> bool:
    """Return whether this is one English sound in IPA, with no marks."""
    return symbol in _TO_ARPABET or (len(symbol) == 1 and symbol in "bdfgklmnprstvwz")


def said_once(phones: list[str]) -> tuple[str, ...]:
    """A doubled consonant is one long one, and the network does not hear length."""
    pairs = zip(phones, ["", *phones], strict=False)
    return tuple(phone for phone, before in pairs if phone != before or phone in VOWELS)


def _is_mark(symbol: str) -> bool:
    return unicodedata.category(symbol) in ("Lm", "Mn", "Sk") or symbol in "'.,:-/[]‿"
