"""Builds the wake-word benchmark's audio from clips, noise and LibriSpeech test-clean.

CLIPS has a folder of 16 kHz FLAC files for each keyword, and NOISE has 16 kHz FLAC files.
"""

import json
from argparse import ArgumentParser
from collections.abc import Callable, Iterable, Sequence
from itertools import cycle
from pathlib import Path

import numpy as np
import soundfile

from plosive.units import RATE

SEED, PEAK, ROOM_LEVEL = 2013, 0.3, 1e-4
NOISE_DB, TALKER_DB = 10, 6
PLACES = "quiet", "noisy", "talk"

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


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    for name in "librispeech", "clips", "noise", "streams":
        parser.add_argument(name, type=Path, metavar=name.upper())
    args = parser.parse_args()
    args.streams.mkdir(parents=True, exist_ok=True)
    noises = read_noises(args.noise)
    speech = sorted(args.librispeech.rglob("*.flac"))
    around = places(noises)
    record(args.streams / "background.wav", speech, [around["quiet"], around["noisy"]])
    for keyword in sorted(args.clips.iterdir()):
        clips = sorted(keyword.glob("*.flac"))
        for place in PLACES:
            target = args.streams / f"{keyword.name}.{place}.wav"
            ends = record(target, clips, [places(noises, speech)[place]])
        (args.streams / f"{keyword.name}.json").write_text(json.dumps(ends))


if __name__ == "__main__":
    main()
