"""Drops the speech that follows a keyword which gave way to another room."""

from dataclasses import replace

from plosive.audio.recent import RecentAudio
from plosive.events import Alert, Event, Speech
from plosive.turns.speech import as_pcm_text
from plosive.units import frame_at


class SpeechGate:
    """Speech that has begun to go out is never cut, whatever is lost in the middle of it.

    If a keyword does fire in speech that is being dropped, the rest is passed on as its own.
    """

    def __init__(self, audio: RecentAudio) -> None:
        self._audio = audio
        self._lost: Alert | None = None
        self._fired: Alert | None = None
        """The first to fire since that one was lost."""
        self._is_of_lost = self._has_resumed = False

    def lose(self, alert: Alert) -> None:
        """Take note of an alert that gave way."""
        if not self._is_of_lost:
            self._lost, self._fired = alert, None

    def push(self, event: Event) -> list[Event]:
        """Return any other event as it is to be sent, or nothing."""
        if isinstance(event, Alert):
            self._fired = self._fired or event
        if not (isinstance(event, Speech) and self._lost):
            return [event]
        self._is_of_lost |= (event.keyword, event.start) == (self._lost.keyword, self._lost.end)
        if not self._is_of_lost:
            return [event]
        parts: list[Event] = [self._after(self._fired, event)] if self._fired else []
        if event.last:
            self._lost, self._is_of_lost, self._has_resumed = None, False, False
        return parts

    def _after(self, alert: Alert, part: Speech) -> Speech:
        if not self._has_resumed:
            self._has_resumed, end = True, max(alert.end, part.end)
            samples = self._audio.cut_pcm(frame_at(alert.end), frame_at(end))
            part = replace(part, start=alert.end, end=end, pcm=as_pcm_text(samples))
        return replace(part, keyword=alert.keyword)
