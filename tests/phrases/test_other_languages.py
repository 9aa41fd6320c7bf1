"""Numbers and durations in the languages that are data."""

from datetime import date
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plosive import Grammar, InputError, Model
from plosive.lexicon.numerals import Numerals


@cache
def grammar(template, code):
    return Grammar(template, Model.for_language(code))


def read(template, said, code):
    meaning = grammar(template, code).meaning(said.split(), date(2031, 3, 12))
    return meaning and next(iter(meaning.slots.values()))


@pytest.mark.parametrize("code", ["ca", "de", "es", "fr", "it", "nl", "pl", "pt"])
@given(number=st.integers(0, 999))
def test_a_number_is_read_back(code, number):
    assert (
        read("{number}", Numerals(Model.for_language(code).description).cardinals(number)[0], code)
        == number
    )


@pytest.mark.parametrize(
    ("code", "template", "said", "value"),
    [
        ("de", "{number}", "minus zwei komma fünf", -2.5),
        ("de", "{number}", "zwei tausend dreihundert", 2300),
        ("fr", "{number}", "deux mille vingt et un", 2021),
        ("pt", "{number}", "mil e quinhentos", 1500),
        ("de", "{0..200:n}", "hundertzwanzig", 120),
        ("fr", "{number}", "nonante deux", 92),
        ("nl", "{duration}", "anderhalf uur", 5400),
        ("de", "{duration}", "eine halbe stunde", 1800),
        ("de", "{duration}", "zwei einhalb stunden", 9000),
        ("fr", "{duration}", "une heure et demie", 5400),
        ("it", "{duration}", "due minuti e dieci secondi", 130),
        ("nl", "{digits}", "nul zes twaalf", "0612"),
        ("fr", "{1..100:n}", "soixante et onze", 71),
        ("es", "{time}", "las cinco menos cuarto", "04:45"),
        ("es", "{date}", "el quince de marzo", "2031-03-15"),
    ],
)
def test_slots(code, template, said, value):
    assert read(template, said, code) == value


def test_a_slot_that_a_language_lacks_is_refused():
    with pytest.raises(InputError, match=r"line 1: \{time\} is not built in for the language 'de'"):
        grammar("weck mich um {time}", "de")
