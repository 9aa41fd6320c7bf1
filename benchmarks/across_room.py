"""Wake words and commands from across a measured room, and what must not fire there."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.coffee import read_orders
from benchmarks.engines import DEFAULT_THRESHOLDS, FRAME, PEERS, SHARED_WORD
from benchmarks.false_alarms import unsaid_words
from benchmarks.inputs import Inputs
from benchmarks.measured_room import MeasuredRoom
from benchmarks.phrases import GRAMMARS
from benchmarks.room_turns import turns_after
from benchmarks.streams import WAKE_WORD, WAKE_WORDS, clips_of
from benchmarks.tables import Table, percent
from plosive import Grammar, Pipeline, read_audio
from plosive.analysis import align
from plosive.events import Event
from plosive.units import RATE

CLIPS = 40
ONE_MICROPHONE = {"channel": 1}
PORCUPINE_SENSITIVITIES = 0.5, 0.9


def spread_clips(inputs: Inputs, word: str, count: int = CLIPS) -> list[np.ndarray]:
    """Return so many of a wake word's recordings, from all over, and up to 3 s of each."""
    paths, count = clips_of(inputs, word), inputs.size(count, 3)
    return [read_audio(path)[: 3 * RATE] for path in paths[1 :: len(paths) // count][:count]]


def heard(inputs: Inputs, samples: np.ndarray, keywords: Sequence[str], **options) -> list[Event]:
    pipeline = Pipeline(keywords, model=inputs.model, graph=None, verify=inputs.verify, **options)
    return list(pipeline.run(np.array_split(samples, 1 + len(samples) // (10 * RATE))))


def porcupine_ends(samples: np.ndarray, word: str, sensitivity: float) -> list[float]:
    """It takes one microphone, so it gets the first."""
    import pvporcupine

    engine = pvporcupine.create(keywords=[word], sensitivities=[sensitivity])
    levels = np.int16(32767 * samples[: len(samples) // FRAME * FRAME, 0].clip(-1, 1))
    frames = enumerate(levels.reshape(-1, FRAME).tolist(), start=1)
    return [number * FRAME / RATE for number, frame in frames if engine.process(frame) >= 0]


def peer_ends(samples: np.ndarray, engine: str) -> list[float]:
    """The same for one of the peers that have only the shared word, at its own threshold."""
    hear, threshold = PEERS[engine]([SHARED_WORD]), DEFAULT_THRESHOLDS[engine]
    levels = np.int16(32767 * samples[: len(samples) // FRAME * FRAME, 0].clip(-1, 1))
    frames = enumerate(levels.reshape(-1, FRAME), start=1)
    return [n * FRAME / RATE for n, frame in frames for _, sure in hear(frame) if sure > threshold]


def wake_words(inputs: Inputs) -> Iterator[Table]:
    outcomes, of_shared = defaultdict(lambda: defaultdict(list)), defaultdict(dict)
    for seed, word in enumerate(WAKE_WORDS):
        room = MeasuredRoom(inputs, seed)
        voices, spans = room.voices(spread_clips(inputs, word))
        for name, (samples, options) in room.scenes(voices, spans):
            ends = {
                label: [alert.end for alert in heard(inputs, samples, [word], **its_options)]
                for label, its_options in (("Plosive", options), ("`--channel 1`", ONE_MICROPHONE))
            }
            for level in PORCUPINE_SENSITIVITIES:
                ends[f"Porcupine at {level}"] = porcupine_ends(samples, word, level)
            for label, times in ends.items():
                outcomes[name][label] += [any(a < t <= b for t in times) for a, b in spans]
            if word == SHARED_WORD:
                ends |= {engine: peer_ends(samples, engine) for engine in DEFAULT_THRESHOLDS}
                del ends[f"Porcupine at {PORCUPINE_SENSITIVITIES[1]}"]
                for label, times in ends.items():
                    of_shared[name][label] = [any(a < t <= b for t in times) for a, b in spans]
    rows = [[name, *map(percent, each.values())] for name, each in outcomes.items()]
    yield Table("across-room", ["Heard (%)", *outcomes["Quiet"]], rows)
    rows = [[name, *map(percent, each.values())] for name, each in of_shared.items()]
    yield Table("room-peers", [f'"{SHARED_WORD}" heard (%)', *of_shared["Quiet"]], rows)


def commands(inputs: Inputs) -> Iterator[Table]:
    """A coffee order follows the wake word, from the same place."""
    room, orders = MeasuredRoom(inputs, 3), read_orders(inputs)[:: inputs.size(5, 3)]
    clips, wake = [], spread_clips(inputs, WAKE_WORD, len(orders))
    for number, order in enumerate(orders):
        word = wake[number % len(wake)]
        word = word[: round((align(word, WAKE_WORD)[-1].end + 0.1) * RATE)]
        clips.append(np.concatenate([each / np.abs(each).max() for each in (word, order.samples)]))
    voices, spans = room.voices(clips)
    sound = voices + room.television(room.talk(len(voices)))
    grammar = Grammar.read(GRAMMARS / "coffee.txt", inputs.model)
    whisper = inputs.recogniser
    rows = []
    for microphones in 1, 2, 4:
        turns = turns_after(
            WAKE_WORD, grammar, whisper, [room.recorded(sound, microphones).samples]
        )
        phrases = [turn for turn in turns if turn.outcome == "phrase"]
        found = [[each.slots for each in phrases if a < each.end <= b] for a, b in spans]
        right = [slots == [order.slots] for slots, order in zip(found, orders, strict=True)]
        wrong = [slots and not was for slots, was in zip(found, right, strict=True)]
        rows.append([microphones, len(orders), percent(right), percent(wrong)])
    yield Table("room-commands", ["Microphones", "Orders", "Right (%)", "Wrong (%)"], rows)


def false_alarms(inputs: Inputs) -> Iterator[Table]:
    """The words are never said. For a quarter of the time, a person talks over the television."""
    said = " ".join(each.text for each in inputs.recordings())
    keywords, length = unsaid_words(inputs.model, said, 100), inputs.size(600, 40) * RATE
    counts, rooms = defaultdict(int), inputs.size(12, 1)
    for seed in range(rooms):
        room = MeasuredRoom(inputs, seed)
        remarks = np.split(room.talk(length // 4), length // (10 * RATE))
        voices = room.voices(np.pad(each, (0, round(3.5 * RATE))) for each in remarks)[0]
        scene = room.recorded(voices + room.television(room.talk(length)), 2)
        for label, options in ("Two", {}), ("One", ONE_MICROPHONE):
            counts[label] += len(heard(inputs, scene.samples, keywords, **options))
    hours = rooms * length / RATE / 3600
    rows = [[name, hours, n, f"{n / hours / len(keywords):.3f}"] for name, n in counts.items()]
    header = ["Microphones", "Hours", "False alarms", "Per keyword-hour"]
    yield Table("room-false-alarms", header, rows)


def own_voice(inputs: Inputs) -> Iterator[Table]:
    """The loudspeaker says the wake words itself, with a pause before each."""
    totals = np.zeros(3, int)
    for seed, word in enumerate(WAKE_WORDS):
        clips = spread_clips(inputs, word)
        played = np.concatenate([np.pad(8 * clip / np.abs(clip).max(), RATE) for clip in clips])
        scene = MeasuredRoom(inputs, seed).under_loudspeaker(np.float32(0), played)
        fired = (heard(inputs, scene.samples, [word], **o) for o in (ONE_MICROPHONE, scene.options))
        totals += [len(clips), *map(len, fired)]
    header = ["Played", "Fired with no reference", "Fired with the reference"]
    yield Table("own-voice", header, [totals.tolist()])
