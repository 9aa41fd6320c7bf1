"""Each wake word enrolled from three clips, and spotted in the rest, at two false alarms.

Five draws of three clips are made with seed 0.
"""

import json
import random
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.inputs import Inputs
from benchmarks.streams import WAKE_WORDS, clips_of, wake_streams
from benchmarks.tables import Table, percent
from benchmarks.wakewords import ALLOWED, DEFAULT_THRESHOLD
from plosive import Keyword, Model, read_audio
from plosive.audio.files import AudioFile
from plosive.audio.recent import RecentAudio
from plosive.scoring.keywords import KeywordScorer
from plosive.scoring.verifier import Verifier
from plosive.spotting.enrolled.detector import EnrolledKeywords, TemplateDetector
from plosive.spotting.enrolled.enrolment import enrol, trim
from plosive.spotting.keyword import Target

DRAWS = 5
PLACES = "quiet", "noisy"

Matches = list[tuple[float, float]]


def matches(model: Model, targets: list[Target], stream: Path) -> dict[str, Matches]:
    """Return each template's (end, confidence). They don't compete: several are of one word."""
    detector, found = TemplateDetector(EnrolledKeywords(targets)), defaultdict(list)
    scorer, no_verifier, no_audio = KeywordScorer(model), Verifier(None), RecentAudio()
    with AudioFile(stream) as audio:
        for step in model.posteriors(audio):
            for each in detector.push(step):
                scored = scorer.score(each, no_verifier, no_audio.cut)
                if scored:
                    found[each.target.keyword.text].append((each.end / 100, scored.confidence))
    return found


def enrolled(name: str, clips: list[Path], model: Model) -> Target:
    takes = [trim(list(model.posteriors([read_audio(clip)])), model) for clip in clips]
    return Target.of(Keyword(name, voice=enrol(name, takes, model)), model)


def missed(found: Matches, threshold: float, ends: list[float], used: list[int]) -> float:
    """Return the percentage of clips with no match over the threshold, but for those `used`."""
    fired = {bisect_left(ends, end) for end, confidence in found if confidence > threshold}
    return percent([clip not in fired for clip in range(len(ends)) if clip not in used])


def run(inputs: Inputs) -> Iterator[Table]:
    model, streams, draw = inputs.model, wake_streams(inputs), random.Random(0)
    targets, used = defaultdict(list), {}
    for word in WAKE_WORDS:
        clips = clips_of(inputs, word)
        for name in (f"{word} {number}" for number in range(DRAWS)):
            used[name] = draw.sample(range(len(clips)), 3)
            targets[word].append(enrolled(name, [clips[n] for n in used[name]], model))
    every = [target for some in targets.values() for target in some]
    false, rows = matches(model, every, streams / "background.wav"), []
    for word, some in targets.items():
        ends = json.loads((streams / f"{word}.json").read_text())
        quiet, noisy = (matches(model, some, streams / f"{word}.{place}.wav") for place in PLACES)
        draws = []
        for name in (target.keyword.text for target in some):
            alarms = [*sorted((c for _, c in false[name]), reverse=True), *[0] * (ALLOWED + 1)]
            trials = (quiet, alarms[ALLOWED]), (noisy, alarms[ALLOWED]), (quiet, DEFAULT_THRESHOLD)
            draws.append([missed(found[name], at, ends, used[name]) for found, at in trials])
        in_quiet, in_noise, by_default = np.mean(draws, axis=0)
        rows.append([word, in_quiet, max(each[0] for each in draws), in_noise, by_default])
    rows.append(["Mean", *np.mean([row[1:] for row in rows], axis=0)])
    header = ["Missed (%)", "In quiet", "In quiet, worst draw", "In noise"]
    yield Table("enrolment", [*header, "In quiet, at the default threshold"], rows)

    hours = soundfile.info(streams / "background.wav").duration / 3600
    count = sum(c > DEFAULT_THRESHOLD for some in false.values() for _, c in some)
    label = "False alarms per keyword-hour, at the default threshold"
    yield Table.of_measures("enrolment-false-alarms", {label: f"{count / len(every) / hours:.2f}"})
