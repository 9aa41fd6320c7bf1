"""How often a few spoken words fire their own keyword, and one that differs from them slightly.

One trial of each kind is drawn from each utterance, with seed 0. The words are heard cut out and
set in silence, and in the sentence around them. Word times are model-labelled, by PocketSphinx.
"""

from argparse import ArgumentParser
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.analysis import labelled
from benchmarks.streams import ROOM_LEVEL
from benchmarks.tables import print_table
from plosive import Model, Pipeline
from plosive.analysis.corpora import transcribed
from plosive.spotting.keyword import RELIABLE_PHONES
from plosive.spotting.spotter import targets_for
from plosive.units import HOP, RATE
from plosive_training.scoring.near_misses import KINDS, NearMisses

AROUND = RATE
"""Samples of silence, or of the sentence, on each side of the words."""
SETTINGS = "alone", "in a sentence"


class Trial(NamedTuple):
    kind: str
    said: str
    near_miss: str
    samples: np.ndarray
    start: int
    end: int

    def heard_as(self, setting: str) -> np.ndarray:
        if setting == "in a sentence":
            return np.pad(self.samples, AROUND)[self.start : self.end + 2 * AROUND]
        alone = np.pad(self.samples[self.start : self.end], AROUND)
        return alone + ROOM_LEVEL * np.random.default_rng(0).standard_normal(len(alone))


def draw_trials(corpus: Path, every: int, model: Model) -> Iterator[Trial]:
    recordings, random = transcribed(corpus), np.random.default_rng(0)
    rivals = NearMisses((each.text for each in recordings), model.lexicon, random)
    for recording, samples, labels in labelled(recordings[::every]):
        words = recording.text.lower().split()
        for kind in KINDS:
            for first in random.permutation(len(words)).tolist():
                some = words[first : first + random.integers(1, 5)]
                said, near_miss = " ".join(some), rivals.draw(some, kind)
                pair = targets_for([said, near_miss], model) if near_miss else []
                if pair and min(len(target.phones) for target in pair) >= RELIABLE_PHONES:
                    frames = np.flatnonzero(np.isin(labels["word"], first + np.arange(len(some))))
                    span = frames[0] * HOP, (frames[-1] + 1) * HOP
                    yield Trial(kind, said, near_miss, samples, *span)
                    break


def fires(keyword: str, samples: np.ndarray, model: Model, verify: bool) -> bool:
    alerts = Pipeline([keyword], model=model, graph=None, verify=verify).run([samples])
    return any(a.end * RATE > AROUND and a.start * RATE < len(samples) - AROUND for a in alerts)


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--every", type=int, default=30, help="take one utterance in so many")
    parser.add_argument("--no-verify", action="store_true")
    args, model, fired = parser.parse_args(), Model(), defaultdict(list)
    for trial in draw_trials(args.corpus, args.every, model):
        for setting in SETTINGS:
            samples = trial.heard_as(setting)
            fired["said", setting].append(fires(trial.said, samples, model, not args.no_verify))
            wrongly = fires(trial.near_miss, samples, model, not args.no_verify)
            fired[trial.kind, setting].append(wrongly)
            fired["all near misses", setting].append(wrongly)
    print_table(
        ["Fired (%)", "trials", *SETTINGS],
        (
            [row, len(fired[row, "alone"]), *(100 * np.mean(fired[row, s]) for s in SETTINGS)]
            for row in ("said", "all near misses", *KINDS)
        ),
    )


if __name__ == "__main__":
    main()
