"""Keeps an MQTT client connected, on a thread of its own.

paho's own loop uses `select`, which fails in silence once a process has 1,024 files open.
"""

import selectors
import socket
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress

from paho.mqtt.client import Client, MQTTMessageInfo

from plosive.errors import cause

RETRY_S = 1, 4
"""The first wait before connecting again, and the longest."""


class Link:
    """Runs a client that has been given its address. `on_failure` is told why it can't connect."""

    def __init__(self, client: Client, on_failure: Callable[[str], None]) -> None:
        self._client, self._on_failure = client, on_failure
        self._is_closing = threading.Event()
        self._alarm, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        client.on_socket_register_write = lambda *_: self._wake()
        threading.Thread(target=self._run, name="mqtt", daemon=True).start()

    def publish(
        self, topic: str, payload: str, qos: int = 0, retain: bool = False
    ) -> MQTTMessageInfo | None:
        """Send a message, or return None if the broker has not accepted the connection.

        paho would send it ahead of its own CONNECT, for which the broker drops the connection.
        """
        if not self._client.is_connected():
            return None
        return self._client.publish(topic, payload, qos, retain)

    def close(self) -> None:
        """Send what is waiting, and leave the broker."""
        self._is_closing.set()
        self._client.disconnect()

    def _wake(self) -> None:
        with suppress(OSError):
            self._waker.send(b"!")

    def _run(self) -> None:
        wait_s = RETRY_S[0]
        with self._alarm, self._waker:
            while not self._is_closing.is_set():
                try:
                    self._client.reconnect()
                except OSError as error:
                    self._on_failure(_why_unreachable(error))
                else:
                    wait_s = RETRY_S[0] if self._converse() else wait_s
                self._is_closing.wait(wait_s)
                wait_s = min(2 * wait_s, RETRY_S[1])

    def _converse(self) -> bool:
        """Read and write until the connection ends. Return whether the broker accepted it."""
        client, was_accepted = self._client, False
        while peer := client.socket():
            if self._is_closing.is_set() and not client.want_write():
                client.disconnect()
            has_decrypted = isinstance(peer, ssl.SSLSocket) and peer.pending()
            if has_decrypted or self._wait_for(peer.fileno()):
                client.loop_read()
            client.loop_write()
            client.loop_misc()
            was_accepted |= client.is_connected()
        return was_accepted

    def _wait_for(self, peer: int) -> bool:
        """Wait up to a second for something to do. Return whether the peer can be read."""
        wanted = selectors.EVENT_READ | selectors.EVENT_WRITE * self._client.want_write()
        with selectors.PollSelector() as selector:
            selector.register(peer, wanted)
            selector.register(self._alarm, selectors.EVENT_READ)
            ready = {key.fd: events for key, events in selector.select(1)}
        if self._alarm.fileno() in ready:
            self._alarm.recv(4096)
        return bool(ready.get(peer, 0) & selectors.EVENT_READ)


def _why_unreachable(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        problem = error.verify_message
        return f"the broker's certificate is not trusted ({problem}); set `ca_file` under [mqtt]"
    return f"can't reach the broker ({cause(error)})"
