"""Text that would make a careless parser take hours, or spoil the output that it is put in."""

from xml.etree import ElementTree

import pytest
import soundfile

from plosive import Grammar, InputError
from plosive.analysis.subtitles import spoken_text
from plosive.phrases.automaton import MOST_WORK, Automaton
from plosive.phrases.formats import read_source
from plosive.search import Hit
from plosive.search.nist import write_stdlist
from plosive.service.integrations.wyoming.names import keyword_named
from plosive.spotting.lists import read_keywords
from tests.rig import plosive

JSGF = "#JSGF V1.0;\npublic <a> = go {};"
MANY = 500_000


def test_blank_lines_in_a_grammar_change_nothing():
    [block] = read_source("go back" + "\n" * MANY + "go on").blocks
    assert [sentence.text for sentence in block.sentences] == ["go back", "go on"]


@pytest.mark.parametrize(
    ("text", "refusal"),
    [
        (JSGF.format("*" * 60_000), 'uses of "\\*"'),
        (JSGF.format("{" + "\\" * 99), "has no partner"),
        (JSGF.format("{" * 90_000), "has no partner"),
        (JSGF.format("{" + "\\{" * MANY), "a rule is limited"),
        ("[Go]\ngo " + '"' + "\\" * 99 + " (", "never closed"),
    ],
    ids=["stars", "backslashes", "braces", "escaped braces", "rhasspy"],
)
def test_marks_that_go_on_and_on_are_refused(text, refusal):
    with pytest.raises(InputError, match=refusal):
        read_source(text)


def test_rules_that_double_are_refused_before_they_are_written_out(model, monkeypatch):
    rules = [f"<r{n + 1}> = <r{n}> <r{n}>" for n in range(18)]
    monkeypatch.delattr("plosive.phrases.automaton.Automaton._build")
    with pytest.raises(InputError, match="expands past the limit"):
        Grammar("\n".join(["<r0> = (go|stop)", *rules, "<r18>"]), model)


def test_nested_orders_are_refused_after_little_work_and_shared_parts_are_not(model, monkeypatch):
    spent, spend = [], Automaton._spend
    monkeypatch.setattr(Automaton, "_spend", lambda *both: (spent.append(both[1]), spend(*both)))
    nested = "<a> = (red;green;blue;black;white)\n<b> = (<a>;up <a>;down <a>;in <a>;out <a>)"
    with pytest.raises(InputError, match="expands past the limit"):
        Grammar(f"{nested}\n(<b>;one <b>;two <b>;three <b>;four <b>)", model)
    assert sum(spent) < MOST_WORK / 10
    rules = [f"<r{n + 1}> = (<r{n}>|up <r{n}>|down <r{n}>)" for n in range(15)]
    assert Grammar("\n".join(["<r0> = go", *rules, "<r15>"]), model).network.words


@pytest.mark.parametrize("gap", [" " * 100_000, "\t" * MANY], ids=["spaces", "tabs"])
def test_space_in_a_list_of_keywords_is_only_space(gap, model, tmp_path):
    (tmp_path / "list.txt").write_text(f"lights off\nkitchen lights{gap}note\n" + "go back\n" * 999)
    first, second, *_ = read_keywords(tmp_path / "list.txt", model)
    assert first.text == "lights off"
    assert second.text == ("kitchen lights note" if " " in gap else "kitchen lights")


def test_a_huge_keyword_in_a_list_is_refused_by_its_line(model, tmp_path):
    (tmp_path / "list.txt").write_text("lights off\nkitchen" + " #1" * 30_000 + " lights")
    with pytest.raises(InputError, match="line 2: it is over 2,000 characters"):
        read_keywords(tmp_path / "list.txt", model)


def test_subtitles_may_have_any_number_of_lines_with_no_words():
    cue = "1\n00:00:01,000 --> 00:00:02,000\n" + "♪\n" * 200_000 + "- Hello"
    assert spoken_text(cue).split() == ["Hello"]


def test_a_satellite_cannot_ask_for_a_huge_name(model):
    with pytest.raises(InputError, match="limited to 200 characters"):
        keyword_named("_en" * 8000 + "x", [], model)


def test_a_files_name_cannot_drive_the_terminal(word, tmp_path):
    soundfile.write(tmp_path / "a\x1b[2J.wav", word, 16000)
    done = plosive("spot", tmp_path, "-k", "rather selfish", "--no-verify")
    assert "a\\u001b[2J.wav" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr


def test_a_name_that_is_no_text_leaves_a_list_of_detections_valid():
    hit = Hit("coffee", "/talks/caf\udce9\x01.wav", 1, 2, 0.9, True)
    [text] = write_stdlist([hit], {"t1": "coffee"}, {"termlist_filename": "\udce9.xml"}, 1)
    assert ElementTree.fromstring(text).find(".//term").get("file") == "caf\ufffd\ufffd"
