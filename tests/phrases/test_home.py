"""Home Assistant's sentences, read back by its own matcher."""

from datetime import date
from itertools import islice

import pytest

from benchmarks.home_script import Assist, a_home
from plosive import Grammar
from plosive.phrases.home import Home, as_assist_reads, sentences_for
from plosive.service.integrations.home_names import entity_names
from plosive.turns.manners import manners_of
from plosive.turns.proposals import by_transcript
from plosive.turns.transcript import Transcript

NAMES = (
    "Lamp (right)",
    "🛋️ Sofa light",
    "Bulb #4",
    "Dimmer IV",
    "OLED panel",
    "RGB bar",
    "🔥",
    "Mr_T",
)


def compiled(home, model, *options):
    return Grammar.of(lambda: sentences_for(home, model, *options), model, "the home")


@pytest.fixture(scope="module")
def home():
    usual = a_home()
    entities = (*usual.entities, *((name, "light") for name in NAMES))
    return Home(entities, usual.areas, usual.floors, ("tell {person} to come home",))


@pytest.fixture(scope="module")
def grammar(home, model):
    return compiled(home, model)


def transcript(said, grammar):
    """Return what Home Assistant is sent, if the recogniser writes just what was said."""
    heard = Transcript(said, grammar.model.lexicon, manners_of(grammar.model))
    found = by_transcript(heard, heard.cores(frozenset()), grammar, date.today())
    return as_assist_reads(found.meaning.written, found.meaning.slots, grammar) if found else ""


def test_every_intent_comes_back_as_it_was_meant(home, grammar):
    assist = Assist(home)
    commands = list(islice(assist.commands(seed=1), 3 * len(assist.intents.intents)))
    assert {meant[0] for _, meant in commands} == assist.intents.intents.keys()
    assert [t for t, meant in commands if assist.meaning(transcript(t, grammar)) != meant] == []


@pytest.mark.parametrize(
    ("said", "name"),
    [
        ("lamp right", "Lamp (right)"),
        ("right lamp", "Lamp (right)"),
        ("sofa light", "🛋️ Sofa light"),
        ("bulb four", "Bulb #4"),
        ("bulb number four", "Bulb #4"),
        ("dimmer four", "Dimmer IV"),
        ("oh led panel", "OLED panel"),
        ("o l e d panel", "OLED panel"),
        ("r g b bar", "RGB bar"),
        ("fire", "🔥"),
        ("mister t", "Mr_T"),
    ],
)
def test_a_name_is_heard_as_it_is_said_and_written_as_it_is_kept(home, grammar, said, name):
    assert transcript(f"switch on the {said}", grammar) == f"switch on the {name}"


@pytest.mark.parametrize(
    ("said", "written"),
    [
        ("timer for two and a half hours", "timer for 2 and a half hours"),
        ("Yes, please.", "yes"),
        ("tell Maria to come home", "tell Maria to come home"),
        ("Switch off bulb four in ten minutes", "switch off Bulb #4 in 10 minutes"),
        ("The film begins in ten minutes", ""),
        ("Command will be executed in 5 minutes", ""),
    ],
)
def test_answers_triggers_and_delayed_commands(grammar, said, written):
    assert transcript(said, grammar) == written


def test_what_no_sentence_reaches_is_logged_and_spoils_nothing(model, tmp_path, caplog):
    own = 'intents: {Poke: {data: [{sentences: ["poke <name>", "prod {name}"]}]}}'
    (tmp_path / "own.yaml").write_text(own)
    home = Home((("Porch", "light"), ("门", "lock"), ("Drive", "camera")))
    compiled(home, model, None, False)
    assert "no sentence can name Drive (camera)" in caplog.text and "'门' can't" in caplog.text
    grammar = compiled(home, model, tmp_path / "own.yaml", False)
    assert "'poke <name>' is left out, as there is no rule <name>" in caplog.text
    assert transcript("prod porch", grammar) == "prod Porch" and not grammar.has_free_text


@pytest.mark.parametrize(
    ("entry", "names"),
    [
        (None, ["Strip Outlet Kettle"]),
        ({"aliases": ["jug"]}, ["Strip Outlet Kettle", "jug"]),
        ({"aliases": [None, "jug"], "next_name_part": "area"}, ["Kettle", "jug"]),
        ({"aliases": [None], "next_name_part": "device"}, ["Strip Left Kettle"]),
        ({"aliases": [None], "next_name_part": "area", "name": "Urn"}, ["Urn"]),
        ({"aliases": ["jug"], "next_name_part": "device"}, ["jug"]),
    ],
)
def test_the_names_are_those_that_assist_matches(entry, names):
    state = {"entity_id": "switch.a", "attributes": {"friendly_name": "Strip Outlet Kettle"}}
    outlet = {"name": "Outlet", "name_by_user": "Left", "next_name_part": "parent_device"}
    devices = {"d": outlet | {"parent_device_id": "p"}, "p": {"name": "Strip"}}
    entry = entry and entry | {"device_id": "d", "original_name": "Kettle"}
    assert list(entity_names(state, entry, devices)) == names
