"""A simulated living room, with an array of microphones and several places to make a sound."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pyroomacoustics
from scipy.signal import oaconvolve

from plosive.units import RATE, Array, Samples

MICROPHONES = 4
PLACES = 5
RESPONSE_SAMPLES = RATE * 6 // 10
_MOST_REFLECTIONS = 40
_FROM_WALLS_M = 0.3


@dataclass(frozen=True)
class SimulatedRoom:
    """`responses` is places × taps × microphones, by the image method."""

    responses: Array

    @classmethod
    def draw(cls, random: np.random.Generator) -> Self:
        """Draw its size, its reverberation time, and an array that is 4 to 14 cm across."""
        size = random.uniform([3.5, 3, 2.4], [8, 6, 3.2])
        absorption, order = pyroomacoustics.inverse_sabine(random.uniform(0.2, 0.6), size)
        pyroomacoustics.random.seed(int(random.integers(1 << 31)))
        room = pyroomacoustics.ShoeBox(
            size,
            RATE,
            materials=pyroomacoustics.Material(absorption),
            max_order=min(order, _MOST_REFLECTIONS),
            air_absorption=True,
            use_rand_ism=True,
        )
        centre = _anywhere(size, random)
        turns = random.random() + np.array([0, 0.5, 0.25, 0.75])
        ring = np.array([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns), 0 * turns])
        room.add_microphone_array(centre[:, None] + random.uniform(0.02, 0.07) * ring)
        while len(room.sources) < PLACES:
            place = _anywhere(size, random)
            if 1 <= np.linalg.norm(place - centre) <= 3.5:
                room.add_source(place)
        room.compute_rir()
        responses = np.zeros((PLACES, RESPONSE_SAMPLES, MICROPHONES), np.float32)
        for place, microphone in np.ndindex(PLACES, MICROPHONES):
            direct = np.abs(room.rir[0][place]).argmax()
            taps = room.rir[microphone][place][max(0, direct - 48) :][:RESPONSE_SAMPLES]
            responses[place, : len(taps), microphone] = taps
        return cls(responses)

    def hear(self, samples: Samples, place: int, microphones: int = MICROPHONES) -> Array:
        """Return samples × microphones. The time of flight is left out, so labels still fit."""
        heard: Array = oaconvolve(samples[:, None], self.responses[place, :, :microphones], axes=0)
        return heard[: len(samples)]


def _anywhere(size: Array, random: np.random.Generator) -> Array:
    least, most = [_FROM_WALLS_M, _FROM_WALLS_M, 0.7], [*(size[:2] - _FROM_WALLS_M), 1.8]
    return random.uniform(least, most)
