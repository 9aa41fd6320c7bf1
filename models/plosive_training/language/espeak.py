"""Pronunciations from eSpeak NG, which Piper's package carries. Only training uses them."""

# ruff: noqa: RUF001 - These are the letters of the International Phonetic Alphabet.

import re
import unicodedata
from functools import cache
from typing import Any

from plosive.errors import InputError
from plosive.lexicon.dictionary import Pronunciation
from plosive.lexicon.ipa import pooled_phones

VOICES = {"en": "en-us", "pt": "pt-br"}
"""eSpeak's name for a language, where that is not its code."""
REWRITES = {
    "de": {"[rɾ](?=[aɑeɛiɪoɔuʊyʏøœəɜ])": "ʁ", "[rɾ]": "ɐ", "ɜɐ": "ɐ", "ɔø": "ɔɪ"},
    "nl": {"ɣ": "x", "ʋ": "w", "ʌʊ": "au", "ɪː": "e"},
    "it": {"ɪ": "i"},
    "ky": {"Z": "ʒ", "S": "ʃ", "N": "ŋ", "X": "x"},
}
"""For each language, what eSpeak writes and what is nearer to what people say."""


@cache
def _phonemizer() -> Any:
    from piper.phonemize_espeak import EspeakPhonemizer

    return EspeakPhonemizer()


def espeak_ipa(text: str, language: str) -> str:
    """Return a text in IPA, with its stress marks, spaces and punctuation."""
    try:
        sentences = _phonemizer().phonemize(VOICES.get(language, language), text)
    except RuntimeError:
        raise InputError(f"eSpeak NG does not know the language {language!r}") from None
    return " ".join(map("".join, sentences))


def as_pooled(ipa: str, language: str) -> Pronunciation:
    """Return some of eSpeak's IPA as pooled phones, or none if it has a sound that they lack."""
    ipa = re.sub("[ˈˌ]", "", unicodedata.normalize("NFC", ipa))
    for written, said in REWRITES.get(language, {}).items():
        ipa = re.sub(written, said, ipa)
    try:
        return pooled_phones(ipa)
    except InputError:
        return ()
