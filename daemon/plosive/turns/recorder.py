"""Follows a stream through one turn: finds where the speech begins and ends, and keeps it."""

from dataclasses import dataclass

import numpy as np

from plosive.audio.recent import RecentAudio
from plosive.model import Model
from plosive.step import Step
from plosive.turns.question import LONGEST_S, Question
from plosive.turns.speech import TAIL_FRAMES
from plosive.turns.utterance import MARGIN_FRAMES
from plosive.turns.voice import BEGUN_FRAMES, Burst, bursts_in, prominence
from plosive.units import Samples, frame_at

LEAD_FRAMES = 2 * MARGIN_FRAMES
"""The audio that is kept from before the speech, in which the network settles."""
LOOK_BACK_FRAMES = 150
"""Speech that is going on when a turn opens is taken from its start, as a "don't" may be there."""
LEFTOVER_FRAMES = 30
"""But speech that is over this soon, and stays over as long, was the end of the question."""


@dataclass(frozen=True)
class Recording:
    """A turn's audio, which begins at the frame `first`. It is empty if nobody spoke."""

    samples: Samples
    first: int = 0
    is_cleaned: bool = False
    """Whether it is the signal that an array has cleaned."""


class TurnRecorder:
    """A turn opens at the frame `opened`. Give it the steps from LOOK_BACK_FRAMES before that.

    Nothing before `earliest` belongs to it. If a keyword ended there, it `follows_keyword`.
    Speech that is no louder than the `background` neither begins it nor keeps it open.
    """

    def __init__(
        self,
        question: Question,
        model: Model,
        opened: int,
        earliest: int = 0,
        follows_keyword: bool = False,
        background: float = -np.inf,
    ) -> None:
        self.opened, self._question, self._model = opened, question, model
        self._earliest = max(earliest, opened - LOOK_BACK_FRAMES)
        self._follows_keyword, self._background = follows_keyword, background
        self._is_masked = False
        self._first: int | None = None
        self._plain: list[Samples] = []
        self._cleaned: list[Samples] = []
        self._forget()
        if question.is_held:
            self._first = self._kept_until = max(self._earliest, opened - MARGIN_FRAMES)

    @property
    def has_begun(self) -> bool:
        """Whether somebody has begun to speak."""
        return self._spoken >= BEGUN_FRAMES

    @property
    def is_over_talk(self) -> bool:
        """Whether a fainter voice was talking when it opened, or an array cancels a loud one."""
        return self._background > -np.inf or self._is_masked

    def had_begun_by(self, frame: int) -> bool:
        """Return whether somebody had been speaking before this frame."""
        return self.has_begun and self._began + BEGUN_FRAMES < frame

    @property
    def start(self) -> int:
        """The first frame that belongs to the turn, so far as is known."""
        return self.opened if self._first is None else min(self.opened, self._first)

    def push(self, step: Step) -> bool:
        """Take a step, and return whether the turn is over."""
        frame, question = step.posteriors.end, self._question
        if frame <= self._earliest:
            return False
        for burst, is_masked in self._speech_in(step):
            self._count(burst, is_masked)
        self.keep(step.audio, step.cleaned.audio if step.cleaned else step.audio, frame)
        if self._first is not None and frame >= self._first + frame_at(LONGEST_S):
            return True
        if question.is_held:
            return False
        is_early = self._began < self.opened and not self._follows_keyword
        is_leftover = is_early and self._end <= self.opened + LEFTOVER_FRAMES
        pause = LEFTOVER_FRAMES if is_leftover else frame_at(question.pause_s)
        if self._spoken and frame >= self._end + pause:
            if self.has_begun and not is_leftover:
                return True
            self._earliest = self._end
            self._forget()
        return not self._spoken and frame >= self.opened + frame_at(question.timeout_s)

    def has_speech_in(self, step: Step) -> bool:
        return bool(self._speech_in(step))

    def keep(self, plain: RecentAudio, cleaned: RecentAudio, until: int) -> None:
        """Copy what is new, since a stream remembers less than a turn may last."""
        if self._first is not None and until > self._kept_until:
            self._plain.append(plain.cut(self._kept_until, until))
            is_same = cleaned is plain
            self._cleaned.append(
                self._plain[-1] if is_same else cleaned.cut(self._kept_until, until)
            )
            self._kept_until = until

    def recording(self) -> Recording:
        """Return the audio so far: an array's cleaned signal, if the voice was masked."""
        parts = self._cleaned if self._is_masked else self._plain
        if self._first is None or not parts:
            return Recording(np.zeros(0, np.float32), self.opened)
        return Recording(np.concatenate(parts), self._first, self._is_masked)

    def release(self) -> None:
        """Let go of the audio, once the turn has its answer."""
        self._plain, self._cleaned = [], []

    def _forget(self) -> None:
        self.release()
        self._first = None
        self._spoken = self._began = self._end = self._kept_until = 0
        self._loudest = -np.inf

    def _speech_in(self, step: Step) -> list[tuple[Burst, bool]]:
        """While an array cancels a background, what it removes from the signal is not speech."""
        plain = [(burst, False) for burst in bursts_in(step, self._model, is_cleaned=False)]
        if not step.cleaned:
            return plain
        masked = [(burst, True) for burst in bursts_in(step, self._model, is_cleaned=True)]
        if masked or self._is_masked:
            return masked
        both = step.audio, step.cleaned.audio
        powers = [[np.square(a.cut(b.start, b.end)).sum() for a in both] for b, _ in plain]
        return [
            each for each, (before, after) in zip(plain, powers, strict=True) if 2 * after > before
        ]

    def _count(self, burst: Burst, is_masked: bool) -> None:
        if burst.end <= self._earliest + TAIL_FRAMES * self._follows_keyword:
            return
        self._is_masked |= is_masked
        if not (is_masked or self._is_prominent(burst)):
            return
        if self._first is None:
            self._began = burst.start
            self._first = self._kept_until = max(self._earliest, burst.start - LEAD_FRAMES)
        self._spoken, self._end = self._spoken + burst.frames, max(self._end, burst.end)

    def _is_prominent(self, burst: Burst) -> bool:
        """Only its level tells a voice from other talk, unless an array knows it by its place."""
        self._loudest = max(self._loudest, burst.level)
        is_faint = prominence(np.array(burst.level), self._loudest) < 0.5
        return not is_faint and burst.level > self._background
