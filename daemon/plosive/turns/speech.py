"""The speech that follows a keyword, until the speaker stops."""

import base64
from collections.abc import Sequence

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.events import Alert, Event, Speech
from plosive.model import Model
from plosive.scoring.verifier import Verifier
from plosive.units import SILENCE, frame_at, seconds

LONGEST_S = 15.0
FIRST_PAUSE = 400
"""Frames to wait for the speaker to begin."""
LAST_PAUSE = 76
"""Frames of silence that end the speech. More would sit through a hesitation, and answer later."""
TAIL = 15
"""Frames after the keyword that may still be its own end."""
SPEECH_FRAMES = 5
"""A step with fewer frames of speech than this is a click, a breath or a distant voice."""
BEGUN_FRAMES = 16
"""The speaker has begun after this many, which is less than a word. A cough must not count."""
SURE = 0.7
PART_FRAMES = 16


class SpeechFollower:
    """Gives `Speech` events, with no gap, from the end of each keyword that fires."""

    def __init__(self, model: Model, longest_s: float = LONGEST_S) -> None:
        self._silence, self._longest = model.phones.index(SILENCE), frame_at(longest_s)
        self._keyword: str | None = None
        self._next: Alert | None = None
        self._began = self._sent = self._frame = 0
        self._spoken = self._last_speech = 0

    @property
    def is_under_way(self) -> bool:
        return self._keyword is not None

    def notice(self, alerts: Sequence[Event]) -> None:
        """A keyword inside a command, as "lights off" may be, does not begin it again."""
        if self._keyword is None:
            self._next = next((alert for alert in alerts if isinstance(alert, Alert)), None)

    def push(self, posteriors: Posteriors, verifier: Verifier) -> list[Event]:
        self._frame = posteriors.end
        self._begin()
        if self._keyword is None:
            return []
        is_speech = posteriors.phones[:, self._silence] < 1 - SURE
        if is_speech.sum() >= SPEECH_FRAMES and posteriors.first >= self._began + TAIL:
            self._spoken += int(is_speech.sum())
            self._last_speech = posteriors.first + int(np.flatnonzero(is_speech)[-1]) + 1
        if self._spoken < BEGUN_FRAMES:
            is_over = self._frame >= self._began + FIRST_PAUSE
        else:
            is_over = self._frame >= self._last_speech + LAST_PAUSE
        is_over |= self._frame >= self._began + self._longest
        is_due = is_over or self._frame - self._sent >= PART_FRAMES
        return [self._part(verifier, is_over)] if is_due else []

    def finish(self, verifier: Verifier) -> list[Event]:
        self._begin()
        return [] if self._keyword is None else [self._part(verifier, last=True)]

    def _begin(self) -> None:
        if self._next:
            self._keyword, self._spoken = self._next.keyword, 0
            self._began = self._sent = frame_at(self._next.end)
            self._next = None

    def _part(self, verifier: Verifier, last: bool) -> Speech:
        assert self._keyword is not None
        start, end = self._sent, max(self._sent, min(self._frame, self._began + self._longest))
        levels = verifier.audio.cut_pcm(start, end)
        pcm = base64.b64encode(levels.astype("<i2").tobytes()).decode()
        part = Speech(self._keyword, seconds(start), seconds(end), pcm, last)
        self._sent, self._keyword = end, None if last else self._keyword
        return part
