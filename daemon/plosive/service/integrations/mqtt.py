"""Publishes one room's alerts, status and availability to an MQTT broker. Arcs stay at home."""

import logging
import socket
from contextlib import suppress
from urllib.parse import unquote

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from plosive.events import Event, Status
from plosive.service.config.settings import MqttSettings
from plosive.service.rooms.health import WITHOUT_AUDIO

log = logging.getLogger(__name__)

HELD_ALERTS = 100
"""Alerts kept while the broker is away. Each carries its `time`, by which to tell a stale one."""
_ALERTS = {"keyword", "phrase"}


class Publisher:
    """paho runs the connection on a thread of its own, and reconnects."""

    def __init__(self, settings: MqttSettings) -> None:
        address = settings.parts()
        self._room = settings.room or socket.gethostname()
        self._prefix = f"{address.path.strip('/') or 'plosive'}/{self._room}"
        self._status = Status("starting")
        self._complained = self._closing = False
        client = self._client = Client(CallbackAPIVersion.VERSION2)
        if address.username:
            client.username_pw_set(
                unquote(address.username), unquote(address.password or "") or None
            )
        if is_secure := address.scheme == "mqtts":
            client.tls_set()
        client.will_set(f"{self._prefix}/availability", "offline", qos=1, retain=True)
        client.max_queued_messages_set(HELD_ALERTS)
        client.reconnect_delay_set(1, 4)
        client.on_connect = lambda _client, _data, _flags, reason, _extra: self._connected(reason)
        client.on_connect_fail = lambda *_: self._complain("can't reach the broker")
        client.on_disconnect = lambda *_: self._complain("lost the broker")
        client.connect_async(
            address.hostname or "", address.port or (8883 if is_secure else 1883), 30
        )
        client.loop_start()

    def observe(self, event: Event) -> None:
        if event.type in _ALERTS:
            self._client.publish(
                f"{self._prefix}/{event.type}", event.to_json(room=self._room), qos=1
            )
        elif isinstance(event, Status):
            self._status = event
            self._publish_status()

    def close(self) -> None:
        self._closing = True
        farewell = self._client.publish(
            f"{self._prefix}/availability", "offline", qos=1, retain=True
        )
        with suppress(RuntimeError, ValueError):
            farewell.wait_for_publish(1)
        self._client.disconnect()

    def _connected(self, reason: ReasonCode) -> None:
        if reason.is_failure:
            self._complain(f"the broker refused us ({reason})")
            return
        self._complained = False
        log.info("MQTT: publishing under %s/", self._prefix)
        self._publish_status()

    def _publish_status(self) -> None:
        """Not queued: each connection starts by saying how things stand."""
        is_deaf = self._status.state in WITHOUT_AUDIO
        self._client.publish(
            f"{self._prefix}/availability", "offline" if is_deaf else "online", retain=True
        )
        self._client.publish(
            f"{self._prefix}/status", self._status.to_json(room=self._room), retain=True
        )

    def _complain(self, problem: str) -> None:
        if not (self._complained or self._closing):
            log.warning("MQTT: %s; retrying", problem)
        self._complained = True
