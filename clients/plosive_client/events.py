"""The events of protocol 1. Times are seconds of audio since the stream began."""

import base64
import json
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache
from typing import Any, ClassVar, get_args, get_origin, get_type_hints

__all__ = [
    "Alert",
    "Alternative",
    "Arc",
    "Arcs",
    "Done",
    "Error",
    "Event",
    "Gap",
    "Hello",
    "History",
    "HistoryAudio",
    "HistoryEntry",
    "Keywords",
    "Lesson",
    "Level",
    "Mode",
    "Mouth",
    "Phone",
    "Phrase",
    "Pronounced",
    "Score",
    "Speech",
    "Status",
    "Taught",
    "TimedPhone",
    "Turn",
    "Voice",
    "parse_event",
]

PROTOCOL = 1
ON_REQUEST = frozenset({"level", "mouth", "score", "speech", "voice"})
"""Sent only to those who ask, and not numbered, so that everyone else's `seq` has no holes."""
EVENT_TYPES: dict[str, type["Event"]] = {}

_WIRE_NAMES = {"from_node": "from", "to_node": "to"}


@dataclass(frozen=True)
class Event:
    """Something that happened. `seq` numbers those that all of a room's subscribers share."""

    type: ClassVar[str]
    seq: int | None = field(default=None, kw_only=True)
    room: str | None = field(default=None, kw_only=True)

    def __init_subclass__(cls) -> None:
        if hasattr(cls, "type"):  # An event with none is never sent.
            EVENT_TYPES[cls.type] = cls

    def to_json(self, **extra: object) -> str:
        return to_json({"type": self.type, **_wire_fields(self), **extra})


@dataclass(frozen=True)
class Hello(Event):
    """The first event from a room. `instance` changes when the room's `seq` starts again."""

    type = "hello"
    protocol: int
    phones: tuple[str, ...]
    frame_ms: int
    keywords: tuple[str, ...]
    state: str
    detail: str = ""
    instance: str = ""
    last_seq: int = 0
    plosives: tuple[str, ...] = ()
    threshold: float = 0.5
    rooms: tuple[str, ...] | None = None
    """The names of all the daemon's rooms, if it has named any."""
    may_only_listen: bool | None = None
    """True if the connection's token is a listen-only one."""
    language: str = ""
    """The room's code, such as `en`."""
    ipa: tuple[str, ...] = ()
    """Each of the `phones` in the International Phonetic Alphabet."""


@dataclass(frozen=True)
class Arc:
    """One phone over a span. `logp` is the sum of its natural-log posteriors there.

    A plosive has `closure`: the seconds from the span's start for which the mouth was shut.
    """

    phone: str
    logp: float
    closure: float | None = None


@dataclass(frozen=True)
class Arcs(Event):
    """The span between two consecutive nodes of the graph, best arc first."""

    type = "arcs"
    from_node: int
    to_node: int
    start: float
    end: float
    arcs: tuple[Arc, ...]


@dataclass(frozen=True)
class TimedPhone:
    phone: str
    start: float
    end: float


@dataclass(frozen=True)
class Alert(Event):
    """A keyword was said. `time` is when it ended, in UTC, where the audio is live."""

    type = "keyword"
    keyword: str
    start: float
    end: float
    confidence: float
    phones: tuple[TimedPhone, ...] = ()
    time: str | None = None
    unverified: bool | None = None
    """True if it was in doubt, and the verifier was absent or had no time for it."""


@dataclass(frozen=True)
class Alternative:
    """Another reading of a phrase. `score` is how far it lies behind the best, so 0 or less."""

    text: str
    slots: dict[str, str | int | float | bool]
    score: float
    intent: str | None = None


@dataclass(frozen=True)
class Phrase(Event):
    """A sentence of the grammar was said. `time` and `unverified` are as in an `Alert`."""

    type = "phrase"
    text: str
    slots: dict[str, str | int | float | bool]
    start: float
    end: float
    confidence: float
    alternatives: tuple[Alternative, ...] = ()
    intent: str | None = None
    time: str | None = None
    unverified: bool | None = None


@dataclass(frozen=True)
class Turn(Event):
    """A turn has ended. `outcome` is `phrase`, `text`, `no_match`, `timeout` or `cancelled`.

    Only the first two have a `text`. The times are those of the speech, or else of the turn.
    """

    type = "turn"
    outcome: str
    text: str = ""
    slots: dict[str, str | int | float | bool] = field(default_factory=dict)
    start: float = 0.0
    end: float = 0.0
    confidence: float = 0.0
    intent: str | None = None
    id: str | None = None
    """That of the `listen` command which opened it, if it had one."""
    keyword: str | None = None
    """The keyword that opened it, if one did."""
    detail: str | None = None
    """Why it was cancelled."""
    unverified: bool | None = None
    """True if it was judged without the verifier."""


@dataclass(frozen=True)
class Voice(Event):
    """Somebody began to speak `at` this time, or stopped."""

    type = "voice"
    speaking: bool
    at: float


@dataclass(frozen=True)
class Mouth(Event):
    """The mouth took one of Rhubarb Lip Sync's shapes, A to H or X, and keeps it until the next."""

    type = "mouth"
    shape: str
    start: float


@dataclass(frozen=True)
class Mode(Event):
    """A spoken command has switched the room to another set of commands."""

    type = "mode"
    mode: str


@dataclass(frozen=True)
class Score(Event):
    """Something like a keyword was heard, and did not fire."""

    type = "score"
    keyword: str
    start: float
    end: float
    confidence: float
    heard_better_in: str | None = None
    """The room that it gave way to. With none, it was under its threshold."""
    time: str | None = None
    """When it ended, in UTC. Only a daemon gives it."""


@dataclass(frozen=True)
class Phone(Event):
    """One phone of the best path through the graph, once no later sound can change it."""

    type = "phone"
    phone: str
    start: float
    end: float


@dataclass(frozen=True)
class Speech(Event):
    """A part of what was said after a keyword. `pcm` is base64 of 16 kHz mono s16le."""

    type = "speech"
    keyword: str
    start: float
    end: float
    pcm: str = field(repr=False)
    last: bool

    @property
    def audio(self) -> bytes:
        return base64.b64decode(self.pcm)


@dataclass(frozen=True)
class Taught(Event):
    """A `teach` command was carried out. `detail` says what changed."""

    type = "taught"
    keyword: str
    detail: str


@dataclass(frozen=True)
class Level(Event):
    """The loudest sample since the last such event, in dB below full scale."""

    type = "level"
    end: float
    dbfs: float
    background_reduction_db: float | None = None
    """How far an array is bringing the background down, if it is."""
    echo_reduction_db: float | None = None
    """The same for the loudspeaker's echo."""


@dataclass(frozen=True)
class Status(Event):
    type = "status"
    state: str
    detail: str = ""


@dataclass(frozen=True)
class Gap(Event):
    """This subscriber missed `dropped` events."""

    type = "gap"
    dropped: int


@dataclass(frozen=True)
class Lesson:
    """What a keyword was taught by one example, which was `right`, or must not fire it."""

    name: str
    right: bool
    phones: tuple[str, ...]


@dataclass(frozen=True)
class Pronounced:
    """A keyword as it is listened for. It is `own` if it is this connection's alone."""

    keyword: str
    phones: tuple[str, ...]
    threshold: float
    own: bool = False
    warning: str | None = None
    kept: str | None = None
    """Whether the daemon keeps its `threshold`, or the `keyword` itself, for a client."""
    lessons: tuple[Lesson, ...] = ()
    language: str | None = None
    """Its own, if that is not the room's."""
    ipa: tuple[str, ...] = ()
    """Its phones in the International Phonetic Alphabet."""


@dataclass(frozen=True)
class Keywords(Event):
    """What is listened for on this connection, after any change."""

    type = "keywords"
    keywords: tuple[Pronounced, ...]


@dataclass(frozen=True)
class Error(Event):
    """A command was refused, and changed nothing."""

    type = "error"
    detail: str
    id: str | None = None
    """That of the command, if it had one."""


@dataclass(frozen=True)
class Done(Event):
    """A command that had an `id` was carried out, and all its answers have been sent."""

    type = "done"
    id: str


@dataclass(frozen=True)
class HistoryEntry:
    """A past alert or near miss. `kind` is `keyword` or `phrase`, and `time` is in UTC."""

    entry: int
    time: str
    room: str
    kind: str
    text: str
    outcome: str
    """`fired`, `under_threshold`, `cooling_down` or `heard_better`."""
    confidence: float
    threshold: float
    phones: tuple[str, ...]
    rivals: tuple[str, ...]
    """The other words that it competed with."""
    has_audio: bool
    heard_better_in: str | None = None


@dataclass(frozen=True)
class History(Event):
    """Entries of the history, newest first. `days` is for how long they are kept, or else 0."""

    type = "history"
    entries: tuple[HistoryEntry, ...]
    days: float


@dataclass(frozen=True)
class HistoryAudio(Event):
    """An entry's audio. `pcm` is base64 of 16 kHz mono s16le."""

    type = "history_audio"
    entry: int
    pcm: str = field(repr=False)


def _wire_fields(value: object) -> dict[str, Any]:
    return {_WIRE_NAMES.get(k, k): v for k, v in vars(value).items() if v is not None}


to_json = json.JSONEncoder(separators=(",", ":"), default=_wire_fields, allow_nan=False).encode


def parse_event(text: str | bytes) -> Event | None:
    """Return the typed event, or None for a type that this release doesn't know."""
    message = json.loads(text)
    kind = EVENT_TYPES.get(message["type"])
    event: Event | None = _build(kind, message) if kind else None
    return event


_hints = cache(get_type_hints)


def _build(kind: Any, value: Any) -> Any:
    if get_origin(kind) is tuple:
        return tuple(_build(get_args(kind)[0], item) for item in value)
    if not (isinstance(kind, type) and is_dataclass(kind)):
        return value
    names = {item.name: _WIRE_NAMES.get(item.name, item.name) for item in fields(kind)}
    hints = _hints(kind)
    return kind(
        **{name: _build(hints[name], value[key]) for name, key in names.items() if key in value}
    )
