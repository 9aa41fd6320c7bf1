"""One connection to a daemon, on which each command waits for its answer."""

import json
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from itertools import count
from ssl import SSLCertVerificationError
from typing import Self

from websockets.exceptions import ConnectionClosed, WebSocketException
from websockets.sync.client import connect

from plosive_client.address import Address
from plosive_client.events import Done, Error, Event, Turn, parse_event

CONNECTION_LOST = "the connection ended"
ANSWERS = "keywords", "taught", "history", "history_audio"
MOST_UNREAD = 10_000
"""Events that come while a command waits are kept to be read later, up to so many."""


class CommandError(Exception):
    """The daemon refused a command, and says why."""


def command_text(kind: str, fields: Mapping[str, object]) -> str:
    """Return a command as it is sent. Fields that are None are left out."""
    return json.dumps({"type": kind} | {k: v for k, v in fields.items() if v is not None})


class Connection:
    """`Client.connect` makes one. Iterate over it for its events. It does not reconnect.

    One thread may read and give commands, while any other calls `send_audio`, `send` or `close`.
    """

    def __init__(self, address: Address, query: Mapping[str, object], sends_audio: bool) -> None:
        self._open = ExitStack()
        self._unread: deque[Event] = deque(maxlen=MOST_UNREAD)
        self._ids = (f"c{number}" for number in count(1))
        try:
            opening = connect(address.uri(query, sends_audio), **address.options)
            self._socket = self._open.enter_context(opening)
        except SSLCertVerificationError:
            raise
        except (OSError, WebSocketException) as error:
            advice = "start one with `plosive listen`"
            raise ConnectionError(f"{address.explain(error)}; {advice}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[Event]:
        while event := self._unread.popleft() if self._unread else self._receive():
            yield event

    def close(self) -> None:
        """End the connection, and with it its keywords, its grammar, its turn and its mute."""
        self._open.close()

    def send(self, kind: str, **fields: object) -> None:
        """Give any command of the protocol, and don't wait for it."""
        self._write(command_text(kind, fields))

    def send_audio(self, pcm: bytes) -> None:
        """Send up to 1 MB of samples, on a connection that was opened with a `rate`."""
        self._write(pcm)

    def request(self, kind: str, **fields: object) -> list[Event]:
        """Give any command, and return its answers once it is done, or raise `CommandError`."""
        id, answers = str(fields.pop("id", None) or next(self._ids)), list[Event]()
        self.send(kind, id=id, **fields)
        while event := self._receive():
            if isinstance(event, Error) and event.id == id:
                raise CommandError(event.detail)
            if isinstance(event, Done) and event.id == id:
                return answers
            (answers if event.type in ANSWERS else self._unread).append(event)
        raise ConnectionError(CONNECTION_LOST)

    def listen(self, grammar: str | None = None, **options: object) -> str:
        """Open a turn, and return its id. The `options` are those of the `listen` command."""
        id = next(self._ids)
        with suppress(ConnectionError):  # `answer` tells of that.
            self.request("listen", id=id, grammar=grammar, **options)
        return id

    def answer(self, id: str) -> Turn:
        """Wait for a turn's event. If the connection ends first, the turn is `cancelled`."""
        for event in self._unread:
            if isinstance(event, Turn) and event.id == id:
                self._unread.remove(event)
                return event
        while received := self._receive():
            if isinstance(received, Turn) and received.id == id:
                return received
            self._unread.append(received)
        return Turn("cancelled", id=id, detail=CONNECTION_LOST)

    def ask(self, grammar: str | None = None, **options: object) -> Turn:
        """Open a turn, and wait for its event."""
        return self.answer(self.listen(grammar, **options))

    def _write(self, message: str | bytes) -> None:
        try:
            self._socket.send(message)
        except ConnectionClosed:
            raise ConnectionError(CONNECTION_LOST) from None

    def _receive(self) -> Event | None:
        with suppress(ConnectionClosed):
            while not (event := parse_event(self._socket.recv())):
                pass
            return event
        return None
