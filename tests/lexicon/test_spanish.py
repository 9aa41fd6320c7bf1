import shutil
import subprocess

import pytest

from plosive import Model
from tests.rig import json_lines, plosive


@pytest.fixture(scope="module")
def lexicon():
    return Model("es").lexicon


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        ("llave", "ll a b e, y a b e"),
        ("Cigüeña", "z i g u e ny a, s i g u e ny a"),
        ("guerra", "g e rr a"),
        ("queso", "k e s o"),
        ("honra", "o n rr a"),
        ("ascensor", "a s z e n s o r, a s e n s o r"),
        ("México", "m e x i k o"),
        ("examen", "e k s a m e n"),
        ("enviar", "e m b i a r"),
        ("hoy", "o i"),
        ("de", "d e"),
    ],
)
def test_spelling(lexicon, word, expected):
    [[[read]]] = lexicon.read(word)
    assert ", ".join(map(" ".join, read.pronunciations)) == expected


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("21", "veintiuno"),
        ("100", "cien"),
        ("1.531", "mil quinientos treinta y uno"),
        ("31.000", "treinta y un mil"),
        ("3,5", "tres coma cinco"),
        ("1:30", "una y media"),
        ("2ª", "segunda"),
        ("5 €", "cinco euros"),
    ],
)
def test_numerals(lexicon, typed, said):
    assert " ".join(word.text for token in lexicon.read(typed) for word in token[0]) == said


def test_the_model_hears_a_keyword_and_a_date(tmp_path):
    if not shutil.which("espeak-ng"):
        pytest.skip("needs espeak-ng, to speak Spanish")
    text = "Buenos días. El quince de marzo a las cinco menos cuarto."
    subprocess.run(["espeak-ng", "-ves", "-s140", "-w", tmp_path / "es.wav", text], check=True)
    (tmp_path / "g.txt").write_text("{date} {time}")
    common = tmp_path / "es.wav", "--model", "es", "--json"
    alerts = json_lines(plosive("spot", *common, "-k", "buenos días", "-k", "buenas noches"))
    assert [alert["keyword"] for alert in alerts] == ["buenos días"]
    grammar = "--grammar", tmp_path / "g.txt", "--today", "2031-01-01"
    [phrase] = json_lines(plosive("phrase", *common, *grammar))
    assert phrase["slots"] == {"date": "2031-03-15", "time": "04:45"}
