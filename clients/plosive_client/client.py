"""Subscribes to a daemon, with `for` or `async for`, and carries on across reconnections."""

import asyncio
import logging
import threading
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count
from ssl import SSLCertVerificationError, SSLContext
from typing import Any, Self

from websockets.asyncio.client import connect as connect_async
from websockets.exceptions import ConnectionClosed, WebSocketException
from websockets.sync.client import connect

from plosive_client.address import DEFAULT_URL, Address, RefusedError
from plosive_client.connection import CONNECTION_LOST, Connection, command_text
from plosive_client.events import Error, Event, Hello, Turn, parse_event
from plosive_client.speech import Gatherer, Utterance

__all__ = ["DEFAULT_URL", "Client", "RefusedError"]

log = logging.getLogger("plosive_client")

_RETRY_S = 0.1, 2.0
_MUTE, _GRAMMAR = ("mute",), ("grammar",)
"""Keys of standing commands, which no keyword can have."""


class Client:
    """A subscriber. Iterate over it for typed events.

    `url` is `ws://`, `wss://` or `unix:PATH`. `room` is a name, or `*` for all; the default is the
    daemon's first. `events` are the types wanted, by default all but `level`, `mouth`, `score`,
    `speech` and `voice`. `keywords` are listened for on this client's behalf alone. With
    `reconnect`, it waits for the daemon and resumes where it left off; without, iteration ends
    with the connection. Commands may be given at any time, from any thread. `batch_ms` lets arcs
    come up to so much later, which saves the daemon's CPU.

    `ask` and `request` wait for their answers on a connection of their own, so they can be called
    inside the loop, or with no loop at all.
    """

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        events: Iterable[str] | None = None,
        keywords: Iterable[str] = (),
        token: str | None = None,
        reconnect: bool = True,
        ssl: SSLContext | None = None,
        room: str | None = None,
        batch_ms: int = 0,
    ) -> None:
        self._address = Address(url, token, ssl)
        self._query = dict(self._address.query)
        if room:
            self._query["room"] = room
        if batch_ms:
            self._query["batch_ms"] = str(batch_ms)
        self._places: dict[str | None, tuple[str, int]] = {}
        """Each room's instance and last `seq`, where there are several to resume."""
        if events is not None:
            self._query["events"] = events if isinstance(events, str) else ",".join(events)
        self._reconnect, self._wait = reconnect, _RETRY_S[0]
        self._opened_with: set[str] = set()
        self._standing: dict[str | tuple[str], str] = {}
        self._grammar: str | None = None
        self._send: Callable[[str], object] | None = None
        self._hang_up: Callable[[], object] | None = None
        self._closed = threading.Event()
        self._waiting: set[Connection] = set()
        self._open_turns: list[str] = []
        self._turn_ids = (f"turn{number}" for number in count(1))
        for keyword in [keywords] if isinstance(keywords, str) else keywords:
            self.add_keyword(keyword)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the iteration for good, and cancel any `ask` that is waiting."""
        self._closed.set()
        for connection in list(self._waiting):
            connection.close()
        if hang_up := self._hang_up:
            hang_up()

    def ask(
        self,
        grammar: str | None = None,
        *,
        open: bool = False,
        timeout: float | None = None,
        pause: float | None = None,
        threshold: float | None = None,
        room: str | None = None,
    ) -> Turn:
        """Open a turn, and return its event. Its `text` is empty if there was no answer.

        With no `grammar`, that of `set_grammar` is used, or else the room's. With `open`, other
        speech is written down. The speaker has `timeout` seconds to begin, and a `pause` ends it.
        """
        options = {"timeout": timeout, "pause": pause, "threshold": threshold, "room": room}
        with self._beside() as connection:
            return connection.ask(self._or_own(grammar), open=open, **options)

    async def async_ask(self, grammar: str | None = None, **options: Any) -> Turn:
        """Do what `ask` does. If the task is cancelled, so is the turn."""
        connection = await asyncio.to_thread(self._connect_beside)
        try:
            return await asyncio.to_thread(connection.ask, self._or_own(grammar), **options)
        finally:
            self._waiting.discard(connection)
            await asyncio.to_thread(connection.close)

    def request(self, kind: str, **fields: object) -> list[Event]:
        """Give a command that outlasts its connection, and return its answers."""
        with self._beside() as connection:
            return connection.request(kind, **fields)

    def connect(self, **audio: object) -> Connection:
        """Open a separate connection. It sends audio if it is given `/audio`'s parameters."""
        query = {key: self._query[key] for key in ("room", "token", "events") if key in self._query}
        return Connection(self._address, query | audio, sends_audio="rate" in audio)

    def send(self, kind: str, **fields: object) -> None:
        """Give any command on the connection that is being iterated over, if there is one."""
        self._command(kind, **fields)

    def set_grammar(self, grammar: str, after: Iterable[str] = (), **options: object) -> None:
        """Listen for these sentences: always, or in a turn `after` any of those keywords."""
        self._grammar, openers = grammar or None, [after] if isinstance(after, str) else [*after]
        self._standing[_GRAMMAR] = self._command(
            "set_grammar", grammar=grammar, after=openers, **options
        )

    def listen(self, grammar: str | None = None, **options: object) -> str:
        """Open a turn whose event comes in the loop, and return its id. It may have `hold=True`."""
        if not self._send:
            raise ConnectionError("`listen` is for a client that is connected and being iterated")
        self._open_turns.append(id := next(self._turn_ids))
        self._command("listen", id=id, grammar=grammar, **options)
        return id

    def stop_listening(self) -> None:
        """End a held turn, whose speech is then judged. Any other is cancelled."""
        self._command("stop_listening")

    def add_keyword(self, keyword: str, threshold: float | None = None) -> None:
        """A `Keywords` event confirms it, or an `Error` says why not."""
        self._standing[_key(keyword)] = self._command(
            "add_keyword", keyword=keyword, threshold=threshold
        )

    def remove_keyword(self, keyword: str) -> None:
        self._standing.pop(_key(keyword), None)
        self._command("remove_keyword", keyword=keyword)

    def mute(self) -> None:
        """Mute its rooms for everyone, until `unmute` or until this client leaves."""
        self._standing[_MUTE] = self._command("mute")

    def unmute(self) -> None:
        self._standing.pop(_MUTE, None)
        self._command("unmute")

    def utterances(self) -> Iterator[Utterance]:
        """Yield what is said after each keyword, whole. The daemon needs --share-speech."""
        self._query["events"] = "speech"
        gatherer = Gatherer()
        for event in self:
            if utterance := gatherer.push(event):
                yield utterance

    async def async_utterances(self) -> AsyncIterator[Utterance]:
        self._query["events"] = "speech"
        gatherer = Gatherer()
        async for event in self:
            if utterance := gatherer.push(event):
                yield utterance

    def __iter__(self) -> Iterator[Event]:
        while not self._closed.is_set():
            with self._attempt(), connect(self._uri(), **self._address.options) as connection:
                self._opened(connection.send, connection.close)
                for message in connection:
                    yield from self._received(message)
            yield from self._lost_turns()
            if not self._reconnect:
                return
            self._closed.wait(self._wait)

    async def __aiter__(self) -> AsyncIterator[Event]:
        run = partial(asyncio.run_coroutine_threadsafe, loop=asyncio.get_running_loop())
        while not self._closed.is_set():
            with self._attempt():
                async with connect_async(self._uri(), **self._address.options) as socket:
                    self._opened(lambda text: run(socket.send(text)), lambda: run(socket.close()))
                    async for message in socket:
                        for event in self._received(message):
                            yield event
            for event in self._lost_turns():
                yield event
            if not self._reconnect or self._closed.is_set():
                return
            await asyncio.sleep(self._wait)

    def _or_own(self, grammar: str | None) -> str | None:
        return self._grammar if grammar is None else grammar

    def _connect_beside(self) -> Connection:
        if self._closed.is_set():
            raise ConnectionError("the client is closed")
        query = {key: self._query[key] for key in ("room", "token") if key in self._query}
        connection = Connection(self._address, query | {"events": "done"}, sends_audio=False)
        self._waiting.add(connection)
        return connection

    @contextmanager
    def _beside(self) -> Iterator[Connection]:
        with self._connect_beside() as connection:
            try:
                yield connection
            finally:
                self._waiting.discard(connection)

    def _lost_turns(self) -> Iterator[Turn]:
        while self._open_turns:
            yield Turn("cancelled", id=self._open_turns.pop(0), detail=CONNECTION_LOST)

    def _uri(self) -> str:
        self._opened_with = set(self._query)
        return self._address.uri(self._query)

    def _command(self, kind: str, **fields: object) -> str:
        text = command_text(kind, fields)
        if send := self._send:
            with suppress(ConnectionClosed):
                send(text)
        return text

    def _opened(self, send: Callable[[str], object], hang_up: Callable[[], object]) -> None:
        self._send, self._hang_up, self._wait = send, hang_up, _RETRY_S[0]
        for command in list(self._standing.values()):
            send(command)
        if self._closed.is_set():
            hang_up()

    def _received(self, message: str | bytes) -> Iterator[Event]:
        event = parse_event(message)
        if isinstance(event, Turn | Error) and event.id in self._open_turns:
            self._open_turns.remove(event.id)
        if event and self._query.get("room") == "*":
            self._note_place(event)
        elif isinstance(event, Hello):
            if "since" not in self._query:
                self._query["since"] = str(event.last_seq)
            elif self._query.get("instance", event.instance) != event.instance:
                self._query["since"] = "0"
            self._query["instance"] = event.instance
        elif event and event.seq:
            self._query["since"] = str(event.seq)
        if event and not self._closed.is_set():
            yield event

    def _note_place(self, event: Event) -> None:
        instance, _ = self._places.get(event.room, ("", 0))
        if isinstance(event, Hello) and event.instance != instance:
            is_replayed = instance or "resume" in self._opened_with or "since" in self._query
            self._places[event.room] = event.instance, 0 if is_replayed else event.last_seq
        elif event.seq:
            self._places[event.room] = instance, event.seq
        else:
            return
        self._query["resume"] = ",".join(f"{name}:{n}" for name, n in self._places.values())

    @contextmanager
    def _attempt(self) -> Iterator[None]:
        """Swallow what another try may mend."""
        try:
            yield
        except SSLCertVerificationError:
            raise
        except (OSError, WebSocketException) as error:
            problem = self._address.explain(error)
            if not self._reconnect and not isinstance(error, ConnectionClosed):
                raise ConnectionError(f"{problem}; start one with `plosive listen`") from None
            if self._reconnect and self._wait == _RETRY_S[0]:
                log.warning("%s; waiting for it", problem)
            self._wait = min(2 * self._wait, _RETRY_S[1])
        finally:
            self._send = self._hang_up = None


def _key(keyword: str) -> str:
    return " ".join(keyword.partition("=")[0].casefold().split())
