"""What the network makes of a whole recording, packed small enough to keep for hours of it."""

from collections.abc import Sequence

import numpy as np

from plosive.acoustic.posteriors import CLOSURE
from plosive.analysis.edges import SignalChange
from plosive.analysis.sources import LONGEST_S, Audio, blocks_of
from plosive.model import Model
from plosive.units import SILENCE, Array, Frames, frame_at, seconds

FLOOR = -9.0
"""The least that a frame can score."""
HELD_FRAMES = 12
"""Of a sound or a pause that is held, so many frames at each end are searched."""
CHANGED = 0.4
"""A sound is over once this share of its probability has gone to other phones."""
_STEPS_PER_NAT = 14
"""Scores are kept in one byte each: 43 MB an hour."""


class RecordingScores:
    """Each frame's state scores and closure, and where the signal changes."""

    def __init__(self, audio: Audio, model: Model, longest_s: float = LONGEST_S) -> None:
        self.model, self.change = model, SignalChange(model)
        packed, closures, onsets = bytearray(), bytearray(), [0]
        held: Array = np.zeros(len(model.phones), np.float32)
        for step in model.posteriors(self.change.measuring(blocks_of(audio, longest_s))):
            levels = np.floor(np.maximum(step.scores, FLOOR) * _STEPS_PER_NAT)
            packed += levels.astype(np.int8).tobytes()
            closures += (step.cues[:, CLOSURE] > 0.5).tobytes()
            if np.abs(step.phones - held).sum(axis=1).max() > 2 * CHANGED:
                held = step.phones[-1]
                onsets += [step.first, step.end]
        width = len(model.phones) * model.manifest.states_per_phone
        self._packed = np.frombuffer(packed, np.int8).reshape(-1, width)
        self.is_closure = np.frombuffer(closures, bool)
        """For each frame, whether the mouth is shut for a voiceless plosive."""
        self._is_searched = np.ones(len(self), bool)
        for start, end in zip(onsets[::2], [*onsets[1::2], len(self)], strict=True):
            self._is_searched[start + HELD_FRAMES : max(0, end - HELD_FRAMES)] = False

    def __len__(self) -> int:
        return len(self._packed)

    @property
    def duration(self) -> float:
        """In seconds."""
        return seconds(len(self))

    def at(self, frames: Array | slice) -> Frames:
        """Return those frames × states log probabilities, less each frame's best."""
        return np.asarray(self._packed[frames].astype(np.float32) / _STEPS_PER_NAT)

    def posteriors(self, start: int, end: int) -> Frames:
        """Return frames × phones probabilities between two frames, as nearly as they were kept."""
        by_state = np.exp(self.at(slice(start, end))).reshape(
            end - start, len(self.model.phones), -1
        )
        by_state[:, self.model.phones.index(SILENCE), 1:] = 0  # Each of its states stands for all.
        phones = by_state.sum(axis=2)
        return np.asarray(phones / phones.sum(axis=1, keepdims=True))

    def searched(self, frames: range) -> Array:
        """Return those of some frames that a search must see.

        The middle of a held sound tells nothing new, and would outweigh the rest of its word.
        """
        return np.asarray(
            frames.start + np.flatnonzero(self._is_searched[frames.start : frames.stop])
        )

    def share_outside(self, spans: Sequence[tuple[float, float]]) -> float:
        """Return the share of the phones heard that begin in none of these spans of seconds."""
        is_inside = np.zeros(len(self), bool)
        for start, end in spans:
            is_inside[max(0, frame_at(start) - HELD_FRAMES // 2) : frame_at(end)] = True
        starts = self.greedy_phones()[1]
        return round(1 - float(is_inside[starts].mean()), 3) if starts else 0.0

    def greedy_phones(self) -> tuple[list[int], list[int]]:
        """Return the likeliest phones with no pauses, and the frame at which each begins."""
        best = self._packed.argmax(axis=1) // self.model.manifest.states_per_phone
        starts = np.flatnonzero(np.diff(best, prepend=-1))
        starts = starts[np.diff(starts, append=len(best)) >= 2]
        starts = starts[np.diff(best[starts], prepend=-1) != 0]
        starts = starts[best[starts] != self.model.phones.index(SILENCE)]
        return best[starts].tolist(), starts.tolist()
