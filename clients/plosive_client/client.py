"""Subscribes to a daemon, with `for` or `async for`, and carries on across reconnections."""

import asyncio
import json
import logging
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from ssl import SSLCertVerificationError, SSLContext
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from websockets.asyncio.client import ClientConnection
from websockets.asyncio.client import connect as connect_async
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException
from websockets.sync.client import connect

from plosive_client.events import Event, Hello, parse_event
from plosive_client.speech import Gatherer, Utterance

log = logging.getLogger("plosive_client")

DEFAULT_URL = "ws://127.0.0.1:8765/"
_RETRY_S = 0.1, 2.0
_SCHEMES = {"ws": "ws", "wss": "wss", "http": "ws", "https": "wss", "unix": "ws"}


class RefusedError(ConnectionError):
    """The daemon said no, with this HTTP `status`, and asking again would not help."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(f"the daemon refused the connection ({status}): {reason}")
        self.status = status


class Client:
    """A subscriber. Iterate over it for typed events.

    `url` is `ws://`, `wss://` or `unix:PATH`. `room` is a name, or `*` for all; the default is the
    daemon's first. `events` are the types wanted, by default all but `level`, `score` and
    `speech`. `keywords` are listened for on this client's behalf alone. With
    `reconnect`, it waits for the daemon and resumes where it left off; without, iteration ends
    with the connection. Commands may be given at any time, from any thread.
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
    ) -> None:
        self._url = parts = urlsplit(
            url if "://" in url or url.startswith("unix:") else f"ws://{url}"
        )
        if parts.scheme not in _SCHEMES or not (
            parts.scheme == "unix" or (parts.hostname and parts.port != 0)
        ):
            raise ValueError(f"expected an address such as {DEFAULT_URL} or unix:PATH")
        self._query = dict(parse_qsl(parts.query))
        if room:
            self._query["room"] = room
        self._places: dict[str | None, tuple[str, int]] = {}
        """Each room's instance and last `seq`, where there are several to resume."""
        if events is not None:
            self._query["events"] = events if isinstance(events, str) else ",".join(events)
        self._options: dict[str, Any] = {"proxy": None, "close_timeout": 1, "ping_timeout": 60}
        if token:
            self._options["additional_headers"] = {"Authorization": f"Bearer {token}"}
        if ssl:
            self._options["ssl"] = ssl
        if parts.scheme == "unix":
            self._options |= {"unix": True, "path": parts.path}
        self._reconnect, self._wait = reconnect, _RETRY_S[0]
        self._opened_with: set[str] = set()
        self._standing: dict[str | None, str] = {}
        self._send: Callable[[str], object] | None = None
        for keyword in [keywords] if isinstance(keywords, str) else keywords:
            self.add_keyword(keyword)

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
        self._standing[None] = self._command("mute")

    def unmute(self) -> None:
        self._standing.pop(None, None)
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
        while True:
            with self._attempt(), connect(self._uri(), **self._options) as connection:
                self._opened(connection.send)
                for message in connection:
                    yield from self._received(message)
            if not self._reconnect:
                return
            time.sleep(self._wait)

    async def __aiter__(self) -> AsyncIterator[Event]:
        loop = asyncio.get_running_loop()
        while True:
            with self._attempt():
                async with connect_async(self._uri(), **self._options) as connection:
                    self._opened(partial(_send_from_any_thread, connection, loop))
                    async for message in connection:
                        for event in self._received(message):
                            yield event
            if not self._reconnect:
                return
            await asyncio.sleep(self._wait)

    def _uri(self) -> str:
        self._opened_with = set(self._query)
        url, query = self._url, urlencode(self._query)
        place = "localhost/" if url.scheme == "unix" else url.netloc + (url.path or "/")
        return f"{_SCHEMES[url.scheme]}://{place}?{query}"

    def _command(self, kind: str, **fields: object) -> str:
        text = json.dumps({"type": kind} | {k: v for k, v in fields.items() if v is not None})
        if send := self._send:
            with suppress(ConnectionClosed):
                send(text)
        return text

    def _opened(self, send: Callable[[str], object]) -> None:
        self._send, self._wait = send, _RETRY_S[0]
        for command in list(self._standing.values()):
            send(command)

    def _received(self, message: str | bytes) -> Iterator[Event]:
        event = parse_event(message)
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
        if event:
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
            if isinstance(error, InvalidStatus) and error.response.status_code < 500:
                reason = bytes(error.response.body or b"").decode(errors="replace").strip()
                raise RefusedError(error.response.status_code, reason[:200]) from None
            reason = getattr(error, "strerror", None) or str(error)
            problem = f"no daemon at {self._url.netloc or self._url.path} ({reason})"
            if not self._reconnect and not isinstance(error, ConnectionClosed):
                raise ConnectionError(f"{problem}; start one with `plosive listen`") from None
            if self._reconnect and self._wait == _RETRY_S[0]:
                log.warning("%s; waiting for it", problem)
            self._wait = min(2 * self._wait, _RETRY_S[1])
        finally:
            self._send = None


def _send_from_any_thread(
    connection: ClientConnection, loop: asyncio.AbstractEventLoop, text: str
) -> None:
    asyncio.run_coroutine_threadsafe(connection.send(text), loop)


def _key(keyword: str) -> str:
    return " ".join(keyword.partition("=")[0].casefold().split())
