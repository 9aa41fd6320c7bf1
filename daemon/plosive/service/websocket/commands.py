"""What a subscriber may say. Nothing here can run a program or store audio."""

import json
from dataclasses import dataclass

from plosive.errors import InputError
from plosive.schema import load, not_among, ranged
from plosive.service.config.settings import DAY_S
from plosive.service.rooms.hub import NUMBERED, ON_REQUEST
from plosive.spotting.keyword import Keyword

LONGEST_COMMAND = 8192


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

    def to_keyword(self) -> Keyword:
        typed = Keyword.parse(self.keyword)
        phones = typed.pronunciations + self.pronunciations
        return Keyword(typed.text, phones, self.threshold, self.cooldown, self.ignore)


@dataclass(frozen=True)
class RemoveKeyword:
    keyword: str


@dataclass(frozen=True)
class ListKeywords:
    pass


@dataclass(frozen=True)
class Mute:
    seconds: float | None = ranged(None, 0, DAY_S)


@dataclass(frozen=True)
class Unmute:
    pass


@dataclass(frozen=True)
class Teach:
    """The `keyword` or `score` event that ended at `end` was `right`, or was not the keyword."""

    keyword: str
    right: bool
    end: float = ranged(0, 0, 1e12)
    room: str | None = None


@dataclass(frozen=True)
class Finish:
    pass


Command = Subscribe | AddKeyword | RemoveKeyword | ListKeywords | Mute | Unmute | Teach | Finish
FOR_FULL_TOKEN = Mute, Unmute, Teach
COMMANDS: dict[str, type[Command]] = {
    "subscribe": Subscribe,
    "add_keyword": AddKeyword,
    "remove_keyword": RemoveKeyword,
    "list_keywords": ListKeywords,
    "mute": Mute,
    "unmute": Unmute,
    "teach": Teach,
    "finish": Finish,
}


def parse_command(text: str) -> Command:
    if len(text) > LONGEST_COMMAND:
        raise InputError(f"a command is limited to {LONGEST_COMMAND} characters")
    try:
        message = json.loads(text)
    except (ValueError, RecursionError):
        message = None
    if not isinstance(message, dict) or not isinstance(kind := message.pop("type", None), str):
        raise InputError('a command is a JSON object with a "type", such as {"type":"mute"}')
    if kind not in COMMANDS:
        raise InputError(f"the command {not_among(kind, COMMANDS)}")
    return load(COMMANDS[kind], message)


def event_types(names: tuple[str, ...] | list[str]) -> frozenset[str]:
    """`hello`, `gap` and the answers to commands are always sent, and may be named all the same."""
    known = sorted(NUMBERED | ON_REQUEST)
    for name in names:
        if name not in (*known, "hello", "gap", "error", "keywords", "taught"):
            raise InputError(f"the event type {not_among(name, known)}")
    return frozenset(names)
