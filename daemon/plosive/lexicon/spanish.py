"""Spanish spelling, numerals and accents."""

import re
from collections.abc import Mapping

from plosive.lexicon.dictionary import Pronunciation
from plosive.lexicon.language import Language, Variants

_SMALL = """cero uno dos tres cuatro cinco seis siete ocho nueve diez once doce trece catorce quince
    dieciséis diecisiete dieciocho diecinueve veinte veintiuno veintidós veintitrés veinticuatro
    veinticinco veintiséis veintisiete veintiocho veintinueve""".split()
_TENS = "treinta cuarenta cincuenta sesenta setenta ochenta noventa".split()
_HUNDREDS = """ciento doscientos trescientos cuatrocientos quinientos seiscientos setecientos
    ochocientos novecientos""".split()
_ORDINALS = "primero segundo tercero cuarto quinto sexto séptimo octavo noveno décimo".split()
_LETTERS = """a be ce de e efe ge hache i jota ka ele eme ene o pe cu erre ese te u uve uvedoble
    equis ye zeta""".split()

# At each place in a word, the first pattern that matches gives the phones.
_SPELLING = {
    "ch": "ch",
    "sh": "ch",
    "ll$": "l",
    "ll": "ll",
    "rr|^r|(?<=[lns])r": "rr",
    "qu(?=[ei])|q|ck|c(?![ei])": "k",
    "c": "z",
    "gu(?=[ei])": "g",
    "g(?=[ei])|j|(?<=me)x(?=ic)": "x",
    "^x": "s",
    "x": "k s",
    "^hi(?=[ae])|y(?=[aeiou])": "y",
    "y": "i",
    "h": "",
    "n(?=[bvp])": "m",
    "ñ": "ny",
    "v": "b",
    "[wü]": "u",
    "^ps": "s",
}
_SOUND = re.compile("|".join(f"({pattern})" for pattern in _SPELLING) + "|(.)")
_PHONES = list(_SPELLING.values())
_MERGERS: list[dict[str, str]] = [{}, {"ll": "y"}, {"ll": "y", "z": "s"}, {"z": "s"}]
"""No merger, yeísmo, yeísmo with seseo, and seseo alone."""
_OCCASIONAL = 1.0


def cardinal(number: int) -> str:
    if number < 30:
        return _SMALL[number]
    if number < 100:
        return _TENS[number // 10 - 3] + (f" y {_SMALL[number % 10]}" if number % 10 else "")
    size = 100 if number < 1000 else 1000 if number < 10**6 else 10**6
    count, rest = divmod(number, size)
    if size == 100:
        head = "cien" if number == 100 else _HUNDREDS[count - 1]
    elif count == 1:
        head = "mil" if size == 1000 else "un millón"
    else:
        head = f"{cardinal(count).removesuffix('o' * (count % 10 == 1))} "
        head += "mil" if size == 1000 else "millones"
    return f"{head} {cardinal(rest)}" if rest else head


def genders(number: int) -> list[str]:
    """A number on its own, before a masculine noun, and before a feminine one."""
    words = cardinal(number)
    feminine = re.sub("uno$", "una", words if number >= 10**6 else words.replace("entos", "entas"))
    return list(dict.fromkeys([words, re.sub("uno$", "un", words), feminine]))


def _digits(text: str) -> str:
    return " ".join(_SMALL[int(digit)] for digit in text)


def _whole(text: str) -> list[str]:
    digits = text.replace(".", "")
    if len(digits) > 12 or (digits[0] == "0" and len(digits) > 1):
        return [_digits(digits)]
    return genders(int(digits)) + ([_digits(text)] if len(text) > 2 and text == digits else [])


class Spanish(Language):
    symbols: Mapping[str, tuple[str, ...]] = {
        "&": ("y",),
        "+": ("mas",),
        "%": ("por ciento",),
        "@": ("arroba",),
        "#": ("numero", "almohadilla"),
        "°": ("grados",),
    }
    currencies: Mapping[str, tuple[str, str]] = {
        "$": ("dolar", "dolares"),
        "£": ("libra", "libras"),
        "€": ("euro", "euros"),
    }
    kept_letters = "áéíóúüñ"
    vowel_letters = "aeiouyáéíóú"
    numeral = r"\d\d?:\d\d(?!\d)|(?:\d{1,3}(?:\.\d{3})+(?!\d)|\d+)(?:[.,]\d+|\.?(?:[oa]|er)\b)?"

    def read_numeral(self, numeral: str) -> list[str]:
        parts = re.fullmatch(r"(\d{1,3}(?:\.\d{3})+(?!\d)|\d+)(.*)", numeral)
        assert parts
        whole, rest = parts.groups()
        if rest.startswith(":"):
            hour, minute = genders(int(whole))[-1], int(rest[1:])
            tails = {0: ["", "en punto"], 15: ["y cuarto"], 30: ["y media"]}.get(minute, [])
            tails += [f"y {cardinal(minute)}", cardinal(minute)] if minute else []
            return [f"{hour} {tail}" for tail in tails]
        if rest[1:].isdigit():
            tails = [_whole(rest[1:])[0], _digits(rest[1:])]
            points = "coma", "con", "punto"
            readings = [f"{_whole(whole)[0]} {point} {tail}" for point in points for tail in tails]
            return list(dict.fromkeys(readings))
        if rest and len(whole) <= 2 and 1 <= int(whole) <= len(_ORDINALS):
            return [_ORDINALS[int(whole) - 1][:-1] + rest[-1].replace("r", "")]
        return _whole(whole)

    def letter_name(self, letter: str) -> str:
        return _LETTERS[ord(letter) - ord("a")] if "a" <= letter <= "z" else letter

    def by_rule(self, word: str) -> tuple[Pronunciation, ...]:
        plain = word.translate(str.maketrans("áéíóú", "aeiou", "'"))
        if not re.fullmatch("[a-zñü]+", plain):
            return ()
        phones = [
            phone
            for found in _SOUND.finditer(plain)
            for phone in [*_PHONES, found[0]][(found.lastindex or 0) - 1].split()
        ]
        merged = (_once([merger.get(phone, phone) for phone in phones]) for merger in _MERGERS)
        return tuple(dict.fromkeys(filter(None, merged)))

    def accents(self, phones: Pronunciation) -> list[Variants]:
        """Many speakers drop an s that ends a syllable, and a d that ends a word or is in -ado."""
        padded = ("", *phones, "")
        return [
            [(None, _OCCASIONAL)] if _is_weak(*padded[index : index + 3]) else []
            for index in range(len(phones))
        ]


def _once(phones: list[str]) -> Pronunciation:
    """A doubled consonant is said once: "ascensor" has one s where c is s too."""
    return tuple(
        phone
        for phone, before in zip(phones, ["", *phones], strict=False)
        if phone != before or phone in ("a", "e", "i", "o", "u")
    )


def _is_weak(before: str, phone: str, after: str) -> bool:
    vowels = "a", "e", "i", "o", "u"
    if phone == "s":
        return before in vowels and after not in vowels
    return phone == "d" and before in vowels and (not after or (before, after) == ("a", "o"))
