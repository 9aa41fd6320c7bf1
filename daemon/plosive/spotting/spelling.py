"""A keyword's text without the accidents of how it was typed, and the ways it may be written."""

import re
import unicodedata

from plosive.lexicon.lexicon import Lexicon, Word

_APOSTROPHES = str.maketrans(dict.fromkeys("\u2018\u2019\u02bc\u00b4`", "'"))
_LEGAL_MARKS = "™℠®©"
_SPOKEN_MARKS = "%&@#"


def plain_text(text: str) -> str:
    """Return a text with one space for each hyphen, quote or other mark that is not said.

    An apostrophe or a dot inside a word stays, and so does any mark inside a numeral.
    """
    text = unicodedata.normalize("NFKC" if text.isalpha() else "NFC", text.translate(_APOSTROPHES))
    text = "".join(c for c in text if unicodedata.category(c) != "Cf" and c not in _LEGAL_MARKS)
    kept = []
    for before, letter, after in zip(f" {text}", text, f"{text[1:]} ", strict=False):
        is_mark = unicodedata.category(letter)[0] == "P" and letter not in _SPOKEN_MARKS
        is_in_numeral = before.isdigit() and after.isdigit() and letter in ".,:/"
        is_in_word = before.isalpha() and after.isalpha() and letter in "'."
        kept.append(" " if is_mark and not (is_in_numeral or is_in_word) else letter)
    return " ".join("".join(kept).split())


def spellings_of(text: str, spoken: list[Word], lexicon: Lexicon) -> tuple[str, ...]:
    """Return the ways that a recogniser might write a keyword: "hey nabu", "Hey, Nabu" and so on.

    `spoken` are the words that are said for it, which spell its numerals out.
    """
    words = [part for word in plain_text(text).split() for part in lexicon.split_humps(word)]
    lower = " ".join(words).lower()
    title = " ".join(word.capitalize() for word in words)
    found = [lower, lower.capitalize(), title, " ".join(_usual_case(w, lexicon) for w in words)]
    if len(words) > 1:
        found += [title.replace(" ", ", ", 1), lower.capitalize().replace(" ", ", ", 1)]
    if len(words) == 2:
        found.append("".join(words).capitalize())
    if re.search(r"\d", lower):
        in_words = " ".join(word.text for word in spoken)
        found += [in_words, in_words.capitalize()]
    return tuple(dict.fromkeys(filter(None, found)))


def _usual_case(word: str, lexicon: Lexicon) -> str:
    """Keep the capitals of a name such as "iPhone", and give capitals to "TV" or "R2D2"."""
    if word[1:] != word[1:].lower() and not word.isupper():
        return word
    is_code = any(map(str.isdigit, word)) or lexicon.is_said_as_letters(word)
    return word.upper() if is_code else word.lower()
