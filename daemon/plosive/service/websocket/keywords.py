"""A connection's own keywords and grammar, in each of the streams that it subscribes to."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace

from plosive.errors import InputError
from plosive.model import Model
from plosive.service.rooms.house import House
from plosive.service.rooms.stream import Stream
from plosive.service.rooms.subscriber import Subscriber
from plosive.service.rooms.turn_stage import Opener
from plosive.spotting.enrolled.lessons import LessonBook, with_stored_lessons
from plosive.spotting.keyword import Keyword, Target, key_of
from plosive.spotting.keyword_set import KeywordSet, targets_for
from plosive.turns.question import Question
from plosive.watchlist import Phrases, Watchlist
from plosive_client.events import Keywords, Lesson, Pronounced


class SessionKeywords:
    """`streams` is the session's own list, which it keeps up to date."""

    def __init__(self, house: House, subscriber: Subscriber, streams: list[Stream]) -> None:
        self.targets: dict[str, Target] = {}
        self.is_followed = False
        """Whether the connection is told of them again after every change."""
        self.question: Question | None = None
        """Its grammar, with how the turns after its wake words are timed."""
        self._house, self._subscriber, self._streams = house, subscriber, streams
        self._changing = asyncio.Lock()

    async def add(self, keywords: Sequence[Keyword]) -> None:
        """Listen for these too, each with any lesson that the daemon has for it."""
        most = self._house.config.settings.limits.keywords_per_client
        if len({*self.targets, *(keyword.key for keyword in keywords)}) > most:
            raise InputError(f"a connection is limited to {most} keywords")
        async with self._changing:
            await self._listen_for(self.targets | await self._compiled(keywords))

    async def remove(self, text: str) -> None:
        if (key := Keyword.parse(text).key) not in self.targets:
            raise InputError(f"{text!r} is not one of this connection's own keywords")
        async with self._changing:
            await self._listen_for({k: target for k, target in self.targets.items() if k != key})

    async def set_phrases(self, question: Question | None, openers: Sequence[Keyword]) -> None:
        """Replace its grammar. An opener that some room lacks becomes one of its own keywords."""
        known = [{t.keyword.key for t in stream.watchlist.targets} for stream in self._streams]
        lacking = [
            keyword
            for keyword in openers
            if keyword.key not in self.targets and not all(keyword.key in keys for keys in known)
        ]
        earlier, self.question = self.question, question
        try:
            await self.add(lacking)
        except InputError:
            self.question = earlier
            raise

    async def renew(self) -> None:
        """Take up what a reload brought: new rooms, another threshold, lessons.

        A limit that was lowered holds only for what is asked from then on.
        """
        async with self._changing:
            untaught = [replace(target.keyword, voice=None) for target in self.targets.values()]
            await self._listen_for(await self._compiled(untaught))
        if self.is_followed:
            await self.tell()

    async def tell(self) -> None:
        """Send what is listened for on this connection, in each room."""
        for stream in list(self._streams):
            listed = await self._house.compile(lambda: self._describe(stream))  # noqa: B023
            self._subscriber.tell(Keywords(listed, room=stream.hub.room))

    async def _compiled(self, keywords: Sequence[Keyword]) -> dict[str, Target]:
        model = self._model
        targets = await self._house.compile(
            lambda: targets_for([with_stored_lessons(k, model) for k in keywords], model)
        )
        return {target.keyword.key: target for target in targets}

    @property
    def _model(self) -> Model:
        return (self._streams[0] if self._streams else self._house).config.model

    def _set_for(self, model: Model, targets: dict[str, Target]) -> KeywordSet:
        """A keyword that names no language is read in each room's own."""
        if model is self._model:
            return KeywordSet([*targets.values()], model)
        keywords = (replace(target.keyword, voice=None) for target in targets.values())
        taught = [with_stored_lessons(keyword, model) for keyword in keywords]
        return KeywordSet(targets_for(taught, model), model)

    async def _listen_for(self, targets: dict[str, Target]) -> None:
        streams = list(self._streams)
        models = {stream.config.model for stream in streams}
        sets = await self._house.compile(lambda: {m: self._set_for(m, targets) for m in models})
        most = self._house.config.settings.limits.clients_with_keywords
        owners = [{*s.stages.own, *filter(None, s.stages.turns.openers)} for s in streams]
        is_full = any(len(each) >= most and self._subscriber not in each for each in owners)
        if is_full and (targets or self.question):
            own = "keywords of their own, or a grammar"
            raise InputError(f"only {most} connections at a time may have {own}")
        self.targets = targets
        if self._subscriber.is_open:
            for stream in streams:
                model = stream.config.model
                is_asked = self.question and self.question.suits(model)
                phrases, opener = (self._spotted, self._opener) if is_asked else (None, None)
                watchlist = Watchlist(sets[model], stream.watchlist.threshold, phrases)
                stream.stages.set_own_keywords(self._subscriber, watchlist)
                stream.stages.set_opener(self._subscriber, opener)

    @property
    def _spotted(self) -> Phrases | None:
        question = self.question
        if question and question.grammar and not question.wake_words:
            return Phrases(question.grammar, question.threshold)
        return None

    @property
    def _opener(self) -> Opener | None:
        question, may_expose = self.question, self._house.config.settings.share_speech
        if question and question.wake_words and (may_expose or not question.exposes_words):
            return Opener(question, set(map(key_of, question.wake_words)))
        return None

    def _describe(self, stream: Stream) -> tuple[Pronounced, ...]:
        watchlist, config = stream.watchlist, stream.config
        own = stream.stages.own.get(self._subscriber)
        own_targets = own.listener.watchlist.targets if own else []
        owned = [(t, False) for t in watchlist.targets] + [(t, True) for t in own_targets]
        kept, described = config.kept_here, []
        for target, is_own in owned:
            keyword = target.keyword
            if keyword.ignore:
                continue
            entry = None if is_own else kept.get(keyword.key)
            pronounced = Pronounced(
                keyword.text,
                target.phones,
                watchlist.threshold_of(keyword),
                is_own,
                target.warning(config.model),
                kept=("keyword" if entry.is_added else "threshold") if entry else None,
                lessons=self._lessons_of(keyword, config.model),
                language=keyword.language or None,
                ipa=keyword.heard_by(config.model).in_ipa(target.phones),
            )
            described.append(pronounced)
        return tuple(described)

    def _lessons_of(self, keyword: Keyword, model: Model) -> tuple[Lesson, ...]:
        if not (keyword.voice and keyword.is_typed):
            return ()
        stored = LessonBook(keyword, model).lessons()
        return tuple(Lesson(e.name, e.is_right, tuple(e.phones.split())) for e in stored)
