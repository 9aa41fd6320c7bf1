"""Training examples of what the array's canceller leaves of a voice across a simulated room."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from plosive.second_hearing import LOOK_BACK_FRAMES
from plosive.units import Array, Frames
from plosive_training.acoustic.examples import Draft, Examples
from plosive_training.corpora.room_mixtures import RoomMixtures

EXAMPLES_PER_SCENE = 2
"""The canceller spares a new voice for 8 s, so one lead-in of background serves two."""
TALK_SHARE = 0.6
LOUD_DB, FAINT_DB, FAINT_SHARE = (-5, 5), (5, 20), 0.2
"""How far the background is under the voice. It is faint in that share of the scenes."""
GAIN_DB = -12, 15


class CleanedExamples(Examples):
    """What is left of the background is labelled as silence, be it speech or not.

    Each scene begins with that alone, as the daemon's hearing of the cleaned signal does.
    """

    isolated_share = 0.4
    cleaned_share = 0.75
    """The other examples are the usual ones."""

    def __init__(
        self, work: Path, seed: int, held_out: bool = False, plosives: Collection[int] = ()
    ) -> None:
        super().__init__(work, seed, held_out, plosives)
        self._mixtures = RoomMixtures(self._acoustics, self._random)
        self._ready: list[Draft] = []

    def _augmented(self, talker_share: float) -> tuple[Frames, Array]:
        if self.cleaned_share < 1 and self._random.random() >= self.cleaned_share:
            return super()._augmented(talker_share)
        if not self._ready:
            self._ready = self._cleaned_scene(talker_share > 0)
        return self._heard(self._ready.pop())

    def _cleaned_scene(self, may_have_talk: bool) -> list[Draft]:
        random = self._random
        drafts = [self._draft(int(random.integers(10, LOOK_BACK_FRAMES)))]
        drafts += [self._draft() for _ in range(EXAMPLES_PER_SCENE - 1)]
        is_talk = may_have_talk and random.random() < TALK_SHARE
        under_db = random.uniform(*(FAINT_DB if random.random() < FAINT_SHARE else LOUD_DB))
        voice = np.concatenate([draft.samples for draft in drafts])
        cleaned = self._mixtures.cleaned(voice, is_talk, under_db)
        cleaned *= np.float32(10 ** (random.uniform(*GAIN_DB) / 20))
        parts = np.split(cleaned, np.cumsum([len(draft.samples) for draft in drafts[:-1]]))
        return [draft._replace(samples=part) for draft, part in zip(drafts, parts, strict=True)]
