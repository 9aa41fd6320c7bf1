import re
from datetime import date
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plosive import Grammar, InputError, Model
from plosive.lexicon import english_numbers as english
from plosive.lexicon import spanish
from plosive.phrases.automaton import Automaton
from plosive.phrases.source import Definitions, Template
from plosive.phrases.vocabulary import BuiltIn, Vocabulary

TODAY = date(2031, 3, 12)  # A Wednesday.
HOME = """
language: en
intents:
  TurnOn:
    data:
      - sentences:
          - "<turn> on [the] {area} light[s]"
        slots:
          domain: light
  Dim:
    data:
      - sentences: ["dim to {brightness:level} percent", "dim to {named:level}"]
lists:
  area:
    values: [Kitchen, {in: "(living|front) room", out: lounge}]
  named:
    values: [{in: half, out: 50}, {in: nothing, out: false}]
  brightness:
    range: {from: 0, to: 100, step: 10}
expansion_rules:
  turn: (turn|switch)
"""


@cache
def compiled(text, language="en"):
    return Grammar(text, language)


def slots(text, said, language="en"):
    meaning = compiled(text, language).meaning(said.split(), TODAY)
    return meaning and meaning.slots


def sentences(template, model):
    vocabulary = Vocabulary(Definitions(), BuiltIn(model))
    automaton = Automaton(vocabulary.read(Template(template)))

    def onward(state):
        yield from [()] * automaton.final[state]
        for word, target in automaton.arcs[state].items():
            yield from ((word.text, *rest) for rest in onward(target))

    return sorted(map(" ".join, onward(0)))


@pytest.mark.parametrize(
    ("template", "expected"),
    [
        ("(red|green) [big] door", "green big door, green door, red big door, red door"),
        ("[the ]light[s]", "light, lights, the light, the lights"),
        ("(lock|open)ed", "locked, opened"),
        ("(now;stop)", "now stop, stop now"),
        ("Room 12, please!", "room twelve please"),
    ],
)
def test_template_syntax(model, template, expected):
    assert sentences(template, model) == expected.split(", ")


TREES = st.recursive(
    st.sampled_from(["red", "door", "stop"]).map(lambda word: (word, {word})),
    lambda inner: (
        inner.map(lambda a: (f"[{a[0]}]", a[1] | {""}))
        | st.builds(lambda a, b: (f"({a[0]}|{b[0]})", a[1] | b[1]), inner, inner)
        | st.builds(
            lambda a, b: (f"{a[0]} {b[0]}", {f"{x} {y}".strip() for x in a[1] for y in b[1]}),
            inner,
            inner,
        )
    ),
    max_leaves=8,
)


@given(TREES)
def test_the_automaton_has_each_sentence_once(model, tree):
    assert sentences(tree[0], model) == sorted(tree[1])


def test_home_assistants_yaml():
    assert slots(HOME, "switch on the front room lights") == {"domain": "light", "area": "lounge"}
    assert slots(HOME, "turn on kitchen light") == {"domain": "light", "area": "Kitchen"}
    assert slots(HOME, "dim to seventy percent") == {"level": 70}
    assert slots(HOME, "dim to seventy one percent") is None
    assert slots(HOME, "dim to nothing") == {"level": False}
    assert compiled(HOME).meaning(["dim", "to", "half"], TODAY).intent == "Dim"


@pytest.mark.parametrize(
    ("slot", "said", "value"),
    [
        ("number", "a hundred and five", 105),
        ("number", "twelve hundred", 1200),
        ("number", "minus three point oh five", -3.05),
        ("number", "zero", 0),
        ("digits", "double oh seven nineteen", "00719"),
        ("duration", "an hour and a half", 5400),
        ("duration", "two and a half minutes", 150),
        ("duration", "half an hour", 1800),
        ("duration", "one hour twenty", 4800),
        ("duration", "five minutes and ten seconds", 310),
        ("time", "seven thirty", "07:30"),
        ("time", "half past seven in the evening", "19:30"),
        ("time", "quarter to one", "12:45"),
        ("time", "ten to midnight", "23:50"),
        ("time", "twelve oh five a m", "00:05"),
        ("time", "twelve p m", "12:00"),
        ("time", "two at night", "02:00"),
        ("time", "eighteen hundred hours", "18:00"),
        ("date", "tomorrow", "2031-03-13"),
        ("date", "wednesday", "2031-03-19"),
        ("date", "last friday", "2031-03-07"),
        ("date", "in two weeks", "2031-03-26"),
        ("date", "the first", "2031-04-01"),
        ("date", "the third of march", "2032-03-03"),
        ("date", "february twenty ninth", "2032-02-29"),
        ("date", "july fourth nineteen seventy six", "1976-07-04"),
        ("date", "may twenty two thousand and one", "2001-05-20"),
        ("date", "june twenty first", "2031-06-21"),
        ("date", "june twenty two", "2031-06-22"),
        ("date", "ten five sixty", "1960-10-05"),
        ("date", "february thirtieth", None),
    ],
)
def test_english_slots(slot, said, value):
    assert slots(f"{{{slot}}}", said) == (None if value is None else {slot: value})


@pytest.mark.parametrize(
    ("template", "said", "expected"),
    [
        (
            "{date} {time}",
            "el quince de marzo a las cinco menos cuarto",
            {"date": "2031-03-15", "time": "04:45"},
        ),
        ("{time}", "a la una y media de la tarde", {"time": "13:30"}),
        ("{date}", "pasado mañana", {"date": "2031-03-14"}),
        ("{date}", "el lunes que viene", {"date": "2031-03-17"}),
        ("{date}", "primero de mayo de dos mil cuatro", {"date": "2004-05-01"}),
        ("{duration}", "hora y media", {"duration": 5400}),
        ("{duration}", "media hora", {"duration": 1800}),
    ],
)
def test_spanish_slots(template, said, expected):
    assert slots(template, said, "es") == expected


@given(st.integers(0, 999_999_999))
def test_any_number_is_read_back(number):
    assert slots("{number}", english.cardinal(number, "and")) == {"number": number}
    assert slots("{number}", spanish.cardinal(number), "es") == {"number": number}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("stop\n\nturn (on|off the light", 'line 3: a "(" is never closed'),
        ("stop now]", 'line 1: a "]" has no partner'),
        ("play {song}", "line 1: there is no list {song}"),
        ("<a>\n<a> = go <b>\n<b> = <a>", "line 3: <a> refers to itself"),
        ("stop\n<unused> = (go", 'line 2: a "(" is never closed'),
        ("# Nothing here.", "it has no sentences"),
        (HOME.replace("<turn> on", "<tun> on"), "line 7: there is no rule <tun>"),
        (HOME.replace("range: {from: 0, to: 100, step: 10}", "ranges: 3"), "line 19: a list"),
        (HOME.replace("language: en", "language: de"), "its language is 'de'"),
        ("intents:\n  A:\n    data:\n      - sentences:\n        - [the] end", "line 5: not valid"),
        ("(a;b;c;d;e;f)", "at most 5 parts"),
        ("(" * 30 + "go" + ")" * 30, "nested over 20 deep"),
        ("stop\n" + "[{digits} go] " * 150, "The largest sentences are at line 2"),
        (
            "<r19>\n<r0> = go\n" + "".join(f"<r{n + 1}> = <r{n}> <r{n}>\n" for n in range(19)),
            "limit",
        ),
    ],
    ids=range(14),
)
def test_a_broken_grammar_is_refused_by_line_and_cause(model, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Grammar(text, model)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_grammar_as_people_save_it(tmp_path, encoding):
    text = "Commands:\r\n\r\n- Go to the {place}.  # Anywhere.\r\n{place} = café | bar\r\n"
    (tmp_path / "g.txt").write_bytes(text.encode(encoding))
    grammar = Grammar.read(tmp_path / "g.txt", Model())
    assert grammar.meaning("go to the cafe".split(), TODAY).slots == {"place": "café"}
    assert grammar.meaning(["commands"], TODAY) is None


def test_examples_teach_classes_and_not_their_words(model):
    grammar = Grammar("(wake|take) me at {time}", model, "Wake me at 7:30\nwake me at {time}")
    wake, other_time, take = (
        grammar.fluency(grammar.meaning(said.split(), TODAY))
        for said in ("wake me at seven thirty", "wake me at noon", "take me at seven thirty")
    )
    assert wake == other_time > take
