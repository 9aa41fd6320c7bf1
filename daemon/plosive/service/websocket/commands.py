"""What a subscriber may say. Nothing here can set up a program to run, or audio to be stored."""

import json
import re
from dataclasses import MISSING, dataclass
from typing import TypeGuard, get_args

from plosive.errors import InputError
from plosive.schema import load, not_among, ranged
from plosive.service.config.settings import DAY_S
from plosive.service.history.store import LAST_ENTRY, Outcome
from plosive.service.rooms.hub import NUMBERED
from plosive.spotting.keyword import Keyword
from plosive.turns.question import PAUSE_RANGE_S, PAUSE_S, TIMEOUT_S
from plosive_client.events import ON_REQUEST

LONGEST_COMMAND = 8192
LONGEST_WITH_GRAMMAR = 1 << 16
LONGEST_ID = 64
TIMEOUT_RANGE_S = 0.1, 600
ALWAYS_SENT = "hello gap error done keywords taught history history_audio".split()


@dataclass(frozen=True)
class Subscribe:
    events: tuple[str, ...]


@dataclass(frozen=True)
class AddKeyword:
    keyword: str
    pronunciations: tuple[str, ...] = ()
    threshold: float | None = ranged(None, 0, 1)
    cooldown: float = ranged(0, 0, DAY_S)
    ignore: bool = False
    language: str = ""

    def to_keyword(self) -> Keyword:
        typed = Keyword.parse(self.keyword)
        phones = typed.pronunciations + self.pronunciations
        settings = self.threshold, self.cooldown, self.ignore
        return Keyword(
            typed.text, phones, *settings, language=typed.in_language(self.language).language
        )


@dataclass(frozen=True)
class RemoveKeyword:
    keyword: str


@dataclass(frozen=True)
class ListKeywords:
    follow: bool = False
    """Whether to be told again after every reload, lesson or kept keyword."""


@dataclass(frozen=True)
class KeepKeyword:
    """Have the daemon itself listen for a keyword, or use this threshold for one that it has."""

    keyword: str
    threshold: float | None = ranged(None, 0, 1)
    room: str | None = None


@dataclass(frozen=True)
class ForgetKeyword:
    """Undo `keep_keyword`."""

    keyword: str
    room: str | None = None


@dataclass(frozen=True)
class Mute:
    seconds: float | None = ranged(None, 0, DAY_S)
    room: str | None = None


@dataclass(frozen=True)
class Unmute:
    room: str | None = None


@dataclass(frozen=True)
class Teach:
    """The `keyword` or `score` event that ended at `end` was `right`, or was not the keyword."""

    keyword: str
    right: bool
    end: float = ranged(0, 0, 1e12)
    room: str | None = None


@dataclass(frozen=True)
class UndoLesson:
    keyword: str
    lesson: str


@dataclass(frozen=True)
class ListHistory:
    """The newest entries that fit. With `before`, only those older than that entry."""

    room: str | None = None
    text: str | None = None
    outcome: Outcome | None = None
    before: int | None = ranged(None, 1, LAST_ENTRY)
    limit: int = ranged(50, 1, 500)


@dataclass(frozen=True)
class GetHistoryAudio:
    entry: int = ranged(MISSING, 1, LAST_ENTRY)


@dataclass(frozen=True)
class TeachFromHistory:
    right: bool
    entry: int = ranged(MISSING, 1, LAST_ENTRY)


@dataclass(frozen=True)
class DeleteHistory:
    entries: tuple[int, ...] = ranged(MISSING, 1, LAST_ENTRY)


@dataclass(frozen=True)
class SetGrammar:
    """The connection's own sentences: spotted always, or heard in a turn `after` these keywords."""

    grammar: str = ""
    after: tuple[str, ...] = ()
    open: bool = False
    timeout: float = ranged(TIMEOUT_S, *TIMEOUT_RANGE_S)
    pause: float = ranged(PAUSE_S, *PAUSE_RANGE_S)
    threshold: float | None = ranged(None, 0, 1)


@dataclass(frozen=True)
class Listen:
    """Open a turn. With no `grammar`, it has the connection's, or else the room's."""

    grammar: str | None = None
    open: bool = False
    hold: bool = False
    timeout: float = ranged(TIMEOUT_S, *TIMEOUT_RANGE_S)
    pause: float = ranged(PAUSE_S, *PAUSE_RANGE_S)
    threshold: float | None = ranged(None, 0, 1)
    room: str | None = None


@dataclass(frozen=True)
class StopListening:
    pass


@dataclass(frozen=True)
class Finish:
    pass


Tuning = KeepKeyword | ForgetKeyword | Teach | TeachFromHistory | UndoLesson
OfHistory = ListHistory | GetHistoryAudio | DeleteHistory
ForFullToken = Mute | Unmute | Listen | Tuning | OfHistory
Own = AddKeyword | RemoveKeyword | ListKeywords | SetGrammar | StopListening
Command = Subscribe | Own | Finish | ForFullToken
COMMANDS: dict[str, type[Command]] = {
    re.sub(r"(?<!^)(?=[A-Z])", "_", kind.__name__).lower(): kind for kind in get_args(Command)
}
"""Each by its `type`, which is its class's name in lower case, with underscores."""


def parse_command(text: str) -> Command:
    """Return the command in a message, or refuse it."""
    message = _as_object(text) if len(text) <= LONGEST_WITH_GRAMMAR else {}
    if len(text) > LONGEST_COMMAND and "grammar" not in message:
        limits = f"{LONGEST_COMMAND} characters, or {LONGEST_WITH_GRAMMAR} with a grammar"
        raise InputError(f"a command is limited to {limits}")
    kind = message.pop("type", None)
    if not isinstance(kind, str):
        raise InputError('a command is a JSON object with a "type", such as {"type":"mute"}')
    if kind not in COMMANDS:
        raise InputError(f"the command {not_among(kind, COMMANDS)}")
    if "id" in message and not _is_id(message.pop("id")):
        raise InputError(f"id: expected text of 1 to {LONGEST_ID} characters")
    return load(COMMANDS[kind], message)


def id_of(message: str | bytes) -> str | None:
    """Return the `id` that its answer is to carry, even if the command is a bad one."""
    given = _as_object(message).get("id") if isinstance(message, str) else None
    return given if _is_id(given) else None


def _is_id(given: object) -> TypeGuard[str]:
    return isinstance(given, str) and 0 < len(given) <= LONGEST_ID


def _as_object(text: str | bytes) -> dict[str, object]:
    try:
        message = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    return message if isinstance(message, dict) else {}


def event_types(names: tuple[str, ...] | list[str]) -> frozenset[str]:
    """`hello`, `gap` and the answers to commands are always sent, and may be named all the same."""
    known = sorted(NUMBERED | ON_REQUEST)
    for name in names:
        if name not in (*known, *ALWAYS_SENT):
            raise InputError(f"the event type {not_among(name, known)}")
    return frozenset(names)
