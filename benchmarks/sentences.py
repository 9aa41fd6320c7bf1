"""How often our grammar reads a sentence of Home Assistant's as its own matcher, hassil, does."""

import json
import random
from collections.abc import Iterator
from datetime import date

import hassil
from home_assistant_intents import get_intents, get_speech_to_phrase_intents

from benchmarks.home_script import HERE, say
from benchmarks.inputs import Inputs
from benchmarks.tables import Table
from plosive import Grammar, Model

NAMES = {
    "name": {
        "Lamp 2": "light",
        "Ceiling Fan": "fan",
        "TV": "media_player",
        "Front Door": "lock",
        "Patio Awning": "cover",
        "Thermostat": "climate",
        "Humidity": "sensor",
        "Kettle": "switch",
        "Robot": "vacuum",
    },
    "area": ["Hall", "Living Room"],
    "floor": ["Upstairs"],
}


def with_names(intents: dict, names: dict) -> dict:
    entities = [{"in": n, "out": n, "context": {"domain": d}} for n, d in names["name"].items()]
    lists = {slot: {"values": entities if slot == "name" else names[slot]} for slot in names}
    return intents | {"lists": intents["lists"] | lists}


def samples(stored: dict, seed: int = 0) -> Iterator[tuple[str, tuple[str, dict]]]:
    """Yield sentences without end, each with the intent and slots that hassil finds in it."""
    intents, draw = hassil.Intents.from_dict(stored), random.Random(seed)
    blocks = [block for intent in intents.intents.values() for block in intent.data]
    templates = [(block, sentence) for block in blocks for sentence in block.sentences]
    while True:
        block, sentence = draw.choice(templates)
        try:
            text = say(sentence.expression, intents, block, draw)
        except LookupError:
            continue
        if found := hassil.recognize(text, intents, intent_context=HERE, language="en"):
            slots = {name: entity.value for name, entity in found.entities.items()}
            if not any(e.is_wildcard for e in found.entities.values()):
                yield text, (found.intent.name, {k: v for k, v in slots.items() if v != "here"})


def agreement(stored: dict, model: Model, count: int) -> float:
    grammar, same = Grammar(json.dumps(stored), model), 0
    for _, (text, expected) in zip(range(count), samples(stored), strict=False):
        words = [word.text for token in model.lexicon.read(text) for word in token[0]]
        meaning = grammar.meaning(words, date.today())
        if meaning and (meaning.intent, meaning.slots) == expected:
            same += 1
        else:
            print(f"{text!r}: {meaning and (meaning.intent, meaning.slots)}, and not {expected}")
    return same / count


def run(inputs: Inputs) -> Iterator[Table]:
    sets = {"For speech-to-phrase": get_speech_to_phrase_intents("en"), "All": get_intents("en")}
    count = inputs.size(2000, 50)
    rows = [
        [name, count, 100 * agreement(with_names(each, NAMES), inputs.model, count)]
        for name, each in sets.items()
    ]
    yield Table("sentences", ["Templates", "Sentences", "Read as hassil reads them (%)"], rows)
