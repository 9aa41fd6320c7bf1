"""Which of Rhubarb Lip Sync's nine mouth shapes each phone has, in any language."""

# ruff: noqa: RUF001 - These are the letters of the International Phonetic Alphabet.

from plosive.model import Model
from plosive.units import SILENCE

SHAPES = "ABCDEFGHX"
CLOSED, CLENCHED, OPEN, WIDE, ROUNDED, PUCKERED, LIP_BITE, TONGUE_UP, REST = tuple(SHAPES)
EXTENDED = LIP_BITE + TONGUE_UP + REST
STAND_INS = {LIP_BITE: CLOSED, TONGUE_UP: OPEN, REST: CLOSED}
"""The basic shape that is shown for an extended one which a character lacks."""
BREATHS = "h"
"""These have no shape of their own, and take that of the next sound."""

_PHONES = {
    CLOSED: "p b m",
    OPEN: "ɛ e æ ə ɐ ẽ h",
    WIDE: "ɑ a ã",
    ROUNDED: "ɔ o õ ɚ ɹ ø",
    PUCKERED: "u ʊ y w",
    LIP_BITE: "f v",
    TONGUE_UP: "l ʎ",
    REST: SILENCE,
    WIDE + CLENCHED: "aɪ",
    WIDE + PUCKERED: "aʊ",
    OPEN + CLENCHED: "eɪ",
    ROUNDED + PUCKERED: "oʊ",
    ROUNDED + CLENCHED: "ɔɪ",
}
_OF_PHONE = {phone: shapes for shapes, phones in _PHONES.items() for phone in phones.split()}


def shapes_of(model: Model) -> dict[str, str]:
    """Return each phone's shape, or a diphthong's two. Most consonants have the teeth together."""
    symbols = model.in_ipa(model.phones)
    return {p: _OF_PHONE.get(ipa, CLENCHED) for p, ipa in zip(model.phones, symbols, strict=True)}
