"""Scenes from across a simulated room, where something else is as loud as the voice."""

from collections import deque
from pathlib import Path

import numpy as np

from plosive.frontend.array import ArrayCanceller
from plosive.frontend.stft import HOP, STEP
from plosive.lexicon.lexicon import Lexicon
from plosive.units import RATE, Array, Samples
from plosive_training.corpora.simulated_room import PLACES as SPOTS
from plosive_training.corpora.simulated_room import SimulatedRoom
from plosive_training.scoring.scenes import Studio

ROOM_PLACES = "distant", "masked by noise", "masked by talk", "cleaned"
"""The first three are one microphone's. The last is what the array's canceller leaves."""
SCENES_PER_ROOM = 25
LEAD_IN = 50 * STEP
"""The canceller hears the background for 4 s before the scene."""


class RoomStudio(Studio):
    """A studio whose places are `ROOM_PLACES`. Levels are those of the sounds' loud parts."""

    places = ROOM_PLACES
    place_shares = 0.15, 0.25, 0.25, 0.35

    def __init__(self, work: Path, lexicon: Lexicon, random: np.random.Generator) -> None:
        super().__init__(work, lexicon, random)
        self._rooms: deque[SimulatedRoom] = deque(maxlen=20)
        self._scenes = 0

    def in_place(self, samples: Samples, place: str) -> Samples:
        """Half are also heard through another microphone."""
        random, room = self._random, self._next_room()
        voice_spot, other_spot = random.permutation(SPOTS)[:2]
        microphones = int(random.choice([2, 2, 4])) if place == "cleaned" else 1
        lead_in = LEAD_IN if place == "cleaned" else RATE // 2
        heard = np.zeros((lead_in + len(samples) + STEP, microphones), np.float32)
        heard[lead_in:-STEP] = _levelled(room.hear(samples, voice_spot, microphones))
        if place != "distant":
            is_talk = place == "masked by talk" or (place == "cleaned" and random.random() < 0.6)
            other = (self._acoustics.voice if is_talk else self._acoustics.noise)(len(heard))
            under_db = random.uniform(-4, 4) if place == "cleaned" else random.uniform(-1, 6)
            heard += _levelled(room.hear(other, other_spot, microphones)) / 10 ** (under_db / 20)
        hiss = random.standard_normal(heard.shape, np.float32) / 10 ** (random.uniform(22, 45) / 20)
        heard = (heard + hiss) * np.float32(0.02)
        mono = _cleaned(heard) if place == "cleaned" else heard[:, 0]
        return self._recorded(mono[lead_in:-STEP])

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
