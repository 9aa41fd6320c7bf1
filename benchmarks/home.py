"""Speech-to-text in a home of 200 entities and 20 areas, with Home Assistant's standard sentences.

The commands are said by a synthetic Piper voice that the model never learned from.
hassil, Home Assistant's own matcher, reads each transcript's intent and slots. Audio is
pushed as it would arrive, so the delay is the work that is left when it ends.
"""

import random
import time
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import soxr
from hassil import Intents, TextSlotList, recognize
from home_assistant_intents import get_speech_to_phrase_intents

from benchmarks.inputs import Inputs
from benchmarks.streams import PLACES, levelled, places, read_noises
from benchmarks.tables import Table, percent
from plosive import Grammar, Pipeline, read_audio
from plosive.phrases.home import Home, sentences_for
from plosive.scoring.whisper.cache import cached_verifier
from plosive.turns.question import Question
from plosive.turns.transcriber import Transcriber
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


def synthesise(voice_file: Path, script: list[tuple[str, float]], target: Path) -> None:
    """Save each text, said at its length scale. Piper says it a little differently every time."""
    from piper import PiperVoice, SynthesisConfig

    voice, clips = PiperVoice.load(voice_file), []
    for text, length_scale in script:
        parts = voice.synthesize(text, SynthesisConfig(length_scale=length_scale))
        samples = np.concatenate([part.audio_float_array for part in parts])
        samples = soxr.resample(samples, voice.config.sample_rate, RATE)
        clips.append(np.pad(levelled(samples), RATE // 2))
    np.savez(target, *clips)


def spoken(inputs: Inputs, script: list[tuple[str, float]]) -> list[np.ndarray]:
    """Return the commands as audio, which is synthesised once."""
    voice_file = inputs.corpus("cori") / "en_GB-cori-high.onnx"
    with np.load(inputs.derived("commands.npz", partial(synthesise, voice_file, script))) as saved:
        return list(saved.values())


def transcribe(samples: np.ndarray, grammar: Grammar) -> tuple[str, float]:
    """Return the text, and the seconds from the audio's end to it."""
    transcriber = Transcriber(Question(grammar, is_held=True), grammar.model, cached_verifier())
    pipeline = Pipeline.of(grammar.model, [transcriber])
    pipeline.push(samples)
    began = time.process_time()
    pipeline.finish()
    return transcriber.verdict.written, time.process_time() - began


def score(
    grammar: Grammar, hassil: Hassil, meanings: list[Meaning], clips: Iterable[np.ndarray]
) -> list[object]:
    """Return the percentages that are right, empty and the opposite, and the delays."""
    right, empty, opposite, delays_ms = [], [], [], []
    for meant, samples in zip(meanings, clips, strict=True):
        text, delay_s = transcribe(samples, grammar)
        heard = hassil.meaning(text) if text else None
        right.append(heard == meant)
        empty.append(not text)
        opposite.append(heard and heard[0] == OPPOSITES.get(meant[0]))
        delays_ms.append(1000 * delay_s)
    shares = map(percent, (right, empty, opposite))
    return [round(figure) for figure in (*shares, *np.percentile(delays_ms, [50, 95]))]


def run(inputs: Inputs) -> Iterator[Table]:
    model, home, draw, count = inputs.model, a_home(), random.Random(0), inputs.size(100, 5)
    began = time.process_time()
    grammar = Grammar.of(lambda: sentences_for(home, model), model, "the home")
    ready_s = time.process_time() - began
    script = [(text, draw.uniform(0.9, 1.3)) for text in islice(commands(home, draw), count)]
    hassil, clips = Hassil(home), spoken(inputs, script)
    meanings = [hassil.meaning(text) for text, _ in script]
    assert all(meanings)
    where = places(read_noises(inputs.corpus("noise")))
    rows = [
        [PLACES[place], *score(grammar, hassil, meanings, map(where[place], clips))]
        for place in ("quiet", "noisy")
    ]
    header = ["Commands", "Right (%)", "Empty (%)", "The opposite (%)"]
    yield Table("home", [*header, "Median delay (ms)", "95th percentile (ms)"], rows)

    read = draw.sample(sorted(each.path for each in inputs.recordings()), count)
    taken = sum(bool(transcribe(read_audio(path)[: 28 * RATE], grammar)[0]) for path in read)
    measures = {
        f"Read sentences taken for a command, of {count}": taken,
        "CPU time to compile the grammar (s)": ready_s,
    }
    yield Table.of_measures("home-grammar", measures)
