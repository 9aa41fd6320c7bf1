"""Keywords are taught three clips that they missed, and are tried again on their other misses.

First, words that one reader of CORPUS says often and that are often missed: mostly names, inside
sentences. Then the wake words in STREAMS, whose clips are all of different people;
`benchmarks.wakewords` must have been run there for Plosive. False alarms are counted in CORPUS,
wherever a keyword is not said. Everything is at the default threshold.
"""

import json
from argparse import ArgumentParser
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from benchmarks.tables import print_table
from benchmarks.wakewords import Results
from plosive import Keyword, Model, Pipeline, read_audio
from plosive.acoustic.posteriors import Posteriors
from plosive.analysis import align
from plosive.analysis.corpora import Recording, transcribed
from plosive.errors import InputError
from plosive.pipeline import Stages
from plosive.scoring.verifier import Verifier
from plosive.scoring.whisper.cache import cached_verifier
from plosive.service.rooms.own_keywords import OwnKeywords
from plosive.spotting.enrolled.teaching import locate, teach
from plosive.spotting.keyword import RELIABLE_PHONES, Target
from plosive.spotting.spotter import Spotter, targets_for
from plosive.turns.speech import SpeechFollower
from plosive.units import RATE, frame_at

EXAMPLES = 3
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


def outcome(text: str, words: list[Posteriors], rest: list[np.ndarray], model: Model) -> Outcome:
    keyword = teach(Keyword(text), words, [], model).keyword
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
        if len(Target.of(Keyword(text), model).phones) < RELIABLE_PHONES:
            continue
        missed = [r for r in some if not fires(Keyword(text), read_audio(r.path), model)]
        if len(missed) > EXAMPLES:
            words = []
            for r in missed[:EXAMPLES]:
                word = next(w for w in align(r.path, r.text, model=model) if w.word == text)
                frames = frame_at(word.start), frame_at(word.end)
                words.append(heard(read_audio(r.path), model).between(*frames))
            done.add(text)
            yield outcome(text, words, [read_audio(r.path) for r in missed[EXAMPLES:]], model)


def by_many_voices(streams: Path, place: str, model: Model) -> Iterator[Outcome]:
    """The examples are the first missed clips in which the word can be found."""
    before = Results("plosive", streams)
    for text in before.false:
        name, keyword = text.replace(" ", "-"), Keyword(text)
        ends = [0, *json.loads((streams / f"{name}.json").read_text())]
        words, rest = [], []
        for number in np.flatnonzero(before.best[text, place] < 0.5).tolist():
            start, stop = (round(RATE * end) for end in ends[number : number + 2])
            clip = soundfile.read(streams / f"{name}.{place}.wav", -1, start, stop, "float32")[0]
            if fires(keyword, clip, model):  # Cut from its stream, it is not quite the same.
                continue
            if len(words) < EXAMPLES:
                with suppress(InputError):
                    words.append(locate(heard(clip, model), Target.of(keyword, model), model))
                    continue
            rest.append(clip)
        yield outcome(text, words, rest, model)


def false_alarms(
    keywords: list[Keyword], recordings: list[Recording], model: Model
) -> tuple[Counter, Counter]:
    """Count them for each keyword, as it was typed and as it was taught."""
    typed = Spotter(model, targets_for([keyword.text for keyword in keywords], model))
    pipeline, counts = Pipeline(model=model), (Counter(), Counter())
    taught = OwnKeywords(  # It follows the same pipeline, so that the network runs once for both.
        Spotter(model, targets_for(keywords, model)),
        Verifier(pipeline.audio, None, model.manifest.language),
        SpeechFollower(model),
        is_behind=lambda: False,
    )
    pipeline.change(Stages(spotter=typed, followers=[taught], whisper=cached_verifier()))
    for recording in recordings:
        alerts = list(pipeline.run([read_audio(recording.path)]))
        for count, some in zip(counts, (alerts, taught.outbox), strict=True):
            count.update(a.keyword for a in some if a.keyword.split("'")[0] not in recording.text)
        taught.outbox.clear()
    return counts


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, metavar="CORPUS")
    parser.add_argument("streams", type=Path, metavar="STREAMS")
    parser.add_argument("--place", default="talk", help="where the wake words' misses are from")
    args, model = parser.parse_args(), Model()
    recordings = transcribed(args.corpus)
    groups = {
        "One reader": list(by_one_reader(recordings, model)),
        "Many voices": list(by_many_voices(args.streams, args.place, model)),
    }
    keywords = [each.keyword for group in groups.values() for each in group]
    before, after = false_alarms(keywords, recordings, model)
    rows = []
    for name, group in groups.items():
        figures = [
            [*each[1:], before[each.keyword.text], after[each.keyword.text]] for each in group
        ]
        rows.append([name, len(group), *np.sum(figures, axis=0).tolist()])
    header = ["Taught by", "keywords", "other misses", "still missed", "false alarms", "after"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
