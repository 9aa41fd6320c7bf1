"""The commands that change what the daemon hears for good: lessons, and kept keywords."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from plosive.errors import InputError
from plosive.model import Model
from plosive.service.config.file import Config
from plosive.service.config.kept import KeptKeyword, KeptKeywords
from plosive.service.history.teaching import teach_from_history
from plosive.service.rooms.house import House
from plosive.service.rooms.stream import Stream
from plosive.service.rooms.subscriber import Subscriber
from plosive.service.websocket import commands
from plosive.service.websocket.history import check_is_kept
from plosive.spotting.candidate import Candidate
from plosive.spotting.enrolled.lessons import LessonBook
from plosive.spotting.keyword import MOST_KEYWORDS, Keyword, Target
from plosive.units import frame_at
from plosive_client.events import Taught


def streams_named(room: str | None, streams: Sequence[Stream]) -> list[Stream]:
    """Return the one of a connection's streams that a command names, or else all of them."""
    if room is None:
        return list(streams)
    named = [each for each in streams if (each.hub.room or "").casefold() == room.casefold()]
    if not named:
        raise InputError(f"this connection does not hear a room {room[:64]!r}")
    return named


class Tuner:
    """Carries them out for one connection. `streams` is the session's own list."""

    def __init__(self, house: House, subscriber: Subscriber, streams: list[Stream]) -> None:
        self._house, self._subscriber, self._streams = house, subscriber, streams

    async def carry_out(self, command: commands.Tuning) -> None:
        """Store the change, and have every room take it up."""
        match command:
            case commands.Teach():
                candidate, model = self._remembered(command)
                keyword, word = candidate.target.keyword, candidate.posteriors
                is_right = command.right
                await self._learn(lambda: (keyword, LessonBook(keyword, model).add(word, is_right)))
            case commands.TeachFromHistory(right, entry):
                check_is_kept(self._house.config.settings)
                await self._learn(
                    lambda: teach_from_history(entry, right, self._house.config.model)
                )
            case commands.UndoLesson(text, name):
                keyword, model = self._listened_for(text)
                await self._learn(lambda: (keyword, LessonBook(keyword, model).undo(name)))
            case commands.KeepKeyword(text, threshold, room):
                keyword, places = (
                    replace(Keyword.parse(text), threshold=threshold),
                    self._places(room),
                )
                await self._house.reconfigure(lambda config: _keeping(config, keyword, places))
            case commands.ForgetKeyword(text, room):
                keyword, places = Keyword.parse(text), self._places(room)
                await self._house.reconfigure(lambda config: _forgetting(config, keyword, places))

    async def _learn(self, change: Callable[[], tuple[Keyword, str]]) -> None:
        keyword, detail = await self._house.compile(change)
        await self._house.reconfigure(Config.tuned)
        self._subscriber.tell(Taught(keyword.text, detail))

    def _places(self, room: str | None) -> set[str | None]:
        streams = streams_named(room, self._streams)
        if self._house.config.settings.rooms and not streams[0].config.is_listed:
            raise InputError("this connection's audio is in no room; keep it from a room's")
        return {stream.config.place for stream in streams}

    def _listened_for(self, text: str) -> tuple[Keyword, Model]:
        key = Keyword.parse(text).key
        for stream in self._streams:
            own = stream.stages.own.get(self._subscriber)
            for target in [
                *stream.watchlist.targets,
                *(own.listener.watchlist.targets if own else ()),
            ]:
                if target.keyword.key == key:
                    return target.keyword, stream.config.model
        raise InputError(f"{text!r} is not listened for on this connection")

    def _remembered(self, command: commands.Teach) -> tuple[Candidate, Model]:
        key, end = Keyword.parse(command.keyword).key, frame_at(command.end)
        for stream in self._streams:
            own = stream.stages.own.get(self._subscriber)
            recent = [*stream.stages.listener.teachable, *(own.listener.teachable if own else ())]
            for candidate in recent if command.room in (None, stream.hub.room) else ():
                if candidate.target.keyword.key == key and candidate.end == end:
                    return candidate, stream.config.model
        raise InputError("that is no longer remembered; say it again, and teach it soon after")


def _keeping(config: Config, keyword: Keyword, places: set[str | None]) -> Config:
    entries = []
    for room in (each for each in config.rooms if each.place in places):
        given = next((t.keyword for t in room.given if t.keyword.key == keyword.key), None)
        if given and given.ignore:
            raise InputError(f"the configuration ignores {given.text!r}")
        if given and keyword.pronunciations not in ((), given.pronunciations):
            raise InputError(f"the configuration has {given.text!r}; give it its phones there")
        earlier = room.kept_here.get(keyword.key)
        typed = (
            earlier.text
            if earlier and not (keyword.pronunciations or keyword.language)
            else keyword.typed
        )
        if not given:
            Target.of(Keyword.parse(typed), room.model)
        if not (given or earlier) and len(room.targets) >= MOST_KEYWORDS:
            raise InputError(f"a room is limited to {MOST_KEYWORDS} keywords")
        entries.append(KeptKeyword(typed, room.place, keyword.threshold, is_added=not given))
    return _stored(config, config.kept.without(keyword.key, places).with_more(entries))


def _forgetting(config: Config, keyword: Keyword, places: set[str | None]) -> Config:
    kept = config.kept.without(keyword.key, places)
    if kept == config.kept:
        raise InputError(f"nothing is kept of {keyword.text!r}")
    return _stored(config, kept)


def _stored(config: Config, kept: KeptKeywords) -> Config:
    tuned = config.tuned(kept)
    kept.write(config.kept_path)
    return tuned
