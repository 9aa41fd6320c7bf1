"""The ways in which people say a device's name, which may hold marks, initials and numerals."""

import re
import unicodedata

from plosive.lexicon.lexicon import Lexicon
from plosive.phrases.syntax import escaped

LONGEST_INITIALS = 5
_ROMAN = re.compile(r"(X{0,3})(IX|IV|V?I{0,3})")
_ROMAN_UNITS = "", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX"
_REMARK = re.compile(r"([^()]+)\(([^()]+)\)\s*")


def template_for(name: str, lexicon: Lexicon) -> str:
    """Return a template of every way to say a name. "Fan (left)" may be "left fan" too."""
    orders = [name]
    if remarked := _REMARK.fullmatch(name):
        orders.append(f"{remarked[2]} {remarked[1]}")
    ways = [_as_words(each, lexicon) or _as_pictures(each) for each in orders]
    return f"({'|'.join(ways)})" if ways[0] else ""


def _as_words(name: str, lexicon: Lexicon) -> str:
    words = re.sub(r"[_/]|(?<=#)|(?=#)", " ", escaped(name)).split()
    spoken = [word for word in words if lexicon.read(word)]
    return " ".join(_ways(word, number == 0, lexicon) for number, word in enumerate(spoken))


def _as_pictures(name: str) -> str:
    """A name that is all emoji goes by what they show."""
    pictures = (each for each in name if unicodedata.category(each) == "So")
    return " ".join(unicodedata.name(each, "").lower() for each in pictures)


def _ways(word: str, is_first: bool, lexicon: Lexicon) -> str:
    if word == "#":
        return "[#]"
    ways = [word]
    roman = _ROMAN.fullmatch(word)
    if roman and not is_first:
        ways.append(str(10 * len(roman[1]) + _ROMAN_UNITS.index(roman[2])))
    is_initials = word.isascii() and word.isalpha() and word.isupper()
    if is_initials and 1 < len(word) <= LONGEST_INITIALS:
        ways.append(".".join(word))
        if len(word) > 3 and lexicon.dictionary.lookup(word[1:].lower()):
            ways.append(f"{word[0]} {word[1:].lower()}")
    return f"({'|'.join(ways)})"
