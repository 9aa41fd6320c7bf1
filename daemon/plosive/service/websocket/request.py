"""What a connection's address asks for."""

from dataclasses import dataclass
from typing import Self

from plosive.audio.pcm import PcmFormat
from plosive.errors import InputError
from plosive.frontend.wiring import Wiring
from plosive.service.rooms.hub import NUMBERED, Hub
from plosive.service.websocket import commands
from plosive.spotting.keyword import Keyword

ALL_ROOMS = "*"
_NUMBERS = "since", "rate", "channels", "channel", "reference_channel", "batch_ms"


def _whole_number(text: str, name: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise InputError(f"{name} must be a whole number")
    return int(text)


@dataclass(frozen=True)
class Request:
    """`audio` is set where the client will send its own."""

    events: frozenset[str]
    room: str | None
    keywords: list[Keyword]
    audio: PcmFormat | None
    since: int | None
    instance: str | None
    resume: dict[str, int]
    """The last `seq` that it had from each instance, for a subscriber to several rooms."""
    wiring: Wiring | None = None
    """What the channels of its audio are, if it says."""
    batch_s: float = 0.0
    """How much later it lets arcs come, so that they cost less."""

    @classmethod
    def parse(cls, query: dict[str, list[str]], sends_audio: bool) -> Self:
        last = {name: values[-1] for name, values in query.items()}
        numbers = {n: _whole_number(last[n], n) for n in _NUMBERS if n in last}
        names = [name.strip() for listed in query.get("events", []) for name in listed.split(",")]
        audio = wiring = None
        if sends_audio:
            if "rate" not in numbers:
                raise InputError("state the sample rate, as in /audio?rate=16000")
            audio = PcmFormat(
                numbers["rate"], numbers.get("channels", 1), last.get("format", "s16le")
            )
            if "channel" in numbers or "reference_channel" in numbers:
                wiring = Wiring(numbers.get("channel"), numbers.get("reference_channel"))
                wiring.microphones(audio.channels)
        places = (place.partition(":") for place in last.get("resume", "").split(",") if place)
        return cls(
            commands.event_types(names) if names else NUMBERED,
            last.get("room"),
            [Keyword.parse(text) for text in query.get("keyword", [])],
            audio,
            numbers.get("since"),
            last.get("instance"),
            {instance: _whole_number(seq, "resume") for instance, _, seq in places},
            wiring,
            numbers.get("batch_ms", 0) / 1000,
        )

    def resumes_from(self, hub: Hub) -> int | None:
        """Numbers from an earlier instance mean that all of this one's events are new to it."""
        if self.resume:
            return min(self.resume.get(hub.instance, 0), hub.seq)
        is_earlier = self.instance not in (None, hub.instance) or (self.since or 0) > hub.seq
        return 0 if self.since is not None and is_earlier else self.since
