"""Publishes each room's alerts, status and availability to an MQTT broker. Arcs stay at home."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import unquote

from paho.mqtt.client import MQTT_LOG_ERR, Client, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from plosive import schema
from plosive.errors import InputError, PlosiveError, cause
from plosive.events import Alert, Event, Phrase, Status
from plosive.service.config.settings import MqttSettings
from plosive.service.integrations.mqtt_discovery import (
    BIRTH,
    STALE_S,
    announcements,
    identifier,
    retained_topics,
)
from plosive.service.integrations.mqtt_link import Link
from plosive.service.rooms.health import WITHOUT_AUDIO, State
from plosive.service.rooms.house import House
from plosive.service.rooms.mutes import SWITCH
from plosive.service.rooms.room import Room
from plosive.service.system import tasks
from plosive.service.system.state import read_state, write_state

log = logging.getLogger(__name__)

HELD_ALERTS = 100
"""The newest are kept while the broker is away. One that waited long is marked `stale`."""
KEEP_ALIVE_S = 10
FORMAT = 1


@dataclass(frozen=True)
class StoredTopics:
    """Those of the rooms that the broker has been told of, so that one that has gone is cleared."""

    format: int = schema.ranged(FORMAT, 1, FORMAT)
    topics: tuple[str, ...] = ()


class Publishers:
    """Keeps one `Publisher` for each room, as rooms come and go."""

    def __init__(self, house: House) -> None:
        self._house = house
        self._publishers: dict[Room, Publisher] = {}
        self._path = house.config.state_path("mqtt")
        self._stored = StoredTopics()
        if self._path:
            self._stored = read_state(StoredTopics, self._path, "the rooms' topics")
        self._follow()
        house.watchers.append(self._follow)
        house.observers.append(self._observe)

    async def close(self) -> None:
        await asyncio.gather(*(publisher.close() for publisher in self._publishers.values()))

    def _observe(self, room: Room, event: Event) -> None:
        if publisher := self._publishers.get(room):
            publisher.observe(event)

    def _follow(self) -> None:
        rooms = list(self._house.rooms.values())
        leaving = [
            self._publishers.pop(room) for room in list(self._publishers) if room not in rooms
        ]
        for room in rooms:
            if room in self._publishers:
                self._publishers[room].announce()
            else:
                settings = self._house.config.settings.mqtt
                self._publishers[room] = Publisher(room, settings, self._clear_gone)
        self._store({*self._stored.topics, *(each.topic for each in self._publishers.values())})
        for publisher in leaving:
            tasks.start(publisher.close(for_good=True), "leaving the broker")
        for publisher in self._publishers.values():
            self._clear_gone(publisher)

    def _clear_gone(self, by: "Publisher") -> None:
        """A room may have been removed while the broker was away, or the daemon was stopped."""
        present = {each.topic for each in self._publishers.values()}
        self._store({each for each in self._stored.topics if each in present or not by.clear(each)})

    def _store(self, topics: set[str]) -> None:
        earlier, self._stored = self._stored, StoredTopics(topics=tuple(sorted(topics)))
        if self._path and self._stored != earlier:
            # At worst, a room that is removed stays in Home Assistant.
            with suppress(PlosiveError):
                write_state(self._path, self._stored)


class Publisher:
    """One room's connection. Each has its own, because a connection has only one last will.

    Its `Link` runs it on a thread, so the client's callbacks only pass word to the loop.
    """

    def __init__(
        self,
        room: Room,
        settings: MqttSettings,
        on_connect: Callable[["Publisher"], None] = lambda _: None,
    ) -> None:
        address = settings.parts()
        self._room, self._settings, self._loop = room, settings, asyncio.get_running_loop()
        self.topic = f"{address.path.strip('/') or 'plosive'}/{room.name}"
        self._held: deque[tuple[Event, float]] = deque(maxlen=HELD_ALERTS)
        self._keywords: dict[str, None] = {}
        self._on_connect = on_connect
        self._has_complained = self._is_closing = False
        # With the same id, the broker ends an old session at once, and not after we are back.
        client = self._client = Client(CallbackAPIVersion.VERSION2, identifier(self.topic))
        if address.username:
            client.username_pw_set(
                unquote(address.username), unquote(address.password or "") or None
            )
        if is_secure := address.scheme == "mqtts":
            try:
                client.tls_set(str(settings.ca_file) if settings.ca_file else None)
            except OSError as error:
                raise InputError(
                    f"can't use the CA file {settings.ca_file}: {cause(error)}"
                ) from None
        client.will_set(f"{self.topic}/availability", "offline", qos=1, retain=True)
        client.suppress_exceptions = True
        client.on_log = lambda _, __, level, line: (
            log.error("MQTT: %s", line) if "Caught" in line and level == MQTT_LOG_ERR else None
        )
        client.on_connect = lambda _, __, ___, reason, ____: self._on_loop(self._connected, reason)
        client.on_disconnect = lambda *_: self._on_loop(self._lost, "lost the broker")
        client.on_message = lambda _, __, sent: self._on_loop(
            self._received, sent.topic, sent.payload, sent.retain
        )
        port = address.port or (8883 if is_secure else 1883)
        client.connect_async(address.hostname or "", port, KEEP_ALIVE_S)
        self._link = Link(client, lambda problem: self._on_loop(self._lost, problem))
        room.stream.mutes.watchers.append(self._on_mute)

    def observe(self, event: Event) -> None:
        if isinstance(event, Alert | Phrase):
            self._held.append((event, time.monotonic()))
            self._publish_held()
        elif isinstance(event, Status):
            if not self._keywords.keys() >= set(self._listened_for()):
                self.announce()
            self._publish_status()

    def announce(self) -> None:
        """Tell Home Assistant of the room, with any keyword that its satellite has asked for."""
        self._keywords = dict.fromkeys(self._listened_for())
        if self._settings.discovery:
            payloads = announcements(self._room.name, list(self._keywords), self.topic)
            for topic, payload in payloads.items():
                self._link.publish(topic, payload, retain=True)

    def clear(self, topic: str) -> MQTTMessageInfo | None:
        """Have the broker forget the room under a topic. Return the last message, if sent."""
        last = None
        for retained in retained_topics(topic):
            last = self._link.publish(retained, "", qos=1, retain=True)
        return last

    async def close(self, for_good: bool = False) -> None:
        """A room that is gone `for_good` leaves nothing behind."""
        self._is_closing = True
        self._room.stream.mutes.watchers.remove(self._on_mute)
        farewell = self._link.publish(f"{self.topic}/availability", "offline", qos=1, retain=True)
        farewell = self.clear(self.topic) if for_good else farewell
        if farewell:
            with suppress(RuntimeError, ValueError):
                await asyncio.to_thread(farewell.wait_for_publish, 1)
        self._link.close()

    def _listened_for(self) -> list[str]:
        keywords = (target.keyword for target in self._room.stream.watchlist.targets)
        return [keyword.text for keyword in keywords if not keyword.ignore]

    def _on_mute(self, _: bool) -> None:
        self._publish_status()

    def _on_loop(self, handle: Callable[..., None], *arguments: object) -> None:
        with suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(handle, *arguments)

    def _connected(self, reason: ReasonCode) -> None:
        if reason.is_failure:
            self._lost(f"the broker refused us ({reason})")
            return
        self._has_complained = False
        log.info("MQTT: publishing under %s/", self.topic)
        self.announce()
        self._publish_status()
        own = (f"{self.topic}/{name}" for name in ("mute/set", "availability"))
        self._client.subscribe([(topic, 1) for topic in (*own, BIRTH)])
        self._publish_held()
        self._on_connect(self)

    def _received(self, topic: str, payload: bytes, is_retained: bool) -> None:
        mutes, word = self._room.stream.mutes, payload.decode(errors="replace").strip().upper()
        if topic == BIRTH:
            self._publish_status()  # Retained messages alone don't say which came last.
        elif topic.endswith("/availability"):
            if word == "OFFLINE" and self._is_online and not self._is_closing:
                self._publish_status()  # An old session's will, from a broker that sends it late.
        elif word == "OFF" and is_retained:
            log.info("MQTT: the retained OFF on %s is ignored, as a mute may be newer", topic)
        elif word in ("ON", "OFF"):
            (mutes.hold if word == "ON" else mutes.release)(SWITCH)
            self._publish_status()
        elif word:
            log.warning("MQTT: %s takes ON or OFF, not %r", topic, word[:20])

    @property
    def _is_online(self) -> bool:
        """A room that only waits for a client's audio is there for it."""
        state = self._room.stream.health.status.state
        return state == State.IDLE or state not in WITHOUT_AUDIO

    def _publish_held(self) -> None:
        while self._held:
            event, raised = self._held[0]
            marks = {"stale": True} if time.monotonic() - raised > STALE_S else {}
            payload = event.to_json(room=self._room.name, **marks)
            if not self._link.publish(f"{self.topic}/{event.type}", payload, qos=1):
                return
            self._held.popleft()

    def _publish_status(self) -> None:
        """Not queued: each connection starts by saying how things stand."""
        stream = self._room.stream
        retained = {
            "availability": "online" if self._is_online else "offline",
            "status": stream.health.status.to_json(room=self._room.name),
            "mute": "ON" if stream.mutes.is_muted else "OFF",
        }
        for name, payload in retained.items() if not self._is_closing else ():
            self._link.publish(f"{self.topic}/{name}", payload, retain=True)

    def _lost(self, problem: str) -> None:
        if not (self._has_complained or self._is_closing):
            log.warning("MQTT: %s: %s; retrying", self._room.name, problem)
        self._has_complained = True
