"""What the network says of a stretch of frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from plosive.units import Frames

CUES = WORD_START, WORD_END, CLOSURE = range(3)
"""The columns of `Posteriors.cues`: a word's first phone, its last, and a plosive's closure."""


@dataclass(frozen=True)
class Posteriors:
    """Consecutive frames of the network's output."""

    first: int
    """The first frame's number in the stream."""
    phones: Frames
    """Frames × phones probabilities."""
    scores: Frames
    """Frames × states log probabilities, less each frame's best."""
    cues: Frames
    """Frames × cues probabilities."""
    levels: Frames
    """Frames × bands, in dB. They tell a voice from what is behind it, which the phones can't."""
    asleep: bool = False
    """Whether the network slept through these frames, which then count as silence."""
    twin: "Posteriors | None" = None
    """The same step in the other set of phones, while a stream hears English and the pooled."""

    def __len__(self) -> int:
        return len(self.phones)

    @property
    def end(self) -> int:
        """The number of the frame after the last."""
        return self.first + len(self.phones)

    @classmethod
    def empty(cls, frame: int) -> Self:
        """Return no frames at all, at this place in a stream."""
        nothing = np.zeros((0, 0), np.float32)
        return cls(frame, nothing, nothing, nothing, nothing)

    @classmethod
    def joined(cls, steps: Sequence["Posteriors"]) -> Self:
        return cls(
            steps[0].first,
            np.concatenate([step.phones for step in steps]),
            np.concatenate([step.scores for step in steps]),
            np.concatenate([step.cues for step in steps]),
            np.concatenate([step.levels for step in steps]),
        )

    def between(self, start: int, end: int) -> "Posteriors":
        """Keep the frames that lie between these two of the stream."""
        kept = slice(max(start - self.first, 0), max(end - self.first, 0))
        columns = self.phones[kept], self.scores[kept], self.cues[kept], self.levels[kept]
        return Posteriors(self.first + kept.start, *columns, self.asleep)


class RecentPosteriors:
    """The last `frames` of a stream, or a few more."""

    def __init__(self, frames: int) -> None:
        self.frames = frames
        self.steps: list[Posteriors] = []

    def push(self, step: Posteriors) -> None:
        self.steps.append(step)
        while self.steps[0].end < step.end - self.frames:
            del self.steps[0]

    def since(self, frame: int) -> list[Posteriors]:
        """Return the steps that reach past this frame, and at least the newest."""
        index = len(self.steps) - 1
        while index > 0 and self.steps[index].first > frame:
            index -= 1
        return self.steps[index:]

    def between(self, start: int, end: int) -> Posteriors:
        return Posteriors.joined(self.since(start)).between(start, end)
