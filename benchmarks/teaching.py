"""Keywords are taught three clips that they missed, and are tried again on their other misses.

First, words that one reader of test-clean says often and that are often missed: mostly names, in
sentences. Then the wake words under a talker, whose clips are all of different people. False alarms
are counted in test-clean, wherever a keyword is not said. Everything is at the default threshold.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import soundfile

from benchmarks.inputs import Inputs
from benchmarks.streams import WAKE_WORDS, wake_streams
from benchmarks.tables import Table
from benchmarks.wakewords import DEFAULT_THRESHOLD, clip_confidences
from plosive import Keyword, Model, Pipeline, read_audio
from plosive.acoustic.posteriors import Posteriors
from plosive.analysis import align
from plosive.analysis.corpora import Recording
from plosive.errors import InputError
from plosive.lexicon.lexicon import usual_phones
from plosive.spotting.enrolled.teaching import locate, teach
from plosive.spotting.keyword import Target
from plosive.units import RATE, frame_at

EXAMPLES = 3
FEWEST_PHONES = 5
OFTEN = 7
"""The sentences of one reader that a word must be in."""


class Outcome(NamedTuple):
    keyword: Keyword
    misses: int
    still_missed: int


def fires(keyword: Keyword, clip: np.ndarray, model: Model) -> bool:
    return any(Pipeline([keyword], model=model, graph=None).run([clip]))


def heard(clip: np.ndarray, model: Model) -> Posteriors:
    return Posteriors.joined(list(model.posteriors([clip])))


def outcome(
    text: str,
    words: list[Posteriors],
    clips: list[Posteriors],
    rest: list[np.ndarray],
    model: Model,
) -> Outcome:
    keyword = teach(Keyword(text), words, [], model, clips).keyword
    return Outcome(keyword, len(rest), sum(not fires(keyword, clip, model) for clip in rest))


def by_one_reader(recordings: list[Recording], model: Model) -> Iterator[Outcome]:
    """The examples are cut from their sentences by `plosive align`."""
    saying, done = defaultdict(list), set()
    for recording in recordings:
        for word in set(recording.text.split()):
            saying[word, recording.speaker].append(recording)
    for (text, _), some in sorted(saying.items()):
        if len(some) < OFTEN or text in done or model.lexicon.is_common(text):
            continue
        if len(usual_phones(model.lexicon.read(text))) < FEWEST_PHONES:
            continue
        missed = [r for r in some if not fires(Keyword(text), read_audio(r.path), model)]
        if len(missed) > EXAMPLES:
            words = []
            for r in missed[:EXAMPLES]:
                word = next(w for w in align(r.path, r.text, model=model) if w.word == text)
                frames = frame_at(word.start), frame_at(word.end)
                words.append(heard(read_audio(r.path), model).between(*frames))
            done.add(text)
            yield outcome(
                text, words, words, [read_audio(r.path) for r in missed[EXAMPLES:]], model
            )


def by_many_voices(inputs: Inputs) -> Iterator[Outcome]:
    """The examples are the first missed clips in which the word can be found."""
    model, streams = inputs.remembering_model, wake_streams(inputs)
    for text in WAKE_WORDS:
        keyword, before = Keyword(text), clip_confidences(inputs, "Plosive", text, "talk")
        ends = [0, *json.loads((streams / f"{text}.json").read_text())]
        words, clips, rest = [], [], []
        for number in np.flatnonzero(before < DEFAULT_THRESHOLD).tolist():
            start, stop = (round(RATE * end) for end in ends[number : number + 2])
            clip = soundfile.read(streams / f"{text}.talk.wav", -1, start, stop, "float32")[0]
            if fires(keyword, clip, model):  # Cut from its stream, it is not quite the same.
                continue
            if len(words) < EXAMPLES:
                with suppress(InputError):
                    words.append(locate(heard(clip, model), Target.of(keyword, model), model))
                    clips.append(heard(clip, model))
                    continue
            rest.append(clip)
        if words:
            yield outcome(text, words, clips, rest, model)


def false_alarms(
    keywords: list[Keyword], recordings: list[Recording], model: Model
) -> tuple[Counter, Counter]:
    """Count them for each keyword, as it was typed and as it was taught."""
    typed = Pipeline([keyword.text for keyword in keywords], model=model, graph=None)
    taught = Pipeline(keywords, model=model, graph=None)
    counts = {typed: Counter(), taught: Counter()}
    for recording in recordings:
        samples = read_audio(recording.path)
        for pipeline, count in counts.items():
            fired = (alert.keyword for alert in pipeline.run([samples]))
            count.update(text for text in fired if text.split("'")[0] not in recording.text)
    return counts[typed], counts[taught]


def run(inputs: Inputs) -> Iterator[Table]:
    model, recordings = inputs.remembering_model, inputs.recordings()
    groups = {
        "One reader, in sentences": list(by_one_reader(recordings, model)),
        "Three people, under a talker": list(by_many_voices(inputs)),
    }
    keywords = [each.keyword for group in groups.values() for each in group]
    before, after = false_alarms(keywords, recordings, model)
    rows = []
    for name, group in groups.items():
        misses = sum(each.misses for each in group), sum(each.still_missed for each in group)
        alarms = (sum(count[each.keyword.text] for each in group) for count in (before, after))
        rows.append([name, len(group), *misses, *alarms])
    header = ["Taught by", "Keywords", "Other misses", "Still missed"]
    yield Table("teaching", [*header, "False alarms before", "False alarms after"], rows)
