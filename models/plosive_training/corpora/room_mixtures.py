"""A voice and a background in simulated rooms: at one microphone, or as an array cleans them."""

from collections import deque

import numpy as np

from plosive.frontend.array import ArrayCanceller
from plosive.frontend.stft import HOP, STEP
from plosive.units import RATE, Array, Samples
from plosive_training.corpora.augment import Acoustics
from plosive_training.corpora.simulated_room import PLACES, SimulatedRoom

SCENES_PER_ROOM = 25
LEAD_IN = 50 * STEP
"""The canceller hears the background for 4 s before the voice."""


class RoomMixtures:
    """The background is talk or noise, `under_db` below the voice. Levels are of the loud parts."""

    def __init__(self, acoustics: Acoustics, random: np.random.Generator) -> None:
        self._acoustics, self._random = acoustics, random
        self._rooms: deque[SimulatedRoom] = deque(maxlen=20)
        self._scenes = 0

    def plain(self, voice: Samples, is_talk: bool, under_db: float | None) -> Samples:
        """Return what one microphone hears. With no `under_db` there is no background."""
        lead_in = RATE // 2
        return np.asarray(self._heard(voice, 1, lead_in, is_talk, under_db)[lead_in:-STEP, 0])

    def cleaned(self, voice: Samples, is_talk: bool, under_db: float) -> Samples:
        """Return what the canceller makes of two microphones, or of four."""
        microphones = int(self._random.choice([2, 2, 4]))
        return _cleaned(self._heard(voice, microphones, LEAD_IN, is_talk, under_db))[LEAD_IN:-STEP]

    def _heard(
        self, voice: Samples, microphones: int, lead_in: int, is_talk: bool, under_db: float | None
    ) -> Array:
        random, room = self._random, self._next_room()
        voice_place, other_place = random.permutation(PLACES)[:2]
        heard = np.zeros((lead_in + len(voice) + STEP, microphones), np.float32)
        heard[lead_in:-STEP] = _levelled(room.hear(voice, voice_place, microphones))
        if under_db is not None:
            other = (self._acoustics.voice if is_talk else self._acoustics.noise)(len(heard))
            heard += _levelled(room.hear(other, other_place, microphones)) / 10 ** (under_db / 20)
        hiss = random.standard_normal(heard.shape, np.float32) / 10 ** (random.uniform(22, 45) / 20)
        return np.asarray((heard + hiss) * np.float32(0.02))

    def _next_room(self) -> SimulatedRoom:
        if self._scenes % SCENES_PER_ROOM == 0:
            self._rooms.append(SimulatedRoom.draw(self._random))
        self._scenes += 1
        return self._rooms[self._random.integers(len(self._rooms))]


def _levelled(heard: Array) -> Array:
    """Bring the first microphone's mean power to 1, over frames within 20 dB of its loudest."""
    powers = np.square(heard[: len(heard) // 512 * 512, 0]).reshape(-1, 512).mean(axis=1) + 1e-12
    return np.asarray(heard / np.sqrt(powers[powers > powers.max() / 100].mean()))


def _cleaned(heard: Array) -> Samples:
    """Run the daemon's canceller, and undo its delay."""
    padded = np.pad(heard, ((0, -len(heard) % STEP + STEP), (0, 0))).T
    canceller = ArrayCanceller(len(padded))
    steps = np.split(padded, padded.shape[1] // STEP, axis=1)
    return np.concatenate([canceller.push(step) for step in steps])[HOP : HOP + len(heard)]
