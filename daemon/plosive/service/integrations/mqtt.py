"""Publishes each room's alerts, status and availability to an MQTT broker. Arcs stay at home."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import unquote

from paho.mqtt.client import MQTT_LOG_ERR, Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from plosive.errors import InputError, cause
from plosive.events import Event, Status
from plosive.service.config.settings import MqttSettings
from plosive.service.integrations.mqtt_discovery import announcements, identifier
from plosive.service.integrations.mqtt_link import Link
from plosive.service.rooms.health import WITHOUT_AUDIO, State
from plosive.service.rooms.house import House
from plosive.service.rooms.mutes import BROKER
from plosive.service.rooms.room import Room
from plosive.service.system import tasks

log = logging.getLogger(__name__)

HELD_ALERTS = 100
"""The newest are kept while the broker is away. Each has its `time`, to tell a stale one by."""
KEEP_ALIVE_S = 10
_ALERTS = {"keyword", "phrase"}


class Publishers:
    """Keeps one `Publisher` for each room, as rooms come and go."""

    def __init__(self, house: House) -> None:
        self._house = house
        self._publishers: dict[Room, Publisher] = {}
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
        for room in [room for room in self._publishers if room not in rooms]:
            tasks.start(self._publishers.pop(room).close(for_good=True), "leaving the broker")
        for room in rooms:
            if room in self._publishers:
                self._publishers[room].announce()
            else:
                self._publishers[room] = Publisher(room, self._house.config.settings.mqtt)


class Publisher:
    """One room's connection. Each has its own, because a connection has only one last will.

    Its `Link` runs it on a thread, so the client's callbacks only pass word to the loop.
    """

    def __init__(self, room: Room, settings: MqttSettings) -> None:
        address = settings.parts()
        self._room, self._settings, self._loop = room, settings, asyncio.get_running_loop()
        self._topic = f"{address.path.strip('/') or 'plosive'}/{room.name}"
        self._held: deque[tuple[str, str]] = deque(maxlen=HELD_ALERTS)
        self._has_complained = self._is_closing = False
        # With the same id, the broker ends an old session at once, and not after we are back.
        client = self._client = Client(CallbackAPIVersion.VERSION2, identifier(self._topic))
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
        client.will_set(f"{self._topic}/availability", "offline", qos=1, retain=True)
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
        if event.type in _ALERTS:
            self._held.append((f"{self._topic}/{event.type}", event.to_json(room=self._room.name)))
            self._publish_held()
        elif isinstance(event, Status):
            self._publish_status()

    def announce(self, present: bool = True) -> None:
        if self._settings.discovery:
            for topic, payload in announcements(self._room.config, self._topic).items():
                self._link.publish(topic, payload if present else "", retain=True)

    async def close(self, for_good: bool = False) -> None:
        """A room that is gone `for_good` leaves Home Assistant too."""
        self._is_closing = True
        self._room.stream.mutes.watchers.remove(self._on_mute)
        if for_good:
            self.announce(present=False)
        farewell = self._link.publish(f"{self._topic}/availability", "offline", qos=1, retain=True)
        if farewell:
            with suppress(RuntimeError, ValueError):
                await asyncio.to_thread(farewell.wait_for_publish, 1)
        self._link.close()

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
        log.info("MQTT: publishing under %s/", self._topic)
        self.announce()
        self._publish_status()
        self._client.subscribe(
            [(f"{self._topic}/{name}", 1) for name in ("mute/set", "availability")]
        )
        self._publish_held()

    def _received(self, topic: str, payload: bytes, is_retained: bool) -> None:
        mutes, word = self._room.stream.mutes, payload.decode(errors="replace").strip().upper()
        if topic.endswith("/availability"):
            if word == "OFFLINE" and self._is_online and not self._is_closing:
                self._publish_status()  # An old session's will, from a broker that sends it late.
        elif word == "OFF" and is_retained:
            log.info("MQTT: the retained OFF on %s is ignored, as a mute may be newer", topic)
        elif word in ("ON", "OFF"):
            (mutes.hold if word == "ON" else mutes.release)(BROKER)
            self._publish_status()
        elif word:
            log.warning("MQTT: %s takes ON or OFF, not %r", topic, word[:20])

    @property
    def _is_online(self) -> bool:
        """A room that only waits for a client's audio is there for it."""
        state = self._room.stream.health.status.state
        return state == State.IDLE or state not in WITHOUT_AUDIO

    def _publish_held(self) -> None:
        while self._held and self._link.publish(*self._held[0], qos=1):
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
            self._link.publish(f"{self._topic}/{name}", payload, retain=True)

    def _lost(self, problem: str) -> None:
        if not (self._has_complained or self._is_closing):
            log.warning("MQTT: %s: %s; retrying", self._room.name, problem)
        self._has_complained = True
