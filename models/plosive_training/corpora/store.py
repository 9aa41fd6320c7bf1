"""Prepared corpora: one flat array of samples each, with frame labels parallel to it."""

import json
import logging
import math
import random
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

from plosive.analysis.corpora import Recording
from plosive.audio.files import read_audio
from plosive.errors import InputError
from plosive.frontend.resample import to_mono
from plosive.storage import replacing, write_text
from plosive.units import HOP, RATE, Array, Samples
from plosive_training.corpora.tempo import stretch

log = logging.getLogger(__name__)

UNLABELLED = 255
TUNING_PERCENT = 8
ALWAYS_HELD_OUT = "held-out:"
"""A speaker whose name begins with this is held out, whatever the rest of the name."""
LABELS = np.dtype([("state", np.uint8), ("word", np.int16)])
"""Per frame: the phone state, and the word's position in the utterance, or -1 in silence."""
_LANGUAGE = "language"


def is_held_out(speaker: str) -> bool:
    """Whether a speaker is kept for tuning. The name alone decides, so every run agrees.

    An unknown speaker can't be kept apart.
    """
    if speaker.startswith(ALWAYS_HELD_OUT):
        return True
    return bool(speaker) and zlib.crc32(speaker.encode()) % 100 < TUNING_PERCENT


@dataclass(frozen=True)
class Utterance:
    name: str
    speaker: str
    text: str
    start: int
    end: int

    @property
    def frames(self) -> slice:
        return slice(self.start, self.end)

    @property
    def held_out(self) -> bool:
        """Whether its speaker is kept for tuning, and never trained on."""
        return is_held_out(self.speaker)


class Corpus:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.name = folder.name
        lines = (folder / "utterances.jsonl").read_text().splitlines()
        self.utterances = [Utterance(**json.loads(line)) for line in lines]
        self._audio = np.asarray(np.memmap(folder / "audio.i16", np.int16, "r"))
        self.language = (folder / _LANGUAGE).read_text() if (folder / _LANGUAGE).exists() else "en"
        path = folder / "labels.npy"
        self.labels: Array = np.load(path) if path.exists() else self.blank_labels()

    def samples(self, start: int, end: int) -> Samples:
        return to_mono(self._audio[start * HOP : end * HOP])

    def labelled(self, held_out: bool) -> list[Utterance]:
        return [
            utterance
            for utterance in self.utterances
            if utterance.held_out == held_out and self.labels["word"][utterance.frames].max() >= 0
        ]

    def blank_labels(self) -> Array:
        return np.full(len(self._audio) // HOP, np.array((UNLABELLED, -1), LABELS))

    def save_labels(self) -> None:
        with replacing(self.folder / "labels.npy") as file:
            np.save(file, self.labels)


def corpora_in(work: Path, kind: str = "speech") -> list[Corpus]:
    """Open what `prepare` stored as `speech`, `noise` or `rooms`."""
    return [Corpus(path.parent) for path in sorted(work.glob(f"{kind}/*/utterances.jsonl"))]


def set_language(folder: Path, code: str) -> None:
    """Note a prepared corpus's language, which is otherwise English."""
    write_text(folder / _LANGUAGE, code)


def save_utterances(folder: Path, utterances: Iterable[Utterance]) -> None:
    lines = (json.dumps(asdict(utterance)) + "\n" for utterance in utterances)
    write_text(folder / "utterances.jsonl", "".join(lines))


def store(speech: Iterable[tuple[Recording, Samples]], folder: Path) -> list[Utterance]:
    """Write a corpus into `folder`, with each utterance brought to one peak level."""
    folder.mkdir(parents=True, exist_ok=True)
    utterances: list[Utterance] = []
    with replacing(folder / "audio.i16") as audio:
        for recording, samples in speech:
            samples = samples[: len(samples) // HOP * HOP]
            if samples.any():
                start = audio.tell() // (2 * HOP)
                audio.write(np.rint(samples * (30000 / np.abs(samples).max())).astype("<i2").data)
                place = start, start + len(samples) // HOP
                utterances.append(
                    Utterance(recording.path.stem, recording.speaker, recording.text, *place)
                )
        if not utterances:
            raise InputError(f"found no recordings for {folder.name}; check the path and layout")
    (folder / "labels.npy").unlink(missing_ok=True)
    save_utterances(folder, utterances)
    return utterances


def prepare(
    recordings: Iterable[Recording], folder: Path, tempo: float = 1, hours: float | None = None
) -> list[Utterance]:
    """Decode recordings into `folder`, skipping bad ones.

    With `hours`, the speakers who are not held out give only that much, drawn at random.
    """
    if not 0.5 <= tempo <= 2:
        raise InputError(f"the tempo must be from 0.5 to 2, not {tempo}")
    listed = list(recordings)
    if hours is not None:
        random.Random(0).shuffle(listed)
    quota = math.inf if hours is None else hours * 3600 * RATE
    return store(_decoded(tqdm(listed, folder.name, disable=None), tempo, quota), folder)


def _decoded(
    recordings: Iterable[Recording], tempo: float, quota: float
) -> Iterator[tuple[Recording, Samples]]:
    """Yield every held-out recording, and the others until they come to `quota` samples."""
    for recording in recordings:
        is_counted = not is_held_out(recording.speaker)
        if is_counted and quota <= 0:
            continue
        try:
            samples = read_audio(recording.path)
        except InputError as error:
            log.warning("skipped %s", error)
            continue
        if tempo != 1:
            samples = stretch(samples, 1 / tempo)
        if is_counted:
            quota -= len(samples)
        yield recording, samples
