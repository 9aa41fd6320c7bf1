"""The tuning set: held-out speakers in quiet, in noise, from afar and under another talker.

`running` is their speech as it was said. `isolated` has phrases with silence around them: cut out
and slowed, or really said alone. Both have trials of what was said and of its near misses.
`repeated` has words that several speakers said, for enrolment, and `foreign` any in another
language. `keywords` are listened for all through `running`, for false alarms.
`room-running` and `room-isolated`, if they are added, have such speech from across a room.
"""

import json
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import cycle, pairwise
from pathlib import Path
from typing import Self

import numpy as np
import soundfile

from plosive.errors import InputError
from plosive.lexicon.lexicon import Lexicon
from plosive.scoring.keywords import CutAudio
from plosive.spotting.keyword import RELIABLE_PHONES
from plosive.storage import write_text
from plosive.units import FRAMES_PER_SECOND, HOP, RATE, Samples
from plosive_training.corpora.store import Corpus, Utterance
from plosive_training.scoring.repeats import Take, foreign, repeated
from plosive_training.scoring.room_scenes import RoomStudio
from plosive_training.scoring.scenes import (
    Said,
    Scene,
    Studio,
    Trial,
    joined,
    margins_of,
    words_of,
)

QUOTAS = {(1, 3, 4): 30, (1, 5, 6): 120, (1, 7, 14): 160, (2, 6, 14): 130, (3, 8, 20): 60}
"""How many keywords to draw with so many words, and from so many phones to so many."""
UNSAID_WORDS = 200
"""Keywords from the dictionary. The verifier hardly knows most of them, as with a user's names."""
PLACE_SHARES = 0.45, 0.2, 0.1, 0.25
ISOLATED_SCENES, ISOLATED_PER_MINUTE = 1600, 20
ROOM_SHARE = 3
"""One in so many of the sentences is heard from across a room too."""
ROOM_RUNNING, ROOM_ISOLATED = "room-running", "room-isolated"

Spoken = tuple[Corpus, Utterance, list[Said]]


@dataclass(frozen=True)
class TuningSet:
    keywords: list[str]
    said: dict[str, list[Said]]
    trials: dict[str, list[list[Trial]]]
    """For each recording, the trials of each of its scenes."""
    hours: float
    """Of `running`."""
    room_hours: float = 0.0
    """Of `room-running`."""

    @classmethod
    def read(cls, folder: Path) -> Self:
        if not (folder / "truth.json").exists():
            raise InputError(f"{folder} holds no tuning set; make one with the `tuning` step")
        stored = json.loads((folder / "truth.json").read_text())
        said = {name: [Said(*row) for row in rows] for name, rows in stored["said"].items()}
        trials = {
            name: [[Trial(text, kind, Said(*row)) for text, kind, row in each] for each in scenes]
            for name, scenes in stored["trials"].items()
        }
        return cls(**stored | {"said": said, "trials": trials})

    @property
    def running_hours(self) -> dict[str, float]:
        """The length of each recording in which false alarms are counted."""
        in_rooms = {ROOM_RUNNING: self.room_hours} if self.room_hours else {}
        return {"running": self.hours} | in_rooms

    def write(self, folder: Path) -> None:
        write_text(folder / "truth.json", json.dumps(asdict(self)))


def cutter(recording: Samples) -> CutAudio:
    """Return a function that gives a recording's samples between two frames."""
    return lambda start, end: recording[max(0, start) * HOP : end * HOP]


def _record(path: Path, scenes: Iterable[Scene]) -> tuple[list[Said], list[list[Trial]]]:
    said, trials = [], []
    with soundfile.SoundFile(path, "w", RATE, 1) as file:
        for scene in scenes:
            first = file.frames // HOP
            file.write(scene.samples)
            said += [word.shifted(first) for word in scene.words]
            trials.append([t._replace(said=t.said.shifted(first)) for t in scene.trials])
    return said, [each for each in trials if each]


def _held_out(studio: Studio, lexicon: Lexicon) -> list[Spoken]:
    return [
        (corpus, utterance, list(words_of(corpus, utterance, lexicon)))
        for corpus in studio.corpora
        for utterance in corpus.labelled(held_out=True)
    ]


def _lasting(
    minutes: float | None, sentences: list[Spoken], random: np.random.Generator
) -> Iterator[Spoken]:
    if minutes is None:
        yield from sentences
        return
    left = minutes * 60 * FRAMES_PER_SECOND
    for number in cycle(random.permutation(len(sentences))):
        _, utterance, _ = sentences[number]
        yield sentences[number]
        left -= utterance.end - utterance.start
        if left <= 0:
            return


def _running(
    studio: Studio, sentences: Iterable[Spoken], place: Callable[[], str]
) -> Iterator[Scene]:
    for corpus, utterance, words in sentences:
        frames = utterance.start, utterance.end
        yield studio.sentence(corpus, words, frames, place(), phrases=1 + len(words) // 15)


def _isolated(
    studio: Studio,
    spoken: Sequence[Spoken],
    place: Callable[[], str],
    random: np.random.Generator,
    count: int,
) -> Iterator[Scene]:
    lengths = np.array([len(words) + 2 for _, _, words in spoken])
    for number in random.choice(len(spoken), count, p=lengths / lengths.sum()):
        corpus, utterance, words = spoken[number]
        if not (said := studio.phrase(words)):
            continue
        unfinished = random.random() < 0.1 and studio.broken_off(corpus, said, place())
        margins = margins_of(corpus, utterance, said)
        yield unfinished or studio.alone(corpus, said, place(), margins)


def build(
    work: Path,
    folder: Path,
    lexicon: Lexicon,
    abroad: tuple[Path, Lexicon] | None = None,
    minutes: float | None = None,
) -> None:
    """Write a tuning set. `abroad` is the aligned speech of another language, and its lexicon.

    With `minutes`, the running speech is that long: drawn at random, and repeated if need be.
    """
    random = np.random.default_rng(0)
    studio = Studio(work, lexicon, random)
    spoken = _held_out(studio, lexicon)
    sentences = [each for each in spoken if len(each[2]) > 1]
    takes: dict[str, list[Take]] = defaultdict(list)
    for corpus, utterance, words in sentences:
        for said in _short_runs(words):
            takes[said.text].append((corpus, utterance, said))

    def place() -> str:
        return str(random.choice(studio.places, p=PLACE_SHARES))

    alone = round(minutes * ISOLATED_PER_MINUTE) if minutes else ISOLATED_SCENES
    scenes = {
        "running": _running(studio, _lasting(minutes, sentences, random), place),
        "isolated": _isolated(studio, spoken, place, random, alone),
        "repeated": repeated(takes, studio, random),
    }
    if abroad:
        scenes["foreign"] = foreign(*abroad, random)
    folder.mkdir(parents=True, exist_ok=True)
    recorded, trials = {}, {}
    for name, some in scenes.items():
        recorded[name], trials[name] = _record(folder / f"{name}.wav", some)
    keywords = _draw_said(takes, lexicon, random) + _draw_unsaid(takes, lexicon, random)
    TuningSet(keywords, recorded, trials, _hours(folder / "running.wav")).write(folder)


def add_rooms(work: Path, earlier: Path, folder: Path, lexicon: Lexicon) -> None:
    """Write the tuning set in `earlier` again, with its speakers heard from across a room too."""
    tuning, random = TuningSet.read(earlier), np.random.default_rng(1)
    studio = RoomStudio(work, lexicon, random)
    spoken = _held_out(studio, lexicon)
    sentences = [each for each in spoken if len(each[2]) > 1][::ROOM_SHARE]

    def place() -> str:
        return str(random.choice(studio.places, p=studio.place_shares))

    folder.mkdir(parents=True)
    for name in tuning.said.keys() - {ROOM_RUNNING, ROOM_ISOLATED}:
        os.link(earlier / f"{name}.wav", folder / f"{name}.wav")
    scenes = {
        ROOM_RUNNING: _running(studio, sentences, place),
        ROOM_ISOLATED: _isolated(studio, spoken, place, random, ISOLATED_SCENES),
    }
    for name, some in scenes.items():
        tuning.said[name], tuning.trials[name] = _record(folder / f"{name}.wav", some)
    replace(tuning, room_hours=_hours(folder / f"{ROOM_RUNNING}.wav")).write(folder)


def _hours(path: Path) -> float:
    return float(soundfile.info(path).duration) / 3600


def _short_runs(words: list[Said]) -> Iterator[Said]:
    """Yield each word, and each two or three that are unbroken and have no small word at an end."""
    yield from words
    for length in 2, 3:
        for first in range(len(words) - length + 1):
            run = words[first : first + length]
            is_unbroken = all(later.start - word.end < 20 for word, later in pairwise(run))
            if is_unbroken and min(len(run[0].text), len(run[-1].text)) > 2:
                yield joined(run)


def _draw_said(
    takes: dict[str, list[Take]], lexicon: Lexicon, random: np.random.Generator
) -> list[str]:
    """Each distinct phrase is as likely as any other, so most are rare, and many are names."""
    texts = [str(text) for text in random.permutation(sorted(takes))]
    texts = [text for text in texts if text.replace(" ", "").isalpha() and len(takes[text]) < 8]
    keywords = []
    for (words, fewest, most), quota in QUOTAS.items():
        lengths = (
            (t, len(takes[t][0][2].phones.split())) for t in texts if len(t.split()) == words
        )
        fitting = (text for text, phones in lengths if fewest <= phones <= most)
        keywords += [text for text in fitting if not lexicon.is_common(text)][:quota]
    return keywords


def _draw_unsaid(
    takes: dict[str, list[Take]], lexicon: Lexicon, random: np.random.Generator
) -> list[str]:
    words = {word for word, phones in lexicon.dictionary if len(phones) >= RELIABLE_PHONES}
    unsaid = sorted(word for word in words - set(takes) if word.isalpha())
    return [unsaid[number] for number in random.permutation(len(unsaid))[:UNSAID_WORDS]]
