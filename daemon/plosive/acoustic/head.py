"""Turns one of a network's outputs into the columns of `Posteriors`."""

from typing import NamedTuple, Self

import numpy as np

from plosive.acoustic.manifest import Manifest
from plosive.acoustic.network import Output
from plosive.acoustic.posteriors import CLOSURE, CUES
from plosive.units import SILENCE, Frames

_TINY = np.float32(1e-12)


class Columns(NamedTuple):
    """The fields of `Posteriors` that come from the network."""

    phones: Frames
    scores: Frames
    cues: Frames

    def of_frames(self, frames: slice) -> Self:
        return type(self)(self.phones[frames], self.scores[frames], self.cues[frames])


class Head:
    """Reads the output that has this `number` among a network's, and this manifest's phones."""

    def __init__(self, manifest: Manifest, number: int) -> None:
        self._manifest, self.number = manifest, number
        self.silence = manifest.phones.index(SILENCE)
        still = np.zeros((manifest.step_frames, len(manifest.phones), manifest.states_per_phone))
        still[:, self.silence, 0] = 1
        self.still = self.columns(Output(still.reshape(len(still), -1).astype(np.float32), None))
        """A step of silence, for when the network sleeps."""

    def columns(self, output: Output) -> Columns:
        manifest, (states, cues) = self._manifest, output
        by_phone = (states + _TINY).reshape(len(states), -1, manifest.states_per_phone)
        phones = by_phone.sum(axis=2)
        if cues is None:  # A network without them gives a closure to its plosive's first state.
            cues = np.zeros((len(states), len(CUES)), np.float32)
            plosives = [manifest.phones.index(phone) for phone in manifest.plosives]
            cues[:, CLOSURE] = by_phone[:, plosives, 0].sum(axis=1)
        # Silence has no beginning, middle and end: any of its states stands for all.
        by_phone[:, self.silence] = phones[:, self.silence, None]
        scores = np.log(by_phone.reshape(len(states), -1))
        scores -= scores.max(axis=1, keepdims=True)
        return Columns(phones, scores, cues)
