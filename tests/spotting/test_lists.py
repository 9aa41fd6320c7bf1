import logging

import pytest

from plosive import InputError
from plosive.spotting.lists import read_keywords


@pytest.fixture
def read(model, tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "list").write_bytes(text.encode(encoding))
        return [keyword.text for keyword in read_keywords(tmp_path / "list", model)]

    return read


@pytest.mark.parametrize(
    "text",
    [
        "good morning\nporch light",
        "My wake words\n\n- good morning\n- porch light\n",
        "good morning,the main one\nporch light,outside",
        "good morning, the main one\nporch light, outside",
        "good morning; porch light",
        "good morning, porch light",
        'Keyword,Notes\r\ngood morning,\r\n,\r\nporch light,"bright, white"\r\n',
        "sep=;\nID;Room;Phrase\n1;hall;good morning\n2;porch;porch light",
        "Keywords for the house,,\n,,\nid,term,threshold\n"
        "KW-1,good morning,0.5\nKW-2,porch light,0.6",
        "KW-001\tgood morning\nKW-002\tporch light",
        "1,good morning\n2,porch light",
        "#,name\n1,good morning\n2,porch light",
        '"WAKE WORD"\n"good morning"\n"porch light"',
        "| keyword | room |\n|---|---|\n| good morning | hall |\n| porch light | porch |",
        "good morning /1e-20/\nporch light/1e-5/",
        "▁GO OD ▁MOR N ING :1.5 #0.35\n▁P OR CH ▁LIGHT",
        "G UH1 D M AO1 R N IH0 NG @GOOD_MORNING\nP AO1 R CH L AY1 T :2.0 @PORCH_LIGHT",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_form_gives_the_same_keywords(read, text, encoding):
    assert read(text, encoding) == ["good morning", "porch light"]


@pytest.mark.parametrize(
    "lines",
    [
        ["hey, biscuit"],
        ["hey, biscuit", "okay, lamp"],
        ["room 101", "911"],
        ["word of the day", "text mum"],
        ["1,000 miles", "lamp"],
    ],
)
def test_what_only_looks_like_a_table_is_kept(read, lines):
    assert read("\n".join(lines)) == lines


def test_it_shows_what_it_understood_and_what_it_does_not_use(read, caplog):
    with caplog.at_level(logging.INFO):
        read("good morning /1e-20/")
    assert 'lists "good morning"' in caplog.text
    assert "thresholds are another program's" in caplog.text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("привет дом", "cp1251"),
        ("你好小明", "gbk"),
        ("café olé", "mac-roman"),
        ("żółta lampa", "cp1250"),
        ("señor café", "cp437"),
    ],
)
def test_another_code_page_is_refused(read, text, encoding):
    with pytest.raises(InputError, match="save it as UTF-8"):
        read(text, encoding)


def test_windows_1252_is_read_and_said_so(read, caplog):
    assert read("café olé\nseñor", "cp1252") == ["café olé", "señor"]
    assert "Windows-1252" in caplog.text


def test_too_long_a_list_is_refused_before_it_is_pronounced(read):
    with pytest.raises(InputError, match="limit of 2000"):
        read("日本\n" * 2001)


@pytest.mark.parametrize(
    ("text", "last"),
    [("Keyword,Count\ngo back,3\nTotal,3\n", "go back"), ("go back\ngrand total\n", "grand total")],
)
def test_a_row_of_sums_is_no_keyword(model, tmp_path, text, last):
    (tmp_path / "list.csv").write_text(text)
    assert read_keywords(tmp_path / "list.csv", model)[-1].text == last
