"""Mixes speech with noise or a talker, and makes the long recordings that benchmarks share."""

import json
from collections.abc import Callable, Iterable, Sequence
from itertools import cycle
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.inputs import Inputs
from plosive.units import RATE

SEED, PEAK, ROOM_LEVEL = 2013, 0.3, 1e-4
NOISE_DB, TALKER_DB = 10, 6
PLACES = {"quiet": "In quiet", "noisy": "In noise", "talk": "Under a talker"}
WAKE_WORDS = "alexa", "computer", "jarvis"
WAKE_WORD = "computer"
"""The one that is used where one is enough."""

Place = Callable[[np.ndarray], np.ndarray]
"""Adds the sound of a place to speech."""


def read_noises(folder: Path) -> list[np.ndarray]:
    return [soundfile.read(path, dtype="float32")[0] for path in sorted(folder.glob("*.flac"))]


def peak_power(samples: np.ndarray) -> float:
    """Return the power of the loudest 32 ms. Training has its own, which is free to change."""
    frames = samples[: len(samples) // 512 * 512].reshape(-1, 512)
    return float(np.einsum("ij,ij->i", frames, frames).max(initial=0)) / 512 + 1e-12


def _mix(speech: np.ndarray, other: np.ndarray, under_db: float, start: int) -> np.ndarray:
    """The ratio is between the loudest 32 ms of each."""
    other = np.resize(np.roll(other, -start), len(speech))
    other *= (peak_power(speech) / peak_power(other)) ** 0.5 * 10 ** (-under_db / 20)
    return (speech + other).clip(-1, 1)


def add_noise(
    speech: np.ndarray, noises: list[np.ndarray], draw: np.random.RandomState
) -> np.ndarray:
    noise = noises[draw.randint(len(noises))]
    return _mix(speech, noise, NOISE_DB, draw.randint(len(noise)))


def add_talker(
    speech: np.ndarray, utterances: Sequence[Path], draw: np.random.RandomState
) -> np.ndarray:
    talk = soundfile.read(utterances[draw.randint(len(utterances))], dtype="float32")[0]
    talk = talk[RATE // 2 : -RATE // 4]  # Without the silence at its ends.
    return _mix(speech, talk, TALKER_DB, draw.randint(len(talk)))


def places(noises: list[np.ndarray], utterances: Sequence[Path] = ()) -> dict[str, Place]:
    """They share one seeded generator."""
    draw = np.random.RandomState(SEED)
    return {
        "quiet": lambda speech: speech + ROOM_LEVEL * draw.standard_normal(len(speech)),
        "noisy": lambda speech: add_noise(speech, noises, draw),
        "talk": lambda speech: add_talker(speech, utterances, draw),
    }


def levelled(speech: np.ndarray) -> np.ndarray:
    return speech * PEAK / np.abs(speech).max()


def record(target: Path, clips: Sequence[Path], where: Iterable[Place]) -> list[float]:
    """Join clips at one level, each with half a second after it. Return where each ends."""
    ends = []
    with soundfile.SoundFile(target, "w", RATE, 1) as stream:
        for path, place in zip(clips, cycle(where)):
            speech = levelled(soundfile.read(path, dtype="float32")[0])
            stream.write(place(np.pad(speech, (0, RATE // 2))))
            ends.append(stream.frames / RATE)
    return ends


def clips_of(inputs: Inputs, word: str) -> list[Path]:
    """Return the recordings of a wake word."""
    return sorted((inputs.corpus("wake-words") / word).glob("*.flac"))[: inputs.size(None, 12)]


def wake_streams(inputs: Inputs) -> Path:
    """Return a folder of `background.wav`, `WORD.PLACE.wav`, and clips' ends in `WORD.json`."""

    def make(folder: Path) -> None:
        folder.mkdir()
        noises = read_noises(inputs.corpus("noise"))
        speech = sorted(recording.path for recording in inputs.recordings())
        around = places(noises)
        record(folder / "background.wav", speech, [around["quiet"], around["noisy"]])
        for word in WAKE_WORDS:
            for place in PLACES:
                target = folder / f"{word}.{place}.wav"
                ends = record(target, clips_of(inputs, word), [places(noises, speech)[place]])
            (folder / f"{word}.json").write_text(json.dumps(ends))

    return inputs.derived("streams", make)


def read_speech(inputs: Inputs, seconds: float, dtype: str = "float32") -> np.ndarray:
    """Return the start of test-clean, with its utterances joined in order."""
    pieces, wanted = [], round(seconds * RATE)
    for path in sorted(inputs.corpus("test-clean").rglob("*.flac")):
        pieces.append(soundfile.read(path, dtype=dtype)[0])
        if sum(map(len, pieces)) >= wanted:
            break
    return np.concatenate(pieces)[:wanted]
