"""Numbers, digits and durations in a language that is data, from its few words for them."""

from collections.abc import Callable
from typing import Any

from plosive.lexicon.description import Description, listed
from plosive.lexicon.numerals import Numerals
from plosive.phrases import values
from plosive.phrases.expression import Heard
from plosive.phrases.syntax import escaped


def _any(entries: str) -> str:
    """Return a template for any of the entries, or none if there are none."""
    return f"({'|'.join(map(escaped, listed(entries)))})" if listed(entries) else ""


def wording_of(language: Description) -> values.SlotWording | None:
    """Return a language's slots, if it has numerals. One is left out if it lacks its words."""
    words, numerals = language.numbers, Numerals(language)
    if not numerals.cardinals(1):
        return None
    given = {
        "sign": (words.minus, -1),
        "thousand": (words.thousand, 1),
        "fraction": (words.half, 0.5),
        "more": (words.and_a_half, 0.5),
        "seconds": (words.seconds, 1),
        "minutes": (words.minutes, 60),
        "hours": (words.hours, 3600),
        "days": (words.days, 86_400),
    }
    lists: dict[str, dict[str, object]] = {
        name: {_any(entries): value} for name, (entries, value) in given.items() if _any(entries)
    }
    lists["group"] = {numerals.cardinals(n)[0]: str(n) for n in range(100)}
    slots: dict[str, tuple[str, Callable[[Heard], Any]]] = {
        "number": (_number(language), values.number),
        "digits": (values.DIGIT_GROUPS, values.digits),
    }
    if given.keys() - {"sign", "thousand"} <= lists.keys():
        lists["fixed"] = {_any(each.words): each.seconds for each in words.durations}
        slots["duration"] = (
            _duration(language) + " | {fixed:unit}" * bool(words.durations),
            values.duration,
        )
    return values.SlotWording(
        numerals.cardinals,
        lists,
        {},
        slots,
        minus=tuple(listed(words.minus)),
        point=tuple(listed(words.point)),
        and_a_half=next(iter(listed(words.and_a_half)), ""),
        double=next(iter(listed(words.double)), ""),
    )


def _and(language: Description) -> str:
    return f"[{_any(language.numbers.also)}]" if listed(language.numbers.also) else ""


def _number(language: Description) -> str:
    words = language.numbers
    thousand, million, point = _any(words.thousand), _any(words.million), _any(words.point)
    decimals = f"[{point} [{{0..0:decimal}}] {{0..99:decimal}}]" if point else ""
    rest = f"{_and(language)} {{1..999:units}}"
    thousands = f"({{1..999:thousands}} {thousand}|{{thousand:thousands}}) [{rest}]"
    ways = [f"{{0..999:units}} {decimals}"]
    if thousand:
        ways.append(thousands)
    if thousand and million:
        ways.append(f"{{1..999:millions}} {million} [{thousands}|{rest}]")
    return "[{sign}] " * bool(listed(words.minus)) + f"({'|'.join(ways)})"


def _duration(language: Description) -> str:
    also = _and(language)
    seconds = f"{also} {{1..59:amount}} {{seconds:unit}}"
    minutes = f"{also} {{1..59:amount}} [{{minutes:unit}} [{seconds}]]"
    return f"""({{1..120:amount}} [{{more:amount}}]|{{fraction:amount}})
        ({{seconds:unit}} | {{minutes:unit}} [{{more}}|{seconds}]
        | {{hours:unit}} [{{more}}|{minutes}]
        | {{days:unit}} [{{more}}|{also} {{1..23:amount}} {{hours:unit}}])"""
