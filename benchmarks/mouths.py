"""Mouth cues against TIMIT's labels, and how soon a live shape reaches a subscriber."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import pairwise

import numpy as np

from benchmarks.cost import Speaker, click_arrival, drain
from benchmarks.inputs import Inputs
from benchmarks.tables import Table, percent
from benchmarks.timit import Label, Utterance, read_utterances
from plosive import Model, Pipeline
from plosive.analysis import MouthCue, mouth_cues
from plosive.mouths.live import MouthStage
from plosive.mouths.shapes import CLOSED, shapes_of
from plosive.units import HOP, RATE
from tests.peers import Player, in_thread
from tests.rig import Daemon, VirtualMicrophone, wait_for

SHUT = {"pcl": "p", "bcl": "b", "m": "m", "em": "m"}
"""TIMIT's labels for closed lips."""
NEAR_S = 0.08
"""A live shape answers a sound if it is that sound's, and is placed no further from its start."""
HELD_VOWELS = "aa", "ae", "ao", "iy"
HELD_S = 1.5


def live_cues(samples: np.ndarray, model: Model) -> list[MouthCue]:
    events = list(Pipeline.of(model, [MouthStage(model)]).run([samples]))
    return [MouthCue(a.shape, a.start, b.start) for a, b in pairwise(events)]


def closed_lips(utterances: Sequence[Utterance], model: Model) -> Table:
    outcomes = defaultdict(lambda: defaultdict(list))
    for samples, phones, words in utterances:
        text, shut = " ".join(word.name for word in words), [p for p in phones if p.name in SHUT]
        sources = {
            "With the transcript": mouth_cues(samples, text, model=model),
            "With none": mouth_cues(samples, model=model),
            "Live": live_cues(samples, model),
        }
        for source, cues in sources.items():
            closed = [cue for cue in cues if cue.shape == CLOSED]
            for label in shut:
                middle = (label.start + label.end) / 2
                is_closed = any(cue.start <= middle <= cue.end for cue in closed)
                outcomes[source][SHUT[label.name]].append(is_closed)
            lips = shut + [p for p in phones if p.name in ("p", "b")]
            outcomes[source]["needless"] += [
                not any(p.start < cue.end and cue.start < p.end for p in lips) for cue in closed
            ]
    rows = [
        [source, *(percent(each[name]) for name in ("p", "b", "m", "needless"))]
        for source, each in outcomes.items()
    ]
    counts = outcomes["Live"]
    header = ["Lips closed (%)", *(f"{name} ({len(counts[name])})" for name in "pbm")]
    return Table("closed-lips", [*header, "Closings that were needless"], rows)


def run(inputs: Inputs) -> Iterator[Table]:
    utterances = list(read_utterances(inputs.corpus("timit")))[:: inputs.size(1, 12)]
    yield closed_lips(utterances, inputs.model)


def held(utterance: Utterance) -> tuple[np.ndarray, list[Label]]:
    """Return its longest open vowel, played forwards and backwards for HELD_S, after a pause."""
    vowels = (phone for phone in utterance.phones if phone.name in HELD_VOWELS)
    vowel = max(vowels, key=lambda phone: phone.end - phone.start)
    middle = round((vowel.start + vowel.end) / 2 * RATE)
    core = utterance.samples[middle - 3 * HOP : middle + 3 * HOP]
    sound = np.resize(np.concatenate([core, core[::-1]]), round(HELD_S * RATE))
    return np.pad(sound, RATE // 2), [Label(0.5, 0.5 + HELD_S, vowel.name)]


def delay(inputs: Inputs) -> Iterator[Table]:
    """From a sound's start by TIMIT's label, at the microphone, to its shape's arrival."""
    utterances = list(read_utterances(inputs.corpus("timit")))[:: inputs.size(8, 60)]
    with_vowel = [u for u in utterances if any(p.name in HELD_VOWELS for p in u.phones)]
    parts = [("Running speech", u.samples, u.phones) for u in utterances]
    parts += [("A held vowel", *held(each)) for each in with_vowel]
    click, clicked, arrivals = np.pad(np.full(HOP, 0.5), (3 * RATE, RATE - HOP)), [], []
    sound = np.concatenate([click, *(0.3 * each / np.abs(each).max() for _, each, _ in parts)])
    with ExitStack() as stack:
        microphone = stack.enter_context(VirtualMicrophone())
        daemon = Daemon("--model", inputs.model_name, microphone=microphone)
        stack.callback(daemon.kill)
        wait_for(lambda: "listening:" in daemon.log)
        in_thread(drain, daemon.subscribe("?events=mouth"), arrivals)
        in_thread(click_arrival, microphone, clicked)
        stack.callback(Speaker(microphone, Player(sound)).stop)
        time.sleep(len(sound) / RATE + 1)
    shapes = [(e["shape"], e["start"], at - clicked[0]) for e, at in arrivals]
    click_at = _stream_offset(shapes, live_cues(sound, inputs.model)) + 3
    shapes = [(shape, start - click_at, arrived) for shape, start, arrived in shapes]
    header = ["Sounds", "Shapes", "Median (ms)", "95th percentile (ms)"]
    yield Table("mouth-delay", header, _lags(parts, shapes, inputs.model))


def _stream_offset(shapes: list[tuple[str, float, float]], cues: list[MouthCue]) -> float:
    """Return the daemon's time at which the sound began, by where most shapes agree."""
    gaps = (start - cue.start for shape, start, _ in shapes for cue in cues if cue.shape == shape)
    return Counter(round(gap, 2) for gap in gaps).most_common(1)[0][0]


def _lags(parts: list, shapes: list[tuple[str, float, float]], model: Model) -> list[list[object]]:
    """Times are from the click. Any shape answers a held vowel, whose quality the loop changes."""
    of_phone, lags, offset = shapes_of(model), defaultdict(list), 1.0
    for kind, samples, phones in parts:
        wanted = [of_phone.get(SHUT.get(p.name, p.name), " ")[0] for p in phones]
        for phone, shape, before in zip(phones, wanted, [" ", *wanted], strict=False):
            start = offset + phone.start
            answers = (
                arrived - start
                for given, placed, arrived in shapes
                if abs(placed - start) <= NEAR_S and (given == shape or len(phones) == 1)
            )
            if shape != before and (lag := next(answers, None)) is not None:
                lags[kind].append(1000 * lag)
        offset += len(samples) / RATE
    return [[k, len(each), *map(round, np.percentile(each, [50, 95]))] for k, each in lags.items()]
