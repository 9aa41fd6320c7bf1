"""Carries the start of a command from a wake-word connection to the speech-to-text one after it.

Home Assistant forwards audio to speech-to-text only from the alert on. A command that follows its
wake word with no pause has by then lost a third of a second, which the first connection has heard.
"""

import time
from collections import deque
from dataclasses import dataclass, field

from plosive.audio.pcm import PcmFormat

KEPT_S = 3.0
FRESH_S = 1.5
"""How soon after a wake word's last audio a transcription is taken to be its command."""
_MATCHED_BYTES = 256


@dataclass
class Tail:
    """The last audio of a wake-word connection. `since` is the byte at which the word ended."""

    layout: PcmFormat
    audio: bytearray = field(default_factory=bytearray)
    first: int = 0
    since: int | None = None
    updated: float = 0.0

    def extend(self, data: bytes) -> None:
        self.audio += data
        self.updated = time.monotonic()
        spare = max(0, len(self.audio) - self.bytes_in(KEPT_S))
        del self.audio[:spare]
        self.first += spare

    def bytes_in(self, seconds: float) -> int:
        return round(seconds * self.layout.rate) * self.layout.frame_bytes


class Handover:
    """Holds the tails of wake words that have just fired, by the peer that sent them."""

    def __init__(self) -> None:
        self._tails: deque[tuple[str, Tail]] = deque(maxlen=16)

    def offer(self, peer: str, tail: Tail) -> None:
        self._tails.append((peer, tail))

    def take(self, peer: str | None, layout: PcmFormat, opening: bytes) -> bytes:
        """Return what was said between the wake word and a transcription's `opening` audio.

        With no `peer`, anybody's wake word will do. Some satellites send that here themselves,
        and the command by way of Home Assistant.
        """
        fresh = [
            tail
            for sender, tail in self._tails
            if peer in (None, sender) and tail.layout == layout and tail.since is not None
            if tail.since >= tail.first and time.monotonic() - tail.updated < FRESH_S
        ]
        for tail in fresh:  # Where the two streams overlap, they say exactly where to join them.
            is_telling = len(set(opening[:_MATCHED_BYTES])) > 2
            at = tail.audio.rfind(opening[:_MATCHED_BYTES]) if is_telling else -1
            if at >= 0:
                return self._cut(tail, at)
        # Of two satellites that hear one wake word, Home Assistant goes on with the first.
        return self._cut(fresh[0], len(fresh[0].audio)) if fresh else b""

    def _cut(self, tail: Tail, end: int) -> bytes:
        start, tail.since = (tail.since or 0) - tail.first, None
        return bytes(tail.audio[start : max(start, end - end % tail.layout.frame_bytes)])
