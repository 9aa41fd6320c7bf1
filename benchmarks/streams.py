"""Builds the wake-word benchmark's audio from clips, noise and LibriSpeech test-clean.

CLIPS has a folder of 16 kHz FLAC files for each keyword, and NOISE has 16 kHz FLAC files.
"""

import json
from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

from plosive.units import RATE
from plosive_training.augment import peak_power

SEED, PEAK, SNR_DB, ROOM_LEVEL = 2013, 0.3, 10, 1e-4


def read_noises(folder: Path) -> list[np.ndarray]:
    return [soundfile.read(path, dtype="float32")[0] for path in sorted(folder.glob("*.flac"))]


def add_noise(
    speech: np.ndarray, noises: list[np.ndarray], draw: np.random.RandomState
) -> np.ndarray:
    """The ratio is between the loudest 32 ms of each."""
    noise = noises[draw.randint(len(noises))]
    noise = np.resize(np.roll(noise, -draw.randint(len(noise))), len(speech))
    noise *= (peak_power(speech) / peak_power(noise)) ** 0.5 * 10 ** (-SNR_DB / 20)
    return (speech + noise).clip(-1, 1)


def record(
    target: Path, clips: Sequence[Path], noises: list[np.ndarray], noisy: range
) -> list[float]:
    """Join clips at one level, each with half a second after it. Return where each ends."""
    draw, ends = np.random.RandomState(SEED), []
    with soundfile.SoundFile(target, "w", RATE, 1) as stream:
        for number, path in enumerate(clips):
            speech = soundfile.read(path, dtype="float32")[0]
            speech = np.append(speech * PEAK / np.abs(speech).max(), np.zeros(RATE // 2, "f4"))
            if number in noisy:
                stream.write(add_noise(speech, noises, draw))
            else:
                stream.write(speech + ROOM_LEVEL * draw.standard_normal(len(speech)))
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
    record(args.streams / "background.wav", speech, noises, range(1, len(speech), 2))
    for keyword in sorted(args.clips.iterdir()):
        clips = sorted(keyword.glob("*.flac"))
        for place, noisy in ("quiet", range(0)), ("noisy", range(len(clips))):
            ends = record(args.streams / f"{keyword.name}.{place}.wav", clips, noises, noisy)
        (args.streams / f"{keyword.name}.json").write_text(json.dumps(ends))


if __name__ == "__main__":
    main()
