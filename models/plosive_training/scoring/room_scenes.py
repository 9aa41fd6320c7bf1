"""Scenes from across a simulated room, where something else is as loud as the voice."""

from pathlib import Path

import numpy as np

from plosive.lexicon.lexicon import Lexicon
from plosive.units import Samples
from plosive_training.corpora.room_mixtures import RoomMixtures
from plosive_training.scoring.scenes import Studio

ROOM_PLACES = "distant", "masked by noise", "masked by talk", "cleaned"
"""The first three are one microphone's. The last is what the array's canceller leaves."""


class RoomStudio(Studio):
    """A studio whose places are `ROOM_PLACES`."""

    places = ROOM_PLACES
    place_shares = 0.15, 0.25, 0.25, 0.35

    def __init__(self, work: Path, lexicon: Lexicon, random: np.random.Generator) -> None:
        super().__init__(work, lexicon, random)
        self._mixtures = RoomMixtures(self._acoustics, random)

    def in_place(self, samples: Samples, place: str) -> Samples:
        """Half are also heard through another microphone."""
        random, mixtures = self._random, self._mixtures
        if place == "cleaned":
            heard = mixtures.cleaned(samples, random.random() < 0.6, random.uniform(-4, 4))
        else:
            under_db = None if place == "distant" else random.uniform(-1, 6)
            heard = mixtures.plain(samples, place == "masked by talk", under_db)
        return self._recorded(heard)
