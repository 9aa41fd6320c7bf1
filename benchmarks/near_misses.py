"""How often a few spoken words fire their own keyword, and one that differs from them slightly.

One trial of each kind is drawn from each utterance, with seed 0. The words are heard cut out and
set in silence, and in the sentence around them. Word times are model-labelled, by PocketSphinx.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.inputs import Inputs
from benchmarks.sphinx_labels import labelled
from benchmarks.streams import ROOM_LEVEL
from benchmarks.tables import Table, percent
from plosive import Model, Pipeline, read_audio
from plosive.analysis.corpora import transcribed
from plosive.lexicon.lexicon import usual_phones
from plosive.units import HOP, RATE

AROUND = RATE
"""Samples of silence, or of the sentence, on each side of the words."""
SETTINGS = "Alone", "In a sentence"
FEWEST_PHONES = 5
SAID, ANY_KIND = "What was said", "Any near miss"
KIND_LABELS = {
    "one sound": "One sound differs",
    "small word": "A small word differs",
    "unfinished": "The keyword was left unfinished",
    "inside": "The keyword is inside a longer word",
}


class Trial(NamedTuple):
    """`file` is relative to the corpus, and `start` and `end` are samples."""

    kind: str
    said: str
    near_miss: str
    file: str
    start: int
    end: int

    def cut_from(self, utterance: np.ndarray, setting: str) -> np.ndarray:
        if setting == "In a sentence":
            return np.pad(utterance, AROUND)[self.start : self.end + 2 * AROUND]
        alone = np.pad(utterance[self.start : self.end], AROUND)
        return alone + ROOM_LEVEL * np.random.default_rng(0).standard_normal(len(alone))


def draw_trials(corpus: Path, every: int, model: Model) -> Iterator[Trial]:
    """Draw from one utterance in `every`."""
    from plosive_training.scoring.near_misses import NearMisses

    def is_long_enough(text: str) -> bool:
        return len(usual_phones(model.lexicon.read(text))) >= FEWEST_PHONES

    recordings, random = transcribed(corpus), np.random.default_rng(0)
    rivals = NearMisses((each.text for each in recordings), model.lexicon, random)
    for recording, _, labels in labelled(recordings[::every]):
        words, file = recording.text.lower().split(), str(recording.path.relative_to(corpus))
        for kind in KIND_LABELS:
            for first in random.permutation(len(words)).tolist():
                some = words[first : first + random.integers(1, 5)]
                said, near_miss = " ".join(some), rivals.draw(some, kind)
                if near_miss and is_long_enough(said) and is_long_enough(near_miss):
                    frames = np.flatnonzero(np.isin(labels["word"], first + np.arange(len(some))))
                    span = int(frames[0]) * HOP, int(frames[-1] + 1) * HOP
                    yield Trial(kind, said, near_miss, file, *span)
                    break


def read_trials(inputs: Inputs) -> list[Trial]:
    """Return the trials, which are drawn once, with the shipped dictionary."""

    def make(path: Path) -> None:
        trials = draw_trials(inputs.corpus("test-clean"), inputs.size(30, 500), Model())
        path.write_text(json.dumps(list(trials)))

    return [Trial(*row) for row in json.loads(inputs.derived("near-misses.json", make).read_text())]


def fires(keyword: str, samples: np.ndarray, inputs: Inputs) -> bool:
    pipeline = Pipeline([keyword], model=inputs.remembering_model, graph=None, verify=inputs.verify)
    alerts = pipeline.run([samples])
    return any(a.end * RATE > AROUND and a.start * RATE < len(samples) - AROUND for a in alerts)


def run(inputs: Inputs) -> Iterator[Table]:
    fired = defaultdict(list)
    for trial in read_trials(inputs):
        utterance = read_audio(inputs.corpus("test-clean") / trial.file)
        for setting in SETTINGS:
            samples = trial.cut_from(utterance, setting)
            fired[SAID, setting].append(fires(trial.said, samples, inputs))
            wrongly = fires(trial.near_miss, samples, inputs)
            fired[KIND_LABELS[trial.kind], setting].append(wrongly)
            fired[ANY_KIND, setting].append(wrongly)
    rows = [
        [label, len(fired[label, "Alone"]), *(percent(fired[label, s]) for s in SETTINGS)]
        for label in (SAID, ANY_KIND, *KIND_LABELS.values())
    ]
    yield Table(
        "near-misses", ["Keyword", "Trials", "Fired alone (%)", "Fired in a sentence (%)"], rows
    )
