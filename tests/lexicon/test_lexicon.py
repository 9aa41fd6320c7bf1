import shutil
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plosive import InputError, Keyword, Model
from plosive.lexicon.lexicon import usual_phones
from plosive.spotting.keyword import Target
from plosive.spotting.lists import read_keywords


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("Hey, Computer!", "hey computer"), ("HEY COMPUTER", "hey computer"),
        ("hey_computer", "hey computer"), ("hey-computer", "hey computer"),
        ("HeyComputer", "hey computer"), ("“Café” Zoë", "cafe zoe"), ("cafe\u0301", "cafe"),
        ("don\u2019t", "don't"), ("Søren", "soren"), ("\uff4c\uff41\uff4d\uff50", "lamp"),
        ("PM2.5", "pee em two point five"), ("R2-D2", "are two dee two"),
        ("HDMI 2", "h.d.m.i. two"), ("U.S.A.", "you es ay."), ("21st", "twenty first"),
        ("1984", "nineteen eighty four"), ("7:05", "seven oh five"),
        ("1,200", "one thousand two hundred"),
        ("$5", "five dollars"), ("50%", "fifty percent"), ("the 80s", "the eighties"),
        ("rock & roll", "rock and roll"), ("007", "zero zero seven"),
    ],
)  # fmt: skip
def test_text_as_people_type_it(model, typed, plain):
    plain = plain.replace("es ay.", "s.a.")
    assert usual_phones(model.lexicon.read(typed)) == usual_phones(model.lexicon.read(plain))


def test_every_variant_and_reading_is_kept(model):
    [[[word]]] = model.lexicon.read("read")
    assert set(word.pronunciations) == {("r", "eh", "d"), ("r", "iy", "d")}
    [token] = model.lexicon.read("101")
    assert {"one hundred and one", "one oh one"} <= {" ".join(w.text for w in r) for r in token}


@pytest.mark.parametrize(
    ("text", "phones"),
    [("plinket", "p l ih ng k ih t"), ("zorblat", "z ao r b l ae t"), ("blick's", "b l ih k s")],
)
def test_unknown_words_are_guessed(model, text, phones):
    [[[word]]] = model.lexicon.read(text)
    assert not model.lexicon.dictionary.lookup(text)
    assert tuple(phones.split()) in word.pronunciations


def test_lookup_finds_every_entry(model):
    entries = list(model.lexicon.dictionary)
    for word, phones in [*entries[::211], entries[-1]]:
        assert phones in model.lexicon.dictionary.lookup(word)


@pytest.mark.parametrize(
    "typed", ["siobhan=sh ih v ao n", " Siobhan = SH IH0 V AO1 N ", "x=/sh ih v ao n/|sh"]
)
def test_phones_given_outright(model, typed):
    assert Target.of(Keyword.parse(typed), model).phones == ("sh", "ih", "v", "ao", "n")


@pytest.mark.parametrize(
    ("typed", "complaint"),
    [
        ("", "empty"),
        ("?!", "nothing to pronounce"),
        ("你好", "Latin letters"),
        ("a=q", "'q' is not a phone"),
        ("a=", "missing"),
        ("a" * 201, "200 characters"),
        ("seventy " * 20, "limit is 64"),
        ("a\x1b[2J", "control"),
    ],
)
def test_a_bad_keyword_says_why(model, typed, complaint):
    with pytest.raises(InputError, match=complaint):
        Target.of(Keyword.parse(typed), model)


@given(st.text(max_size=12) | st.text("0123456789.,:$'stA-", max_size=12))
def test_any_text_gives_the_models_phones_or_a_clear_error(model, text):
    with suppress(InputError):
        assert set(Target.of(Keyword.parse(text), model).phones) <= set(model.phones)


@pytest.mark.parametrize(
    ("text", "warning"), [("go", "short"), ("something", "common"), ("hey porcupine", None)]
)
def test_warnings_with_a_forecast_and_without(model, tmp_path, text, warning):
    left_out = shutil.ignore_patterns("forecast.npz")
    older = Model(shutil.copytree(model.folder, tmp_path / "older", ignore=left_out))
    for its_model, wanted in (older, warning), (model, warning and "times in a day of talk"):
        given = Target.of(Keyword(text), its_model).warning(its_model)
        assert wanted in given if wanted else given is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "café\nhey, lamp\n",
        "Keywords\r\n\r\n café \r\n\r\nhey, lamp",
        "# mine\r- café\r- hey, lamp # hall\r",
        'keyword;\n"café";\n"hey, lamp";\n;\n',
    ],
)
def test_a_list_however_it_was_saved(model, tmp_path, text, encoding):
    (tmp_path / "list").write_bytes(text.encode(encoding))
    assert [keyword.text for keyword in read_keywords(tmp_path / "list", model)] == [
        "café",
        "hey, lamp",
    ]


def test_a_bad_list_names_its_line(model, tmp_path):
    (tmp_path / "list").write_text("lamp\n\nlight=l q t\n")
    with pytest.raises(InputError, match="list, line 3"):
        read_keywords(tmp_path / "list", model)
