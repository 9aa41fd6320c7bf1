"""Advice for a keyword that is spelled with letters that its language lacks."""

from plosive.model import Model
from plosive.model.languages import ENGLISH, shipped_description, shipped_languages

ENGLISH_LETTERS = "abcdefghijklmnopqrstuvwxyzéèïë"
"""With those of "café" and "naïve"."""


def foreign_advice(text: str, model: Model) -> str | None:
    """Return advice if a text has such a letter, which is then read without its accent."""
    code, description = model.manifest.language, model.description
    if not (description or code == ENGLISH):
        return None
    own = description.letters if description else ENGLISH_LETTERS
    letters = [letter for letter in text.lower() if letter.isalpha() and letter not in "ºª"]
    foreign = next((letter for letter in letters if letter not in own), None)
    if not foreign:
        return None
    others = (shipped_description(each) for each in shipped_languages())
    fitting = [each for each in others if each and set(letters) <= set(each.letters)]
    name = description.name if description else "English"
    cause = f'{name} has no "{foreign}", so "{text}" may be pronounced wrongly.'
    if not fitting:
        return f"{cause} Spell it as it sounds in {name}, or give its phones"
    names = " or ".join(each.name for each in fitting)
    return f'{cause} If it is {names}, give its language, as in "{fitting[0].code}:{text}"'
