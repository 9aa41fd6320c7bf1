"""What the daemon's servers share."""

import errno
import socket
from asyncio import BaseTransport
from contextlib import suppress

from plosive.errors import PlosiveError, cause

_KEEP_ALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPALIVE": 10, "TCP_KEEPINTVL": 3, "TCP_KEEPCNT": 3}
"""A peer that vanished is found within 20 s. The first two are Linux's and macOS's names."""


def keep_alive(transport: BaseTransport) -> None:
    with suppress(OSError):  # A Unix socket has no use for it.
        peer = transport.get_extra_info("socket")
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEP_ALIVE.items():
            if hasattr(socket, name):
                peer.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def peer_of(transport: BaseTransport) -> str:
    address = transport.get_extra_info("peername")
    return str(address[0]).removeprefix("::ffff:") if isinstance(address, tuple) else "this machine"


def cannot_listen(address: str, error: OSError) -> PlosiveError:
    if error.errno == errno.EADDRINUSE:
        return PlosiveError(
            f"{address} is in use. Is Plosive already running? Stop it, or choose another port"
        )
    return PlosiveError(f"can't listen on {address}: {cause(error)}")
