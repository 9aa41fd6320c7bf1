"""A stand-in for the daemon, with which an app's tests need no microphone and no model."""

import json
import threading
from collections import deque
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self
from urllib.parse import parse_qs, urlsplit

from websockets.exceptions import ConnectionClosed
from websockets.sync.server import ServerConnection, serve

from plosive_client.events import ON_REQUEST, PROTOCOL, Alert, Done, Event, Hello, Phrase, Turn

__all__ = ["StandIn"]


class StandIn:
    """Serves the protocol at `url`, on a free port of this machine, until it is closed.

    It hears nothing and reads no grammar: a test says what was heard. It carries out no command
    but `listen` and `stop_listening`, and keeps them all in `commands`.
    """

    def __init__(self) -> None:
        self.commands: list[dict[str, Any]] = []
        self._answers: deque[Turn] = deque()
        self._wanted: dict[ServerConnection, list[str] | None] = {}
        self._changed = threading.Condition()
        self._seq = 0
        self._server = serve(self._converse, "127.0.0.1", 0)
        self.url = f"ws://127.0.0.1:{self._server.socket.getsockname()[1]}/"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End every connection, and take no more."""
        for connection in list(self._wanted):
            connection.close()
        self._server.shutdown()

    def will_answer(self, text: str = "", outcome: str = "phrase", **slots: Any) -> None:
        """Queue the answer to one turn. A turn for which there is none times out at once."""
        self._answers.append(Turn(outcome, text, slots, confidence=float(bool(text))))

    def say_keyword(self, keyword: str) -> None:
        """Send an alert, as `emit` does."""
        self.emit(Alert(keyword, 0, 0, 1))

    def emit(self, event: Event, wait_s: float = 5) -> None:
        """Send an event to those who want its type. It waits for there to be one."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._wanting(event.type), wait_s):
                raise TimeoutError(f"no client subscribed to {event.type} events")
            self._seq += event.type not in ON_REQUEST
            numbered = event if event.type in ON_REQUEST else replace(event, seq=self._seq)
            for connection in self._wanting(event.type):
                with suppress(ConnectionClosed):
                    connection.send(numbered.to_json())

    def _wanting(self, kind: str) -> list[ServerConnection]:
        return [
            connection
            for connection, types in list(self._wanted.items())
            if (kind not in ON_REQUEST if types is None else kind in types)
        ]

    def _converse(self, connection: ServerConnection) -> None:
        assert connection.request
        listed = parse_qs(urlsplit(connection.request.path).query).get("events")
        held: list[str | None] = []
        with suppress(ConnectionClosed):
            hello = Hello(PROTOCOL, (), 10, (), "listening", "", "stand-in", self._seq)
            connection.send(hello.to_json())
            self._subscribe(connection, listed[0].split(",") if listed else None)
            for text in (message for message in connection if isinstance(message, str)):
                self.commands.append(command := json.loads(text))
                if command["type"] == "subscribe":
                    self._subscribe(connection, command["events"])
                for event in self._replies(command, held):
                    if event.type != "phrase" or connection in self._wanting("phrase"):
                        connection.send(event.to_json())
        self._wanted.pop(connection, None)

    def _subscribe(self, connection: ServerConnection, types: list[str] | None) -> None:
        with self._changed:
            self._wanted[connection] = types
            self._changed.notify_all()

    def _replies(self, command: dict[str, Any], held: list[str | None]) -> list[Event]:
        id = command.get("id")
        replies: list[Event] = [Done(id)] if id else []
        if command["type"] == "listen" and command.get("hold"):
            held[:] = [id]
        elif command["type"] == "listen" or (command["type"] == "stop_listening" and held):
            turn = self._answers.popleft() if self._answers else Turn("timeout")
            if turn.outcome == "phrase":
                replies.append(Phrase(turn.text, turn.slots, 0, 0, turn.confidence))
            replies.append(replace(turn, id=id if command["type"] == "listen" else held.pop()))
        return replies
