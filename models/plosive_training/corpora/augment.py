"""Makes clean speech sound as it would across a room, in noise, through a cheap microphone."""

from collections import deque
from pathlib import Path

import numpy as np
from scipy import fft

from plosive.units import HOP, RATE, Samples
from plosive_training.corpora.store import Corpus, corpora_in

_COLOURS = 100
_LOOP = 1 << 16
"""The samples after which a coloured noise repeats."""


def peak_power(samples: Samples) -> float:
    """The power of the loudest 32 ms, which pauses don't dilute as they do the mean."""
    frames = samples[: len(samples) // 512 * 512].reshape(-1, 512)
    return float(np.einsum("ij,ij->i", frames, frames).max(initial=0)) / 512 + 1e-12


class Acoustics:
    """Draws rooms, noises and microphones at random. `speech` is the source of other voices."""

    def __init__(self, work: Path, speech: list[Corpus], random: np.random.Generator) -> None:
        self._random = random
        self._hiss = random.standard_normal(16 * _LOOP, np.float32)
        self._colours: deque[Samples] = deque(maxlen=_COLOURS)
        self._noises = corpora_in(work, "noise")
        labelled = [(corpus, talk) for corpus in speech for talk in corpus.labelled(False)]
        sentences = [(corpus, talk) for corpus, talk in labelled if len(talk.text.split()) > 5]
        self._talkers = sentences or labelled
        self._rooms = [
            _from_direct_sound(corpus.samples(room.start, room.end))
            for corpus in corpora_in(work, "rooms")
            for room in corpus.utterances
        ]

    def degrade(self, speech: Samples, talker_db: float | None = None) -> Samples:
        """With `talker_db`, one other person talks that far under the speech."""
        chance, uniform = self._random.random, self._random.uniform
        if chance() < 0.4:
            speech = self.reverberate(speech, direct_db=uniform(-4, 16))
        if talker_db is not None:
            speech = self.add_talker(speech, talker_db)
            if chance() < 0.25:
                speech = self.add_noise(speech, snr_db=uniform(10, 32))
        elif chance() < 0.7:
            speech = self.add_noise(speech, snr_db=self._random.triangular(2, 10, 32))
        if chance() < 0.85:
            speech = self.add_noise(speech, uniform(25, 65), self._coloured(len(speech)))
        peak_db = uniform(-45, 9) if chance() < 0.4 else uniform(-22, -1)
        gain = 10 ** (peak_db / 20) / (np.abs(speech).max() + 1e-6)
        levels = np.clip(speech * np.float32(gain), -1, 1)
        if chance() < 0.04:
            levels = _through_mu_law(levels)
        quantised: Samples = np.rint(levels * 32767) / np.float32(32767)
        return quantised

    def reverberate(self, speech: Samples, direct_db: float) -> Samples:
        """`direct_db` is the ratio of direct to reverberant sound: low is far away."""
        if self._rooms and self._random.random() < 0.6:
            response = self._rooms[self._random.integers(len(self._rooms))].copy()
        else:
            response = self._white(RATE // 2)
        decay_s = self._random.uniform(0.15, 1.2)
        response *= np.exp(np.arange(len(response), dtype=np.float32) * (-6.9 / RATE / decay_s))
        response[:32] = 0
        response *= 10 ** (-direct_db / 20) / (np.linalg.norm(response) + 1e-9)
        response[0] = 1
        size = fft.next_fast_len(len(speech) + len(response), real=True)
        wet: Samples = fft.irfft(fft.rfft(speech, size) * fft.rfft(response, size), size)
        return wet[: len(speech)]

    def add_noise(self, speech: Samples, snr_db: float, noise: Samples | None = None) -> Samples:
        if noise is None:
            noise = self.noise(len(speech))
            if self._random.random() < 0.35:
                noise = self.add_noise(noise, self._random.uniform(0, 12))
        gain = np.sqrt(peak_power(speech) / peak_power(noise) / 10 ** (snr_db / 10))
        return speech + np.float32(gain) * noise

    def add_talker(self, speech: Samples, under_db: float) -> Samples:
        """Add one voice that hardly pauses, from across the room half of the time."""
        voice = self.voice(len(speech))
        if self._random.random() < 0.5:
            voice = self.reverberate(voice, self._random.uniform(-6, 10))
        return self.add_noise(speech, under_db, voice)

    def household(self, length: int) -> Samples:
        """Return a room where nobody speaks: a steady sound, and mostly others over it."""
        noise = self._coloured(length)
        for _ in range(self._random.integers(3)):
            draw = self._random.random()
            if draw < 0.45 and self._noises:
                event = self._recorded(length)
            else:
                event = self._clatter(length) if draw < 0.75 else self._ticks(length)
            noise = self.add_noise(noise, self._random.uniform(-35, 0), event)
        return noise

    def microphone(self, bins: int) -> Samples:
        """Return a power response: a smooth equaliser, at times a telephone's band."""
        chance, uniform = self._random.random, self._random.uniform
        hertz = np.linspace(1, RATE / 2, bins)
        knots = self._random.normal(0, uniform(0, 6), 7)
        response = 10 ** (np.interp(np.sqrt(hertz), np.linspace(0, 90, 7), knots) / 10)
        if chance() < 0.3:
            response /= 1 + (uniform(60, 400) / hertz) ** 6
        if chance() < 0.15:
            response /= 1 + (hertz / (3600 if chance() < 0.5 else uniform(4000, 7500))) ** 60
        return np.asarray(response, np.float32)

    def noise(self, length: int) -> Samples:
        """Return a recorded noise or music, babble, clatter or a steady sound."""
        draw = self._random.random()
        if draw < 0.5 and self._noises:
            return self._recorded(length)
        if draw < 0.68 and self._talkers:
            return self._babble(length)
        return self._clatter(length) if draw < 0.8 else self._coloured(length)

    def _recorded(self, length: int) -> Samples:
        corpus = self._noises[self._random.integers(len(self._noises))]
        if self._random.random() < 0.4:  # Environments matter more than their share of files.
            corpus = max(self._noises, key=lambda corpus: len(corpus.utterances))
        clip = corpus.utterances[self._random.integers(len(corpus.utterances))]
        return self._excerpt(corpus, clip.start, clip.end, length)

    def _ticks(self, length: int) -> Samples:
        """One click again and again: evenly as a clock's, or unevenly as a keyboard's."""
        uniform = self._random.uniform
        time = np.arange(RATE // 10, dtype=np.float32) / RATE
        click = np.diff(self._coloured(len(time) + 1)) * np.exp(-time / uniform(0.001, 0.02))
        gap, unevenness = uniform(0.1, 1) * RATE, uniform(0, 0.9)
        noise, start = np.zeros(length, np.float32), int(uniform(0, gap))
        while start < length:
            noise[start : start + len(click)] += (
                uniform(1 - unevenness, 1) * click[: length - start]
            )
            start += int(gap * uniform(1 - unevenness, 1 + unevenness))
        return self.reverberate(noise, uniform(-3, 20))

    def _excerpt(self, corpus: Corpus, start: int, end: int, length: int) -> Samples:
        """A random stretch, played at a random speed so that few clips give many noises."""
        positions = np.arange(length) * np.exp(self._random.uniform(-0.4, 0.4))
        frames = int(positions[-1]) // HOP + 2
        start += int(self._random.integers(max(1, end - start - frames)))
        source = corpus.samples(start, min(end, start + frames))
        played = np.interp(positions % len(source), np.arange(len(source)), source)
        return np.asarray(played, np.float32)

    def _babble(self, length: int) -> Samples:
        crowd = np.zeros(length, np.float32)
        for _ in range(self._random.integers(3, 8)):
            crowd += self.voice(length)
        return self.reverberate(crowd, self._random.uniform(-10, 5))

    def voice(self, length: int) -> Samples:
        """Return one training speaker's talk, which hardly pauses."""
        corpus, talk = self._talkers[self._random.integers(len(self._talkers))]
        spoken = talk.start + np.flatnonzero(corpus.labels["word"][talk.frames] >= 0)
        voice = corpus.samples(int(spoken[0]), min(int(spoken[-1]) + 10, talk.end))
        return np.resize(np.roll(voice, self._random.integers(len(voice))), length)

    def _clatter(self, length: int) -> Samples:
        """Knocks and ringing dishes."""
        uniform = self._random.uniform
        noise = np.zeros(length, np.float32)
        time = np.arange(RATE // 4, dtype=np.float32) / RATE
        for start in self._random.integers(length, size=self._random.integers(2, 16)):
            pitches = uniform(200, 7500, (4, 1)).astype(np.float32)
            ring = np.sin(2 * np.pi * pitches * time).sum(0) * np.exp(-time / uniform(0.005, 0.08))
            knock = self._white(len(time)) * np.exp(-time / uniform(0.002, 0.03))
            noise[start : start + len(time)] += (uniform(0, 1) * ring + knock)[: length - start]
        return self.reverberate(noise, uniform(-5, 10))

    def _coloured(self, length: int) -> Samples:
        """Most are taken from earlier ones, as making them would slow training by a twentieth."""
        if len(self._colours) < _COLOURS or self._random.random() < 0.1:
            self._colours.append(self._new_colour())
        loop = self._colours[self._random.integers(len(self._colours))]
        return np.resize(np.roll(loop, self._random.integers(len(loop))), length)

    def _new_colour(self) -> Samples:
        hertz = np.linspace(0, RATE / 2, _LOOP // 2 + 1, dtype=np.float32) + 60
        knots = self._random.normal(0, 0.5, 9)
        shape = np.exp(np.interp(np.log(hertz), np.linspace(4, 9, 9), knots)).astype(np.float32)
        shape *= hertz ** -self._random.uniform(0, 1.1)
        noise: Samples = fft.irfft(fft.rfft(self._white(_LOOP)) * shape, _LOOP)
        return noise

    def _white(self, length: int) -> Samples:
        start = self._random.integers(len(self._hiss) - length)
        return self._hiss[start : start + length].copy()


def _from_direct_sound(response: Samples) -> Samples:
    return response[np.abs(response).argmax() :][: RATE * 3 // 5]


def _through_mu_law(samples: Samples) -> Samples:
    coded = np.rint(127 * np.log1p(255 * np.abs(samples)) / np.log(256)) / 127
    return np.asarray(np.sign(samples) * (256**coded - 1) / 255, np.float32)
