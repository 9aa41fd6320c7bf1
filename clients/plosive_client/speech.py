"""Whole utterances from the parts in which the daemon sends the speech after a keyword."""

import io
import wave
from collections import defaultdict
from dataclasses import dataclass, field

from plosive_client.events import Error, Event, Speech

RATE = 16_000


@dataclass(frozen=True)
class Utterance:
    """What was said after a keyword. `audio` is 16 kHz mono s16le."""

    keyword: str
    room: str | None
    start: float
    end: float
    audio: bytes = field(repr=False)

    def wav(self) -> bytes:
        file = io.BytesIO()
        with wave.open(file, "wb") as writer:
            writer.setparams((1, 2, RATE, 0, "NONE", ""))
            writer.writeframes(self.audio)
        return file.getvalue()


class Gatherer:
    """Joins each room's parts. One that a broken connection cut short is dropped."""

    def __init__(self) -> None:
        self._parts: dict[tuple[str | None, str], list[Speech]] = defaultdict(list)

    def push(self, event: Event) -> Utterance | None:
        if isinstance(event, Error):
            raise ValueError(event.detail)
        if not isinstance(event, Speech):
            return None
        parts = self._parts[event.room, event.keyword]
        if parts and parts[-1].end != event.start:
            parts.clear()
        parts.append(event)
        if not event.last:
            return None
        del self._parts[event.room, event.keyword]
        audio = b"".join(part.audio for part in parts)
        return Utterance(event.keyword, event.room, parts[0].start, event.end, audio)
