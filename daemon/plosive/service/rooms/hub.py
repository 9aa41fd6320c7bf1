"""Numbers a stream's events, fans them out, and keeps the latest for those who reconnect."""

import asyncio
import secrets
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import replace

from plosive.service.websocket.subscriber import Message, Subscriber
from plosive_client.events import Event, Gap

ON_REQUEST = frozenset({"level", "score"})
"""Sent only to those who ask, and not numbered, so that everyone else's `seq` has no holes."""
NUMBERED = frozenset({"arcs", "keyword", "phone", "phrase", "status"})
KEPT_PER_TYPE = 256
KEPT_S = 300.0
_RETRY_S = 0.1


class Hub:
    def __init__(self) -> None:
        self.instance = secrets.token_hex(8)
        self.seq = self.dropped = 0
        self.subscribers: set[Subscriber] = set()
        self.observers: list[Callable[[Event], None]] = []
        """Parts of the daemon that want every event. They must not block."""
        self._kept: dict[str, deque[tuple[float, Message]]] = defaultdict(deque)
        self._forgotten: dict[str, int] = defaultdict(int)
        self._retry: asyncio.TimerHandle | None = None

    def publish(self, events: Iterable[Event]) -> None:
        messages = []
        for event in events:
            if event.type in NUMBERED:
                self.seq += 1
                event = replace(event, seq=self.seq)
                messages.append(Message.of(event))
                self._kept[event.type].append((time.monotonic(), messages[-1]))
                self._forget(event.type)
            elif any(event.type in subscriber.types for subscriber in self.subscribers):
                messages.append(Message.of(event))
            for observer in self.observers:
                observer(event)
        if messages:
            self._send(messages)

    def join(self, subscriber: Subscriber, since: int | None) -> None:
        """With `since`, first send what is still kept of the events after that one."""
        self.subscribers.add(subscriber)
        if since is None:
            return
        for kind in self._kept:
            self._forget(kind)
        missed = [
            message for kept in self._kept.values() for _, message in kept if message.seq > since
        ]
        if any(self._forgotten[kind] > since for kind in subscriber.types):
            subscriber.tell(Gap(self.seq - since - len(missed)))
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
