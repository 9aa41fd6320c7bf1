"""A connection's own grammar, and the turns that it opens."""

import asyncio
from functools import lru_cache, partial

from plosive.errors import InputError
from plosive.model import Model
from plosive.phrases.grammar import Grammar
from plosive.service.rooms.house import House
from plosive.service.rooms.stream import Stream
from plosive.service.rooms.subscriber import Subscriber
from plosive.service.rooms.turn_stage import OpenTurn
from plosive.service.websocket import commands
from plosive.service.websocket.keywords import SessionKeywords
from plosive.service.websocket.tuning import streams_named
from plosive.spotting.keyword import Keyword
from plosive.turns.question import Question
from plosive.watchlist import Phrases

RELEASE_S = 0.25
"""A microphone is heard for this long after `stop_listening`, since its audio is on its way."""
MOST_OPENERS = 20
MOST_WORDS = 10_000
"""In context. While a grammar is always on, the room's thread searches each at every frame."""


@lru_cache(8)
def _compiled(text: str, model: Model) -> Grammar:
    """An app asks the same few questions again and again."""
    grammar = Grammar(text, model)
    if len(grammar.network.words) > MOST_WORDS:
        raise InputError(f"a client's grammar is limited to {MOST_WORDS:,} words in context")
    return grammar


class SessionTurns:
    """`streams` is the session's own list. It `sends_audio` if it feeds the one stream there."""

    def __init__(
        self,
        house: House,
        subscriber: Subscriber,
        streams: list[Stream],
        keywords: SessionKeywords,
        sends_audio: bool,
    ) -> None:
        self._house, self._subscriber, self._streams = house, subscriber, streams
        self._keywords, self._sends_audio = keywords, sends_audio

    async def set_grammar(self, command: commands.SetGrammar) -> None:
        """Replace the connection's grammar. If it is refused, the old one stays."""
        if len(command.after) > MOST_OPENERS:
            raise InputError(f"after: it is limited to {MOST_OPENERS} keywords")
        if command.grammar.strip() and len({each.config.model for each in self._streams}) > 1:
            raise InputError("these rooms speak different languages; connect to one of them")
        grammar = await self._compile(command.grammar, self._streams[0])
        if not (grammar or command.open):
            await self._keywords.set_phrases(None, [])
            return
        if command.open and not command.after:
            raise InputError("open: it needs `after`; or use `listen` to open a turn now")
        openers = [Keyword.parse(text) for text in command.after]
        question = Question(
            grammar,
            command.open,
            self._threshold(command.threshold, self._streams[0]),
            command.timeout,
            command.pause,
            wake_words=tuple(keyword.text for keyword in openers),
        )
        self._check_words(question)
        await self._keywords.set_phrases(question, openers)

    async def listen(self, command: commands.Listen, id: str | None) -> None:
        """Open a turn. One that this connection has open is cancelled."""
        if command.room is None and len(self._streams) > 1:
            raise InputError("room: name the one to listen in, since this connection has several")
        stream = streams_named(command.room, self._streams)[0]
        grammar = await self._compile(command.grammar or "", stream)
        if command.grammar is None:
            own, of_room = self._keywords.question, stream.watchlist.phrases
            own = own if own and own.suits(stream.config.model) else None
            grammar = (own and own.grammar) or (of_room.grammar if of_room else None)
        if not (grammar or command.open):
            raise InputError('there is nothing to listen for: give a `grammar`, or "open":true')
        question = Question(
            grammar,
            command.open,
            self._threshold(command.threshold, stream),
            command.timeout,
            command.pause,
            command.hold,
            self._wake_words(stream.watchlist.phrases),
        )
        self._check_words(question)
        for each in self._streams:
            each.turns.cancel("another turn was opened", self._is_listening_for_us)
        await stream.ask(self._subscriber, question, id)

    async def stop_listening(self) -> None:
        """End a held turn, whose speech is then judged. Any other is cancelled."""
        for stream in list(self._streams):
            ours = [
                turn for turn in stream.stages.turns.listening if turn.owner is self._subscriber
            ]
            if any(turn.question.is_held for turn in ours):
                await asyncio.sleep(0 if self._sends_audio else RELEASE_S)
                await stream.end_turns(ours)
            else:
                stream.turns.cancel("the client stopped listening", ours.__contains__)

    def _is_listening_for_us(self, turn: OpenTurn) -> bool:
        return turn.owner is self._subscriber and turn.closed is None

    async def _compile(self, text: str, stream: Stream) -> Grammar | None:
        if not text.strip():
            return None
        return await self._house.compile(partial(_compiled, text, stream.config.model))

    def _wake_words(self, of_room: Phrases | None) -> tuple[str, ...]:
        own = self._keywords.question
        return (*(own.wake_words if own else ()), *(of_room.after if of_room else ()))

    def _threshold(self, given: float | None, stream: Stream) -> float:
        return stream.config.phrase_threshold if given is None else given

    def _check_words(self, question: Question) -> None:
        if not question.exposes_words:
            return
        if not self._house.config.settings.share_speech:
            raise InputError("open speech and {text} expose words; start with --share-speech")
        if not self._house.recogniser:
            raise InputError("open speech and {text} need the verifier, which is not loaded")
