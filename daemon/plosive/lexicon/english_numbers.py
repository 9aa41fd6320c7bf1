"""English numbers in words."""

import re

_SMALL = """zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen
    fifteen sixteen seventeen eighteen nineteen""".split()
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety".split()
_SCALES = (
    (10**12, "trillion"),
    (10**9, "billion"),
    (10**6, "million"),
    (1000, "thousand"),
    (100, "hundred"),
)
_ORDINALS = {
    "one": "first",
    "two": "second",
    "three": "third",
    "five": "fifth",
    "eight": "eighth",
    "nine": "ninth",
    "twelve": "twelfth",
}
_FRACTIONS = {
    "1/2": ("half", "a half", "one half"),
    "1/3": ("a third", "one third"),
    "2/3": ("two thirds",),
    "1/4": ("a quarter", "quarter", "one quarter"),
    "3/4": ("three quarters",),
    "1/8": ("an eighth", "one eighth"),
}


def cardinal(number: int, joiner: str = "") -> str:
    """`joiner` goes before the last two digits: "and" gives "one hundred and five"."""
    if number < 20:
        return _SMALL[number]
    if number < 100:
        return _TENS[number // 10 - 2] + (f" {_SMALL[number % 10]}" if number % 10 else "")
    size, name = next(scale for scale in _SCALES if number >= scale[0])
    count, rest = divmod(number, size)
    tail = f"{joiner if rest < 100 else ''} {cardinal(rest, joiner)}" if rest else ""
    return " ".join(f"{cardinal(count, joiner)} {name} {tail}".split())


def ordinal(words: str) -> str:
    """Turn a cardinal, in words, into its ordinal."""
    *head, last = words.split()
    return " ".join([*head, _ORDINALS.get(last) or re.sub("y$", "ie", last) + "th"])


def in_pairs(number: int) -> str:
    """Say three or four digits as a year, a room or a time is said."""
    head, tail = divmod(number, 100)
    rest = "hundred" if not tail else ("oh " if tail < 10 else "") + cardinal(tail)
    return f"{cardinal(head)} {rest}"


def _digits(text: str) -> list[str]:
    spoken = " ".join(_SMALL[int(digit)] for digit in text)
    return [spoken, spoken.replace("zero", "oh")]


def _whole(text: str) -> list[str]:
    digits = text.replace(",", "")
    if len(digits) > 15 or (digits[0] == "0" and len(digits) > 1):
        return _digits(digits)
    number = int(digits)
    readings = [cardinal(number), cardinal(number, "and")]
    if len(text) in (3, 4) and number % 1000:
        is_year = 1100 <= number < 2000 or 2010 <= number < 2100
        readings.insert(0 if is_year else 2, in_pairs(number))
    if number in (100, 1000, 10**6):
        readings.append(readings[0].replace("one", "a"))
    return readings + (_digits(text) if len(text) > 2 and "," not in text else [])


def read_numeral(numeral: str) -> list[str]:
    """Return the ways to say digits, a decimal, a time or a fraction, the usual one first."""
    if numeral in _FRACTIONS:
        return list(_FRACTIONS[numeral])
    whole, rest = re.split(r"(?<=\d)(?![\d,])", numeral.lower(), maxsplit=1)
    readings = _whole(whole)
    if rest == ":00":
        hour = cardinal(int(whole))
        readings = [f"{hour} o'clock", hour, f"{hour} hundred"]
    elif rest.startswith(":"):
        readings = [in_pairs(int(whole + rest[1:]))]
    elif rest.startswith("."):
        heads = [readings[0], "oh", ""] if whole == "0" else readings[:2]
        readings = [f"{head} point {tail}" for head in heads for tail in _digits(rest[1:])]
    elif rest in ("s", "'s"):
        readings = [re.sub("y$", "ie", readings[0]) + "s", f"{readings[0]} s"]
    elif rest:
        readings = [ordinal(reading) for reading in readings[:2]]
    return list(dict.fromkeys(readings))
