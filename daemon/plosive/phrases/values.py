"""What the built-in slots mean. Each language's templates name the same parts."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from plosive.phrases.expression import Heard

HALF_DAY = 12 * 60
YEARS_AHEAD = 15
"""A year of two digits is at most this far in the future, or else in the past."""
_MOST_GROUPS = 12
DIGIT_GROUPS = "{group}" + " [{group}" * (_MOST_GROUPS - 1) + "]" * (_MOST_GROUPS - 1)
"""The template for a run of digits, from a language's list `group`."""


@dataclass(frozen=True)
class SlotWording:
    """One language's ways to say the slots.

    `slots` maps a name to its template and its reader; those without a reader are plain rules.
    `lists` maps a name to its templates and their values. `numerals` are the ways to say a number.
    """

    numerals: Callable[[int], Sequence[str]]
    lists: Mapping[str, Mapping[str, Any]]
    rules: Mapping[str, str]
    slots: Mapping[str, tuple[str, Callable[[Heard], Any]]]
    minus: tuple[str, ...]
    point: tuple[str, ...]
    and_a_half: str
    double: str

    def numerals_with_sign(self, number: float) -> list[str]:
        """Return the ways to say any number with at most one decimal."""
        whole, tenths = divmod(round(abs(number) * 10), 10)
        ways = list(self.numerals(whole))
        if tenths:
            endings = [f"{point} {self.numerals(tenths)[0]}" for point in self.point]
            endings += [self.and_a_half] * (tenths == 5 and self.and_a_half != "")
            ways = [f"{way} {ending}" for way in ways for ending in endings]
        return [f"{minus} {way}" for minus in self.minus for way in ways] if number < 0 else ways


def total(heard: Heard) -> Any:
    return sum(value for _, value in heard.parts)


def number(heard: Heard) -> int | float:
    sizes = {"millions": 10**6, "thousands": 1000, "hundreds": 100, "units": 1}
    whole = sum(size * heard.get(name, 0) for name, size in sizes.items())
    decimals = "".join(str(value) for name, value in heard.parts if name == "decimal")
    value: int | float = heard.get("sign", 1) * (
        float(f"{whole}.{decimals}") if decimals else whole
    )
    return value


def digits(heard: Heard) -> str:
    return "".join(str(value) for _, value in heard.parts)


def duration(heard: Heard) -> int | None:
    """Seconds. Each `unit` takes the amounts before it; one left over is in the next unit down."""
    seconds, amount, unit = 0.0, 0.0, 0
    for name, value in heard.parts:
        if name == "unit":
            seconds, amount, unit = seconds + (amount or 1) * value, 0, value
        elif name == "more":  # "An hour and a half".
            seconds += value * unit
        else:
            amount += value
    return round(seconds + amount * unit / 60)


def time(heard: Heard) -> str | None:
    """24-hour `HH:MM`. An hour with no part of the day is left as it was said.

    A `period` is the minute at which the twelve hours begin that a part of the day may stand for.
    """
    hour, period, before = heard.get("hour"), heard.get("period"), heard.get("before", 0)
    minutes = 60 * hour + heard.get("minute", 0) - before
    if period is None:  # "Ten to one" is on the same dial as twelve.
        minutes += HALF_DAY * (hour == 1 and minutes < 60)
    elif not 1 <= hour <= 12:
        if (minutes - period) % (2 * HALF_DAY) >= HALF_DAY:
            return None
    elif hour == 1 and before:  # "Ten to one in the morning" is just before one in the morning.
        minutes = period + (60 - period) % HALF_DAY - before
    else:
        minutes = period + (minutes - period) % HALF_DAY
    return f"{minutes // 60 % 24:02}:{minutes % 60:02}"


def from_clock(hour: int, minute: int = 0) -> int:
    return 60 * hour + minute


def calendar_day(heard: Heard) -> str | None:
    """An ISO date. What is left unsaid is filled in with the next day that fits."""
    today = heard.today
    if (ahead := heard.get("ahead")) is not None:
        return (today + timedelta(ahead * heard.get("days", 1))).isoformat()
    if (day := heard.get("day")) is None:
        forward = (heard.get("weekday") - today.weekday()) % 7
        offsets = {"this": forward, "next": forward or 7, "last": forward - 7}
        return (today + timedelta(offsets[heard.get("which", "next")])).isoformat()
    year = heard.get("year")
    if year is not None and year < 100:
        year = today.year + YEARS_AHEAD - (today.year + YEARS_AHEAD - year) % 100
    for candidate in [year] if year else range(today.year, today.year + 41):
        for month in [heard.get("month")] if heard.get("month") else range(1, 13):
            with suppress(ValueError):
                found = date(candidate, month, day)
                if (found >= today or year) and heard.get("weekday") in (None, found.weekday()):
                    return found.isoformat()
    return None
