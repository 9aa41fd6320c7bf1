"""Numbers a stream's events, fans them out, and keeps the latest for those who reconnect."""

import asyncio
import math
import secrets
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Set
from dataclasses import replace

from plosive.service.rooms.subscriber import Message, Subscriber
from plosive_client.events import Event, Gap

NUMBERED = frozenset({"arcs", "keyword", "mode", "phone", "phrase", "status", "turn"})
LOW_LATENCY_EVENTS = frozenset({"arcs", "phone", "level", "mouth", "voice"})
"""Audio waits for a batch only as long as every subscriber to these allows."""
KEPT_PER_TYPE = 256
KEPT_S = 300.0
_RETRY_S = 0.1
_GRAPH = frozenset({"arcs", "phone"})


class Hub:
    """A stream's subscribers. Its events carry the name `room`, if it has one."""

    def __init__(self, room: str | None = None) -> None:
        self.room = room
        self.shows_graph = False
        """Whether an observer wants every arc and level."""
        self._wanted: frozenset[str] = frozenset()
        self._graph_wanted_until = 0.0
        self._batch_s = math.inf
        self.instance = secrets.token_hex(8)
        self.seq = self.dropped = 0
        self.subscribers: set[Subscriber] = set()
        self.observers: list[Callable[[Event], None]] = []
        """Parts of the daemon that want every event. They must not block."""
        self._kept: dict[str, deque[tuple[float, Message]]] = defaultdict(deque)
        self._forgotten: dict[str, int] = defaultdict(int)
        self._retry: asyncio.TimerHandle | None = None

    def wants(self, types: Set[str]) -> bool:
        """Return whether anyone wants events of any of these types."""
        return not self._wanted.isdisjoint(types) or (self.shows_graph and "arcs" in types)

    @property
    def wants_graph(self) -> bool:
        """A subscriber who has just left may come back, and resume from where it was."""
        return self.wants(_GRAPH) or time.monotonic() < self._graph_wanted_until

    @property
    def batch_s(self) -> float:
        """How long audio may wait, for all that the subscribers care."""
        return 0 if self.shows_graph else self._batch_s

    def recount(self) -> None:
        """Take note that the subscribers have changed, or the types that they want."""
        if self.wants(_GRAPH):
            self._graph_wanted_until = time.monotonic() + KEPT_S
        self._wanted = frozenset().union(*{subscriber.types for subscriber in self.subscribers})
        self._batch_s = min(map(_batch_allowed_by, self.subscribers), default=math.inf)

    def leave(self, subscriber: Subscriber) -> None:
        self.subscribers.discard(subscriber)
        self.recount()

    def publish(self, events: Iterable[Event], shares_speech: bool = False) -> None:
        """Number events, and pass them to the observers and the subscribers who want them."""
        messages = []
        for event in events:
            if event.type in NUMBERED:
                self.seq += 1
                event = replace(event, seq=self.seq, room=self.room)
                messages.append(Message.of(event))
                self._kept[event.type].append((time.monotonic(), messages[-1]))
                self._forget(event.type)
            elif event.type in self._wanted and (shares_speech or event.type != "speech"):
                messages.append(Message.of(replace(event, room=self.room)))
            for observer in list(self.observers):
                observer(event)
        if messages:
            self._send(messages)

    def join(self, subscriber: Subscriber, since: int | None) -> None:
        """With `since`, first send what is still kept of the events after that one."""
        self.subscribers.add(subscriber)
        self._wanted |= subscriber.types
        self._batch_s = min(self._batch_s, _batch_allowed_by(subscriber))
        if since is None:
            return
        for kind in self._kept:
            self._forget(kind)
        missed = [
            message for kept in self._kept.values() for _, message in kept if message.seq > since
        ]
        if any(self._forgotten[kind] > since for kind in subscriber.types):
            subscriber.tell(Gap(self.seq - since - len(missed), room=self.room))
        subscriber.send(
            sorted((m for m in missed if m.type in subscriber.types), key=lambda m: m.seq)
        )
        self._send([])

    def _forget(self, kind: str) -> None:
        kept = self._kept[kind]
        while kept and (len(kept) > KEPT_PER_TYPE or time.monotonic() - kept[0][0] > KEPT_S):
            self._forgotten[kind] = kept.popleft()[1].seq

    def _send(self, messages: list[Message]) -> None:
        wanted: dict[frozenset[str], list[Message]] = {}
        behind = False
        for subscriber in self.subscribers:
            if subscriber.types not in wanted:
                wanted[subscriber.types] = [m for m in messages if m.type in subscriber.types]
            if wanted[subscriber.types] or subscriber.is_behind:
                self.dropped += subscriber.send(wanted[subscriber.types])
                behind = behind or subscriber.is_behind
        if behind and not self._retry:
            self._retry = asyncio.get_running_loop().call_later(_RETRY_S, self._try_again)

    def _try_again(self) -> None:
        self._retry = None
        self._send([])


def _batch_allowed_by(subscriber: Subscriber) -> float:
    return math.inf if LOW_LATENCY_EVENTS.isdisjoint(subscriber.types) else subscriber.batch_s
