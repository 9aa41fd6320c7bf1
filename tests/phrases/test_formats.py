"""Other tools' grammars mean what those tools say they mean."""

import json
import logging
from datetime import date

import pytest
from home_assistant_intents import get_intents, get_speech_to_phrase_intents

from benchmarks.sentences import NAMES, agreement, with_names
from plosive import Grammar, InputError


def meant(grammar, said):
    meaning = grammar.meaning(said.split(), date(2031, 3, 12))
    return meaning and (meaning.intent, meaning.slots)


def intents(sentences, **more):
    block = {"sentences": sentences} | more.pop("block", {})
    return json.dumps({"language": "en", "intents": {"Do": {"data": [block]}}} | more)


@pytest.mark.parametrize(
    ("text", "said", "slots"),
    [
        (
            intents(["stop the <thing>[s]"], expansion_rules={"thing": "(fan|pump)"}),
            "stop the pumps",
            {},
        ),
        (
            intents(["{mood}"], lists={"mood": {"values": [{"in": "party", "out": "🎉"}]}}),
            "party",
            {"mood": "🎉"},
        ),
        (intents(["[un]<verb> it"], expansion_rules={"verb": "lock"}), "unlock it", {}),
        (intents(["wait {1..9:n}( |-)hour[s]"]), "wait two hours", {"n": 2}),
        (
            intents(["call {who}'s phone"], lists={"who": {"values": ["Sam"]}}),
            "call sam's phone",
            {"who": "Sam"},
        ),
        (
            intents(
                ["down {n}[%]"], lists={"n": {"range": {"from": 1, "to": 9, "multiplier": -1}}}
            ),
            "down six percent",
            {"n": -6},
        ),
        (
            intents(
                ["heat to {t}"],
                lists={"t": {"range": {"from": -5, "to": 30, "fractions": "halves"}}},
            ),
            "heat to twenty point five",
            {"t": 20.5},
        ),
        (intents(["add 1/4 cup"]), "add a quarter cup", {}),
        (
            intents(
                ["go {x}"], block={"lists": {"x": {"values": [{"in": "up[stairs]", "out": 1}]}}}
            ),
            "go upstairs",
            {"x": 1},
        ),
        (intents(["stop it"], skip_words=["please", "can you"]), "can you stop it please", {}),
        (intents(["stop it", "play {song}"], lists={"song": {"wildcard": True}}), "stop it", {}),
        (intents(["stop [the {missing}] now"]), "stop now", {}),
    ],
    ids=range(12),
)
def test_home_assistants_templates(model, text, said, slots):
    assert meant(Grammar(text, model), said) == ("Do", slots)


def test_a_context_ties_a_name_to_its_domain(model):
    grammar = Grammar(json.dumps(with_names(get_speech_to_phrase_intents("en"), NAMES)), model)
    assert meant(grammar, "unlock the front door") == ("HassTurnOff", {"name": "Front Door"})
    assert meant(grammar, "unlock the ceiling fan") is None
    assert (
        grammar.meaning("please set the lamp two brightness to fifty percent".split(), None).written
        == "set the lamp 2 brightness to 50 percent"
    )


def test_sentences_that_hassil_samples_mean_the_same_here(model):
    assert agreement(with_names(get_speech_to_phrase_intents("en"), NAMES), model, 300) >= 0.99


def test_each_of_the_full_sets_intents_loads_or_names_the_wildcard_that_it_needs(model):
    everything, refused = with_names(get_intents("en"), NAMES), []
    for name, intent in everything["intents"].items():
        try:
            Grammar(json.dumps(everything | {"intents": {name: intent}}), model)
        except InputError as error:
            refused.append(str(error))
    assert len(refused) < len(everything["intents"]) / 4
    wildcards = [
        f"{{{name}}}" for name, items in everything["lists"].items() if "wildcard" in items
    ]
    assert all(any(name in message for name in wildcards) for message in refused)


def test_it_says_how_many_sentences_it_left_out(model, caplog):
    with caplog.at_level(logging.INFO):
        grammar = Grammar(
            intents(["stop", "play {song}", "go to {area}"], lists={"song": {"wildcard": True}}),
            model,
        )
    assert grammar.left_out == 2
    assert "left out 2 of 3 sentences" in caplog.text


def test_a_custom_sentences_folder(model, tmp_path):
    files = {
        "en/lights.yaml": intents(["<light> the {place}"], lists={"place": {"values": ["hall"]}}),
        "en/_common.yml": "expansion_rules:\n  light: light up\n"
        "lists:\n  place:\n    values: [den]",
        "en/HassNevermind/plain.yaml": "language: en\ndata:\n  - sentences: [forget it]",
        "de/licht.yaml": "language: de\nintents: 3",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    grammar = Grammar.read(tmp_path, model)
    assert [meant(grammar, f"light up the {p}")[1] for p in ("hall", "den")] == [
        {"place": "hall"},
        {"place": "den"},
    ]
    assert meant(grammar, "forget it") == ("HassNevermind", {})
    (tmp_path / "en/more.yaml").write_text("data:\n  - sentences:\n    - go (now")
    with pytest.raises(InputError, match=r"en/more\.yaml, line 3"):
        Grammar.read(tmp_path, model)


def test_an_alternative_that_weighs_nothing_is_left_out(model):
    grammar = Grammar(
        "#JSGF V1.0; public <a> = /0/ play | /0.0/ skip | /0.5/ go | /10/ stop;", model
    )
    assert [said for said in ("play", "skip", "go", "stop") if meant(grammar, said)] == [
        "go",
        "stop",
    ]


def test_jsgf(model):
    grammar = Grammar(
        """#JSGF V1.0 UTF-8 en;
        grammar home;  /* Lights; and
        numbers. */
        <room> = /2/ hall | /1/ "living room";  // Weights are not used.
        public <light> = [please] turn (on {state=1} | off {state=0}) the <home.room> {room} light;
        public <dial> = dial (one | two)+ {number} <NULL>;
        """,
        model,
    )
    assert meant(grammar, "turn off the living room light") == (
        "light",
        {"state": "0", "room": "living room"},
    )
    assert meant(grammar, "dial two one two") == ("dial", {"number": "two one two"})
    assert meant(grammar, "dial") is None


def test_rhasspy(model, tmp_path):
    (tmp_path / "slots").mkdir()
    (tmp_path / "slots/lamps").write_text("(desk lamp):light.desk\nporch light\n")
    (tmp_path / "sentences.ini").write_text(
        "[SetLight]\nstate = (on:true | off:false){state!bool}\nturn <state> [the] ($lamps){name}\n"
        "\\[please] dim to (0..100){level} percent\n\n"
        "# More.\n[Ask]\nis it <SetLight.state> (:hall){room}\n"
    )
    grammar = Grammar.read(tmp_path / "sentences.ini", model)
    assert meant(grammar, "turn off the desk lamp") == (
        "SetLight",
        {"state": False, "name": "light.desk"},
    )
    assert meant(grammar, "dim to forty two percent") == ("SetLight", {"level": 42})
    assert meant(grammar, "is it on") == ("Ask", {"state": True, "room": "hall"})


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("go {to}\n{to} = up\n{to} = down", "line 3: {to} is defined twice"),
        ("#JSGF V1.0;\nimport <other.*>;", "line 2: imports are not followed"),
        ("#JSGF V1.0;\n\npublic <a> = go <a>;", "<a> refers to itself"),
        ("#JSGF V1.0;\npublic <a> = (go;", 'line 2: a "\\(" is never closed'),
        (intents(["play {song}"], lists={"song": {"wildcard": True}}), "wildcard.*{song}"),
        (intents(["go"] * 20_001), "limited to 20,000"),
        ("[Go]\n" + "go\n" * 20_001, "limited to 20,000"),
        ("".join(f"public <r{n}> = go;\n" for n in range(20_001)), "limited to 20,000"),
        ("intents: " + "[" * 100_000, "nest(ed over|ing depth)"),
    ],
    ids=range(9),
)
def test_refusals(model, text, complaint):
    with pytest.raises(InputError, match=complaint):
        Grammar(text, model)
