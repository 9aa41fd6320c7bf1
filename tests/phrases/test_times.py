"""Say a random time or date in every form, and read it back."""

from datetime import date, timedelta
from functools import cache

from hypothesis import example, given
from hypothesis import strategies as st

from plosive import Grammar
from plosive.lexicon import english_numbers as english
from plosive.lexicon import spanish

TODAY = date(2031, 3, 12)
MONTHS = "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre"
WEEKDAYS = "lunes martes miércoles jueves viernes sábado domingo"


@cache
def grammar(slot, language):
    return Grammar(f"{{{slot}}}", language)


def read(slot, said, language):
    meaning = grammar(slot, language).meaning(said.split(), TODAY)
    return meaning and meaning.slots[slot]


def in_english(hour, minute):
    say = english.cardinal
    dial, following = (say((h - 1) % 12 + 1) for h in (hour, hour + 1))
    forms = [f"{dial} o'clock", dial]
    if minute:
        forms = [f"{dial} {'oh ' * (minute < 10)}{say(minute)}"]
        amount = {15: "a quarter", 30: "half", 45: "quarter"}.get(
            minute, say(min(minute, 60 - minute))
        )
        forms.append(f"{amount} past {dial}" if minute <= 30 else f"{amount} to {following}")
    parts = ["a m", "in the morning"] if hour < 12 else ["p m"]
    parts += ["in the afternoon"] * (12 <= hour < 18) + ["in the evening"] * (hour >= 17)
    parts += ["at night", "tonight"] * (hour >= 17 or hour < 3)
    return [f"{form} {part}" for form in forms for part in parts]


def in_spanish(hour, minute):
    dial, following = (
        "la una" if h % 12 == 1 else f"las {spanish.cardinal((h - 1) % 12 + 1)}"
        for h in (hour, hour + 1)
    )
    amount = {15: "cuarto", 30: "media", 45: "cuarto"}.get(
        minute, spanish.cardinal(min(minute, 60 - minute))
    )
    forms = [f"a {dial} y {spanish.cardinal(minute)}" if minute else f"a {dial} en punto"]
    if minute > 30:
        forms += [f"a {following} menos {amount}", f"{amount} para {following}"]
    elif minute:
        forms.append(f"a {dial} y {amount}")
    parts = ["de la madrugada"] * (hour < 6) + ["de la mañana"] * (1 <= hour < 12)
    parts += ["del mediodía"] * (11 <= hour < 15) + ["de la tarde"] * (12 <= hour < 21)
    parts += ["de la noche"] * (hour >= 19 or hour < 3)
    return [f"{form} {part}" for form in forms for part in parts]


@given(
    st.sampled_from([0, 11, 12, 23]) | st.integers(0, 23),
    st.sampled_from([0, 15, 30, 50]) | st.integers(0, 59),
)
@example(17, 30)
@example(11, 50)
@example(0, 50)
@example(12, 50)
def test_any_time(hour, minute):
    for language, forms in ("en", in_english(hour, minute)), ("es", in_spanish(hour, minute)):
        assert {said: read("time", said, language) for said in forms} == dict.fromkeys(
            forms, f"{hour:02}:{minute:02}"
        )


def test_half_past_twelve_in_the_morning_is_midday_only_in_spanish():
    assert read("time", "a las doce y media de la mañana", "es") == "12:30"
    assert read("time", "half past twelve in the morning", "en") == "00:30"


@given(st.integers(0, 360))
def test_any_date(ahead):
    day = TODAY + timedelta(ahead)
    weekday, month = day.strftime("%A %B").lower().split()
    nth, year = english.ordinal(english.cardinal(day.day)), english.in_pairs(day.year)
    for said in (
        f"{month} {nth}",
        f"{weekday} the {nth} of {month}",
        f"{weekday} {month} {nth} {year}",
    ):
        assert read("date", said, "en") == day.isoformat()
    name, number = WEEKDAYS.split()[day.weekday()], spanish.cardinal(day.day)
    assert (
        read("date", f"el {name} {number} de {MONTHS.split()[day.month - 1]}", "es")
        == day.isoformat()
    )
    days = (TODAY + timedelta(n) for n in range(361))
    first = next(d for d in days if (d.day, d.weekday()) == (day.day, day.weekday())).isoformat()
    assert (
        read("date", f"{weekday} the {nth}", "en")
        == read("date", f"el {name} {number}", "es")
        == first
    )


def test_a_weekday_that_contradicts_a_whole_date_is_no_date():
    assert read("date", "monday july fourth nineteen seventy six", "en") is None
