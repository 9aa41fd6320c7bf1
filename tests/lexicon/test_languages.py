"""Languages that are data: the shipped ones, and a folder that a user writes."""

# ruff: noqa: RUF001 - These are the letters of the International Phonetic Alphabet.

import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plosive import Grammar, InputError, Keyword, Model
from plosive.lexicon.ipa import PHONES, pooled_phones
from plosive.lexicon.lexicon import usual_phones
from plosive.model.languages import shipped_languages
from plosive.spotting.keyword import Target
from plosive.spotting.keyword_set import targets_for
from plosive.turns.manners import manners_of
from tests.rig import json_lines, plosive

CODES = shipped_languages()[1:]
FINNISH = """
format = 1
code = "fi"
name = "Finnish"
letters = "adehijklmnoprstuvyäö"
spelling = ["ä -> ɛ", "ö -> ø", "n(?=k) -> ŋ", "[a-z] -> {same}"]
"""


def finnish(tmp_path, text=FINNISH):
    same = '", "'.join(f"{letter} -> {letter}" for letter in "adehijklmnoprstuvy")
    (tmp_path / "fi").mkdir(exist_ok=True)
    (tmp_path / "fi/language.toml").write_text(text.replace("[a-z] -> {same}", same))
    return tmp_path / "fi"


def said(code, text):
    return " ".join(usual_phones(Model.for_language(code).lexicon.read(text)))


def test_the_shipped_languages():
    assert set(CODES) == {"ca", "de", "es", "fr", "it", "nl", "pl", "pt"}
    assert Model("pooled").phones == ["sil", *PHONES]


@pytest.mark.parametrize(
    ("code", "text", "phones"),
    [
        ("de", "Küche", "k y ç ə"),
        ("de", "Straße", "ʃ t ʁ a s ə"),
        ("de", "TV", "t e f a u"),
        ("fr", "l’hôpital", "l o p i t a l"),
        ("fr", "maison", "m ɛ z õ"),
        ("it", "dell'acqua", "d e l a k w a"),
        ("pt", "não", "n ã u"),
        ("nl", "woonkamer", "w o n k a m ə r"),
        ("nl", "'t licht", "ə t l ɪ x t"),
        ("fr", "va-t-il", "v a t i l"),
        ("ca", "llum", "ʎ u m"),
        ("ca", "col·legi", "k u l ɛ ʒ i"),
        ("es", "cigüeña", "θ i g w e ɲ a"),
        ("es", "guerra", "g e r a"),
        ("pl", "w łóżku", "v w u ʃ k u"),
        ("pl", "PRZEPRASZAM", "p ʃ ɛ p r a ʃ a m"),
    ],
)
def test_pronunciations(code, text, phones):
    assert said(code, text) == phones


@pytest.mark.parametrize(
    ("code", "typed", "words"),
    [
        ("de", "21", "einundzwanzig"),
        ("de", "2,5 %", "zwei komma fünf prozent"),
        ("de", "1.000", "eintausend"),
        ("fr", "91", "quatre vingt onze"),
        ("fr", "3e", "troisième"),
        ("fr", "5 €", "cinq euros"),
        ("it", "007", "zero zero sette"),
        ("pl", "12", "dwanaście"),
        ("nl", "7:05", "zeven vijf"),
        ("nl", "€ 2,50", "twee euro vijftig"),
        ("de", "10 000", "zehntausend"),
        ("de", "7:30 Uhr", "sieben uhr dreißig"),
        ("de", "3. Mai", "dritte mai"),
        ("de", "-5 °C", "minus fünf grad"),
        ("fr", "7h30", "sept heures trente"),
        ("pt", "R$ 5", "cinco reais"),
    ],
)
def test_numerals(code, typed, words):
    read = Model.for_language(code).lexicon.read(typed)
    assert " ".join(word.text for token in read for word in token[0]) == words


@pytest.mark.parametrize("code", CODES)
@given(data=st.data())
def test_any_word_in_a_language_s_letters_has_pooled_phones_or_a_clear_error(code, data):
    model = Model.for_language(code)
    text = data.draw(
        st.text(model.description.letters + "0123456789'-,. ", min_size=1, max_size=14)
    )
    try:
        target = Target.of(Keyword(text), model)
    except InputError:
        return
    assert target.phones and set(target.phones) <= set(PHONES)


@pytest.mark.parametrize("code", CODES)
def test_every_word_of_a_language_s_file_can_be_said(code):
    model = Model.for_language(code)
    assert manners_of(model).guarded and manners_of(model).openers
    assert Grammar("{number}\n{digits}\n{duration}\n{letters}\n{-5..5}", model).network.words
    assert Target.of(Keyword(model.description.talk.stop), model).phones


@given(st.lists(st.sampled_from(PHONES), min_size=1, max_size=8))
def test_reading_ipa_twice_changes_nothing(phones):
    once = pooled_phones(" ".join(phones))
    assert pooled_phones(" ".join(once)) == once


@pytest.mark.parametrize("typed", ["ˈʃøːn", "/ʃ œ n/", "sh oe n", "[ʃøːnn]"])
def test_phones_may_be_given_as_any_ipa(typed):
    keyword = Keyword.parse(f"de:schön={typed}")
    assert Target.of(keyword, Model()).phones == ("ʃ", "ø", "n")
    assert Keyword.parse(keyword.typed) == keyword


@pytest.mark.parametrize("typed", ["ok:go", "de: facto", "12:30"])
def test_only_a_shipped_code_just_before_a_word_is_a_language(typed):
    assert Keyword.parse(typed) == Keyword(typed)


def test_one_word_can_be_listened_for_in_two_languages(model):
    targets = targets_for(["computer", "de:computer", "en:Computer"], model)
    assert [target.keyword.language for target in targets] == ["", "de"]


def test_letters_that_a_language_lacks_get_advice(model):
    for text, advice in ("küche", "de:küche"), ("año", "es:año"), ("fr: merci", "de:hallo"):
        assert f'as in "{advice}"' in Target.of(Keyword.parse(text), model).warning(model)
    assert 'give its language, as in "pl:łóżko"' in Target.of(Keyword("łóżko"), model).warning(
        model
    )
    assert "may be pronounced" not in (Target.of(Keyword("café olé"), model).warning(model) or "")
    with pytest.raises(InputError, match=r"German has no 'п'.*give phones"):
        Target.of(Keyword("привет", language="de"), model)


def test_the_spanish_network_can_not_hear_another_language():
    with pytest.raises(InputError, match="--language"):
        Target.of(Keyword("küche", language="de"), Model("es"))
    assert Target.of(Keyword.parse("es:año=a ny o"), Model("es")).phones == ("a", "ny", "o")


@pytest.mark.parametrize("named", ["pt", "PT", "pt-BR", "pt_BR.UTF-8"])
def test_a_language_may_be_named_as_a_locale_names_it(named):
    assert Model.for_language(named).name == "pooled/pt"


def test_a_new_language_is_one_file(tmp_path):
    [line] = json_lines(plosive("pronounce", "--language", finnish(tmp_path), "--json", "kenkä 3"))
    assert " ".join(line["phones"]) == "k e ŋ k ɛ k o l m e"


def test_its_letters_may_be_decomposed_or_left_to_the_rules(tmp_path):
    for text in unicodedata.normalize("NFD", FINNISH), FINNISH.replace("letters =", "# "):
        assert usual_phones(Model(finnish(tmp_path, text)).lexicon.read("Äö")) == ("ɛ", "ø")


def test_a_mark_that_it_does_not_read_gets_a_warning(tmp_path):
    model = Model(finnish(tmp_path))
    assert "not read aloud" in Target.of(Keyword("50%"), model).warning(model)


def test_its_dictionary_has_variants_and_names_a_bad_line(tmp_path):
    path = finnish(tmp_path) / "dictionary.txt"
    path.write_text("talo\t/ˈxɑlo/, /ˈsɑlo/\ntalo iso\ti s o")
    assert [*map("".join, Model(path.parent).lexicon.known("talo"))] == ["xalo", "salo"]
    path.write_text("talo t\nkala 1")
    with pytest.raises(InputError, match="line 2: 'kala' has no phones"):
        Model(path.parent).lexicon.known("talo")


def test_a_keyword_names_one_language():
    assert Keyword.parse("pt-BR:olá").in_language("pt") == Keyword("olá", language="pt")
    with pytest.raises(InputError, match="another language"):
        Keyword.parse("de:lampe").in_language("fr")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_its_dictionary_may_be_any_ipa_as_people_save_it(tmp_path, encoding):
    folder = finnish(tmp_path)
    (folder / "dictionary.txt").write_text("\r\nZoom\t0.99\tˈtsuːm\r\n", encoding, newline="")
    assert said(folder, "zoom") == "t s u m"


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("format = 1", "format = 2", "newer"),
        ("ä -> ɛ", "ä -> !", r"spelling\[1\]: '!' is not a phone"),
        ("ä -> ɛ", "(ä) -> ɛ", r"\(\?:…\)"),
        ("ä -> ɛ", "ä* -> ɛ", "at least one letter"),
        ("ä -> ɛ", "[ä -> ɛ", "no regular expression"),
        ("ä -> ɛ", "ä{99999999999} -> ɛ", "no regular expression"),
        ("spelling", 'rewrites = ["a -> \\\\1"]\nspelling', "no replacement"),
        ("ä -> ɛ", "ä", "'phones' is missing"),
        ("letters", "leters", "did you mean 'letters'"),
        ('"fi"', '"Finnish"', "ISO 639"),
        ('name = "Finnish"', "name = Finnish", "line 4"),
    ],
)
def test_a_mistake_in_its_file_is_named(tmp_path, old, new, complaint):
    with pytest.raises(InputError, match=f"language.toml: .*{complaint}"):
        Model(finnish(tmp_path, FINNISH.replace(old, new)))


def test_the_list_of_languages_marks_the_experimental_ones():
    listed = {line["language"]: line for line in json_lines(plosive("languages", "--json"))}
    assert tuple(listed) == shipped_languages() and not listed["en"]["experimental"]
    caveat = listed["pl"]["experimental"]
    assert (
        "%" in caveat and caveat in plosive("spot", "--language=pl", "-kdzień", "none.wav").stderr
    )
