"""Puts recordings in a measured room, as four microphones hear them from two metres away."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

from benchmarks.inputs import Inputs
from benchmarks.streams import read_noises
from plosive import read_audio
from plosive.units import RATE

VOICE_LEVEL, HISS_DB = 0.02, -28
ECHO_DB, ECHO_DELAY_S, DRIFT_PPM = 12, 0.2, 50
GAP_S = 3.5
"""The time before each clip, in which only the background sounds."""


class Scene(NamedTuple):
    """Samples × channels, and the options with which Plosive is to hear them."""

    samples: np.ndarray
    options: dict[str, int]


def at_level(heard: np.ndarray, db: float = 0) -> np.ndarray:
    """Set the first microphone's level, over its frames that are within 20 dB of the loudest."""
    powers = np.square(heard[: len(heard) // 512 * 512, 0]).reshape(-1, 512).mean(axis=1)
    level = np.sqrt(powers[powers > powers.max() / 100].mean())
    return heard * np.float32(VOICE_LEVEL * 10 ** (db / 20) / level)


class MeasuredRoom:
    """The loud source keeps one place, and each clip comes from the next of the others."""

    def __init__(self, inputs: Inputs, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        paths = sorted(inputs.corpus("room").glob("*.wav"))
        responses = [soundfile.read(paths[n], dtype="float32")[0] for n in self._order(paths)]
        self._source, *self._places = responses
        self._gains = self._random.uniform(0.8, 1.25, 4).astype(np.float32)
        self._books = sorted(inputs.corpus("test-clean").rglob("*.flac"))
        self._noises = read_noises(inputs.corpus("noise"))

    def voices(self, clips: Iterable[np.ndarray]) -> tuple[np.ndarray, list[tuple[float, float]]]:
        """Return the clips as they are heard, and the seconds at which each starts and ends."""
        parts, spans, end = [], [], 0.0
        for clip, place in zip(clips, cycle(self._places)):
            heard = at_level(_through(place, np.pad(clip, (0, RATE // 2))))
            parts.append(np.pad(heard, ((round(GAP_S * RATE), 0), (0, 0))))
            spans.append((end + GAP_S, end := end + len(parts[-1]) / RATE))
        return np.concatenate(parts), spans

    def voice(self, clip: np.ndarray) -> np.ndarray:
        """Return one clip as it is heard from any of the places."""
        return at_level(_through(self._places[self._random.integers(len(self._places))], clip))

    def talk(self, length: int) -> np.ndarray:
        """Return read speech by one reader after another, at one level."""
        parts = []
        for number in cycle(self._order(self._books)):
            parts.append((speech := read_audio(self._books[number])) / speech.std())
            if sum(map(len, parts)) >= length:
                break
        return np.concatenate(parts)[:length]

    def television(self, played: np.ndarray) -> np.ndarray:
        return at_level(_through(self._source, played))

    def noise(self, length: int) -> np.ndarray:
        """Return each of the noises in turn."""
        share = -(-length // len(self._noises))
        return np.concatenate([self.television(np.resize(n, share)) for n in self._noises])[:length]

    def chat(self, spans: Sequence[tuple[float, float]], length: int) -> np.ndarray:
        """Return talk that comes from each clip's own place, until the clip begins."""
        talk, heard = self.talk(length), np.zeros((length, 4), np.float32)
        for (start, _), place in zip(spans, cycle(self._places)):
            before = slice(round((start - GAP_S) * RATE), round(start * RATE))
            heard[before] = at_level(_through(place, talk[before]))
        return heard

    def under_loudspeaker(self, voices: np.ndarray, played: np.ndarray) -> Scene:
        """One microphone and the reference. The loudspeaker distorts, and has its own clock."""
        squashed = soxr.resample(np.arctan(played / 7), RATE, RATE * (1 + DRIFT_PPM / 1e6))
        late = np.pad(squashed, (round(ECHO_DELAY_S * RATE), 0))[: len(played)]
        heard = self.recorded(voices + at_level(_through(self._source, late), ECHO_DB), 1)
        return Scene(np.column_stack([heard.samples, played / 20]), {"reference_channel": 2})

    def recorded(self, sound: np.ndarray, microphones: int) -> Scene:
        """Add what so many microphones add: a gain of their own, and hiss."""
        sound = sound[:, :microphones] * self._gains[:microphones]
        hiss = self._random.standard_normal(sound.shape, np.float32)
        return Scene(sound + hiss * np.float32(VOICE_LEVEL * 10 ** (HISS_DB / 20)), {})

    def scenes(
        self, voices: np.ndarray, spans: Sequence[tuple[float, float]]
    ) -> Iterator[tuple[str, Scene]]:
        """Yield the voices over each background, by name."""
        played = self.talk(len(voices))
        under_television = voices + self.television(played)
        yield "Quiet", self.recorded(voices, 2)
        yield "The speaker's own talk", self.recorded(voices + self.chat(spans, len(voices)), 2)
        yield "Noise", self.recorded(voices + self.noise(len(voices)), 2)
        yield "Television", self.recorded(under_television, 2)
        yield "Television, with four microphones", self.recorded(under_television, 4)
        yield "The device's own loudspeaker", self.under_loudspeaker(voices, played)

    def _order(self, items: Sequence[object]) -> list[int]:
        return self._random.permutation(len(items)).tolist()


def _through(response: np.ndarray, samples: np.ndarray) -> np.ndarray:
    from scipy.signal import oaconvolve

    return oaconvolve(samples[:, None], response, axes=0)[: len(samples)]
