"""Advice for a keyword that its language will read otherwise than it was meant."""

import re
import unicodedata

from plosive.model import Model
from plosive.model.languages import ENGLISH, shipped_description, shipped_languages

ENGLISH_LETTERS = "abcdefghijklmnopqrstuvwxyzéèïë"
"""With those of "café" and "naïve"."""
SPOKEN_MARKS = "%&+@$€£"


def spelling_advice(text: str, model: Model) -> str | None:
    """Return advice on a mistyped language, a foreign letter, or a mark that is not read."""
    if prefix := re.match(r"([a-z]{2}):(?=\s*[^\W\d])", text):
        return (
            f'"{prefix[0]}" is listened for as a part of "{text}". For a language, put one of '
            f'{", ".join(shipped_languages())} and a colon just before the word, as in "de:hallo"'
        )
    language = model.lexicon.language
    read = language.rewritten(text)
    unread = set(read) & set(SPOKEN_MARKS) - {*language.symbols, *language.currencies}
    if unread:
        return f'"{min(unread)}" is not read aloud in this language; write it in words'
    return _on_foreign_letters(text, read, model)


def _on_foreign_letters(text: str, read: str, model: Model) -> str | None:
    """Such a letter is read without its accent."""
    description = model.description
    if not (description or model.manifest.language == ENGLISH):
        return None
    own = description.letters if description else ENGLISH_LETTERS
    letters = [letter for letter in unicodedata.normalize("NFKC", read).lower() if letter.isalpha()]
    foreign = next((letter for letter in letters if letter not in own), None)
    if not foreign:
        return None
    name = description.name if description else "English"
    cause = f'{name} has no "{foreign}", so "{text}" may be pronounced wrongly.'
    others = filter(None, map(shipped_description, shipped_languages()))
    fitting = [each for each in others if set(letters) <= set(each.letters)]
    if not fitting:
        return f"{cause} Spell it as it sounds in {name}, or give its phones"
    word = next((each for each in re.findall(r"\w+", text.casefold()) if foreign in each), "")
    knowing = [e for e in fitting if Model.for_language(e.code).lexicon.dictionary.lookup(word)]
    likely = knowing or sorted(fitting, key=lambda each: not each.spelling)
    names = " or ".join(each.name for each in likely)
    return f'{cause} If it is {names}, give its language, as in "{likely[0].code}:{text}"'
