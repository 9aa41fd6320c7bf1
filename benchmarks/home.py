"""Speech-to-text in a home of 200 entities and 20 areas, with Home Assistant's standard sentences.

The commands are said by a synthetic Piper VOICE that the model never learned from.
hassil, Home Assistant's own matcher, reads each transcript's intent and slots. Audio is
pushed as it would arrive, so the delay is the work that is left when it ends.
"""

import random
import time
from argparse import ArgumentParser
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soxr
from hassil import Intents, TextSlotList, recognize
from home_assistant_intents import get_speech_to_phrase_intents
from piper import PiperVoice, SynthesisConfig

from benchmarks.streams import levelled, places, read_noises
from benchmarks.tables import print_table
from plosive import Grammar, Model, Pipeline, read_audio
from plosive.phrases.home import Home, sentences_for
from plosive.phrases.transcriber import Transcriber
from plosive.pipeline import Stages
from plosive.scoring.whisper.cache import cached_verifier
from plosive.units import RATE

AREAS = """kitchen, bedroom, living room, bathroom, garage, office, hallway, basement, attic, porch,
    garden, nursery, dining room, laundry, pantry, studio, guest room, balcony, library, gym"""
THINGS = {
    "light": ["lamp", "ceiling light", "spotlight"],
    "switch": ["heater", "socket"],
    "fan": ["extractor"],
    "media_player": ["speaker"],
    "cover": ["blinds"],
    "lock": ["door"],
    "sensor": ["humidity"],
}
OPPOSITES = {"HassTurnOn": "HassTurnOff", "HassTurnOff": "HassTurnOn"}

Meaning = tuple[str, dict[str, object]] | None


def a_home() -> Home:
    areas = tuple(area.strip() for area in AREAS.split(","))
    things = [(thing, domain) for domain, some in THINGS.items() for thing in some]
    return Home(tuple((f"{a} {thing}", domain) for a in areas for thing, domain in things), areas)


def commands(home: Home, draw: random.Random) -> Iterator[str]:
    def named(*domains: str) -> str:
        return draw.choice([name for name, domain in home.entities if domain in domains])

    while True:
        way, area = draw.choice(["on", "off"]), draw.choice(home.areas)
        yield f"turn {way} the {named('light', 'switch', 'fan', 'media_player')}"
        yield f"switch {way} the {named('light', 'switch')}"
        yield f"turn {way} the lights in the {area}"
        yield f"{area} lights {way}"
        yield f"{draw.choice(['open', 'close'])} the {named('cover')}"
        yield f"{draw.choice(['lock', 'unlock'])} the {named('lock')}"
        yield f"set the {named('light')} brightness to {draw.randrange(10, 101, 10)} percent"
        yield f"set a timer for {draw.randint(2, 20)} minutes"
        yield f"what is the {named('sensor')}"
        yield f"what is the temperature in the {area}"


class Hassil:
    def __init__(self, home: Home) -> None:
        self._intents = Intents.from_dict(get_speech_to_phrase_intents("en"))
        names = [(name, name, {"domain": domain}) for name, domain in home.entities]
        self._lists = {
            "name": TextSlotList.from_tuples(names),
            "area": TextSlotList.from_strings(home.areas),
            "floor": TextSlotList.from_strings([]),
        }

    def meaning(self, text: str) -> Meaning:
        found = recognize(text, self._intents, self._lists, intent_context={"area": "here"})
        return found and (found.intent.name, {k: e.value for k, e in found.entities.items()})


def said_by(voice: PiperVoice, text: str, draw: random.Random) -> np.ndarray:
    manner = SynthesisConfig(length_scale=draw.uniform(0.9, 1.3))
    samples = np.concatenate([part.audio_float_array for part in voice.synthesize(text, manner)])
    return np.pad(levelled(soxr.resample(samples, voice.config.sample_rate, RATE)), RATE // 2)


def transcribe(samples: np.ndarray, grammar: Grammar) -> tuple[str, float]:
    """Return the text, and the seconds from the audio's end to it."""
    transcriber = Transcriber(grammar, 0.5)
    pipeline = Pipeline.of(
        grammar.model, Stages(followers=[transcriber], whisper=cached_verifier())
    )
    pipeline.push(samples)
    began = time.process_time()
    pipeline.finish()
    return transcriber.text, time.process_time() - began


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    for name in "voice", "noise", "librispeech":
        parser.add_argument(name, type=Path, metavar=name.upper())
    parser.add_argument("--count", type=int, default=100)
    args, model, home, draw = parser.parse_args(), Model(), a_home(), random.Random(0)
    began = time.process_time()
    grammar = Grammar.of(lambda: sentences_for(home, model), model, "the home")
    print(f"The grammar was ready in {time.process_time() - began:.1f} s of CPU.\n")
    hassil, voice, texts = Hassil(home), PiperVoice.load(args.voice), commands(home, draw)
    spoken = [
        (hassil.meaning(text), said_by(voice, text, draw))
        for text in (next(texts) for _ in range(args.count))
    ]
    assert all(meant for meant, _ in spoken)
    where, rows = places(read_noises(args.noise)), []
    for place in "quiet", "noisy":
        outcomes, delays = [], []
        for meant, samples in spoken:
            text, delay = transcribe(where[place](samples), grammar)
            heard = hassil.meaning(text) if text else None
            is_opposite = bool(heard) and heard[0] == OPPOSITES.get(meant[0])
            outcomes.append((heard == meant, not text, is_opposite))
            delays.append(1000 * delay)
        rows.append([place, *(100 * np.mean(outcomes, axis=0)), *np.percentile(delays, [50, 95])])
    print_table(["Commands", "right (%)", "empty", "opposite", "delay (ms)", "95%"], rows)
    read = draw.sample(sorted(args.librispeech.rglob("*.flac")), args.count)
    taken = sum(bool(transcribe(read_audio(path), grammar)[0]) for path in read)
    print(f"{taken} of {len(read)} read sentences were taken for a command.")


if __name__ == "__main__":
    main()
