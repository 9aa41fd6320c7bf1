import re
from itertools import product

import pytest

from plosive import InputError, Keyword
from plosive.spotting.keyword import Target
from tests.rig import json_lines, plosive


def ways(text, model):
    tokens = Target.of(Keyword(text), model).tokens
    return {" ".join(word.text for part in way for word in part) for way in product(*tokens)}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("$2.49", "two forty nine|two dollars forty nine|two dollars and forty nine cents"),
        ("$1.05", "a dollar and five cents|one oh five"),
        ("$0.75", "seventy five cents"),
        ("£3.50", "three pounds fifty|three fifty|three pounds and fifty pence"),
        ("€7m", "seven million euros|seven million"),
        ("12€", "twelve euros"),
        ("$4.5 billion", "four point five billion dollars|four and a half billion dollars"),
        ("250g", "two hundred and fifty grams"),
        ("1 kg", "one kilogram|one kilo"),
        ("6 ft", "six feet"),
        ("90 km/h", "ninety kilometers an hour|ninety kilometers per hour"),
        ("-12°C", "minus twelve degrees celsius|negative twelve degrees"),
        ("Louis XIV", "louis the fourteenth|louis fourteen"),
        ("Elizabeth I", "elizabeth the first"),
        ("chapter V", "chapter five"),
        ("MCMLXXXIV", "nineteen eighty four"),
        ("2,500", "twenty five hundred|two thousand five hundred"),
        (".25", "point two five"),
        ("George VI's", "george the sixth's"),
        ("$5-$10", "five to ten dollars"),
        ("6'2\"", "six foot two|six feet two inches"),
        ("5g", "five g|five grams"),
    ],
)
def test_a_quantity_is_read_as_people_say_it(model, text, said):
    assert set(said.split("|")) <= ways(text, model)


@pytest.mark.parametrize("text", ["play CD", "can I", "MIX", "vitamin C", "the g spot", "XL"])
def test_letters_that_are_seldom_numerals_or_units_are_not_read_so(model, text):
    assert not re.search("one|first|hundred|thousand|forty|gram", " ".join(ways(text, model)))


@pytest.mark.parametrize(
    "text",
    [
        ";;; CMUdict\r\nNABU  N AA1 B UW0\r\nNABU(2)  N AE1 B UW0 # French\r\n",
        "<unk>\tspn\nnabu\t0.99\t0.1\t1.0\t1.0\tN AA1 B UW0\nnabu\t0.3\t0.1\t1.0\t1.0\tN AE1 B UW0",
        "nabu\tn ɑː b ʉː\nnabu\tn æ bʲ ʉː\n",  # noqa: RUF001
        '\ufeffWord;Phones\n\n"Nabu";"n aa b uw"\nnabu,n ae b uw,\n',
    ],
)
def test_a_dictionary_in_each_layout(model, tmp_path, text):
    (tmp_path / "own.dict").write_text(text)
    [[[word]]] = model.with_dictionary(tmp_path / "own.dict").lexicon.read("Nabu")
    assert [" ".join(phones) for phones in word.pronunciations] == ["n aa b uw", "n ae b uw"]
    assert not word.guessed and model.lexicon.read("Nabu")[0][0][0].guessed


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("nabu n aa b oo\nok ow k ey", "line 1: 'oo' is not a phone"),
        ("a ah\nb", "line 2"),
        ("", "no"),
    ],
)
def test_a_slip_in_a_dictionary_is_named(model, tmp_path, text, problem):
    (tmp_path / "own.dict").write_text(text)
    with pytest.raises(InputError, match=problem):
        model.with_dictionary(tmp_path / "own.dict")


def test_ipa_with_diphthongs_and_with_only_plain_letters(model, tmp_path):
    (tmp_path / "own.dict").write_text("gho\tɡ oʊ\nwhai\tw aj\nboi\tb ɔj\n")  # noqa: RUF001
    lexicon = model.with_dictionary(tmp_path / "own.dict").lexicon
    assert [*map(lexicon.known, ["gho", "whai", "boi"])] == [
        (("g", "ow"),),
        (("w", "ay"),),
        (("b", "oy"),),
    ]


def test_a_drawn_out_spelling_is_its_word(model):
    assert model.lexicon.read("goooood")[0][0][0].pronunciations[0] == ("g", "uh", "d")


def test_a_dictionary_serves_keywords_and_is_read_again_by_a_reload(
    start, tmp_path, word_file, word
):
    own = tmp_path / "own.dict"
    own.write_text("r2s r ae dh er s eh l f ih sh")
    spotted = plosive("spot", word_file, "-kR2S", "--dictionary", own, "--no-verify", "--json")
    assert [alert["keyword"] for alert in json_lines(spotted)] == ["R2S"]
    own.write_text("r2s b ah n ae n ah")
    daemon = start("-kR2S", config='dictionary = "own.dict"')
    subscriber = daemon.subscribe("?events=keyword")
    own.write_text("r2s r ae dh er s eh l f ih sh")
    daemon.reload()
    daemon.say(word)
    daemon.stop()
    assert subscriber.next("keyword")["keyword"] == "R2S"
