"""Numbers, durations, dates and times as they are said in English."""

from plosive.lexicon.english_numbers import cardinal, in_pairs, ordinal
from plosive.phrases import values

_MONTHS = """january february march april may june july august september october november
    december""".split()
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday".split()
_DIGITS = {"(zero|oh)": 0} | {cardinal(n): n for n in range(1, 10)}
_PAIRS = {f"oh {cardinal(n)}": n for n in range(1, 10)} | {cardinal(n): n for n in range(10, 100)}


def _numerals(number: int) -> list[str]:
    said = [cardinal(number), cardinal(number, "and")]
    if 100 <= number < 200:
        said += [words.replace("one", "a", 1) for words in said]
    if 1000 < number < 10_000 and number % 1000:
        said.append(in_pairs(number))
    said += ["a thousand"] * (number == 1000)
    return list(dict.fromkeys(said))


WORDING = values.SlotWording(
    _numerals,
    lists={
        "sign": {"(minus|negative)": -1},
        "a": {"a": 1},
        "decimal": _DIGITS,
        "group": {words: str(n) for words, n in _DIGITS.items()}
        | {cardinal(n): str(n) for n in range(10, 100)}
        | {f"double {words}": 2 * str(n) for words, n in _DIGITS.items()}
        | {f"triple {words}": 3 * str(n) for words, n in _DIGITS.items()},
        "zeros": {"hundred": "00", "thousand": "000"},
        "pair": _PAIRS,
        "minute": {words: n for words, n in _PAIRS.items() if n < 60},
        "early": {f"(oh|zero) {cardinal(n)}": n for n in range(1, 10)},
        "zero": {"(zero [zero]|oh oh)": 0},
        "quarter": {"[a] quarter": 15},
        "thirty": {"half": 30},
        "named_hour": {"(noon|midday)": 12, "midnight": 0},
        "period": {
            "(a.m.|in the morning|this morning)": values.from_clock(0),
            "p.m.": values.from_clock(12),
            "(in the|this) afternoon": values.from_clock(11, 31),
            "(in the|this) evening": values.from_clock(13),
            "tonight": values.from_clock(15, 30),
            "(at|in the) night": values.from_clock(16, 31),
        },
        "one": {"(a|an)": 1},
        "fraction": {
            "(half (a|an)|[a] half)": 0.5,
            "[a] quarter of (a|an)": 0.25,
            "three quarters of (a|an)": 0.75,
        },
        "more": {"and a half": 0.5, "and a quarter": 0.25},
        "days": {"day[s]": 86_400},
        "hours": {"hour[s]": 3600},
        "minutes": {"minute[s]": 60},
        "seconds": {"second[s]": 1},
        "month": {name: n for n, name in enumerate(_MONTHS, start=1)},
        "weekday": {name: n for n, name in enumerate(_WEEKDAYS)},
        "ordinal": {ordinal(cardinal(n)): n for n in range(1, 32)},
        "century": {"nineteen": 1900, "twenty": 2000},
        "millennium": {"two thousand": 2000},
        "ahead": {
            "today": 0,
            "tomorrow": 1,
            "[the] day after tomorrow": 2,
            "yesterday": -1,
            "[the] day before yesterday": -2,
        },
        "stride": {"day[s]": 1, "week[s]": 7},
        "which": {"this [coming]": "this", "next": "next", "last": "last"},
    },
    rules={
        "below_million": "({1..999:thousands}|{a:thousands}) thousand [[and] {1..999:units}]",
        "groups": values.DIGIT_GROUPS,
        "amount": "({1..120:amount} [{more:amount}]|{one:amount}|{fraction:amount})",
        "and_minutes": "[and] {1..59:amount} {minutes:unit}",
        "and_seconds": "[and] {1..59:amount} {seconds:unit}",
        "any_hour": "({1..12:hour} [o'clock] [{period}]|{named_hour:hour})",
        "day": "({ordinal:day}|{1..31:day})",
    },
    slots={
        "number": (
            """[{sign}] ({0..999:units} [point {decimal} [{decimal} [{decimal}]]]
            | {11..99:hundreds} hundred [[and] {1..99:units}] | <below_million>
            | ({1..999:millions}|{a:millions}) million [<below_million>|[and] {1..999:units}])""",
            values.number,
        ),
        "digits": ("<groups> [{zeros}]", values.digits),
        "duration": (
            """<amount> ({seconds:unit} | {minutes:unit} [{more}|<and_seconds>|{10..59:amount}]
            | {hours:unit} [{more}|<and_minutes> [<and_seconds>]|{10..59:amount}]
            | {days:unit} [{more}|[and] {1..23:amount} {hours:unit}])""",
            values.duration,
        ),
        "time": (
            """<any_hour> | twelve [o'clock] [at] {named_hour:hour}
            | {1..12:hour} {minute} [{period}] | {10..12:hour} hundred [hours]
            | ({13..23:hour}|{early:hour}|{zero:hour}) ({minute} [hours]|hundred [hours])
            | {thirty:minute} {1..12:hour} [{period}]
            | ({1..30:minute} [minute[s]]|{quarter:minute}|{thirty:minute}) (past|after) <any_hour>
            | ({1..29:before} [minute[s]]|{quarter:before}) (to|till|before) <any_hour>""",
            values.time,
        ),
        "year": (
            "{century} ({pair}|hundred [[and] {1..99}]) | {millennium} [[and] {1..99}]",
            values.total,
        ),
        "date": (
            """{ahead} | [{which}] {weekday} | in ({1..30:ahead}|{a:ahead}) {stride:days}
            | [{weekday}] ({month} [the] <day> | [the] <day> [of] {month}) [{year}|{pair:year}]
            | [{weekday}] the {ordinal:day}
            | ({1..12:month}|{early:month}) ({1..31:day}|{early:day}) ({year}|{pair:year})""",
            values.calendar_day,
        ),
    },
    minus=("minus", "negative"),
    point=("point",),
    and_a_half="and a half",
    double="double",
)
