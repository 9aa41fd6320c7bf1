"""The speech that follows a keyword, until the speaker stops."""

import base64

from plosive.events import Alert, Event, Speech
from plosive.model import Model
from plosive.step import Step
from plosive.turns.voice import bursts_in
from plosive.units import Array, frame_at, seconds

LONGEST_S = 15.0
FIRST_PAUSE_FRAMES = 400
"""Frames to wait for the speaker to begin."""
LAST_PAUSE_FRAMES = 76
"""Frames of silence that end the speech. More would sit through a hesitation, and answer later."""
TAIL_FRAMES = 15
"""Frames after the keyword that may still be its own end."""
SPEECH_FRAMES = 5
"""A step with fewer frames of speech than this is a click, a breath or a distant voice."""
BEGUN_FRAMES = 16
"""The speaker has begun after this many, which is less than a word. A cough must not count."""
PART_FRAMES = 16


def as_pcm_text(samples: Array) -> str:
    """Return 16-bit samples as a `Speech` event carries them."""
    return base64.b64encode(samples.astype("<i2").tobytes()).decode()


class SpeechFollower:
    """Gives `Speech` events, with no gap, from the end of each keyword that fires.

    After a keyword that was said over a background, it follows the cleaned signal. The plain one
    would have the background in it, and no pause at which to end.
    """

    sought = ()

    def __init__(self, model: Model, longest_s: float = LONGEST_S) -> None:
        self.longest_s = longest_s
        self._model = model
        self._keyword: str | None = None
        self._began = self._sent = self._frame = 0
        self._spoken = self._last_speech = 0
        self._is_cleaned = False

    @property
    def is_under_way(self) -> bool:
        """Whether speech is being followed."""
        return self._keyword is not None

    is_following = is_under_way

    def push(self, step: Step) -> list[Event]:
        """Take a step, and return the next part of the speech if one is due."""
        self._begin_at_alert(step)
        return [*self.follow(step)]

    def begin_after(self, alert: Alert, step: Step) -> None:
        """Follow the speech from an alert's end, which may be some steps past."""
        self.begin_at(frame_at(alert.end), step, alert.keyword)
        said = frame_at(alert.start), frame_at(alert.end)
        self._is_cleaned = step.cleaned is not None and step.cleaned.has_voice(*said)

    def begin_at(self, frame: int, step: Step, keyword: str = "") -> None:
        """Follow the speech from a frame, which may be yet to come."""
        self._keyword, self._spoken, self._is_cleaned = keyword, 0, step.cleaned is not None
        self._began = self._sent = frame

    def follow(self, step: Step) -> list[Speech]:
        """The same as `push`, but no keyword begins it."""
        self._frame = step.posteriors.end
        if self._keyword is None:
            return []
        self._is_cleaned &= step.cleaned is not None
        for burst in bursts_in(step, self._model, self._is_cleaned):
            if burst.frames >= SPEECH_FRAMES and burst.start >= self._began + TAIL_FRAMES:
                self._spoken, self._last_speech = self._spoken + burst.frames, burst.end
        if self._spoken < BEGUN_FRAMES:
            is_over = self._frame >= self._began + FIRST_PAUSE_FRAMES
        else:
            is_over = self._frame >= self._last_speech + LAST_PAUSE_FRAMES
        is_over |= self._frame >= self._began + frame_at(self.longest_s)
        is_due = is_over or self._frame - self._sent >= PART_FRAMES
        return [self._part(step, is_over)] if is_due else []

    def finish(self, step: Step) -> list[Event]:
        """Return the last part of any speech that was being followed."""
        self._begin_at_alert(step)
        return [] if self._keyword is None else [self._part(step, last=True)]

    def _begin_at_alert(self, step: Step) -> None:
        """A keyword inside a command, as "lights off" may be, does not begin it again."""
        alert = next((event for event in step.events if isinstance(event, Alert)), None)
        if alert and self._keyword is None:
            self.begin_after(alert, step)

    def _part(self, step: Step, last: bool) -> Speech:
        assert self._keyword is not None
        audio = step.cleaned.audio if self._is_cleaned and step.cleaned else step.audio
        start, end = (
            self._sent,
            max(self._sent, min(self._frame, self._began + frame_at(self.longest_s))),
        )
        pcm = as_pcm_text(audio.cut_pcm(start, end))
        part = Speech(self._keyword, seconds(start), seconds(end), pcm, last)
        self._sent, self._keyword = end, None if last else self._keyword
        return part
