"""The ways to say English money, measures, signs, ranges and Roman numerals."""

import re
from itertools import product

from plosive.lexicon.english_numbers import cardinal, ordinal, read_numeral
from plosive.lexicon.language import Said

MOST_WAYS = 14
CURRENCIES = {
    "$": ("dollar", "dollars", "cent", "cents"),
    "£": ("pound", "pounds", "penny", "pence"),
    "€": ("euro", "euros", "cent", "cents"),
    "¥": ("yen", "yen", "sen", "sen"),
    "₹": ("rupee", "rupees", "paisa", "paisa"),
}
"""The singular and the plural of each, and of its hundredth."""
_SCALES = {"k": "thousand", "m": "million", "mn": "million", "b": "billion", "bn": "billion"}
_SCALES |= {"t": "trillion", "tn": "trillion"}
_UNITS = {
    mark: names.split("|")
    for mark, _, names in (
        entry.strip().partition(" ")
        for entry in """g gram; kg kilogram|kilo; mg milligram; lb pound; lbs pound; oz ounce;
        m meter|million=|mile|minute; km kilometer; cm centimeter; mm millimeter; mi mile;
        ft foot=feet; yd yard; l liter; ml milliliter; gal gallon; tsp teaspoon; tbsp tablespoon;
        s second; sec second; ms millisecond; min minute; mins minute; h hour; hr hour; hrs hour;
        km/h kilometer per hour|kilometer an hour; kph kilometer per hour|kilometer an hour;
        mph mile per hour|mile an hour; m/s meter per second|meter a second;
        rpm revolution per minute; hz hertz=; khz kilohertz=; mhz megahertz=; ghz gigahertz=;
        kb kilobyte; mb megabyte|meg; gb gigabyte|gig; tb terabyte; db decibel; w watt;
        kw kilowatt; mw megawatt; kwh kilowatt_hour; v volt; kcal calorie|kilocalorie;
        °c degree celsius|degree|degree centigrade|degree c.|celsius=; ° degree;
        °f degree fahrenheit|degree|degree f.|fahrenheit=; % percent=|per_cent=;
        ¢ cent; p penny=pence; k thousand=; bn billion=; x times=""".split(";")
    )
}
"""A name's first word takes an s in the plural, unless `=` gives another form or none."""
_NUMBER = r"\d{1,3}(?:,\d{3}){1,4}(?:\.\d{1,6})?|\d{1,15}(?:\.\d{1,6})?|\.\d{1,6}"
_QUANTITY = re.compile(
    rf"(?P<minus>[-\u2212\u2013])?(?:(?:US)?(?P<currency>[{''.join(CURRENCIES)}]))?"
    rf"(?P<number>{_NUMBER})(?:[-\u2013](?P=currency)?(?P<upper>{_NUMBER}))?(?P<suffix>\D*)"
)
_HEIGHT = re.compile(r"([1-9])'(\d|1[01])")
_ROMAN = re.compile(r"M{0,3}(CM|CD|D?C{0,3})(XC|XL|L?X{0,3})(IX|IV|V?I{0,3})")
_ROMAN_VALUES = dict(zip("IVXLCDM", (1, 5, 10, 50, 100, 500, 1000), strict=True))
_NUMBERED = "act book chapter class level part phase scene section stage type volume war".split()
_AROUND = "\"'()[]\u201c\u201d\u00ab\u00bb"


def quantity(chunk: str, before: str, after: str, follows_name: bool) -> Said | None:
    """Return the ways to say a chunk of text that is a quantity, or a part of one."""
    text = chunk.lstrip(_AROUND).rstrip(f"{_AROUND}.,;:!?")
    following = after.lower().rstrip(f"{_AROUND}.,;:!?") if chunk.endswith(text) else ""
    earlier = _QUANTITY.fullmatch(before.lstrip(_AROUND))
    if found := _QUANTITY.fullmatch(text):
        return _with_number(found, following in _SCALES.values())
    if earlier and not earlier["suffix"] and (said := _after_number(text.lower(), earlier)):
        return said
    if height := _HEIGHT.fullmatch(text):
        feet, inches = ([cardinal(int(number))] for number in height.groups())
        return Said(_joined(feet, ["foot", "feet"], inches, ["", "inches"]), is_usual=True)
    if "/" in text and text.lower() in _UNITS:
        return Said(_unit(text.lower(), is_one=False), is_usual=True)
    numeral = text.removesuffix("'s")
    said = _roman(numeral, follows_name or before.lower() in _NUMBERED)
    return said and Said([way + text[len(numeral) :] for way in said.ways], said.is_usual)


def _with_number(found: re.Match[str], has_scale_after: bool) -> Said | None:
    number, suffix, mark = found["number"], found["suffix"].lower(), found["currency"]
    if suffix in CURRENCIES and not mark:
        mark, suffix = suffix, ""
    amounts, is_one = _amounts(number), number == "1" and not found["upper"]
    if found["upper"]:
        amounts = _joined(amounts[:2], ["to"], _amounts(found["upper"])[:2])
    if suffix and suffix not in (_SCALES if mark else _UNITS):
        return None
    if mark and suffix:
        ways = _joined(amounts, [_SCALES[suffix]], [CURRENCIES[mark][1], ""])
    elif mark and not has_scale_after:
        ways = _joined(amounts, [CURRENCIES[mark][not is_one], ""])
        ways = ways if found["upper"] else _with_change(number, mark) + ways
    else:
        ways = _joined(amounts, _unit(suffix, is_one)) if suffix else amounts
    ways += [way.replace("one", "a", 1) for way in ways[:1] if is_one and way != "one"]
    if found["minus"]:
        ways = _joined(["minus", "negative"], ways[: MOST_WAYS // 2])
    is_usual = bool(mark or found["minus"] or number[0] == "." or len(suffix) > 1)
    return Said(list(dict.fromkeys(ways))[:MOST_WAYS], is_usual)


def _after_number(word: str, number: re.Match[str]) -> Said | None:
    """In "$4.5 billion", the currency is said after the scale."""
    if number["currency"] and word in _SCALES.values():
        return Said([f"{word} {CURRENCIES[number['currency']][1]}", word], is_usual=True)
    if word in _UNITS and not number["currency"]:
        return Said(_unit(word, number["number"] == "1"), is_usual=len(word) > 1)
    return None


def _amounts(number: str) -> list[str]:
    if number[0] == ".":
        return sorted(_amounts(f"0{number}"), key=lambda way: not way.startswith("point"))
    ways = [way.strip() for way in read_numeral(number)]
    whole, _, decimals = number.replace(",", "").partition(".")
    if whole == "0" and decimals:
        ways.append(ways[0].replace("zero", "nought", 1))
    if decimals == "5":
        ways.append(f"{cardinal(int(whole))} and a half" if int(whole) else "half")
    if not decimals and 1000 < int(whole) < 10_000 and int(whole) % 100 == 0 < int(whole) % 1000:
        ways.append(f"{cardinal(int(whole) // 100)} hundred")
    if not decimals:
        big = r"^one (?=hundred|thousand|million|billion)"
        ways += [re.sub(big, "a ", way) for way in ways[:2]]
    return list(dict.fromkeys(ways))


def _with_change(number: str, mark: str) -> list[str]:
    """Return the ways to say a price that has two decimals."""
    whole, _, decimals = number.replace(",", "").partition(".")
    if len(decimals) != 2:
        return []
    one, many, small_one, small_many = CURRENCIES[mark]
    units, change = int(whole or 0), int(decimals)
    amount, small = cardinal(units), cardinal(change)
    heads = [f"one {one}", f"a {one}"] if units == 1 else [f"{amount} {many}"]
    coins = [f"{small} {small_one if change == 1 else small_many}"] + [f"{small} p."] * (
        mark == "£"
    )
    if not (units and change):
        return coins if change else [*heads, amount]
    bare = f"oh {small}" if change < 10 else small
    tails = [f"and {coins[0]}", bare, *coins]
    return [*_joined(heads, tails), f"{amount} {bare}"]


def _unit(mark: str, is_one: bool) -> list[str]:
    ways = []
    for name in _UNITS[mark]:
        first, *rest = name.split()
        one, equals, many = first.partition("=")
        plural = (many or one) if equals else f"{one}s"
        ways.append(" ".join([one if is_one else plural, *rest]).replace("_", " "))
    return ways


def _roman(text: str, is_expected: bool) -> Said | None:
    """ "CD", "MIX" and "I" are seldom numerals, so only the small and the long ones are read."""
    is_small = set(text) <= set("IVX") and (len(text) > 1 or is_expected)
    if not (text and _ROMAN.fullmatch(text) and (is_small or len(text) > 3)):
        return None
    values = [_ROMAN_VALUES[letter] for letter in text]
    pairs = zip(values, [*values[1:], 0], strict=True)
    number = sum(-value if value < following else value for value, following in pairs)
    nth = ordinal(cardinal(number))
    return Said([*read_numeral(str(number))[:2], f"the {nth}", nth], is_usual=len(text) > 2)


def _joined(*choices: list[str]) -> list[str]:
    return [" ".join(filter(None, way)) for way in product(*choices)]
